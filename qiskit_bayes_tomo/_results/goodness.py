"""Whether any single state explains the data. The test uses no fit, so no prior enters it.

A qubit's outcome, given the outcomes of some others, cannot depend on how the remaining qubits
are measured. That makes 2 x K tables of outcome against setting, whose chi-squares have a known
mean and variance given the margins, however few the counts. Conditioning on one more qubit at a
time keeps the tables uncorrelated. A second test catches frequencies that agree with each other
but with no positive matrix, as after a wrong sign of Y.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincc

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.expectations import PauliExpectations, pauli_indices
from qiskit_bayes_tomo._estimators.problem import Problem
from qiskit_bayes_tomo._measurement.pauli import to_matrix

# Deeper tables are sparse, and local faults show in the shallow ones.
_DEPTH = 4
_CHUNK_ENTRIES = 2**22
# The share of the false-alarm rate that goes to the test of positivity.
_POSITIVITY_SHARE = 0.05


class Goodness(NamedTuple):
    pvalue: float
    dispersion: float


def goodness_of_fit(problem: Problem) -> Goodness:
    data = problem.data
    if isinstance(data, PauliCounts):
        by_depth = _count_tables(data)
        pooled = by_depth.sum(axis=1)
        tests = np.concatenate([pooled, by_depth[:, 0]]) if by_depth.shape[1] > 1 else pooled
    else:
        pooled = tests = _repeat_tables(data)[None]
    pvalues = np.sort([_upper_tail(*test) for test in tests])
    simes = np.min(pvalues * len(pvalues) / np.arange(1, len(pvalues) + 1))
    positivity = _positivity_bound(problem) if data.complete else 1.0
    statistic, mean = pooled.sum(axis=0)[:2]
    return Goodness(
        float(min(1.0, simes / (1 - _POSITIVITY_SHARE), positivity / _POSITIVITY_SHARE)),
        float(statistic / mean) if mean else 1.0,
    )


def _count_tables(data: PauliCounts) -> np.ndarray:
    """(first qubit, depth, 4): the summed tables along each cyclic order of the qubits."""
    n = data.num_qubits
    depth = max(1, min(n - 1, _DEPTH))
    orders = (np.arange(n)[:, None] + np.arange(depth)) % n
    marginals = _marginals(data.counts, orders)
    sums = np.zeros((n, depth, 4))
    for first, order in enumerate(orders):
        table = marginals[:, first]
        for level in reversed(range(depth)):
            zeros, ones = np.split(table, 2, axis=1)
            table = zeros + ones
            letters = data.basis_indices[:, order[: level + 1]] @ 3 ** np.arange(level + 1)
            groups = letters[:, None] * 2**level + np.arange(2**level)
            sums[first, level] = _chi_squares(groups.ravel(), ones.ravel(), table.ravel())
    return sums


def _marginals(counts: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """(setting, order, outcome): counts of the qubits in each order, the first bit lowest."""
    outcomes, places = np.arange(counts.shape[1]), 2 ** np.arange(orders.shape[1])
    kept = ((outcomes[:, None, None] >> orders) & 1) @ places
    indicator = np.eye(2 * places[-1])[kept].reshape(len(outcomes), -1)
    chunks = np.array_split(counts, 1 + counts.size // _CHUNK_ENTRIES)
    summed = np.concatenate([chunk.astype(float) @ indicator for chunk in chunks])
    return summed.reshape(len(counts), len(orders), -1)


def _repeat_tables(data: PauliExpectations) -> np.ndarray:
    groups = np.unique(pauli_indices(data), return_inverse=True)[1]
    return _chi_squares(groups, data.shots * (1 - data.values) / 2, data.shots.astype(float))


def _chi_squares(groups: np.ndarray, ones: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Pearson's statistic summed over the groups' tables, then its first three cumulants.

    The mean and the variance are exact (Haldane's); the third cumulant is a Poisson limit.
    """
    groups, ones, sizes = groups[sizes > 0], ones[sizes > 0], sizes[sizes > 0]
    width, total, seen = (np.bincount(groups, weights) for weights in (None, sizes, ones))
    usable = (width > 1) & (total > 3) & (seen >= 1) & (seen <= total - 1)
    if not usable.any():
        return np.zeros(4)
    residuals = (ones - sizes * seen[groups] / total[groups]) ** 2 / sizes
    squares, inverse, inverse_square = (
        np.bincount(groups, weights)[usable] for weights in (residuals, 1 / sizes, sizes**-2)
    )
    width, total, seen = width[usable], total[usable], seen[usable]
    spread = seen * (total - seen) / total**2
    uneven_rows = (1 / spread - 4) / (total - 2)
    uneven_columns = (total * inverse - width**2) / (total - 2)
    rows = (total - 2) / (total - 1) - uneven_rows
    columns = (width - 1) * (total - width) / (total - 1) - uneven_columns
    variance = 2 * total / (total - 3) * rows * columns
    variance += total**2 / (total - 1) * uneven_rows * uneven_columns
    third = variance * (4 + 2 * (1 - 4 * spread) * inverse_square / inverse / spread)
    mean = (width - 1) * total / (total - 1)
    return np.sum([squares / spread, mean, variance, third], axis=1)


def _upper_tail(statistic: float, mean: float, variance: float, third: float) -> float:
    """Of the shifted gamma distribution with these cumulants."""
    if variance <= 1e-9:
        return 1.0
    scale = third / (2 * variance)
    shape = variance / scale**2
    return float(gammaincc(shape, max(shape + (statistic - mean) / scale, 0)))


def _positivity_bound(problem: Problem) -> float:
    """The matrix Bernstein bound on the chance of so negative a linear estimate."""
    data, readout, dim = problem.data, problem.readout, problem.dim
    shortfall, gain = -np.linalg.eigvalsh(to_matrix(problem.moments.means))[0], 1.0
    if readout is not None:
        gain = np.prod((1 + np.ptp(readout.errors, axis=1)) / (1 - readout.errors.sum(axis=1)))
        if readout.shots is not None:
            shortfall -= 4 * gain * np.sqrt(np.sum((readout.errors + 0.01) / readout.shots))
    if shortfall <= 0:
        return 1.0
    if isinstance(data, PauliCounts):
        variance = gain**2 / data.shots.min()
        variance += shortfall * gain * (dim + 1) / 3 ** (data.num_qubits + 1) / data.shots.min()
    else:
        variance = np.sum(1 / problem.moments.shots[1:]) / dim**2
    return min(1.0, dim * math.exp(-(shortfall**2) / (2 * variance)))
