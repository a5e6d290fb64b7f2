"""Results as summaries, as JSON and as CSV."""

import csv
import dataclasses
import json
import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from qiskit_bayes_tomo._errors import Caution, DataError, recorded_warnings
from qiskit_bayes_tomo._intervals.estimate import Estimate
from qiskit_bayes_tomo._results.base import rows_of
from qiskit_bayes_tomo._results.display import as_text, printable, with_interval
from qiskit_bayes_tomo._results.gate import GateResult, own_target
from qiskit_bayes_tomo._results.readings import Fitted, Outcome
from qiskit_bayes_tomo._results.result import TomographyResult
from qiskit_bayes_tomo._results.table import as_frame, fidelities, table_row

# A summary starts with the rows that say what was fitted, and how.
_ROWS_ABOVE_FIDELITY = 3


class Entry(NamedTuple):
    """One data set's outcome. `notes` are the warnings that reading it raised."""

    outcome: Outcome
    target: Any
    notes: list[Caution]


def as_summaries(entries: dict[str, Entry]) -> str:
    summaries = []
    for key, (outcome, target, notes) in entries.items():
        if isinstance(outcome, Exception):
            rows = [("not fitted", str(outcome))]
        else:
            with recorded_warnings() as doubts:
                named = fidelities(outcome, target)
            rows = rows_of(outcome) + [("warning", note) for note in notes + doubts]
            found = [(n.replace("_", " "), with_interval(e)) for n, e in named.items() if e]
            rows[_ROWS_ABOVE_FIDELITY:_ROWS_ABOVE_FIDELITY] = found
        summaries.append(as_text([("data set", key), *rows] if len(entries) > 1 else rows))
    return "\n\n".join(summaries)


def as_json(entries: dict[str, Entry], *, with_matrix: bool) -> str:
    return keyed_json({key: _entry_json(entry, with_matrix) for key, entry in entries.items()})


def keyed_json(objects: dict[str, Any]) -> str:
    """Each data set's object under its key, or the only one alone."""
    return json.dumps(
        objects if len(objects) > 1 else next(iter(objects.values())), allow_nan=False
    )


def as_csv(entries: dict[str, Entry]) -> str:
    """`results_table`, with the keys as its first column."""
    frame = as_frame({key: table_row(*entry)[0] for key, entry in entries.items()})
    frame = frame.reset_index(names="data_set")
    for name in frame.select_dtypes(exclude=["number", "bool"]):
        frame[name] = frame[name].map(_spreadsheet_text)
    return str(frame.to_csv(index=False, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC))


def warning_lines(entries: dict[str, Entry]) -> Iterator[str]:
    """The text of the warnings, of which a table has only the kinds."""
    for key, (outcome, target, notes) in entries.items():
        if not isinstance(outcome, Exception):
            for text in [*outcome.warnings, *notes, *table_row(outcome, target)[1]]:
                yield printable(f"warning: {key}: {text}")


def _spreadsheet_text(text: str) -> str:
    """A spreadsheet runs "=1+1", and makes 11 of "0011" and a date of "3-4", even in quotes."""
    text = printable(text)
    return text if not text or text[0].isalpha() else f"'{text}"


def _entry_json(entry: Entry, with_matrix: bool) -> dict[str, Any]:
    result = entry.outcome
    if isinstance(result, Exception):
        return {"error": str(result)}
    with recorded_warnings() as doubts:
        named, quantities = fidelities(result, entry.target), _quantities_json(result)
    diagnostics = dataclasses.asdict(result.diagnostics)
    return {
        "num_qubits": result.num_qubits,
        "fitter": result.fitter,
        "seed": result.seed,
        "rank": result.rank,
        **{name: value and estimate_json(value) for name, value in named.items()},
        **quantities,
        **(_gate_json(result, entry.target) if isinstance(result, GateResult) else {}),
        "diagnostics": {name: _finite(value) for name, value in diagnostics.items()},
        "warnings": [*result.warnings, *entry.notes, *doubts],
        **(_matrix_json(result) if with_matrix else {}),
    }


def _gate_json(result: GateResult, target: Any) -> dict[str, Any]:
    target, generators = own_target(result) if target is None else target, None
    with recorded_warnings():  # The fidelity has raised them.
        budget = {name: estimate_json(part) for name, part in result.error_budget(target).items()}
        with suppress(DataError):  # A gate that is far from its target has no generator.
            generators = result.error_generators(target).to_dict(orient="index")
    return {"error_budget": budget, "error_generators": generators, **result.details}


def _matrix_json(result: Fitted) -> dict[str, Any]:
    if not isinstance(result, TomographyResult):
        return {"choi": _complex_json(result.channel.data)}
    stderr = result.state_stderr
    return {
        "state": _complex_json(result.state.data),
        "state_stderr": None if stderr is None else stderr.tolist(),
    }


def _complex_json(matrix: np.ndarray) -> dict[str, Any]:
    return {"re": matrix.real.tolist(), "im": matrix.imag.tolist()}


def _quantities_json(result: Fitted) -> dict[str, Any]:
    if isinstance(result, TomographyResult):
        eigenvalues = [estimate.value for estimate in result.eigenvalues()]
        return {"eigenvalues": eigenvalues, "purity": estimate_json(result.purity())}
    return {
        "unitarity": estimate_json(result.unitarity()),
        "ptm": result.ptm.tolist(),
        "ptm_stderr": [list(map(_finite, row)) for row in result.ptm_stderr.tolist()],
    }


def estimate_json(estimate: Estimate) -> dict[str, Any]:
    return {
        "value": estimate.value,
        "stderr": _finite(estimate.stderr),
        "interval": None if estimate.kind == "none" else estimate.interval(),
        "kind": estimate.kind,
    }


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    return None if isinstance(value, float) and not math.isfinite(value) else value
