"""Distances between states, and the best error that any estimator can promise."""

import math
from typing import Any

import numpy as np
from qiskit.quantum_info import DensityMatrix, state_fidelity
from scipy.special import xlogy

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._options import check_integer, check_real
from qiskit_bayes_tomo._results.operands import as_hermitian, as_state

__all__ = ["bures_distance", "minimax_lower_bound", "relative_entropy", "schatten_distance"]

_ROUNDING = 1e-12


def schatten_distance(first: Any, second: Any, p: float = 2) -> float:
    """The p-norm of the eigenvalues of the difference, for p from 1 to `math.inf`.

    p = 1 is twice the trace distance, and p = 2 the Frobenius distance. Neither matrix need be
    positive.

    >>> schatten_distance([1, 0], [0, 1], p=1)
    2.0
    """
    if p != math.inf:
        check_real("p", p, low=1.0, strict=False)
    a, b = _same_size(as_hermitian(first, name="first"), as_hermitian(second, name="second"))
    gaps = np.abs(np.linalg.eigvalsh(a - b))
    # Scaled, so that a large p does not underflow.
    return float(gaps.max() * np.linalg.norm(gaps / gaps.max(), p)) if gaps.any() else 0.0


def bures_distance(first: Any, second: Any) -> float:
    """sqrt(2 - 2 sqrt(F)), with F Qiskit's (squared) fidelity."""
    a, b = map(DensityMatrix, _density_matrices(first, second))
    return math.sqrt(max(0.0, 2 - 2 * math.sqrt(state_fidelity(a, b, validate=False))))


def relative_entropy(first: Any, second: Any, *, base: float = 2) -> float:
    """tr(first (log first - log second)); infinite if `second` lacks part of `first`'s support."""
    base = check_real("base", base, low=1.0)
    a, b = _density_matrices(first, second)
    values, vectors = np.linalg.eigh(b)
    weights, support = np.sum(vectors.conj() * (a @ vectors), axis=0).real, values > _ROUNDING
    if weights[~support].sum() > 1e3 * _ROUNDING:
        return math.inf
    own = np.maximum(np.linalg.eigvalsh(a), 0)
    nats = xlogy(own, own).sum() - weights[support] @ np.log(values[support])
    return max(0.0, float(nats / math.log(base)))


def minimax_lower_bound(num_qubits: int, rank: int, total_shots: float) -> float:
    """2 r (d - r) / N: the least worst-case squared Frobenius error at rank r, for many shots.

    Theorem 3 of Butucea, Guta and Kypraios, "Spectral thresholding quantum tomography for low rank
    states".

    >>> minimax_lower_bound(2, 1, 600)
    0.01
    """
    dim = 2 ** check_integer("num_qubits", num_qubits, low=1, high=64)
    rank = check_integer("rank", rank, low=1, high=dim)
    return float(2 * rank * (dim - rank) / check_real("total_shots", total_shots))


def _density_matrices(first: Any, second: Any) -> tuple[np.ndarray, np.ndarray]:
    a, b = as_state(first, name="first"), as_state(second, name="second")
    return _same_size(as_hermitian(a, name="first"), as_hermitian(b, name="second"))


def _same_size(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if a.shape != b.shape:
        raise DataError(f"the states have different dimensions, {len(a)} and {len(b)}")
    return a, b
