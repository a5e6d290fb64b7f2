"""The constraint of a channel: its Kraus operators preserve the trace.

The factor's columns are Kraus operators. Side by side they make a d x rd matrix B, with a row for
each input, and S = d B B^H / ||B||^2 is the identity if they preserve the trace. The constraint
replaces B by S^(-1/2) B. That forgets S, which the log-density

    -d ||S - I||^2 / (2 spread^2)

holds near the identity. It is loose, so that a light column can grow without the others moving.
"""

import math
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.blas import eigh, matmul
from qiskit_bayes_tomo._compiled.jit import kernel, subroutine
from qiskit_bayes_tomo._sampling.model.constraint import constrain, pull_back_constraint

# About how far the eigenvalues of S lie from one.
SPREAD = 0.2


class Whitening(NamedTuple):
    """One thread's scratch, which `constrain` leaves filled for `pull_back_constraint`.

    Attributes:
        kraus: B, before whitening.
        bras, values: The eigensystem of S, a bra in each row.
        scale: One number, d / ||B||^2.
        inverse_root: S^(-1/2).
        wide, other_wide, square, other_square, lapack: Scratch.
    """

    kraus: np.ndarray
    bras: np.ndarray
    values: np.ndarray
    scale: np.ndarray
    inverse_root: np.ndarray
    wide: np.ndarray
    other_wide: np.ndarray
    square: np.ndarray
    other_square: np.ndarray
    lapack: np.ndarray


def make_whitening(rank: int, choi_dim: int) -> Whitening:
    dim = math.isqrt(choi_dim)
    kraus, wide, other_wide = np.zeros((3, dim, rank * dim), dtype=complex)
    bras, inverse_root, square, other_square = np.zeros((4, dim, dim), dtype=complex)
    return Whitening(
        kraus=kraus,
        bras=bras,
        values=np.zeros(dim),
        scale=np.zeros(1),
        inverse_root=inverse_root,
        wide=wide,
        other_wide=other_wide,
        square=square,
        other_square=other_square,
        lapack=np.zeros((2, 2 * dim), dtype=complex),
    )


# These two only pass on to kernels, so that the optimisers reach machine code from Python too.
@constrain.register(Whitening)
def _constrain(constraint: Whitening, factor: np.ndarray) -> float:
    return _whiten(constraint, factor)


@pull_back_constraint.register(Whitening)
def _pull_back_constraint(constraint: Whitening, by_factor: np.ndarray) -> None:
    _pull_back_whitening(constraint, by_factor)


@kernel
def _whiten(work: Whitening, factor: np.ndarray) -> float:
    dim, bras, values = len(work.values), work.bras, work.values
    _side_by_side(factor, work.kraus)
    matmul(work.kraus, False, work.kraus, True, bras)
    trace = 0.0
    for i in range(dim):
        trace += bras[i, i].real
    if not 0 < trace < np.inf:  # A trajectory has diverged, and LAPACK takes no NaN.
        return np.nan
    eigh(bras, values, work.lapack)
    work.scale[0], squares = dim / trace, 0.0
    for i in range(dim):
        values[i] *= work.scale[0]
        squares += (values[i] - 1) * (values[i] - 1)
        for j in range(dim):
            work.square[i, j] = bras[i, j] * (1 / np.sqrt(values[i]))
    matmul(bras, True, work.square, False, work.inverse_root)
    matmul(work.inverse_root, False, work.kraus, False, work.wide)
    _stacked(work.wide, factor)
    return -dim * squares / (2 * SPREAD * SPREAD)


@kernel
def _pull_back_whitening(work: Whitening, by_factor: np.ndarray) -> None:
    """In S's eigenbasis, the derivative of S^(-1/2) multiplies by its divided differences."""
    dim, bras, values = len(work.values), work.bras, work.values
    by_root, by_marginal = work.square, work.other_square
    _side_by_side(by_factor, work.wide)
    matmul(work.wide, False, work.kraus, True, by_root)
    matmul(bras, False, by_root, False, by_marginal)
    matmul(by_marginal, False, bras, True, by_root)
    along_trace = 0.0
    for i in range(dim):
        for j in range(dim):
            left, right = np.sqrt(values[i]), np.sqrt(values[j])
            difference = -1 / (left * right * (left + right))
            by_marginal[i, j] = (by_root[i, j] + by_root[j, i].conjugate()) * (difference / 2)
        by_marginal[i, i] -= dim * (values[i] - 1) / (SPREAD * SPREAD)
        along_trace += by_marginal[i, i].real * values[i] / dim
    for i in range(dim):
        by_marginal[i, i] -= along_trace
    matmul(by_marginal, False, bras, False, by_root)
    matmul(bras, True, by_root, False, by_marginal)
    matmul(work.inverse_root, False, work.wide, False, work.other_wide)
    matmul(by_marginal, False, work.kraus, False, work.wide)
    for i in range(dim):
        for k in range(work.wide.shape[1]):
            work.other_wide[i, k] += 2 * work.scale[0] * work.wide[i, k]
    _stacked(work.other_wide, by_factor)


@subroutine
def _side_by_side(factor: np.ndarray, wide: np.ndarray) -> None:
    dim = len(wide)
    for column in range(len(factor)):
        for i in range(dim):
            for output in range(dim):
                wide[i, column * dim + output] = factor[column, i * dim + output]


@subroutine
def _stacked(wide: np.ndarray, factor: np.ndarray) -> None:
    dim = len(wide)
    for column in range(len(factor)):
        for i in range(dim):
            for output in range(dim):
                factor[column, i * dim + output] = wide[i, column * dim + output]
