"""Circuits that measure a prepared state in Pauli settings, and those that calibrate their bits."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit

from qiskit_bayes_tomo._errors import Caution, warn_caller
from qiskit_bayes_tomo._targets.dropped_gates import DROPPED_GATES
from qiskit_bayes_tomo._targets.final_measurements import (
    final_measurements,
    without_final_measurements,
)

# One-qubit gates, each as its name and then any angles.
Gates = Sequence[tuple[Any, ...]]
# The gates before the measurement of Z, X and Y. The first are those of Qiskit's
# `PauliMeasurementBasis`, and the second do the same in the gates of IBM's devices.
ROTATIONS: tuple[Gates, ...] = ([], [("h",)], [("sdg",), ("h",)])
_NATIVE_ROTATIONS: tuple[Gates, ...] = ([], [("rz", math.pi / 2), ("sx",)], [("sx",)])


def state_preparation(circuit: QuantumCircuit) -> QuantumCircuit:
    """The circuit without its final measurements, with a warning if it had any."""
    if final_measurements(circuit):
        text = (
            "The circuit's final measurements were left out, since they would collapse its state. "
            f"If it was transpiled with them, it may have lost gates. {DROPPED_GATES}"
        )
        warn_caller(Caution(text, "circuit"))
    return without_final_measurements(circuit)


def append_gates(circuit: QuantumCircuit, wires: Sequence[int], gates: Sequence[Gates]) -> None:
    """Each wire gets its own gates."""
    for wire, own in zip(wires, gates, strict=True):
        for name, *angles in own:
            getattr(circuit, name)(*angles, wire)


def measuring_circuits(
    prepared: QuantumCircuit,
    places: Sequence[int],
    settings: Iterable[list[int]],
    about: Mapping[str, Any],
    *,
    name: str,
    calibrate: bool,
    native: bool = False,
) -> list[QuantumCircuit]:
    """One for each `m_idx` in `settings`, and to `calibrate` two more that prepare 0...0 and 1...1.

    Bit k of the register "c_tomo" reads the qubit `places[k]`. `about` joins every metadata.
    """
    register = ClassicalRegister(len(places), "c_tomo")
    first = prepared.num_clbits
    shared = {"clbits": list(range(first, first + len(places))), **about}
    ending = QuantumCircuit(prepared.qubits, register)
    ending.barrier(places)
    ending.measure(places, register)
    circuits, rotations = [], _NATIVE_ROTATIONS if native else ROTATIONS
    for axes in settings:
        circuit = prepared.copy()
        circuit.barrier(places)
        append_gates(circuit, places, [rotations[axis] for axis in axes])
        circuit.metadata = {**prepared.metadata, **shared, "m_idx": axes}
        circuits.append(circuit)
    for bit in "01" if calibrate else "":
        circuit = prepared.copy_empty_like(vars_mode="drop")
        if bit == "1":
            circuit.x(places)
        circuit.metadata = {**shared, "state_label": bit * len(places)}
        circuits.append(circuit)
    for index, circuit in enumerate(circuits):
        circuit.name = f"{name}_{index}"
        circuit.add_register(register)
        circuit.compose(ending, prepared.qubits, register, inplace=True)
    return circuits
