"""`qiskit-bayes-tomo fit`."""

import argparse
import json
from typing import Any

from qiskit_bayes_tomo._cli.gate import run_gate
from qiskit_bayes_tomo._cli.inputs import Task, read_tasks
from qiskit_bayes_tomo._cli.outputs import deliver, destinations_of
from qiskit_bayes_tomo._cli.report import Entry
from qiskit_bayes_tomo._data.gate_counts import REPETITIONS
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._fitting.many import fit_each, fit_either
from qiskit_bayes_tomo._results.readings import Outcome

DEFAULT_FITTER = "bm_langevin"


def run_fit(arguments: argparse.Namespace) -> None:
    options = fitter_options(arguments)
    tasks = read_tasks(arguments)
    if any(f"{REPETITIONS}=" in key for key in tasks):
        # Each depth alone is no complete process, and together they are one gate.
        if options or arguments.readout or arguments.fitter != DEFAULT_FITTER:
            raise DataError(
                "this is a repeated gate, which takes no --fitter, --option or --readout"
            )
        return run_gate(arguments)
    files = destinations_of(arguments, list(tasks))
    outcomes = fitted(tasks, arguments.fitter, options, arguments.seed)
    entries = {key: Entry(outcomes[key], task.target, task.notes) for key, task in tasks.items()}
    deliver(entries, files, arguments)
    if failed := [key for key, outcome in outcomes.items() if isinstance(outcome, Exception)]:
        raise DataError(
            f"{len(failed)} of {len(tasks)} data sets were not fitted; {failed[0]}: "
            f"{outcomes[failed[0]]}"
        )


def fitter_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return dict(map(_option, arguments.option))


def fitted(
    tasks: dict[str, Task], fitter: str, options: dict[str, Any], seed: int | None
) -> dict[str, Outcome]:
    """A seed gives what it gives to `fit` for one data set, and to `fit_many` for several."""
    counts, readouts = [t.counts for t in tasks.values()], [t.readout for t in tasks.values()]
    outcomes: list[Outcome]
    if len(tasks) == 1:
        outcomes = [fit_either(counts[0], fitter, options, seed, readouts[0], None)]
    else:
        outcomes = fit_each(counts, readouts, fitter, options, seed, None, None)
    return dict(zip(tasks, outcomes, strict=True))


def _option(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise DataError(f"--option takes KEY=VALUE, got {text!r}")
    try:
        return name, json.loads(value.lower())
    except ValueError:
        return name, value
