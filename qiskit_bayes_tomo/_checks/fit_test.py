"""Whether any single state explains the data. The test uses no fit, so no prior enters it.

A qubit's outcome, given the outcomes of some others, cannot depend on how the remaining qubits
are measured, nor on which repeat of a setting it comes from. That makes 2 x K tables of outcome
against setting, and against repeat. A further test catches frequencies that agree with each other
but with no positive matrix, as after a wrong sign of Y.

The dispersion is the factor by which the variance of the counts exceeds shot noise. Where a test
fails, error bars are widened by it, so it has to be large enough to explain that failure.
"""

import math
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._checks.contingency import ChiSquare, Scatter, conditional_tables, simes
from qiskit_bayes_tomo._checks.repeats import repeat_scatter
from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._estimators.problem import Problem
from qiskit_bayes_tomo._states.pauli import to_matrix

MISFIT_LEVEL = 0.01
# This share of the false-alarm rate goes to the repeats, if there are any.
REPEAT_SHARE = 0.5
# This share of the rest goes to the test of positivity.
_POSITIVITY_SHARE = 0.05
# A table conditions on fewer qubits than this. Deeper tables are sparse, and local faults show in
# the shallow ones.
_DEPTH = 4
_CHUNK_ENTRIES = 2**22


class Verdict(NamedTuple):
    """The outcome of one part of the test.

    Attributes:
        pvalue: Its p-value, which allows for the other part.
        total: The sum of its tables.
        dispersion: That of the sum, or more if it takes more to explain why the part failed.
    """

    pvalue: float
    total: ChiSquare
    dispersion: float


class Goodness(NamedTuple):
    """The comparison of different settings, positivity included, and that of repeats of one."""

    settings: Verdict
    repeats: Verdict

    @property
    def pvalue(self) -> float:
        return min(1.0, *(part.pvalue for part in self))

    @property
    def dispersion(self) -> float:
        """That of both parts together, but a part that passes does not dilute one that fails."""
        both = ChiSquare(*np.add(self.settings.total, self.repeats.total))
        failed = [part.dispersion for part in self if part.pvalue < MISFIT_LEVEL]
        return max([both.dispersion, *failed])


class Positivity(NamedTuple):
    """How far the linear estimate is from positive, against what noise can do.

    Noise Z in a matrix of dimension d reaches the eigenvalue -t with a chance of at most
    d exp(-t^2 / 2v), where v = ||E Z^2||.

    Attributes:
        exponent: t^2 / 2v, for the estimate's lowest eigenvalue -t; zero if none is negative.
        dim: The dimension d.
    """

    exponent: float
    dim: int

    @property
    def pvalue(self) -> float:
        return min(1.0, self.dim * math.exp(-self.exponent))

    @property
    def dispersion(self) -> float:
        """The factor on v at which the bound reaches one, so that noise explains the eigenvalue."""
        return self.exponent / math.log(self.dim)


def goodness_of_fit(problem: Problem) -> Goodness:
    """The fit test of a state. Expectations have no tables, so only the other tests apply."""
    data = problem.data
    settings = Scatter(1.0, ChiSquare(*np.zeros(5)), [])
    if isinstance(data, PauliCounts):
        settings = settings_scatter(data.counts, data.basis_indices, np.zeros_like(data.shots))
    positivity = Positivity(_bernstein_exponent(problem) if data.complete else 0.0, problem.dim)
    return combined(settings, positivity, repeat_scatter(data))


def combined(settings: Scatter, positivity: Positivity, repeats: Scatter) -> Goodness:
    """The verdicts, with the false-alarm rate shared out among the three tests."""
    share = 1 - REPEAT_SHARE if repeats.total.variance else 1.0
    tables = _verdict(settings, share * (1 - _POSITIVITY_SHARE))
    pvalue, dispersion = positivity.pvalue / (share * _POSITIVITY_SHARE), tables.dispersion
    if pvalue < MISFIT_LEVEL:
        dispersion = max(dispersion, positivity.dispersion)
    return Goodness(
        Verdict(min(tables.pvalue, pvalue), tables.total, dispersion),
        _verdict(repeats, REPEAT_SHARE),
    )


def _verdict(scatter: Scatter, share: float) -> Verdict:
    """The verdict on tests that have this share of the false-alarm rate.

    A fault of one qubit is lost in the sum of all the tables. So as long as the tests would still
    fail with the variance widened, the most significant of them raises the dispersion to its own.
    """
    pvalue, dispersion = scatter.pvalue / share, scatter.total.dispersion
    if pvalue < MISFIT_LEVEL:
        tests = [ChiSquare(*test) for test in scatter.tests]
        varying = [test for test in tests if test.variance > 0]
        for worst in sorted(varying, key=lambda t: (t.mean - t.statistic) / math.sqrt(t.variance)):
            widening = max(dispersion, 1.0)
            widened = [np.array(t._replace(statistic=t.statistic / widening)) for t in tests]
            if simes(widened) / share >= MISFIT_LEVEL and dispersion > 1:
                break
            dispersion = max(dispersion, worst.dispersion)
    return Verdict(pvalue, scatter.total, dispersion)


def settings_scatter(counts: np.ndarray, axes: np.ndarray, states: np.ndarray) -> Scatter:
    """The tests of outcome against setting, among the rows with the same number in `states`."""
    by_depth = _count_tables(counts, axes, states)
    pooled = by_depth.sum(axis=1)
    tests = np.concatenate([pooled, by_depth[:, 0]]) if by_depth.shape[1] > 1 else pooled
    return Scatter(simes(tests), ChiSquare(*pooled.sum(axis=0)), list(tests))


def _count_tables(counts: np.ndarray, axes: np.ndarray, states: np.ndarray) -> np.ndarray:
    """The summed tables along each cyclic order of the qubits, as (first qubit, depth, 5)."""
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
    """The counts of the qubits in each order, as (setting, order, outcome), first bit lowest."""
    outcomes, places = np.arange(counts.shape[1]), 2 ** np.arange(orders.shape[1])
    kept = ((outcomes[:, None, None] >> orders) & 1) @ places
    indicator = np.eye(2 * places[-1])[kept].reshape(len(outcomes), -1)
    chunks = np.array_split(counts, 1 + counts.size // _CHUNK_ENTRIES)
    summed = np.concatenate([chunk.astype(float) @ indicator for chunk in chunks])
    return summed.reshape(len(counts), len(orders), -1)


def _bernstein_exponent(problem: Problem) -> float:
    """The exponent of `Positivity`, with the variance of the matrix Bernstein inequality."""
    data, readout, dim = problem.data, problem.readout, problem.dim
    shortfall, gain = -np.linalg.eigvalsh(to_matrix(problem.moments.means))[0], 1.0
    if readout is not None:
        gain = np.prod((1 + np.ptp(readout.errors, axis=1)) / (1 - readout.errors.sum(axis=1)))
        if readout.shots is not None:
            shortfall -= 4 * gain * np.sqrt(np.sum((readout.errors + 0.01) / readout.shots))
    if shortfall <= 0:
        return 0.0
    if isinstance(data, PauliCounts):
        variance = gain**2 / data.shots.min()
        variance += shortfall * gain * (dim + 1) / 3 ** (data.num_qubits + 1) / data.shots.min()
    else:
        variance = np.sum(1 / problem.moments.shots[1:]) / dim**2
    return float(shortfall**2 / (2 * variance))
