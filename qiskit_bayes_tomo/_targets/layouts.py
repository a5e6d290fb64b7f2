"""Where a transpiled circuit keeps the qubits that it had before it was transpiled."""

from collections.abc import Sequence

from qiskit import QuantumCircuit


def logical_wires(circuit: QuantumCircuit) -> list[int]:
    """The wire on which each of the circuit's original qubits ends, after any routing."""
    if not _knows_its_logical_qubits(circuit):
        return list(range(circuit.num_qubits))
    return list(circuit.layout.final_index_layout())


def starting_wires(circuit: QuantumCircuit, wires: Sequence[int]) -> list[int]:
    """The wires on which the qubits start that routing leaves on `wires`."""
    if not _knows_its_logical_qubits(circuit):
        return list(wires)
    ends = circuit.layout.routing_permutation()
    return [ends.index(wire) for wire in wires]


def matching_wires(logical: Sequence[int], target: QuantumCircuit) -> dict[int, int] | None:
    """For each wire of an experiment's circuit, the wire of `target` that ends with the same qubit.

    `logical` is `logical_wires` of the experiment's circuit. The answer is None if the two circuits
    were not written for the same number of qubits.
    """
    in_target = logical_wires(target)
    if len(in_target) != len(logical):
        return None
    if in_target == list(logical):  # With the same layout, the device's spare qubits match too.
        return {wire: wire for wire in range(target.num_qubits)}
    return dict(zip(logical, in_target, strict=True))


def _knows_its_logical_qubits(circuit: QuantumCircuit) -> bool:
    """OpenQASM 3 on device qubits, such as `$3`, loads with a layout that records nothing."""
    return circuit.layout is not None and circuit.layout._input_qubit_count is not None
