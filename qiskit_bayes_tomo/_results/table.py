"""`results_table`."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Number
from typing import TYPE_CHECKING, Any

import numpy as np

from qiskit_bayes_tomo._errors import Caution, DataError, recorded_warnings, warn
from qiskit_bayes_tomo._intervals.estimate import Estimate
from qiskit_bayes_tomo._results.base import Result
from qiskit_bayes_tomo._results.process import ProcessResult
from qiskit_bayes_tomo._results.result import TomographyResult, record_of
from qiskit_bayes_tomo._targets.processes import as_choi_state

if TYPE_CHECKING:
    import pandas

Fitted = TomographyResult | ProcessResult
Outcome = Fitted | Exception
Row = dict[str, Any]

_QUANTITIES = (
    "fidelity",
    "process_fidelity",
    "average_gate_fidelity",
    "purity",
    "concurrence",
    "negativity",
    "unitarity",
)
_PARTS = ("", "_stderr", "_low", "_high")
# Each column's type, and what a fit that failed has in it.
_FACTS: dict[str, tuple[Any, Any]] = {
    "num_qubits": ("Int64", None),
    "shots": ("Int64", None),
    "fitter": (str, ""),
    "converged": (bool, False),
    "fit_pvalue": (float, math.nan),
    "dispersion": (float, math.nan),
    "warnings": (str, ""),
    "error": (str, ""),
}


def results_table(results: Any, *, target: Any = None) -> "pandas.DataFrame":
    """One row for each result, from which pandas writes a CSV file or a LaTeX table.

    A quantity such as `fidelity` has four float columns: `fidelity`, `fidelity_stderr`, and the
    ends of its 95% interval, `fidelity_low` and `fidelity_high`. What a row lacks is NaN.

    - States have `purity`, and `fidelity` with a target. Pairs add `concurrence` and `negativity`.
    - Processes have `unitarity`, and with a target `process_fidelity` and `average_gate_fidelity`.
    - All have `num_qubits`, `shots`, `fitter`, `converged`, `fit_pvalue` and `dispersion`; the
      kinds of their `warnings`; and the `error` of a fit that failed.

    Args:
        results: A dict or a list of results, as `fit_many` and `fit_subsystems` return them, with
            exceptions for fits that failed; or one result.
        target: One target for all; or one for each, in a dict under the same keys or in a list
            in the same order, with None for a result that has none.

    Returns:
        The table, in the order given, and indexed by the keys or positions.

    >>> from qiskit_bayes_tomo import fit_many, simulate
    >>> sweep = {p: simulate.sample_counts("0", 10**6, white_noise=p, seed=1) for p in (0.2, 0.4)}
    >>> results_table(fit_many(sweep, "mle"), target="0")["fidelity"].round(2).to_dict()
    {0.2: 0.9, 0.4: 0.8}
    """
    outcomes = _keyed(results)
    rows = {}
    for (key, outcome), own in zip(outcomes.items(), _each_target(target, outcomes), strict=True):
        try:
            rows[key], cautions = table_row(outcome, own)
        except DataError as error:
            raise DataError(f"result {key!r:.60}: {error}") from error
        for caution in cautions:
            warn(caution.prefixed(f"Result {key}: "), stacklevel=2)
    return as_frame(rows)


def fidelities(result: Fitted, target: Any) -> dict[str, Estimate | None]:
    """Those that this kind of result has, by name; None where the target gives none."""
    if isinstance(result, TomographyResult):
        return {"fidelity": None if target is None else result.fidelity(target)}
    unitary = target is not None and as_choi_state(target, result.num_qubits).ndim == 1
    return {
        "process_fidelity": None if target is None else result.process_fidelity(target),
        "average_gate_fidelity": result.average_gate_fidelity(target) if unitary else None,
    }


def table_row(
    outcome: Outcome, target: Any, notes: Sequence[Caution] = ()
) -> tuple[Row, list[Caution]]:
    """The row, which counts `notes` among its warnings, and the warnings that making it raised."""
    if isinstance(outcome, Exception):
        return {"error": str(outcome) or type(outcome).__name__}, []
    with recorded_warnings() as cautions:
        estimates = fidelities(outcome, target) | _own_quantities(outcome)
    checks, doubts = outcome.diagnostics, [*record_of(outcome).warnings, *notes, *cautions]
    row: Row = {
        "num_qubits": outcome.num_qubits,
        "shots": int(outcome.data.shots.sum()),
        "fitter": outcome.fitter,
        "converged": checks.converged,
        "fit_pvalue": checks.fit_pvalue,
        "dispersion": checks.dispersion,
        "warnings": " ".join(dict.fromkeys(doubt.kind for doubt in doubts)),
    }
    for name, estimate in estimates.items():
        if estimate is not None:
            numbers = estimate.value, estimate.stderr, *estimate.interval()
            row |= {name + part: number for part, number in zip(_PARTS, numbers, strict=True)}
    return row, cautions


def as_frame(rows: Mapping[Any, Row]) -> "pandas.DataFrame":
    import pandas

    present = [name for name in _QUANTITIES if any(name in row for row in rows.values())]
    columns = {name + part: (float, math.nan) for name in present for part in _PARTS} | _FACTS
    frame = pandas.DataFrame(
        {
            name: pandas.Series([row.get(name, absent) for row in rows.values()], dtype=kind)
            for name, (kind, absent) in columns.items()
        }
    )
    # Tuples become levels, unless they differ in length, which pandas would pad with NaN.
    lengths = {len(key) if isinstance(key, tuple) else None for key in rows}
    return frame.set_axis(pandas.Index(list(rows), tupleize_cols=len(lengths) == 1))


def _own_quantities(result: Fitted) -> dict[str, Estimate | None]:
    if isinstance(result, ProcessResult):
        return {"unitarity": result.unitarity()}
    estimates: dict[str, Estimate | None] = {"purity": result.purity()}
    if result.num_qubits == 2:
        estimates |= {"concurrence": result.concurrence(), "negativity": result.negativity([0])}
    return estimates


def _keyed(results: Any) -> dict[Any, Outcome]:
    if isinstance(results, Result):
        results = [results]
    if isinstance(results, str) or not isinstance(results, Iterable):
        raise DataError(
            f"results must be a dict or a list of results, got {type(results).__name__}; for an "
            "experiment's data, analysis_results(dataframe=True) is the table"
        )
    keyed = dict(results.items() if hasattr(results, "items") else enumerate(results))
    for key, outcome in keyed.items():
        if not isinstance(outcome, Outcome):
            raise DataError(
                f"result {key!r:.60} is a {type(outcome).__name__}, not the result of a fit; "
                "fit_many makes results from data sets"
            )
    return keyed


def _each_target(target: Any, outcomes: dict[Any, Outcome]) -> list[Any]:
    if isinstance(target, Mapping):
        fitted = [key for key, outcome in outcomes.items() if not isinstance(outcome, Exception)]
        if missing := [key for key in fitted if key not in target]:
            raise DataError(f"target has no entry, or None, for the result {missing[0]!r:.60}")
        return [target.get(key) for key in outcomes]
    if _is_one_target(target, any(isinstance(o, ProcessResult) for o in outcomes.values())):
        return [target] * len(outcomes)
    if len(target) != len(outcomes):
        raise DataError(f"got {len(target)} targets for {len(outcomes)} results")
    return list(target)


def _is_one_target(target: Any, of_process: bool) -> bool:
    if not _is_array(target) or _is_vector(target):
        return True
    if not all(_is_vector(row) and len(row) == len(target) for row in target):
        return False
    # A square of numbers. Rows of unit norm are kets, as those of a density matrix never all are.
    return of_process or not np.allclose(np.linalg.norm(target, axis=1), 1, atol=0.01)


def _is_array(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _is_vector(value: Any) -> bool:
    return _is_array(value) and all(isinstance(entry, Number) for entry in value)
