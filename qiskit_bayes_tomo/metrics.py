"""Distances between states, and bounds on what a state or an estimator can reach.

A result stands for its `state`, and two results of processes for their Choi matrices over d. The
distance is then a plain number, with the bias of the estimates. For one with an error bar,
use `result.summarize(lambda state: bures_distance(state, other))`.
"""

import math
from typing import Any

import numpy as np
from qiskit.quantum_info import DensityMatrix, state_fidelity
from scipy.special import xlogy

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._options import check_integer, check_real
from qiskit_bayes_tomo._results.base import Result, record_of
from qiskit_bayes_tomo._results.process import ProcessResult
from qiskit_bayes_tomo._targets.biseparable import largest_schmidt_weight
from qiskit_bayes_tomo._targets.operands import as_hermitian, as_state
from qiskit_bayes_tomo._targets.pure import pure_target

__all__ = [
    "biseparable_bound",
    "bures_distance",
    "minimax_lower_bound",
    "relative_entropy",
    "schatten_distance",
]

# A smaller eigenvalue is zero. The relative entropy is infinite once the first state has more than
# the second figure as its weight on such eigenvectors of the other.
_ROUNDING, _OUTSIDE_SUPPORT = 1e-12, 1e-9


def schatten_distance(first: Any, second: Any, p: float = 2) -> float:
    """(sum_k abs(e_k)^p)^(1/p), over the eigenvalues e of first - second.

    Args:
        first: A result, a state, a circuit or an array. A matrix need not be positive.
        second: The same.
        p: From 1 to `math.inf`.

    Returns:
        The distance. p = 1 gives twice the trace distance, and p = 2 the Frobenius distance.

    >>> schatten_distance([1, 0], [0, 1], p=1)
    2.0
    """
    if p != math.inf:
        check_real("p", p, low=1.0, strict=False)
    first, second = _estimates(first, second)
    a, b = _same_size(as_hermitian(first, name="first"), as_hermitian(second, name="second"))
    gaps = np.abs(np.linalg.eigvalsh(a - b))
    # Scaled, so that a large p does not underflow.
    return float(gaps.max() * np.linalg.norm(gaps / gaps.max(), p)) if gaps.any() else 0.0


def bures_distance(first: Any, second: Any) -> float:
    """sqrt(2 - 2 sqrt(F)), with F Qiskit's (squared) fidelity.

    Args:
        first: A result, a state, a circuit or an array.
        second: The same.

    Returns:
        The distance, from 0 to sqrt(2).

    >>> round(bures_distance([1, 0], [0.6, 0.8j]) ** 2, 6)
    0.8
    """
    a, b = map(DensityMatrix, _density_matrices(first, second))
    return math.sqrt(max(0.0, 2 - 2 * math.sqrt(state_fidelity(a, b, validate=False))))


def relative_entropy(first: Any, second: Any, *, base: float = 2) -> float:
    """tr(first (log first - log second)).

    Args:
        first: A result, a state, a circuit or an array.
        second: The same.
        base: That of the logarithm.

    Returns:
        The entropy; infinite if `second` lacks part of the support of `first`.

    >>> relative_entropy([1, 0], [[0.5, 0], [0, 0.5]])
    1.0
    """
    base = check_real("base", base, low=1.0)
    a, b = _density_matrices(first, second)
    values, vectors = np.linalg.eigh(b)
    weights, support = np.sum(vectors.conj() * (a @ vectors), axis=0).real, values > _ROUNDING
    if weights[~support].sum() > _OUTSIDE_SUPPORT:
        return math.inf
    own = np.maximum(np.linalg.eigvalsh(a), 0)
    nats = xlogy(own, own).sum() - weights[support] @ np.log(values[support])
    return max(0.0, float(nats / math.log(base)))


def biseparable_bound(target: Any) -> float:
    """The highest fidelity to `target` of a state that is not genuinely multipartite entangled.

    It is the target's largest squared Schmidt coefficient over all cuts: 1/2 for a GHZ state or a
    connected graph state, and (n - 1) / n for a W state. A fidelity above it is a witness of
    genuine multipartite entanglement.

    Args:
        target: A pure state, as for `plan_fidelity`.

    Returns:
        The bound, which is 1 if the target itself is a product across some cut.

    >>> round(biseparable_bound([0, 3**-0.5, 3**-0.5, 0, 3**-0.5, 0, 0, 0]), 4)
    0.6667
    """
    return largest_schmidt_weight(pure_target(target))


def minimax_lower_bound(num_qubits: int, rank: int, total_shots: float) -> float:
    """2 r (d - r) / N: the least worst-case squared Frobenius error at rank r, for many shots.

    Theorem 3 of Butucea, Guta and Kypraios, "Spectral thresholding quantum tomography for low rank
    states".

    Args:
        num_qubits: n, for a dimension d = 2^n.
        rank: r.
        total_shots: N, over all settings.

    Returns:
        The bound.

    >>> minimax_lower_bound(2, 1, 600)
    0.01
    """
    dim = 2 ** check_integer("num_qubits", num_qubits, low=1, high=64)
    rank = check_integer("rank", rank, low=1, high=dim)
    return float(2 * rank * (dim - rank) / check_real("total_shots", total_shots))


def _estimates(*operands: Any) -> list[Any]:
    """Each result's matrix of unit trace; anything else as it is."""
    if len({isinstance(operand, ProcessResult) for operand in operands}) > 1:
        raise DataError(
            "a process's result can be compared only with another; for a gate or a channel, "
            "use its process_fidelity"
        )
    return [record_of(o).fit.matrix if isinstance(o, Result) else o for o in operands]


def _density_matrices(first: Any, second: Any) -> tuple[np.ndarray, np.ndarray]:
    first, second = _estimates(first, second)
    a, b = as_state(first, name="first"), as_state(second, name="second")
    return _same_size(as_hermitian(a, name="first"), as_hermitian(b, name="second"))


def _same_size(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if a.shape != b.shape:
        raise DataError(f"the states have different dimensions, {len(a)} and {len(b)}")
    return a, b
