"""From the columns' weights and kets to the factor Y, with y_j = sqrt(w_j / W) u_j.

W is the total weight of the columns and the floor, so Y Y^H falls short of trace one by the floor's
share.
"""

import numpy as np

from qiskit_bayes_tomo._compiled.blas import dot
from qiskit_bayes_tomo._compiled.jit import subroutine
from qiskit_bayes_tomo._sampling.model.layout import Layout, Point


@subroutine
def total_weight(layout: Layout, weights: np.ndarray) -> float:
    total = 0.0
    for block in range(layout.noise):
        total += weights[block]
    return total


@subroutine
def fill_factor(layout: Layout, position: Point, factor: np.ndarray) -> None:
    """`factor` is Y as one real vector."""
    total = total_weight(layout, position.weights)
    for column in range(layout.rank):
        length = np.sqrt(position.weights[column] / total)
        for k in range(np.uintp(layout.bounds[column]), np.uintp(layout.bounds[column + 1])):
            factor[k] = length * position.directions[k]


@subroutine
def pull_back_factor(
    layout: Layout, position: Point, by_factor: np.ndarray, gradient: Point
) -> None:
    """From the gradient in Y to that in the kets, and in the log-weights of columns and floor."""
    total, by_total = total_weight(layout, position.weights), 0.0
    for block in range(layout.noise):
        start, stop = layout.bounds[block], layout.bounds[block + 1]
        length = np.sqrt(position.weights[block] / total)
        for k in range(np.uintp(start), np.uintp(stop)):
            gradient.directions[k] = length * by_factor[k]
        gradient.weights[block] = dot(gradient.directions, position.directions, start, stop) / 2
        by_total -= gradient.weights[block] / total
    for block in range(layout.noise):
        gradient.weights[block] += by_total * position.weights[block]
