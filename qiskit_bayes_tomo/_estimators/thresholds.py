"""The estimators of Butucea, Guta and Kypraios, "Spectral thresholding quantum tomography for low
rank states". Each keeps the linear estimate's eigenvectors and changes its eigenvalues."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from qiskit_bayes_tomo._data.folds import split_shots
from qiskit_bayes_tomo._estimators.problem import Fit, Problem
from qiskit_bayes_tomo._measurement.base import PauliMoments
from qiskit_bayes_tomo._options import check_integer, check_real
from qiskit_bayes_tomo._states.pauli import qubits_of, to_matrix
from qiskit_bayes_tomo._states.spectrum import from_spectrum

# From ascending eigenvalues, the noise level nu and the tuned number to the new eigenvalues.
Rule = Callable[[np.ndarray, float, float], np.ndarray]
# The paper's range. Squaring refines it near zero, where the physical threshold's best lies.
_CONSTANTS = 3 * np.linspace(0, 1, 61) ** 2
# The failure probability in nu, on which the scale depends only through a logarithm.
_EPSILON = 0.1


def rank_truncation(problem: Problem, *, rank: int | None = None, folds: int = 5) -> Fit:
    """Keep the `rank` eigenvalues of largest modulus. The trace is not restored."""
    if rank is not None:
        check_integer("rank", rank, low=1, high=problem.dim)
    return _fit(problem, "rank_truncation", _truncate, rank, range(1, problem.dim + 1), folds)


def rank_penalized(problem: Problem, *, constant: float | None = None, folds: int = 5) -> Fit:
    """Keep the eigenvalues whose square is at least constant * nu^2. The trace is not restored."""
    return _fit(problem, "rank_penalized", _penalize, constant, _CONSTANTS, folds)


def physical_threshold(problem: Problem, *, constant: float | None = None, folds: int = 5) -> Fit:
    """A density matrix whose eigenvalues are zero or above constant * 4 nu.

    Cross-validation seeks the least error, not the rank. With few shots it chooses a constant near
    zero, and the rank is then just what positivity leaves.
    """
    return _fit(problem, "physical_threshold", shift_above_threshold, constant, _CONSTANTS, folds)


def _truncate(values: np.ndarray, _: float, rank: float) -> np.ndarray:
    return np.where(np.argsort(np.argsort(-np.abs(values))) < rank, values, 0.0)


def _penalize(values: np.ndarray, level: float, constant: float) -> np.ndarray:
    return _truncate(values, level, max(1, int(np.sum(values**2 >= constant * level**2))))


def shift_above_threshold(values: np.ndarray, level: float, constant: float) -> np.ndarray:
    """The most eigenvalues that stay above constant * 4 nu when shifted equally to unit trace."""
    descending = values[::-1]
    shifts = (1 - np.cumsum(descending)) / np.arange(1, len(values) + 1)
    rank = max(1, int(np.sum(descending + shifts > 4 * constant * level)))
    return np.where(np.arange(len(values))[::-1] < rank, values + shifts[rank - 1], 0.0)


def _noise_level(moments: PauliMoments) -> float:
    """The paper's nu, with N the shots of an even design whose linear estimate is as precise.

    A corrigendum withdrew it as a confidence radius; here it is only a scale.
    """
    dim = math.isqrt(len(moments.shots))
    shots = 10 ** qubits_of(dim) / np.sum(1 / moments.shots)
    return math.sqrt(2 * dim / shots * math.log(2 * dim / _EPSILON))


def _fit(
    problem: Problem, name: str, rule: Rule, given: float | None, grid: Iterable[float], folds: int
) -> Fit:
    problem.require_complete(name)
    level = _noise_level(problem.moments)
    if given is None:
        given = cross_validate(problem, rule, list(grid), check_integer("folds", folds, low=2))
    chosen = check_real("constant", given, strict=False)
    values, vectors = np.linalg.eigh(to_matrix(problem.moments.means))
    values = rule(values, level, chosen)
    details = {} if rule is _truncate else {"constant": chosen, "nu": level}
    rank = int(np.count_nonzero(values))
    return Fit(from_spectrum(values, vectors), details={"rank": rank, **details})


def cross_validate(problem: Problem, rule: Rule, grid: list[float], folds: int) -> float:
    """The choice whose estimates lie nearest to the linear estimates of the held-out shots."""
    scores = np.zeros(len(grid))
    for kept, held_out in split_shots(problem.data, folds, problem.rng):
        training = problem.with_data(kept).moments
        values, vectors = np.linalg.eigh(to_matrix(training.means))
        test = to_matrix(problem.with_data(held_out).moments.means)
        diagonal, level = (
            np.sum(vectors.conj() * (test @ vectors), axis=0).real,
            _noise_level(training),
        )
        scores += [np.sum((rule(values, level, choice) - diagonal) ** 2) for choice in grid]
    # A run of constants gives the same estimates; its middle carries over best to all the shots.
    best = np.flatnonzero(scores == scores.min())
    return grid[best[len(best) // 2]]
