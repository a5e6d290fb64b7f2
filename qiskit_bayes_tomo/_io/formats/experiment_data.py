"""An `ExperimentData`, or the JSON that `ExperimentEncoder` saves it to."""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from qiskit.quantum_info import Operator, Pauli

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.bases import Setting
from qiskit_bayes_tomo._io.circuits import Circuit, Reader
from qiskit_bayes_tomo._io.encoded import untagged
from qiskit_bayes_tomo._io.samples import warn_of_lost_shots


def read(source: Any, place: str, inner: Reader) -> list[Circuit] | None:
    if isinstance(source, Mapping) and "_result_data" in source:
        return _saved_circuits(source, place, inner)
    if isinstance(source, Mapping) and source.keys() >= {"class", "settings"}:
        return read(untagged(source["settings"]), place, inner)
    if not hasattr(source, "block_for_results"):
        return None
    circuits = inner(source.block_for_results().data(), place)
    for circuit in {circuit.place: circuit for circuit in circuits if circuit.shots}.values():
        warn_of_lost_shots(circuit, circuit.shots[0])
    circuits = [_with_qubits(replace(c, shots=()), source.metadata) for c in circuits]
    return _in_their_bases(_with_jobs(circuits, source, inner), source.experiment)


def _saved_circuits(saved: Mapping[str, Any], place: str, inner: Reader) -> list[Circuit]:
    if "LocalMeasurementBasis" in json.dumps(saved.get("_experiment"), default=str):
        raise DataError(
            "the experiment has a custom measurement_basis, which a saved file is not searched "
            "for; decode it with ExperimentDecoder, and pass the ExperimentData"
        )
    metadata = _settings(saved.get("_db_data")).get("metadata")
    records = _settings(saved["_result_data"]).get("_container", [])
    return [_with_qubits(circuit, metadata) for circuit in inner(records, place)]


def _settings(saved: Any) -> Mapping[str, Any]:
    """The attributes of an object as `ExperimentEncoder` writes it."""
    saved = untagged(saved)
    return untagged(saved.get("settings", saved)) if isinstance(saved, Mapping) else {}


def _with_qubits(circuit: Circuit, metadata: Any) -> Circuit:
    for index in circuit.component:
        components = metadata.get("component_metadata", ()) if metadata else ()
        metadata = components[index] if index < len(components) else None
    qubits = metadata and metadata.get("physical_qubits" if circuit.prepared else "m_qubits")
    return replace(circuit, qubits=tuple(qubits)) if qubits else circuit


def _with_jobs(circuits: list[Circuit], data: Any, inner: Reader) -> list[Circuit]:
    """Only the jobs know of twirling, and where routing put each qubit."""
    jobs = [job for job in data.jobs() if job is not None]
    calibrated = any(circuit.prepared for circuit in circuits)
    # Only a provider's jobs, which have inputs, can be twirled.
    if not jobs or not (calibrated or all(hasattr(type(job), "inputs") for job in jobs)):
        return circuits
    try:
        known = [circuit for job in jobs for circuit in inner(job, "")]
    except DataError:  # A job that failed left no records either.
        return circuits
    by_circuit = {(c.component, str(c.basis), c.prepared): c for c in known}
    found = []
    for circuit in circuits:
        own = by_circuit.get((circuit.component, str(circuit.basis), circuit.prepared), circuit)
        found.append(replace(circuit, qubits=own.qubits or circuit.qubits, twirling=own.twirling))
    return found


def _in_their_bases(circuits: list[Circuit], experiment: Any) -> list[Circuit]:
    """With each `m_idx` looked up in the experiment's own measurement basis."""

    @cache
    def basis_of(component: tuple[int, ...]) -> Any:
        part = experiment
        for index in component:
            part = (
                part.component_experiment(index) if hasattr(part, "component_experiment") else None
            )
        basis = getattr(part, "_meas_circ_basis", None)
        return None if type(basis).__name__ == "PauliMeasurementBasis" else basis

    @cache
    def axis(component: tuple[int, ...], index: int, qubit: int) -> tuple[str, bool]:
        return _measured_axis(basis_of(component), index, qubit)

    found = []
    for circuit in circuits:
        if circuit.basis is not None and basis_of(circuit.component) is not None:
            qubits = circuit.qubits or range(len(circuit.basis))
            axes = [
                axis(circuit.component, *pair) for pair in zip(circuit.basis, qubits, strict=True)
            ]
            label = "".join(letter for letter, _ in reversed(axes))
            negated = sum(minus << qubit for qubit, (_, minus) in enumerate(axes))
            circuit = replace(circuit, basis=Setting(label, negated))
        found.append(circuit)
    return found


def _measured_axis(basis: Any, index: int, qubit: int) -> tuple[str, bool]:
    """The Pauli that an element of a basis rotates onto Z, and whether it is the negative."""
    rotation = basis.circuit([index], [qubit]).remove_final_measurements(inplace=False)
    if rotation.num_qubits == 1 and not {"reset", "measure"} & rotation.count_ops().keys():
        gate = Operator(rotation).data
        observable = gate.conj().T @ Pauli("Z").to_matrix() @ gate
        for letter in "ZXY":
            for sign in (1, -1):
                if np.allclose(observable, sign * Pauli(letter).to_matrix(), atol=1e-9):
                    return letter, sign < 0
    raise DataError(
        f"element {index} of the experiment's measurement_basis {basis.name!r} measures none of "
        "X, Y and Z; Qiskit's own fitters, such as 'cvxpy_gaussian_lstsq', take any basis"
    )
