"""The scales on which the parameters move: a model of their Fisher information.

N shots that see a block of weight w against a background eta carry the information

    N / (w + eta)            about w, and
    4 N w^2 / (w + eta)      about each component of its direction.

eta is near 1 for a block that hides among common outcomes, and near 0 for one that alone causes
rare ones. Warm-up measures it. Where the data say nothing, the prior sets the scales: 1 for log w,
and 1 / sqrt(D) for a direction of D components.

Local noise weakens the signal much as the white floor does, so their weights lie along a ridge. The
shear follows it: when a weight w_b of the noise grows by dw, the coordinate x of the first column,
and that of the floor, each fall by shear[b] dw. What N and eta describe is then the information
that is left about w_b.
"""

from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.jit import subroutine


class Metric(NamedTuple):
    """For each block, N, the two values of eta, and its shear onto the first column and floor."""

    shots: np.ndarray
    weight_background: np.ndarray
    direction_background: np.ndarray
    shear: np.ndarray


@subroutine
def inverse_root_mass(metric: Metric, block: int, size: int, weight: float) -> float:
    """The inverse root of the direction's mass."""
    information = 4 * metric.shots[block] / (weight + metric.direction_background[block])
    return 1 / np.sqrt(size + information * weight * weight)


@subroutine
def to_deviations(metric: Metric, block: int, weight: float) -> float:
    """y: how many standard deviations the weight lies from zero, by the information alone."""
    background = metric.weight_background[block]
    roots = np.sqrt(weight + background) + np.sqrt(background)
    return 2 * weight * np.sqrt(metric.shots[block]) / roots


@subroutine
def to_coordinate(metric: Metric, block: int, weight: float) -> float:
    """x with y = log(1 + exp(x)). It follows log w while the data cannot see w, and then y."""
    deviations = to_deviations(metric, block, weight)
    return deviations + np.log(-np.expm1(-deviations))


@subroutine
def from_coordinate(metric: Metric, block: int, coordinate: float) -> tuple[float, float, float]:
    """w, the Jacobian J = d log w / dx, and d log J / dx."""
    small = np.exp(-abs(coordinate))
    deviations = np.log1p(small) + (coordinate if coordinate > 0 else 0.0)
    by_coordinate = (1.0 if coordinate > 0 else small) / (1 + small)
    # w = y (linear + y quadratic) inverts `to_deviations`.
    linear = np.sqrt(metric.weight_background[block] / metric.shots[block])
    quadratic = 1 / (4 * metric.shots[block])
    secant, tangent = linear + deviations * quadratic, linear + 2 * deviations * quadratic
    bend = 2 * quadratic / tangent - quadratic / secant - 1 / deviations
    jacobian = by_coordinate * tangent / (deviations * secant)
    return deviations * secant, jacobian, 1 - by_coordinate + by_coordinate * bend
