"""The states that the command line knows by name."""

from collections.abc import Callable

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from qiskit_bayes_tomo._data.labels import MAX_QUBITS
from qiskit_bayes_tomo._errors import DataError


def _ghz(num_qubits: int) -> QuantumCircuit:
    circuit = QuantumCircuit(num_qubits)
    circuit.h(0)
    for qubit in range(1, num_qubits):
        circuit.cx(qubit - 1, qubit)
    return circuit


def _bell(num_qubits: int) -> QuantumCircuit:
    if num_qubits != 2:
        raise DataError(f"the target bell has 2 qubits, not {num_qubits}; ghz has any number")
    return _ghz(2)


def _w(num_qubits: int) -> Statevector:
    if num_qubits > MAX_QUBITS:
        raise DataError(f"the target w may have up to {MAX_QUBITS} qubits, not {num_qubits}")
    return Statevector((np.bitwise_count(np.arange(2**num_qubits)) == 1) / np.sqrt(num_qubits))


def _line(num_qubits: int) -> QuantumCircuit:
    circuit = QuantumCircuit(num_qubits)
    circuit.h(range(num_qubits))
    for qubit in range(1, num_qubits):
        circuit.cz(qubit - 1, qubit)
    return circuit


def _ring(num_qubits: int) -> QuantumCircuit:
    if num_qubits < 3:
        raise DataError(f"the target ring needs at least 3 qubits, not {num_qubits}")
    circuit = _line(num_qubits)
    circuit.cz(num_qubits - 1, 0)
    return circuit


# Each takes the number of qubits. "line" and "ring" are graph states.
NAMED_TARGETS: dict[str, Callable[[int], QuantumCircuit | Statevector]] = {
    "bell": _bell,
    "ghz": _ghz,
    "w": _w,
    "line": _line,
    "ring": _ring,
}
