"""An `ExperimentData`, or the JSON that `ExperimentEncoder` saves it to."""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from qiskit.quantum_info import Operator, Pauli

from qiskit_bayes_tomo._data.preparations import FOUR_STATES, SIX_STATES
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.assembly.preparations import eigenstate_of
from qiskit_bayes_tomo._io.circuits import Circuit, Reader
from qiskit_bayes_tomo._io.jobs.noting import noted_records
from qiskit_bayes_tomo._io.jobs.samples import warn_of_lost_shots
from qiskit_bayes_tomo._io.parsing.bases import Setting
from qiskit_bayes_tomo._io.parsing.encoded import untagged


def read(source: Any, place: str, inner: Reader) -> list[Circuit] | None:
    if isinstance(source, Mapping) and "_result_data" in source:
        return _saved_circuits(source, place, inner)
    if isinstance(source, Mapping) and source.keys() >= {"class", "settings"}:
        return read(untagged(source["settings"]), place, inner)
    if not hasattr(source, "block_for_results"):
        return None
    records = noted_records(source.block_for_results().data(), source.jobs())
    circuits = placed(inner(records, place), source.metadata)
    for circuit in {circuit.place: circuit for circuit in circuits if circuit.shots}.values():
        warn_of_lost_shots(circuit, circuit.shots[0])
    circuits = _in_their_bases([replace(c, shots=()) for c in circuits], source.experiment)
    return _with_named_states(circuits, source.experiment)


def placed(circuits: list[Circuit], metadata: Any) -> list[Circuit]:
    """The circuits with the qubits that their experiment's `metadata` says it started on."""

    def with_qubits(circuit: Circuit) -> Circuit:
        own = metadata
        for index in circuit.component:
            parts = own.get("component_metadata", ()) if own else ()
            own = parts[index] if index < len(parts) else None
        qubits = own and own.get("physical_qubits" if circuit.prepared else "m_qubits")
        return replace(circuit, initial_qubits=tuple(qubits)) if qubits else circuit

    return list(map(with_qubits, circuits))


def _saved_circuits(saved: Mapping[str, Any], place: str, inner: Reader) -> list[Circuit]:
    experiment = json.dumps(saved.get("_experiment"), default=str)
    for kind in ("measurement", "preparation"):
        if f"Local{kind.title()}Basis" in experiment:
            raise DataError(
                f"the experiment has a custom {kind}_basis, which a saved file is not searched "
                "for; decode it with ExperimentDecoder, and pass the ExperimentData"
            )
    metadata = _settings(saved.get("_db_data")).get("metadata")
    records = _settings(saved["_result_data"]).get("_container", [])
    circuits = placed(inner(records, place), metadata)
    # Which part of a composite experiment has the basis is not searched for either.
    if "ProcessTomography" not in experiment or len({c.component for c in circuits if c.basis}) > 1:
        return circuits
    states = SIX_STATES if "Pauli6PreparationBasis" in experiment else FOUR_STATES
    names = dict(enumerate(states))
    return [
        replace(c, preparation=[names.get(k, k) for k in c.preparation]) if c.preparation else c
        for c in circuits
    ]


def _settings(saved: Any) -> Mapping[str, Any]:
    """The attributes of an object as `ExperimentEncoder` writes it."""
    saved = untagged(saved)
    return untagged(saved.get("settings", saved)) if isinstance(saved, Mapping) else {}


def _in_their_bases(circuits: list[Circuit], experiment: Any) -> list[Circuit]:
    """With each `m_idx` looked up in the experiment's own measurement basis."""

    @cache
    def basis_of(component: tuple[int, ...]) -> Any:
        basis = getattr(_part_of(experiment, component), "_meas_circ_basis", None)
        return None if type(basis).__name__ == "PauliMeasurementBasis" else basis

    @cache
    def axis(component: tuple[int, ...], index: int, qubit: int) -> tuple[str, bool]:
        return _measured_axis(basis_of(component), index, qubit)

    found = []
    for circuit in circuits:
        if circuit.basis is not None and basis_of(circuit.component) is not None:
            qubits = circuit.initial_qubits or range(len(circuit.basis))
            axes = [
                axis(circuit.component, *pair) for pair in zip(circuit.basis, qubits, strict=True)
            ]
            label = "".join(letter for letter, _ in reversed(axes))
            negated = sum(minus << qubit for qubit, (_, minus) in enumerate(axes))
            circuit = replace(circuit, basis=Setting(label, negated))
        found.append(circuit)
    return found


def _with_named_states(circuits: list[Circuit], experiment: Any) -> list[Circuit]:
    """With each `p_idx` looked up in the experiment's own preparation basis."""

    @cache
    def name(component: tuple[int, ...], place: int, index: int) -> str | int:
        part = _part_of(experiment, component)
        if (basis := getattr(part, "_prep_circ_basis", None)) is None:
            return index
        if state := eigenstate_of(basis, index, part._prep_physical_qubits[place]):
            return state
        raise DataError(
            f"element {index} of the experiment's preparation_basis {basis.name!r} is no "
            "eigenstate of X, Y or Z; Qiskit's own fitters take any basis"
        )

    return [
        replace(c, preparation=[name(c.component, *entry) for entry in enumerate(c.preparation)])
        if experiment is not None and c.preparation
        else c
        for c in circuits
    ]


def _part_of(experiment: Any, component: tuple[int, ...]) -> Any:
    for index in component:
        is_composite = hasattr(experiment, "component_experiment")
        experiment = experiment.component_experiment(index) if is_composite else None
    return experiment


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
