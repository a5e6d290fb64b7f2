"""Which of Qiskit's process tomographies our fitters take, and what their circuits prepare."""

from collections.abc import Sequence
from typing import Any

from qiskit_experiments.framework import Options
from qiskit_experiments.library.tomography.basis import LocalPreparationBasis

from qiskit_bayes_tomo._data.preparations import SIX_STATES
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._experiments.adapters.basis import pauli_errors
from qiskit_bayes_tomo._io.assembly.preparations import eigenstate_of
from qiskit_bayes_tomo._io.circuits import Circuit

_CONDITIONS = ("circuit_clbits", "measurement_indices", "preparation_indices")


def obstacle(options: Options) -> str | None:
    """What the analysis's options ask for that only Qiskit's fitters can do, if anything."""
    prepared, measured = options.preparation_qubits or (), options.measurement_qubits or ()
    if any(getattr(options, f"conditional_{name}") for name in _CONDITIONS):
        return "conditional channels"
    if len(prepared) != len(measured):
        return f"unequal input and output sizes ({len(prepared)} and {len(measured)} qubits)"
    if not all(_eigenstates(options.preparation_basis, qubit) for qubit in prepared):
        return f"the custom preparation basis {options.preparation_basis.name!r}"
    # A mitigator that lacks a qubit is a mistake, which `readout_of` names.
    mitigates = getattr(options.measurement_basis, "_mitigator", None) is not None
    if not mitigates and pauli_errors(options.measurement_basis, measured) is None:
        return f"the custom measurement basis {options.measurement_basis.name!r}"
    return None


def prepared_states(circuits: Sequence[Circuit], options: Options) -> list[list[int]]:
    """The states that each circuit prepares, as indices into `SIX_STATES`.

    A circuit's own `p_idx` counts through the preparation basis of the options instead.
    """
    basis, qubits = options.preparation_basis, options.preparation_qubits
    states = [_eigenstates(basis, qubit) for qubit in qubits]
    found = []
    for circuit in circuits:
        pairs = list(zip(states, circuit.preparation or (), strict=False))
        if len(circuit.preparation or ()) != len(qubits) or any(k not in own for own, k in pairs):
            raise DataError(
                f"{circuit.place} has the p_idx {circuit.preparation}, which is not one of "
                f"{basis.name!r} on the qubits {list(qubits)}; set preparation_basis, as to "
                "Pauli6PreparationBasis(), and preparation_qubits"
            )
        found.append([own[index] for own, index in pairs])
    return found


def _eigenstates(basis: Any, qubit: int) -> dict[int, int]:
    """The index in `SIX_STATES` of each state of a basis; empty unless all are among those six."""
    if not isinstance(basis, LocalPreparationBasis):
        return {}
    if any(len(group) > 1 for group in getattr(basis, "_qubit_states", ())):
        return {}
    names = [eigenstate_of(basis, k, qubit) for k in range(basis.index_shape([qubit])[0])]
    return {} if None in names else dict(enumerate(map(SIX_STATES.index, names)))
