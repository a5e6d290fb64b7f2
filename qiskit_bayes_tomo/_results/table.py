"""`results_table`."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from qiskit_bayes_tomo._data.parameters import parameters_behind
from qiskit_bayes_tomo._errors import Caution, DataError, recorded_warnings, warn
from qiskit_bayes_tomo._intervals.estimate import Estimate
from qiskit_bayes_tomo._results.analysed import (
    Analysed,
)
from qiskit_bayes_tomo._results.base import record_of
from qiskit_bayes_tomo._results.keyed import each_target, keyed_results
from qiskit_bayes_tomo._results.process import ProcessResult
from qiskit_bayes_tomo._results.readings import Fitted, Outcome, Reading
from qiskit_bayes_tomo._results.result import TomographyResult
from qiskit_bayes_tomo._targets.processes import as_choi_state

if TYPE_CHECKING:
    import pandas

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
# The suffixes of a quantity's columns, in the order of a `Reading`.
PARTS = ("", "_stderr", "_low", "_high")
# The columns that every row has: each one's type, and what a fit that failed has in it.
FACTS: dict[str, tuple[Any, Any]] = {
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
    """One row for each result, from which pandas writes a CSV file and `latex_table` LaTeX.

    A quantity such as `fidelity` has four float columns: `fidelity`, `fidelity_stderr`, and the
    ends of its 95% interval, `fidelity_low` and `fidelity_high`. What a row lacks is NaN.

    - States have `purity`, and `fidelity` with a target. Pairs add `concurrence` and `negativity`.
    - Processes have `unitarity`, and with a target `process_fidelity` and `average_gate_fidelity`.
    - All have `num_qubits`, `shots`, `fitter`, `converged`, `fit_pvalue` and `dispersion`; the
      kinds of their `warnings`; and the `error` of a fit that failed.

    Args:
        results: A dict or a list of results, as `fit_many` and `fit_subsystems` return them, with
            exceptions for fits that failed; one result; or the `ExperimentData` of one of
            this package's analyses, or of a batch of them.
        target: One target for all; or one for each, in a dict under the same keys or in a list
            in the same order, with None for a result that has none.
            By default, an experiment's own.

    Returns:
        The table, in the order given, and indexed by the keys or positions. An experiment's
        rows are indexed by what differs in their circuits' metadata, or else by their qubits.

    >>> from qiskit_bayes_tomo import fit_many, simulate
    >>> sweep = {p: simulate.sample_counts("0", 10**6, white_noise=p, seed=1) for p in (0.2, 0.4)}
    >>> results_table(fit_many(sweep, "mle"), target="0")["fidelity"].round(2).to_dict()
    {0.2: 0.9, 0.4: 0.8}
    """
    fits, parameters = keyed_results(results)
    rows = {}
    for (key, fit), own in zip(fits.items(), each_target(target, fits), strict=True):
        if not isinstance(fit.outcome, Outcome):
            raise DataError(
                f"result {key!r:.60} is a {type(fit.outcome).__name__}, not the result of a fit; "
                "fit_many makes results from data sets"
            )
        try:
            rows[key], cautions = _row_of(fit, own)
        except DataError as error:
            raise DataError(f"result {key!r:.60}: {error}") from error
        for caution in cautions:
            warn(caution.prefixed(f"Result {key}: "), stacklevel=2)
    frame = as_frame(rows)
    for place, (name, values) in enumerate(parameters_behind(list(fits)).items()):
        frame.insert(place, f"metadata.{name}" if name in frame else name, values)
    if parameters:
        frame.index.names = list(parameters)
    return frame


def fidelities(result: Fitted, target: Any) -> dict[str, Estimate | None]:
    """The fidelities that this kind of result has, by name; None where the target gives none."""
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
            row |= _columns_of(name, Reading.of(estimate))
    return row, cautions


def as_frame(rows: Mapping[Any, Row]) -> "pandas.DataFrame":
    import pandas

    present = [name for name in _QUANTITIES if any(name in row for row in rows.values())]
    columns = {name + part: (float, math.nan) for name in present for part in PARTS} | FACTS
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


def _row_of(fit: Analysed, target: Any) -> tuple[Row, list[Caution]]:
    """`table_row`, with the fidelity that an analysis found unless there is another target."""
    if isinstance(fit.outcome, Exception):
        return table_row(fit.outcome, target)
    # A row keeps only the text of a warning, and the fit only the kinds of its own.
    notes = [Caution(text) for text in fit.warnings if text not in fit.outcome.warnings]
    row, cautions = table_row(fit.outcome, target, notes)
    for name, reading in fit.readings.items() if target is None else ():
        row |= _columns_of(name, reading)
    return row, cautions


def _columns_of(name: str, reading: Reading) -> Row:
    return {name + part: number for part, number in zip(PARTS, reading, strict=False)}
