"""Checks on the circuit and the qubits that one of our own experiments is given."""

from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit.exceptions import CircuitError

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._targets.circuit_steps import as_circuit


def checked_circuit(
    given: Any,
    name: str = "circuit",
    kinds: str = "a QuantumCircuit, an instruction, an operator or a Statevector",
) -> QuantumCircuit:
    """The argument `name` as a circuit with no unbound parameters."""
    try:
        circuit = as_circuit(given)
    except (AttributeError, CircuitError, TypeError) as error:
        raise DataError(f"{name} must be {kinds}, got {type(given).__name__}") from error
    if circuit.num_parameters:
        raise DataError(f"the {name} has unbound parameters; use assign_parameters")
    return circuit


def starting_qubits(circuit: QuantumCircuit, given: Sequence[int] | None) -> list[int]:
    """The device qubit on which each of the circuit's wires starts."""
    if given is None:
        return list(range(circuit.num_qubits))
    if circuit.layout is not None and list(given) != list(range(circuit.num_qubits)):
        raise DataError("the circuit is transpiled and has its layout; leave out physical_qubits")
    if len(given) != circuit.num_qubits:
        raise DataError(f"got {len(given)} physical_qubits for {circuit.num_qubits} qubits")
    return [int(qubit) for qubit in given]
