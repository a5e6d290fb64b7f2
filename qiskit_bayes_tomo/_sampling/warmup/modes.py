"""Choosing between explanations of one state that no chain can cross between.

A flip on one qubit of a pure state, say, is either a rate of the noise layer or a further column.
With precise data these are separate modes, and one has nearly all of the posterior's mass.
"""

import itertools

import numpy as np

from qiskit_bayes_tomo._sampling.hmc.chain_group import ChainGroup
from qiskit_bayes_tomo._sampling.hmc.metric import (
    Metric,
    from_coordinate,
    inverse_root_mass,
    to_coordinate,
)
from qiskit_bayes_tomo._sampling.hmc.sweep import Sweeps
from qiskit_bayes_tomo._sampling.model.layout import Layout
from qiskit_bayes_tomo._sampling.warmup.rank import CLEAR_SNR, IDLE_SNR, column_snrs

# The last sweeps of each chain, from which its mode is weighed.
_WEIGHED_SWEEPS = 16
# One mode is clearly the heavier if its log-mass leads by the sum of three margins: odds of e^5,
# this many standard deviations of one draw's log-mass, and a share of d for the error of Laplace's
# approximation in a ket's 2d components.
_LOG_ODDS, _DEVIATIONS, _MARGIN_PER_AMPLITUDE = 5.0, 1.0, 0.5


def follow_heavier_mode(group: ChainGroup, drawn: Sweeps) -> int:
    """Restart the chains of a clearly lighter mode from those of the heaviest.

    Chains are in different modes if one leaves idle a column that another sees clearly. Returns the
    number of such columns if any chain was restarted, and otherwise zero.
    """
    snrs = column_snrs(group.model, drawn.weights)
    disputed = (snrs.min(axis=0) <= IDLE_SNR) & (snrs.max(axis=0) > CLEAR_SNR)
    if not disputed.any():
        return 0
    modes = np.sum(snrs[:, disputed] > IDLE_SNR, axis=1)
    masses = drawn.log_density[:, -_WEIGHED_SWEEPS:] + [
        [_log_volume(group.model.layout, group.tuning.metric, weights) for weights in chain]
        for chain in drawn.weights[:, -_WEIGHED_SWEEPS:]
    ]
    means = masses.mean(axis=1)
    of_own_mode = np.array([means[modes == mode].max() for mode in modes])
    margin = _LOG_ODDS + _DEVIATIONS * masses.std(axis=1).max()
    lighter = of_own_mode < means.max() - margin - _MARGIN_PER_AMPLITUDE * group.model.dim
    leaders = itertools.cycle(list(itertools.compress(group.chains, of_own_mode == means.max())))
    group.chains = [
        next(leaders)._replace(random_state=chain.random_state) if leaves else chain
        for chain, leaves in zip(group.chains, lighter, strict=True)
    ]
    return int(disputed.sum()) if lighter.any() else 0


def _log_volume(layout: Layout, metric: Metric, weights: np.ndarray) -> float:
    """The sum of the logarithms of the parameters' widths in the metric.

    With the log-density at a draw, that is Laplace's approximation to the log-mass of its mode,
    less what all modes share.
    """
    value = 0.0
    for block, (size, weight) in enumerate(zip(np.diff(layout.bounds), weights, strict=True)):
        _, width, _ = from_coordinate(metric, block, to_coordinate(metric, block, weight))
        value += np.log(width)
        if size > 1:
            value += (size - 1) * np.log(inverse_root_mass(metric, block, size, weight))
    return float(value)
