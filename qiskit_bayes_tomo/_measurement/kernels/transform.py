"""Kernels between a factor and the Pauli coefficients of its state.

A factor is a complex array of shape (r, d) whose rows are the columns y_j of Y; its state is
sum_j y_j y_j^H. A gradient in a factor means d/dRe + i d/dIm.

Every pass reads the lowest base-4 digit and writes it as the highest, so all n passes have the
same long, vectorised loop, and together they restore the order. Below three qubits a row is
shorter than a vector: later rows overwrite the excess, and the padding is kept at zero.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from qiskit_bayes_tomo._compiled.blas import matmul
from qiskit_bayes_tomo._compiled.bundles import bundle
from qiskit_bayes_tomo._compiled.jit import subroutine
from qiskit_bayes_tomo._compiled.lanes import (
    PADDING,
    WIDTH,
    aligned_zeros,
    load,
    load_fours,
    splat,
    store,
    store_fours,
    total,
)
from qiskit_bayes_tomo._states.pauli import entry_order, phase_signs


@bundle
class Transform(NamedTuple):
    """Tables and scratch for one thread. Coefficients live in `stages`, `stride` entries apart."""

    num_qubits: int
    stride: int
    order: np.ndarray
    signs: np.ndarray
    stages: np.ndarray
    packed: np.ndarray
    left: np.ndarray
    right: np.ndarray
    product: np.ndarray


def make_transform(num_qubits: int, rank: int, dtype: DTypeLike) -> Transform:
    dim = 2**num_qubits
    # The padding also keeps the stages from sharing cache sets.
    stride = dim**2 + 3 * PADDING
    return Transform(
        num_qubits,
        stride,
        entry_order(num_qubits),
        phase_signs(num_qubits),
        aligned_zeros((num_qubits + 3) * stride, dtype),
        np.zeros((dim, dim), dtype),
        *np.zeros((3, 2 * rank, dim), dtype),
    )


@subroutine
def factor_to_coefficients(work: Transform, factor: np.ndarray) -> None:
    """Write the coefficients of Y Y^H to stage 0."""
    rank, dim = factor.shape
    left, right, stages, order, signs = work.left, work.right, work.stages, work.order, work.signs
    for j in range(rank):
        for i in range(dim):
            real, imag = factor[j, i].real, factor[j, i].imag
            left[j, i], left[rank + j, i] = real + imag, imag - real
            right[j, i], right[rank + j, i] = real, imag
    matmul(left, True, right, False, work.packed)
    source = work.num_qubits % 2 * work.stride
    entries, row = work.packed.flat, dim * dim // 4
    for k in range(dim * dim):
        stages[np.uintp(source + k)] = entries[order[k]]
    for _ in range(work.num_qubits):
        target = work.stride - source
        for i in range(0, row, WIDTH):
            e00, e01, e10, e11 = load_fours(stages, source + 4 * i)
            store(stages, target + i, e00 + e11)
            store(stages, target + row + i, e00 - e11)
            store(stages, target + 2 * row + i, e01 + e10)
            store(stages, target + 3 * row + i, e01 - e10)
        source = target
    for k in range(dim * dim):
        stages[k] *= signs[k]


@subroutine
def clear_padding(stages: np.ndarray, end: int) -> None:
    for i in range(0, PADDING, WIDTH):
        store(stages, end + i, splat(stages, 0.0))


@subroutine
def coefficients_to_packed(work: Transform, source: int) -> None:
    """Write Re + Im of sum_P g_P P to `packed`, from the g at offset `source` of the stages."""
    stages, order, signs = work.stages, work.order, work.signs
    entries, row = work.packed.flat, len(order) // 4
    for k in range(len(order)):
        stages[k] = stages[np.uintp(source + k)] * signs[k]
    start = 0
    for _ in range(work.num_qubits):
        target = work.stride - start
        for i in range(0, row, WIDTH):
            one, z = load(stages, start + i), load(stages, start + row + i)
            x, y = load(stages, start + 2 * row + i), load(stages, start + 3 * row + i)
            store_fours(stages, target + 4 * i, one + z, x + y, x - y, one - z)
        clear_padding(stages, target + 4 * row)
        start = target
    for k in range(len(order)):
        entries[order[k]] = stages[np.uintp(start + k)]


@subroutine
def packed_to_gradient(work: Transform, gradient: np.ndarray) -> None:
    """The gradient of sum_P g_P c_P in the factor last given to `factor_to_coefficients`."""
    rank, dim = gradient.shape
    # `right` is free once the first product has read it.
    by_left, by_right = work.product, work.right
    matmul(work.right, False, work.packed, True, by_left)
    matmul(work.left, False, work.packed, False, by_right)
    for j in range(rank):
        for i in range(dim):
            upper, lower = by_left[j, i], by_left[rank + j, i]
            gradient[j, i] = complex(
                upper - lower + by_right[j, i], upper + lower + by_right[rank + j, i]
            )


@subroutine
def apply_response(work: Transform, response: np.ndarray) -> int:
    """Fill the trace of stage 0 up to one with white noise, then apply the response.

    Stage q + 1 is written from stage q. Returns the offset of the last.
    """
    stages, row = work.stages, len(work.order) // 4
    stages[0] = 1.0
    for q in range(work.num_qubits):
        source, target = q * work.stride, (q + 1) * work.stride
        scale_z, shift_z = splat(stages, response[q, 0, 0]), splat(stages, response[q, 0, 1])
        scale_x, shift_x = splat(stages, response[q, 1, 0]), splat(stages, response[q, 1, 1])
        scale_y, shift_y = splat(stages, response[q, 2, 0]), splat(stages, response[q, 2, 1])
        for i in range(0, row, WIDTH):
            one, z, x, y = load_fours(stages, source + 4 * i)
            store(stages, target + i, one)
            store(stages, target + row + i, scale_z * z + shift_z * one)
            store(stages, target + 2 * row + i, scale_x * x + shift_x * one)
            store(stages, target + 3 * row + i, scale_y * y + shift_y * one)
    return work.num_qubits * work.stride


@subroutine
def pull_back_response(
    work: Transform, response: np.ndarray, source: int, gradient: np.ndarray
) -> int:
    """The adjoint of `apply_response`, from the offset `source` beyond the stages it reads.

    Writes the gradient in the response, and returns the offset of that in the coefficients.
    """
    stages, row = work.stages, len(work.order) // 4
    spare = (work.num_qubits + 1) * work.stride
    for q in range(work.num_qubits - 1, -1, -1):
        target = spare + work.stride if source == spare else spare
        scale_z, shift_z = splat(stages, response[q, 0, 0]), splat(stages, response[q, 0, 1])
        scale_x, shift_x = splat(stages, response[q, 1, 0]), splat(stages, response[q, 1, 1])
        scale_y, shift_y = splat(stages, response[q, 2, 0]), splat(stages, response[q, 2, 1])
        zz = xx = yy = zi = xi = yi = splat(stages, 0.0)
        for i in range(0, row, WIDTH):
            one, z, x, y = load_fours(stages, q * work.stride + 4 * i)
            g_one, g_z = load(stages, source + i), load(stages, source + row + i)
            g_x, g_y = load(stages, source + 2 * row + i), load(stages, source + 3 * row + i)
            zz, xx, yy = zz + g_z * z, xx + g_x * x, yy + g_y * y
            zi, xi, yi = zi + g_z * one, xi + g_x * one, yi + g_y * one
            g_one = g_one + shift_z * g_z + shift_x * g_x + shift_y * g_y
            store_fours(stages, target + 4 * i, g_one, scale_z * g_z, scale_x * g_x, scale_y * g_y)
        clear_padding(stages, target + 4 * row)
        gradient[q, 0, 0], gradient[q, 0, 1] = total(zz), total(zi)
        gradient[q, 1, 0], gradient[q, 1, 1] = total(xx), total(xi)
        gradient[q, 2, 0], gradient[q, 2, 1] = total(yy), total(yi)
        source = target
    stages[source] = 0.0
    return source
