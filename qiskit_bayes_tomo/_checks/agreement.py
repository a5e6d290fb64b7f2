"""Whether different settings, and different preparations, agree with each other.

A qubit's outcome, given the outcomes of some others, cannot depend on how the remaining qubits are
measured. That makes 2 x K tables of outcome against setting. A measurement may add linear
relations of its own, such as that a channel's outputs are linear in its inputs.
"""

from collections.abc import Iterable

import numpy as np

from qiskit_bayes_tomo._checks.contingency import (
    NUM_FIELDS,
    ChiSquare,
    Scatter,
    TwirledRows,
    conditional_tables,
    simes,
)
from qiskit_bayes_tomo._measurement.base import Measurement, Regression
from qiskit_bayes_tomo._memory import row_chunks

# A table conditions on fewer qubits than this. Deeper tables are sparse, and local faults show in
# the shallow ones.
_DEPTH = 4


def agreement(measurement: Measurement) -> Scatter:
    """The tables and the regressions together. Those that apply share the false alarms equally."""
    parts = [_regression_scatter(measurement.regressions())]
    if measurement.pauli_axes is not None:
        parts.insert(0, _settings_scatter(measurement, measurement.pauli_axes))
    tested = max(1, sum(part.total.variance > 0 for part in parts))
    total = ChiSquare(*np.sum([part.total for part in parts], axis=0))
    tests = [test for part in parts for test in part.tests]
    return Scatter(tested * min(part.pvalue for part in parts), total, tests)


def _settings_scatter(measurement: Measurement, axes: np.ndarray) -> Scatter:
    """Outcome against setting, along each cyclic order of the qubits, within each preparation."""
    frequencies, n = measurement.frequencies, axes.shape[1]
    depth = max(1, min(n - 1, _DEPTH))
    orders = (np.arange(n)[:, None] + np.arange(depth)) % n
    marginals = _marginals(frequencies.counts, orders)
    preparations = 3**depth * measurement.preparation_groups[:, None]
    by_depth = np.zeros((n, depth, NUM_FIELDS))
    for first, order in enumerate(orders):
        groups = preparations + np.cumsum(axes[:, order] * 3 ** np.arange(depth), axis=1)
        twirled = TwirledRows.of(frequencies.randomisations, frequencies.rows, order.tolist())
        by_depth[first] = conditional_tables(marginals[:, first], groups, twirled)
    pooled = by_depth.sum(axis=1)
    tests = np.concatenate([pooled, by_depth[:, 0]]) if depth > 1 else pooled
    return Scatter(simes(tests), ChiSquare(*pooled.sum(axis=0)), list(tests))


def _marginals(counts: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """The counts of the qubits in each order, as (setting, order, outcome), first bit lowest."""
    outcomes, places = np.arange(counts.shape[1]), 2 ** np.arange(orders.shape[1])
    kept = ((outcomes[:, None, None] >> orders) & 1) @ places
    indicator = np.eye(2 * places[-1])[kept].reshape(len(outcomes), -1)
    chunks = row_chunks(*counts.shape)
    summed = np.concatenate([counts[rows].astype(float) @ indicator for rows in chunks])
    return summed.reshape(len(counts), len(orders), -1)


def _regression_scatter(regressions: Iterable[Regression]) -> Scatter:
    """The squared residuals of each regression, as a quadratic form in Gaussian noise.

    With H the projector onto the model and V the variances, the form's k-th cumulant is
    2^(k-1) (k-1)! tr ((I - H) V)^k.
    """
    tests, total = [], np.zeros(NUM_FIELDS)
    for span, values, variances, shots, include_in_total, overlap in regressions:
        leverage = np.sum(span**2, axis=1)
        first, second = (variances**k * span.T @ span for k in (1, 2))
        cubes = 3 * np.vdot(first, second) - np.vdot(first, first @ first)
        test = ChiSquare(
            statistic=np.sum((values - span @ (values @ span)) ** 2),
            mean=variances @ (1 - leverage),
            variance=2 * (variances**2 @ (1 - 2 * leverage) + np.vdot(first, first)),
            third=8 * (variances**3 @ (1 - 3 * leverage) + cubes),
            rounding=(1 - leverage) @ (1 / shots),
        )
        tests.append(np.array(test))
        total += include_in_total * tests[-1] * [1, 1, overlap, overlap**2, 1]
    if not tests:
        return Scatter(1.0, ChiSquare(*total), [])
    return Scatter(simes([*tests, total]), ChiSquare(*total), [*tests, total])
