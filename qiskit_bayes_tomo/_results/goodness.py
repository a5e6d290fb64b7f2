"""Whether any single state explains the data. The test uses no fit, so no prior enters it.

A qubit's outcome, given the outcomes of some others, cannot depend on how the remaining qubits
are measured, nor on which repeat of a setting it comes from. That makes 2 x K tables of outcome
against setting, and against repeat. A further test catches frequencies that agree with each other
but with no positive matrix, as after a wrong sign of Y.
"""

import math
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._estimators.problem import Problem
from qiskit_bayes_tomo._measurement.pauli import to_matrix
from qiskit_bayes_tomo._results.contingency import ChiSquare, Scatter, conditional_tables, simes
from qiskit_bayes_tomo._results.repeats import repeat_scatter

MISFIT_LEVEL = 0.01
# The share of the false-alarm rate that goes to the repeats, if there are any.
REPEAT_SHARE = 0.5
# The share of the rest that goes to the test of positivity.
_POSITIVITY_SHARE = 0.05
# Deeper tables are sparse, and local faults show in the shallow ones.
_DEPTH = 4
_CHUNK_ENTRIES = 2**22


class Goodness(NamedTuple):
    """The two parts of the test. Each p-value allows for the other part."""

    settings: Scatter
    repeats: Scatter

    @property
    def pvalue(self) -> float:
        return min(1.0, *(part.pvalue for part in self))

    @property
    def dispersion(self) -> float:
        """Of both parts together; but a part that passes does not dilute one that fails."""
        both = ChiSquare(*np.add(self.settings.total, self.repeats.total))
        failed = [part.total.dispersion for part in self if part.pvalue < MISFIT_LEVEL]
        return max([both.dispersion, *failed])


def goodness_of_fit(problem: Problem) -> Goodness:
    data = problem.data
    settings = Scatter(1.0, ChiSquare(*np.zeros(5)))
    if isinstance(data, PauliCounts):
        settings = settings_scatter(data.counts, data.basis_indices, np.zeros_like(data.shots))
    positivity = _positivity_bound(problem) if data.complete else 1.0
    return combined(settings, positivity, repeat_scatter(data))


def combined(settings: Scatter, positivity: float, repeats: Scatter) -> Goodness:
    """Share out the false-alarm rate."""
    pvalue = min(settings.pvalue / (1 - _POSITIVITY_SHARE), positivity / _POSITIVITY_SHARE)
    share = 1 - REPEAT_SHARE if repeats.total.variance else 1.0
    return Goodness(
        Scatter(pvalue / share, settings.total),
        Scatter(repeats.pvalue / REPEAT_SHARE, repeats.total),
    )


def settings_scatter(counts: np.ndarray, axes: np.ndarray, states: np.ndarray) -> Scatter:
    """Outcomes against settings, among the rows that have the same number in `states`."""
    by_depth = _count_tables(counts, axes, states)
    pooled = by_depth.sum(axis=1)
    tests = np.concatenate([pooled, by_depth[:, 0]]) if by_depth.shape[1] > 1 else pooled
    return Scatter(simes(tests), ChiSquare(*pooled.sum(axis=0)))


def _count_tables(counts: np.ndarray, axes: np.ndarray, states: np.ndarray) -> np.ndarray:
    """(first qubit, depth, 5): the summed tables along each cyclic order of the qubits."""
    n = axes.shape[1]
    depth = max(1, min(n - 1, _DEPTH))
    orders = (np.arange(n)[:, None] + np.arange(depth)) % n
    marginals = _marginals(counts, orders)
    sums = np.zeros((n, depth, 5))
    for first, order in enumerate(orders):
        letters = np.cumsum(axes[:, order] * 3 ** np.arange(depth), axis=1)
        sums[first] = conditional_tables(marginals[:, first], letters + 3**depth * states[:, None])
    return sums


def _marginals(counts: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """(setting, order, outcome): counts of the qubits in each order, the first bit lowest."""
    outcomes, places = np.arange(counts.shape[1]), 2 ** np.arange(orders.shape[1])
    kept = ((outcomes[:, None, None] >> orders) & 1) @ places
    indicator = np.eye(2 * places[-1])[kept].reshape(len(outcomes), -1)
    chunks = np.array_split(counts, 1 + counts.size // _CHUNK_ENTRIES)
    summed = np.concatenate([chunk.astype(float) @ indicator for chunk in chunks])
    return summed.reshape(len(counts), len(orders), -1)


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
