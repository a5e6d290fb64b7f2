"""The squared loss sum_P weight_P (c_P - mean_P)^2 of a factor, with its gradient."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from qiskit_bayes_tomo._compiled.jit import kernel, subroutine
from qiskit_bayes_tomo._compiled.lanes import PADDING, WIDTH, load, splat, store, total
from qiskit_bayes_tomo._measurement.kernels.transform import (
    Transform,
    coefficients_to_packed,
    factor_to_coefficients,
    make_transform,
    packed_to_gradient,
)
from qiskit_bayes_tomo._states.pauli import qubits_of


class SquaredLoss(NamedTuple):
    transform: Transform
    weights: np.ndarray
    means: np.ndarray


def make_squared_loss(
    weights: np.ndarray, means: np.ndarray, rank: int, dtype: DTypeLike = np.float64
) -> SquaredLoss:
    """A workspace for one thread."""
    transform = make_transform(qubits_of(len(means)) // 2, rank, dtype)
    return SquaredLoss(
        transform, *(np.pad(a.astype(dtype), (0, PADDING)) for a in (weights, means))
    )


@kernel
def squared_loss(loss: SquaredLoss, factor: np.ndarray, gradient: np.ndarray) -> float:
    """The loss of Y Y^H, whose trace is free; writes the gradient. Kernels may call it too."""
    work = loss.transform
    factor_to_coefficients(work, factor)
    value = _weigh_residuals(work.stages, loss.weights, loss.means, len(work.order))
    coefficients_to_packed(work, 0)
    packed_to_gradient(work, gradient)
    return value


@subroutine
def _weigh_residuals(
    coefficients: np.ndarray, weights: np.ndarray, means: np.ndarray, size: int
) -> float:
    value = splat(weights, 0.0)
    for i in range(0, size, WIDTH):
        residual = load(coefficients, i) - load(means, i)
        weighted = load(weights, i) * residual
        value += weighted * residual
        store(coefficients, i, weighted + weighted)
    return total(value)
