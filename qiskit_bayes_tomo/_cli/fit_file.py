"""`qiskit-bayes-tomo fit`."""

import argparse
import dataclasses
import json
import math
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from qiskit_bayes_tomo._cli.inputs import Task, read_tasks
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._fit import fit_each, fit_quietly
from qiskit_bayes_tomo._fit_process import fit_process_quietly
from qiskit_bayes_tomo._results.display import as_text, with_interval
from qiskit_bayes_tomo._results.estimate import Estimate
from qiskit_bayes_tomo._results.process import ProcessResult, checked_process_fidelity
from qiskit_bayes_tomo._results.result import TomographyResult, checked_fidelity, rows_of

_Fitted = TomographyResult | ProcessResult
_Outcome = _Fitted | Exception


def run_fit(arguments: argparse.Namespace) -> None:
    options = dict(map(_option, arguments.option))
    tasks = read_tasks(arguments)
    outputs, plots = (_destinations(path, tasks) for path in (arguments.output, arguments.plot))
    _check_destinations(arguments, [*outputs.values(), *plots.values()])
    outcomes = _fitted(tasks, arguments.fitter, options, arguments.seed)
    results = {key: o for key, o in outcomes.items() if not isinstance(o, Exception)}
    # Printed first and saved whatever happens, so that neither failure loses the fit.
    try:
        print(_report(tasks, outcomes, as_json=arguments.json), flush=True)
    finally:
        for key, result in results.items() if outputs else ():
            result.save(outputs[key])
    for key, result in results.items() if plots else ():
        from matplotlib.figure import Figure

        from qiskit_bayes_tomo._plots.process import plot_ptm
        from qiskit_bayes_tomo._plots.summary import plot_summary

        plot: Any = plot_ptm if isinstance(result, ProcessResult) else plot_summary
        plot(result, tasks[key].target, figure=Figure()).savefig(plots[key], dpi=150)
    if failed := [key for key in outcomes if key not in results]:
        raise DataError(
            f"{len(failed)} of {len(tasks)} data sets were not fitted; {failed[0]}: "
            f"{outcomes[failed[0]]}"
        )


def _fitted(
    tasks: dict[str, Task], fitter: str, options: dict[str, Any], seed: int | None
) -> dict[str, _Outcome]:
    """A seed gives what it gives to `fit` for one data set, and to `fit_many` for several."""
    counts, readouts = [t.counts for t in tasks.values()], [t.readout for t in tasks.values()]
    outcomes: list[_Outcome]
    if len(tasks) == 1:
        outcomes = [_fit_either(counts[0], fitter, options, seed, readouts[0], None)]
    else:
        outcomes = fit_each(counts, readouts, fitter, options, seed, None, None, _fit_either)
    return dict(zip(tasks, outcomes, strict=True))


def _fit_either(counts: Any, *arguments: Any) -> _Fitted:
    fit = fit_process_quietly if isinstance(counts, ProcessCounts) else fit_quietly
    return fit(counts, *arguments)


def _fidelities(result: _Fitted, target: Any) -> tuple[dict[str, Estimate | None], list[str]]:
    """By name, None without a target; and any warning about it."""
    estimate = average = caution = None
    if isinstance(result, TomographyResult):
        if target is not None:
            _, estimate, caution = checked_fidelity(result, target)
        return {"fidelity": estimate}, [caution] if caution else []
    if target is not None:
        state, estimate, caution = checked_process_fidelity(result, target)
        average = result.average_gate_fidelity(target) if state.ndim == 1 else None
    named = {"process_fidelity": estimate, "average_gate_fidelity": average}
    return named, [caution] if caution else []


def _report(tasks: dict[str, Task], outcomes: dict[str, _Outcome], *, as_json: bool) -> str:
    objects, summaries = {}, []
    for key, outcome in outcomes.items():
        rows = [("data set", key)] if len(tasks) > 1 else []
        if isinstance(outcome, Exception):
            objects[key] = {"error": str(outcome)}
            summaries.append(as_text([*rows, ("not fitted", str(outcome))]))
            continue
        fidelities, doubts = _fidelities(outcome, tasks[key].target)
        notes = tasks[key].notes + doubts
        if as_json:
            objects[key] = _as_json(outcome, fidelities, notes)
            continue
        own = rows_of(outcome) + [("warning", note) for note in notes]
        own[3:3] = [
            (name.replace("_", " "), with_interval(e)) for name, e in fidelities.items() if e
        ]
        summaries.append(as_text(rows + own))
    if as_json:
        return json.dumps(objects if len(tasks) > 1 else objects[key], allow_nan=False)
    return "\n\n".join(summaries)


def _destinations(path: str | None, tasks: dict[str, Task]) -> dict[str, str]:
    """With several data sets, out.npz becomes out.theta=180.npz and so on."""
    if not path or len(tasks) == 1:
        return dict.fromkeys(tasks, path) if path else {}
    stem, suffix = os.path.splitext(path)
    parts = [re.sub(r"[^\w=.+-]+", "_", key)[:100] for key in tasks]
    if len({part.casefold() for part in parts}) < len(parts):
        parts = [f"{k}.{part}" for k, part in enumerate(parts)]
    return {key: f"{stem}.{part}{suffix}" for key, part in zip(tasks, parts, strict=True)}


def _check_destinations(arguments: argparse.Namespace, paths: Iterable[str]) -> None:
    """Fail before the fit rather than after it, and never write over an input."""
    inputs = [arguments.file, arguments.target, arguments.readout, *(arguments.bases or ())]
    taken = {os.path.realpath(path) for path in inputs if path}
    folder = Path(os.path.realpath(arguments.file))
    for path in paths:
        if Path(path).is_dir() or not os.access(Path(path).parent, os.W_OK):
            raise DataError(f"{path}: cannot write there")
        real = os.path.realpath(path)
        if real in taken or (folder in Path(real).parents and os.path.exists(real)):
            raise DataError(f"{path}: this would overwrite another file of the same command")
        taken.add(real)
    if arguments.plot:
        from matplotlib.backend_bases import FigureCanvasBase

        formats = FigureCanvasBase.get_supported_filetypes()
        if Path(arguments.plot).suffix[1:].lower() not in formats:
            raise DataError(f"{arguments.plot}: end the name in .png, .pdf or .svg")


def _option(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise DataError(f"--option takes KEY=VALUE, got {text!r}")
    try:
        return name, json.loads(value.lower())
    except ValueError:
        return name, value


def _as_json(
    result: _Fitted, fidelities: dict[str, Estimate | None], notes: list[str]
) -> dict[str, Any]:
    diagnostics = dataclasses.asdict(result.diagnostics)
    return {
        "num_qubits": result.num_qubits,
        "fitter": result.fitter,
        "seed": result.seed,
        "rank": result.rank,
        **{name: value and _estimate_json(value) for name, value in fidelities.items()},
        **_quantities_json(result),
        "diagnostics": {name: _finite(value) for name, value in diagnostics.items()},
        "warnings": [*result.warnings, *notes],
    }


def _quantities_json(result: _Fitted) -> dict[str, Any]:
    if isinstance(result, TomographyResult):
        eigenvalues = [estimate.value for estimate in result.eigenvalues()]
        return {"eigenvalues": eigenvalues, "purity": _estimate_json(result.purity())}
    return {
        "unitarity": _estimate_json(result.unitarity()),
        "ptm": result.ptm.tolist(),
        "ptm_stderr": [list(map(_finite, row)) for row in result.ptm_stderr.tolist()],
    }


def _estimate_json(estimate: Estimate) -> dict[str, Any]:
    return {
        "value": estimate.value,
        "stderr": _finite(estimate.stderr),
        "interval": None if estimate.kind == "none" else estimate.interval(),
        "kind": estimate.kind,
    }


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    return None if isinstance(value, float) and not math.isfinite(value) else value
