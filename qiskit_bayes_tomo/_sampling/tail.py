"""The scale of the factor's tail, as one more coordinate of a trajectory.

Given its precision omega_j, a column's weight is fixed to 1 part in sqrt(d), and the reverse, so
alternating between the two crawls. Along the coordinate a they move together: omega_j falls as
exp(-pace_j a), theta^2 grows as exp(a), and the column's weight is dragged along as
exp(drag_j a). Columns that the data resolve have no pace.
"""

import math
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.jit import inner
from qiskit_bayes_tomo._sampling.priors import log_theta_cutoff

# A load is a column's weight over sqrt(d / N). Around this one, the data take over from the prior.
_RESOLVED_LOAD = 2.5
# Precisions repel, so neighbours closer than this cannot part.
_GAP = 1.2


class Tail(NamedTuple):
    """Several choices of the coordinate, one a row, of which each trajectory draws one.

    Columns run from the smallest precision to the largest.

    Attributes:
        typical: sum_j pace_j log(omega_j) at a = 0.
        mass: The part of the coordinate's mass that comes from the columns.
    """

    pace: np.ndarray
    drag: np.ndarray
    typical: np.ndarray
    mass: np.ndarray


def make_tail(precisions: np.ndarray, dim: int, shots: float) -> Tail:
    """From the columns' typical precisions, in ascending order.

    Half of the rows move only the last few columns, which lets a weak one fade or come back.
    """
    rank, weights = len(precisions), dim / precisions
    squared_loads = weights**2 * shots / dim
    graded = 1 / (1 + (squared_loads / _RESOLVED_LOAD**2) ** 2)
    graded /= graded[-1]
    firsts = [j for j in range(2, rank) if precisions[j] > _GAP * precisions[j - 1]]
    firsts += [0] * max(len(firsts), 1)
    pace = graded * (np.arange(rank) >= np.array(firsts)[:, None])
    # This drag leaves the entropy of a column, at its own scale, about constant.
    drag = pace / (1 + 0.6 * squared_loads)
    stiffness = dim * np.sum((pace - drag) ** 2 + squared_loads * drag**2, axis=1)
    stiffness += 2 * shots * (drag @ weights) ** 2
    return Tail(pace, drag, pace @ np.log(precisions), 0.7 * stiffness + 10)


@inner
def tail_prior(
    pace: np.ndarray, precisions: np.ndarray, log_theta2: float, cutoff: float
) -> tuple[float, float, float]:
    """The precisions' Wishart log-density, and its slope and curvature in a.

    It is -inf unless the precisions ascend. The term linear in a is left to `tail_drift`.
    """
    value = log_theta_cutoff(log_theta2, cutoff)
    slope = curvature = -value
    for j in range(len(precisions)):
        pull, lag = math.exp(log_theta2) * precisions[j], 1 - pace[j]
        value, slope, curvature = value - pull, slope - lag * pull, curvature + lag * lag * pull
        gaps = 1.0
        for k in range(j):
            ratio, apart = precisions[k] / precisions[j], pace[j] - pace[k]
            gaps *= 1 - ratio if ratio < 1 else 0.0
            if gaps < 1e-200:
                value, gaps = value + 2 * math.log(gaps), 1.0
            slope -= 2 * apart * ratio / (1 - ratio)
            curvature += 2 * apart * apart * ratio / ((1 - ratio) * (1 - ratio))
        value += 2 * math.log(gaps)
    return value, slope, curvature


@inner
def tail_drift(pace: np.ndarray, drag: np.ndarray, dim: int, nu: float) -> float:
    """The constant part of the slope in a."""
    rank = len(pace)
    drift = rank * (rank - 1 + nu)
    for j in range(rank):
        drift += dim * drag[j] - (dim + nu + 2 * j) * pace[j]
    return drift
