"""An `ExperimentData`, or the JSON that `ExperimentEncoder` saves it to."""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from qiskit.quantum_info import Operator

from qiskit_bayes_tomo._data.effects import effects_of_unitaries, signed_paulis
from qiskit_bayes_tomo._data.labels import AXES
from qiskit_bayes_tomo._data.preparations import FOUR_STATES, SIX_STATES
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.assembly.custom_bases import Prepared, qubits_read, setting_of
from qiskit_bayes_tomo._io.circuits import Circuit, Indices, Reader
from qiskit_bayes_tomo._io.jobs.noting import noted_records
from qiskit_bayes_tomo._io.jobs.samples import warn_of_lost_shots
from qiskit_bayes_tomo._io.parsing.bases import Setting
from qiskit_bayes_tomo._io.parsing.elements import Elements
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
    circuits = [_with_indices(replace(c, shots=()), source.experiment) for c in circuits]
    circuits = _in_their_bases(circuits, source.experiment)
    return _with_own_states(circuits, source.experiment)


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
        replace(_with_indices(c, None), preparation=[names.get(k, k) for k in c.preparation])
        if c.preparation
        else c
        for c in circuits
    ]


def _settings(saved: Any) -> Mapping[str, Any]:
    """The attributes of an object as `ExperimentEncoder` writes it."""
    saved = untagged(saved)
    return untagged(saved.get("settings", saved)) if isinstance(saved, Mapping) else {}


def _with_indices(circuit: Circuit, experiment: Any) -> Circuit:
    """They are kept, since the user may give a basis that is to replace the experiment's own."""
    qubits = getattr(_part_of(experiment, circuit.component), "_prep_physical_qubits", None)
    return replace(circuit, indices=Indices(circuit.basis, circuit.preparation, qubits))


def _in_their_bases(circuits: list[Circuit], experiment: Any) -> list[Circuit]:
    """With each `m_idx` looked up in the experiment's own measurement basis."""

    @cache
    def lookup(component: tuple[int, ...]) -> list[tuple[str, bool]] | Elements | None:
        basis = getattr(_part_of(experiment, component), "_meas_circ_basis", None)
        if basis is None or type(basis).__name__ == "PauliMeasurementBasis":
            return None
        qubit = _part_of(experiment, component)._meas_physical_qubits[0]
        return _pauli_axes(basis, qubit) or Elements(basis, "measurement")

    found = []
    for circuit in circuits:
        known = None if circuit.basis is None else lookup(circuit.component)
        if isinstance(known, Elements):
            effects = known.of(circuit.basis, qubits_read(circuit, known), circuit.place)
            circuit = replace(circuit, basis=setting_of(effects))
        elif known is not None:
            axes = [known[index] for index in circuit.basis]
            label = "".join(letter for letter, _ in reversed(axes))
            negated = sum(minus << qubit for qubit, (_, minus) in enumerate(axes))
            circuit = replace(circuit, basis=Setting(label, negated))
        found.append(circuit)
    return found


def _with_own_states(circuits: list[Circuit], experiment: Any) -> list[Circuit]:
    """With each `p_idx` looked up in the experiment's own preparation basis."""

    @cache
    def lookup(component: tuple[int, ...]) -> Elements | None:
        part = _part_of(experiment, component)
        basis = getattr(part, "_prep_circ_basis", None)
        return basis and Elements(basis, "preparation", part._prep_physical_qubits)

    return [
        replace(c, preparation=Prepared(basis.of(c.preparation, None, c.place)))
        if c.preparation and (basis := lookup(c.component))
        else c
        for c in circuits
    ]


def _part_of(experiment: Any, component: tuple[int, ...]) -> Any:
    for index in component:
        is_composite = hasattr(experiment, "component_experiment")
        experiment = experiment.component_experiment(index) if is_composite else None
    return experiment


def _pauli_axes(basis: Any, qubit: int) -> list[tuple[str, bool]] | None:
    """The Pauli that each element rotates onto Z, and whether it is negative; if all have one."""
    gates = []
    for index in range(basis.index_shape([qubit])[0]):
        rotation = basis.circuit([index], [qubit]).remove_final_measurements(inplace=False)
        if rotation.num_qubits != 1 or {"reset", "measure"} & rotation.count_ops().keys():
            return None
        gates.append(Operator(rotation).data)
    if (paulis := signed_paulis(effects_of_unitaries(np.array([gates]))[0])) is None:
        return None
    return [(AXES[index], bool(minus)) for index, minus in zip(*paulis, strict=True)]
