"""Which of Qiskit's process tomographies our fitters take, and what their circuits prepare."""

from collections.abc import Sequence

from qiskit_experiments.framework import Options

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._experiments.adapters.basis import is_supported, unsupported
from qiskit_bayes_tomo._io.circuits import Circuit
from qiskit_bayes_tomo._io.parsing.elements import Element, Elements, qiskit_elements

_CONDITIONS = ("circuit_clbits", "measurement_indices", "preparation_indices")


def obstacle(options: Options) -> str | None:
    """What the analysis's options ask for that only Qiskit's fitters can do, if anything."""
    prepared, measured = options.preparation_qubits or (), options.measurement_qubits or ()
    if any(getattr(options, f"conditional_{name}") for name in _CONDITIONS):
        return "conditional channels"
    if len(prepared) != len(measured):
        return f"unequal input and output sizes ({len(prepared)} and {len(measured)} qubits)"
    basis = options.preparation_basis
    if any(qiskit_elements(basis, "preparation", qubit) is None for qubit in prepared):
        return unsupported(basis)
    if not is_supported(options.measurement_basis, measured):
        return unsupported(options.measurement_basis)
    return None


def prepared_states(circuits: Sequence[Circuit], options: Options) -> list[tuple[Element, ...]]:
    """The states that each circuit's `p_idx` stands for, in the options' preparation basis."""
    basis, qubits = options.preparation_basis, options.preparation_qubits
    elements = Elements(basis, "preparation", qubits)
    for circuit in circuits:
        if len(circuit.preparation or ()) != len(qubits) or not elements.reads(circuit.preparation):
            raise DataError(
                f"{circuit.place} has the p_idx {circuit.preparation}, which is not one of "
                f"{basis.name!r} on the qubits {list(qubits)}; set preparation_basis, as to "
                "Pauli6PreparationBasis(), and preparation_qubits"
            )
    return [elements.of(circuit.preparation, qubits, circuit.place) for circuit in circuits]
