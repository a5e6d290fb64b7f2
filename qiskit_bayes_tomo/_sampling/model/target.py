"""The target density: log_data + prior.log_prior, over the log-weights and the directions.

    log_data = power * log-likelihood + log-likelihood of the calibration
               + gauge_strength * (log W - W + 1) + the constraint's own term

`power` is the inverse temperature of annealing. The state does not depend on the total weight W, so
the third term only fixes that gauge, near one. Here and below, `by_x` is a gradient in x.
"""

from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.bundles import bundle
from qiskit_bayes_tomo._compiled.jit import kernel, subroutine
from qiskit_bayes_tomo._measurement.kernels.likelihood import Workspace, log_likelihood
from qiskit_bayes_tomo._sampling.model.constraint import Constraint, constrain, pull_back_constraint
from qiskit_bayes_tomo._sampling.model.layout import Layout, Point
from qiskit_bayes_tomo._sampling.model.mixture import fill_factor, pull_back_factor, total_weight
from qiskit_bayes_tomo._sampling.model.noise import NoiseLayer, fill_noise, pull_back_noise
from qiskit_bayes_tomo._sampling.model.pair_flips import (
    PairFlips,
    fill_pair_flips,
    pull_back_pair_flips,
)
from qiskit_bayes_tomo._sampling.model.readout import (
    Readout,
    fill_readout,
    log_calibration,
    pull_back_readout,
)


@bundle
class Target(NamedTuple):
    """One thread's view of a `Model`.

    Attributes:
        exact: The likelihood in double precision, for every accept or reject.
        fast: The likelihood for forces. A leapfrog trajectory is reversible and keeps volume under
            any force, so its rounding cannot bias the chain.
        factor, noise: The state at the position last evaluated: Y as (r, d), and a response.
        seen: That response followed by readout.
        by_factor, by_response: Scratch for gradients.
        flat_factor, flat_by_factor: The same memory as real vectors.
    """

    layout: Layout
    exact: Workspace
    fast: Workspace
    power: float
    gauge_strength: float
    log_lowest_size: float
    constraint: Constraint
    noise_layer: NoiseLayer
    pair_flips: PairFlips
    readout: Readout
    factor: np.ndarray
    flat_factor: np.ndarray
    by_factor: np.ndarray
    flat_by_factor: np.ndarray
    noise: np.ndarray
    seen: np.ndarray
    by_response: np.ndarray


@subroutine
def set_state(target: Target, position: Point) -> float:
    """Fill `factor`, `noise` and `seen`. Returns the constraint's term of the log-density."""
    fill_factor(target.layout, position, target.flat_factor)
    fill_pair_flips(target.pair_flips, target.layout, position, target.factor)
    fill_noise(target.noise_layer, target.layout, position, target.noise)
    fill_readout(target.readout, target.layout, position, target.noise, target.seen)
    return constrain(target.constraint, target.factor)


@kernel
def log_data(target: Target, position: Point) -> float:
    value = set_state(target, position)
    value += target.power * log_likelihood(
        target.exact, target.factor, target.seen, True, None, target.by_response
    )
    total = total_weight(target.layout, position.weights)
    value += target.gauge_strength * (np.log(total) - (total - 1))
    return value + log_calibration(target.readout, target.layout, position)


@subroutine
def log_data_gradient(target: Target, position: Point, gradient: Point) -> None:
    """In the log-weights, and in the directions as if they were free to leave their spheres."""
    layout, by_response = target.layout, target.by_response
    set_state(target, position)
    log_likelihood(target.fast, target.factor, target.seen, False, target.by_factor, by_response)
    if target.power != 1:
        for k in range(len(target.flat_by_factor)):
            target.flat_by_factor[k] *= target.power
        for k in range(by_response.size):
            by_response.flat[k] *= target.power
    pull_back_constraint(target.constraint, target.by_factor)
    pull_back_pair_flips(
        target.pair_flips, layout, position, target.factor, target.by_factor, gradient
    )
    pull_back_factor(layout, position, target.flat_by_factor, gradient)
    pull_back_readout(target.readout, layout, target.noise, by_response, gradient)
    pull_back_noise(target.noise_layer, layout, position, target.noise, by_response, gradient)
    total = total_weight(layout, position.weights)
    for block in range(layout.noise):
        gradient.weights[block] += target.gauge_strength * (1 / total - 1) * position.weights[block]
