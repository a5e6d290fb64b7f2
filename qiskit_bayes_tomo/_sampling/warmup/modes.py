"""Choosing between explanations of one state that no chain can cross between.

A flip on one qubit of a pure state, say, is either a rate of the noise layer or a further column.
With precise data these are separate modes, and one has nearly all of the posterior's mass.
"""

import itertools

import numpy as np

from qiskit_bayes_tomo._compiled.threads import single_threaded_blas
from qiskit_bayes_tomo._sampling.hmc.chain_group import ChainGroup
from qiskit_bayes_tomo._sampling.hmc.metric import (
    Metric,
    from_coordinate,
    inverse_root_mass,
    to_coordinate,
)
from qiskit_bayes_tomo._sampling.model.layout import Point
from qiskit_bayes_tomo._sampling.model.prior import log_prior
from qiskit_bayes_tomo._sampling.model.specification import Model
from qiskit_bayes_tomo._sampling.model.target import log_data


def gather(group: ChainGroup, modes: np.ndarray) -> None:
    """Restart every chain outside the heaviest mode from one inside. `modes` labels the chains."""
    masses = [log_mass(group.model, group.tuning.metric, chain.position) for chain in group.chains]
    inside = modes == modes[np.argmax(masses)]
    leaders = itertools.cycle(list(itertools.compress(group.chains, inside)))
    group.chains = [
        chain if stays else next(leaders)._replace(seed=chain.seed)
        for chain, stays in zip(group.chains, inside, strict=True)
    ]


def log_mass(model: Model, metric: Metric, position: Point) -> float:
    """Laplace's approximation for the mode about a draw, less what all modes share.

    It is the log-density, plus the logarithm of each parameter's width in the metric.
    """
    target = model.make_target()
    with single_threaded_blas():
        value = log_data(target, position)
    unused = np.empty_like(position.weights)
    value += log_prior(model.layout, target.log_lowest_size, position.weights, unused)
    for block, size in enumerate(np.diff(model.layout.bounds)):
        weight = position.weights[block]
        _, width, _ = from_coordinate(metric, block, to_coordinate(metric, block, weight))
        value += np.log(width)
        if size > 1:
            value += (size - 1) * np.log(inverse_root_mass(metric, block, size, weight))
    return float(value)
