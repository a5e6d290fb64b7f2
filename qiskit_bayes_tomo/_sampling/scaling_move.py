"""Jumps in the size of weights that the data barely see.

Such a weight's logarithm is free over a wide range, which a trajectory crosses only slowly.
"""

import numpy as np

from qiskit_bayes_tomo._compiled.jit import inner
from qiskit_bayes_tomo._sampling.integrator import PhasePoint
from qiskit_bayes_tomo._sampling.layout import Layout, Point
from qiskit_bayes_tomo._sampling.metric import Metric, to_deviations
from qiskit_bayes_tomo._sampling.metropolis import LogDensity, acceptance_probability, copy_point
from qiskit_bayes_tomo._sampling.mixture import total_weight
from qiskit_bayes_tomo._sampling.prior import log_prior
from qiskit_bayes_tomo._sampling.target import Target, log_data

_JUMP_SPREAD = 4.0
# Four runs of blocks, and two chances for a single block.
_CHOICES = 6
# A move by more standard deviations than this is not worth evaluating the likelihood.
_HOPELESS_DEVIATIONS = 5.0


@inner
def scaling_move(
    target: Target,
    metric: Metric,
    position: Point,
    density: LogDensity,
    scratch: PhasePoint,
    rng: np.random.Generator,
) -> LogDensity:
    """Move `position`, and return its density.

    Proposal: multiply the weights of a random run of blocks by exp(jump), with a centred normal
    jump of random scale, and rescale the columns and the floor to their former total. That is
    symmetric, and keeps volume in the log-weights. It is refused outright if the weights move too
    far in the metric, which is symmetric too.

    Acceptance, delayed so that the cheap factor comes first:
    min(1, exp(change in log_prior)) * min(1, exp(change in log_data)).
    """
    layout, proposal = target.layout, scratch.position
    copy_point(position, proposal)
    start, stop = _choose_blocks(layout, rng)
    growth = np.exp(_JUMP_SPREAD * rng.random() * rng.standard_normal())
    for block in range(start, stop):
        proposal.weights[block] *= growth
    rescaling = total_weight(layout, position.weights) / total_weight(layout, proposal.weights)
    for block in range(layout.noise):
        proposal.weights[block] *= rescaling
    if _distance(metric, position.weights, proposal.weights) > _HOPELESS_DEVIATIONS:
        return density

    prior = log_prior(layout, target.log_lowest_size, proposal.weights, scratch.prior_gradient)
    if not rng.random() < acceptance_probability(prior - density.prior):
        return density
    data = log_data(target, proposal)
    if not rng.random() < acceptance_probability(data - density.data):
        return density
    copy_point(proposal, position)
    return LogDensity(data, prior)


@inner
def _choose_blocks(layout: Layout, rng: np.random.Generator) -> tuple[int, int]:
    """The tail, all columns, the floor with the noise, all but the first column, or one block."""
    choice = int(_CHOICES * rng.random())
    if choice == 0 and layout.rank > 1:
        return 1, layout.rank
    if choice == 1:
        return 0, layout.rank
    if choice == 2:
        return layout.floor, layout.readout
    if choice == 3:
        return 1, layout.readout
    block = 1 + int((layout.readout - 1) * rng.random())
    return block, block + 1


@inner
def _distance(metric: Metric, first: np.ndarray, second: np.ndarray) -> float:
    squares = 0.0
    for block in range(len(first)):
        gap = to_deviations(metric, block, first[block]) - to_deviations(
            metric, block, second[block]
        )
        squares += gap * gap
    return np.sqrt(squares)
