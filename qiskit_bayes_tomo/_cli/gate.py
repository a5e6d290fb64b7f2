"""`qiskit-bayes-tomo gate`."""

import argparse

from qiskit_bayes_tomo._cli.inputs import hints_of
from qiskit_bayes_tomo._cli.outputs import deliver, destinations_of
from qiskit_bayes_tomo._cli.report import Entry
from qiskit_bayes_tomo._errors import DataError, recorded_warnings
from qiskit_bayes_tomo._fitting.gate import fit_gate_quietly
from qiskit_bayes_tomo._io.gates import read_gates
from qiskit_bayes_tomo._io.targets import load_gate


def run_gate(arguments: argparse.Namespace) -> None:
    if not arguments.target:
        raise DataError("a repeated gate needs --target, the ideal gate as OpenQASM or a unitary")
    with recorded_warnings() as notes:
        gates = read_gates(arguments.file, hints_of(arguments))
        targets = {key: load_gate(arguments.target, own.num_qubits) for key, own in gates.items()}
    files = destinations_of(arguments, list(gates))
    entries = {
        key: Entry(fit_gate_quietly(gates[key], target, arguments.seed, None), target, notes)
        for key, target in targets.items()
    }
    deliver(entries, files, arguments)
