"""The prior. Directions are uniform on their spheres, and this is the density of the log-weights.

Two groups of sizes each lie about a mean of their own. The tail's sizes are the other columns'
log-weights less the first column's. The noise's sizes are the same for the floor, and the logarithm
of the mean rate for each kind. A group with sizes t and mean m adds

    -sum (t - m)^2 / (2 spread^2) - exp(lowest - m) - exp(m)

so m is flat between soft bounds, and the data can switch a whole group off.

The tail's sizes may also lie closer together than its spread s. While the sum S of the k squares is
below its mean, (k - 1) s^2, the first term is Student's, which infers the spread:

    -(nu + k - 1) / 2 log((nu s^2 + S) / ((nu + k - 1) s^2)) - (k - 1) / 2.

The two join smoothly. A wider spread would only keep idle columns further from coming into use.

A kind of noise with the weight w over n rates is cut off by -w^2 / (2 n L^2), where

    L = LARGEST_RATE / (1 + flatness),    flatness = (c / FLAT_COLUMNS)^2

and c = (sum w_j)^2 / sum w_j^2 is the effective number of columns. A floor with the share f of the
trace adds -FLOOR_COST flatness f.
"""

from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.jit import subroutine
from qiskit_bayes_tomo._sampling.model.layout import Layout

TAIL_SPREAD = 2.0
# nu is this over the rank, so a few columns leave the tail's spread near that value, and dozens
# decide it. A fixed spread forces light columns on a flat spectrum, and these trade weight with
# the floor along a ridge.
TAIL_FREEDOM = 36.0
# The kinds of noise differ by factors of about e^3, so one that is absent can all but vanish.
NOISE_SPREAD = 3.0
# A kind's total rate on n qubits is cut off like a Gaussian at this times sqrt(n). Stronger noise
# competes with a second column as the explanation of a mixed state, and makes two modes of it.
LARGEST_RATE = 0.15
# So many columns of equal weight halve that. On a flat spectrum the data cannot tell noise from
# more equal columns, and the chains would only wander between the two.
FLAT_COLUMNS = 8.0
# Nor can they tell a floor of up to a quarter from more equal columns. This cost settles that, and
# is far below what a floor gains where the spectrum really has one.
FLOOR_COST = 6.0
# The lowest mean size is that of this many events in all the shots.
_UNSEEN_EVENTS = 0.1


class Group(NamedTuple):
    """The blocks from `start` to before `stop`. With infinite `freedom` the spread is fixed."""

    start: int
    stop: int
    spread: float
    freedom: float


def log_lowest_size(shots: float) -> float:
    return float(np.log(_UNSEEN_EVENTS / shots))


@subroutine
def log_prior(layout: Layout, lowest: float, weights: np.ndarray, gradient: np.ndarray) -> float:
    """Writes the gradient in the log-weights."""
    gradient[0] = 0.0
    tail = Group(1, layout.rank, TAIL_SPREAD, TAIL_FREEDOM / layout.rank)
    noise = Group(layout.floor, layout.readout, NOISE_SPREAD, np.inf)
    value = _log_group(layout, noise, lowest, weights, gradient)
    if layout.rank > 1:
        value += _log_group(layout, tail, lowest, weights, gradient)
    value += _log_cut_off(layout, weights, gradient)
    for block in range(layout.readout, layout.blocks):
        # Jeffreys's prior on an assignment error.
        odds = weights[block] / (1 - weights[block])
        value += np.log(odds) / 2
        gradient[block] = (1 + odds) / 2
    return value


@subroutine
def _log_cut_off(layout: Layout, weights: np.ndarray, gradient: np.ndarray) -> float:
    """The cut-off on the noise's rates, and the floor's cost. It adds to the gradient."""
    total = squares = excesses = 0.0
    for column in range(layout.rank):
        total += weights[column]
        squares += weights[column] * weights[column]
    flatness = (total * total / (squares * FLAT_COLUMNS)) ** 2
    largest = LARGEST_RATE / (1 + flatness)
    for block in range(layout.noise, layout.readout):
        rates = layout.bounds[block + 1] - layout.bounds[block]
        excess = weights[block] * weights[block] / (rates * largest * largest)
        gradient[block] -= excess
        excesses += excess
    share = weights[layout.floor] / (total + weights[layout.floor])
    cost = FLOOR_COST * flatness * share
    gradient[layout.floor] -= cost * (1 - share)
    by_log_flatness = -excesses * flatness / (1 + flatness) - cost
    for column in range(layout.rank):
        weight = weights[column]
        gradient[column] += 4 * by_log_flatness * weight * (1 / total - weight / squares)
        gradient[column] += cost * (1 - share) * weight / total
    return -excesses / 2 - cost


@subroutine
def _log_group(
    layout: Layout, group: Group, lowest: float, weights: np.ndarray, gradient: np.ndarray
) -> float:
    count, mean = group.stop - group.start, 0.0
    for block in range(group.start, group.stop):
        unit = (
            weights[0] if block <= layout.floor else layout.bounds[block + 1] - layout.bounds[block]
        )
        gradient[block] = np.log(weights[block] / unit)  # The size, until the next loop.
        mean += gradient[block] / count
    below, above = np.exp(lowest - mean), np.exp(mean)
    value, squares = -below - above, 0.0
    for block in range(group.start, group.stop):
        squares += (gradient[block] - mean) * (gradient[block] - mean)
    precision = 1 / (group.spread * group.spread)
    if group.freedom < np.inf and precision * squares < count - 1:
        narrowing = (group.freedom + precision * squares) / (group.freedom + count - 1)
        value -= ((group.freedom + count - 1) * np.log(narrowing) + count - 1) / 2
        precision /= narrowing
    else:
        value -= precision * squares / 2
    for block in range(group.start, group.stop):
        gradient[block] = (below - above) / count - (gradient[block] - mean) * precision
        if block <= layout.floor:
            gradient[0] -= gradient[block]
    return value
