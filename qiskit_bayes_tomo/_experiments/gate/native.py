"""The gate to repeat: as the user gives it, in the device's own gates, and its reported error."""

from collections.abc import Mapping, Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.providers import Backend

from qiskit_bayes_tomo._data.gate_counts import check_gate_qubits
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._experiments.arguments import checked_circuit
from qiskit_bayes_tomo._experiments.transpiling import routed
from qiskit_bayes_tomo._targets.layouts import logical_wires
from qiskit_bayes_tomo._targets.processes import as_unitary_ket

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}


def checked_gate(given: Any) -> QuantumCircuit:
    """The gate as a unitary circuit without classical bits."""
    circuit = checked_circuit(given, "gate", "a gate, an Operator or a QuantumCircuit")
    check_gate_qubits(circuit.num_qubits)
    gate = QuantumCircuit(circuit.num_qubits, name=circuit.name)
    for step in circuit.data:
        if step.clbits:
            raise DataError(f"a gate to repeat must be unitary, but this one has a {step.name}")
        gate.append(step.operation, [circuit.find_bit(qubit).index for qubit in step.qubits])
    as_unitary_ket(gate, gate.num_qubits, purpose="gate tomography")
    return gate


def on_device(
    gate: QuantumCircuit, qubits: Sequence[int], backend: Backend | None, options: Mapping[str, Any]
) -> QuantumCircuit:
    """The gate in the instructions that the device has on `qubits`, still on its own wires."""
    wide, native = routed(gate, qubits, backend, options), gate.copy_empty_like()
    steps = [(s.operation, [wide.find_bit(q).index for q in s.qubits]) for s in wide.data]
    ends = logical_wires(wide)[: len(qubits)]
    if ends != list(qubits) or any(not set(on) <= set(qubits) for _, on in steps):
        raise DataError(
            f"the transpiler moved the gate off the qubits {list(qubits)}, so it cannot be "
            "repeated. Choose coupled physical_qubits, and for a swap an optimization_level below 2"
        )
    for operation, on in steps:
        native.append(operation, [qubits.index(qubit) for qubit in on])
    return native


def reported_error(native: QuantumCircuit, qubits: Sequence[int], backend: Backend) -> float:
    """The infidelity that the backend reports for these instructions; zero if it reports none."""
    target, total = backend.target, 0.0
    for step in native.data:
        on = tuple(qubits[native.find_bit(qubit).index] for qubit in step.qubits)
        if step.name == "delay":
            total += _idle_error(step.operation, on[0], target)
        elif step.name in target:
            # Backends report the average gate infidelity, which is d / (d + 1) of this one.
            error = getattr(target[step.name].get(on), "error", None)
            total += (error or 0.0) * (1 + 2 ** -len(on))
    return total


def _idle_error(delay: Any, qubit: int, target: Any) -> float:
    """The infidelity of waiting for a short time t: t / (4 T1) + t / (2 T2)."""
    unit = target.dt if delay.unit == "dt" else _SECONDS.get(delay.unit)
    properties = target.qubit_properties[qubit] if target.qubit_properties else None
    t1, t2 = (getattr(properties, name, None) for name in ("t1", "t2"))
    return (
        float(delay.duration * unit * (1 / (4 * t1) + 1 / (2 * t2))) if unit and t1 and t2 else 0.0
    )
