"""`qiskit-bayes-tomo compare`."""

import argparse
import json
from operator import methodcaller
from typing import Any

from qiskit_bayes_tomo._cli.fit_file import fitted, fitter_options
from qiskit_bayes_tomo._cli.inputs import read_tasks
from qiskit_bayes_tomo._cli.report import Entry, estimate_json
from qiskit_bayes_tomo._cli.show import saved_entry
from qiskit_bayes_tomo._comparisons.comparison import compare, comparison_rows
from qiskit_bayes_tomo._errors import DataError, recorded_warnings
from qiskit_bayes_tomo._results.display import as_text, with_interval
from qiskit_bayes_tomo._results.process import ProcessResult
from qiskit_bayes_tomo._writer import is_saved_result


def run_compare(arguments: argparse.Namespace) -> None:
    entries = _two_entries(arguments)
    (first, target, _), (second, _, _) = (entry for _, entry in entries)
    notes = []
    for name, (outcome, _, own) in entries:
        if isinstance(outcome, Exception):
            raise DataError(f"{name}: not fitted: {outcome}")
        notes += [f"{name}: {text}" for text in (*outcome.warnings, *own)]
    assert not isinstance(first, Exception) and not isinstance(second, Exception)
    comparison, is_process = compare(first, second), isinstance(first, ProcessResult)
    quantities: dict[str, list[Any]] = {"unitarity" if is_process else "purity": []}
    if target is not None:
        quantities = {"process_fidelity" if is_process else "fidelity": [target], **quantities}
    with recorded_warnings() as doubts:
        differences = {
            name: comparison.difference(methodcaller(name, *given))
            for name, given in quantities.items()
        }
    if arguments.json:
        report = {
            "a": entries[0][0],
            "b": entries[1][0],
            "pvalue": comparison.pvalue,
            "distance": estimate_json(comparison.distance),
            "fidelity": estimate_json(comparison.fidelity),
            "differences": {name: estimate_json(each) for name, each in differences.items()},
            "warnings": [*comparison.warnings, *notes, *doubts],
        }
        print(json.dumps(report, allow_nan=False))
        return
    rows = [("a", entries[0][0]), ("b", entries[1][0]), *comparison_rows(comparison)]
    for name, each in differences.items():
        label = name.replace("_", " ") + " to the target" * bool(quantities[name])
        rows.append((f"{label}, a - b", with_interval(each)))
    rows += [("warning", text) for text in (*notes, *doubts)]
    print(as_text(sorted(rows, key=lambda row: row[0] == "warning")))


def _two_entries(arguments: argparse.Namespace) -> list[tuple[str, Entry]]:
    """Each with its name. All files are read before anything is fitted."""
    found: list[tuple[str, Any]] = []
    for path in filter(None, (arguments.a, arguments.b)):
        if not is_saved_result(path):
            tasks = read_tasks(argparse.Namespace(**vars(arguments), file=path))
            found += [(f"{path}: {k}" if len(tasks) > 1 else path, t) for k, t in tasks.items()]
        elif arguments.readout or arguments.qubits:
            raise DataError(f"{path} is fitted already, and --readout and --qubits are for counts")
        else:
            found.append((path, saved_entry(path, arguments.target)))
    if len(found) != 2:
        names = "; ".join(name for name, _ in found)
        raise DataError(
            f"compare takes two data sets, and got {len(found)} ({names:.200}). To pick two of a "
            "sweep, save them with fit --output, and compare those files"
        )
    tasks = {str(k): each for k, (_, each) in enumerate(found) if not isinstance(each, Entry)}
    outcomes = fitted(tasks, arguments.fitter, fitter_options(arguments), arguments.seed)
    for key, task in tasks.items():
        found[int(key)] = found[int(key)][0], Entry(outcomes[key], task.target, task.notes)
    return found
