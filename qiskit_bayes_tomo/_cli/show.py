"""`qiskit-bayes-tomo show`."""

import argparse

from qiskit_bayes_tomo._cli.outputs import deliver, destinations_of
from qiskit_bayes_tomo._cli.report import Entry
from qiskit_bayes_tomo._errors import recorded_warnings
from qiskit_bayes_tomo._io.targets import load_gate, load_target
from qiskit_bayes_tomo._results.loading import load_result
from qiskit_bayes_tomo._results.process import ProcessResult


def run_show(arguments: argparse.Namespace) -> None:
    entries = {arguments.file: saved_entry(arguments.file, arguments.target)}
    deliver(entries, destinations_of(arguments, list(entries)), arguments)


def saved_entry(path: str, target_path: str | None) -> Entry:
    with recorded_warnings() as notes:
        result = load_result(path)
        load = load_gate if isinstance(result, ProcessResult) else load_target
        target = load(target_path, result.num_qubits) if target_path else None
    return Entry(result, target, notes)
