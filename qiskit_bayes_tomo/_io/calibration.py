"""A readout model from the calibration circuits that were run with a tomography."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qiskit_bayes_tomo._data.labels import check_qubits
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller
from qiskit_bayes_tomo._io.bases import Setting
from qiskit_bayes_tomo._io.circuits import Circuit
from qiskit_bayes_tomo._io.formats.paths import as_paths
from qiskit_bayes_tomo._io.hints import Hints
from qiskit_bayes_tomo._io.load import naming_source, several_data_sets
from qiskit_bayes_tomo._io.reading import DataSet, data_sets_of
from qiskit_bayes_tomo._io.sources import circuits_of
from qiskit_bayes_tomo._io.tables import Tallier

_HINT = "measurement_indices= (--measurement-indices on the command line)"


def experiment_readout(source: Any, measurement_indices: Sequence[int] | None) -> ReadoutModel:
    """`ReadoutModel.from_experiment`."""
    with naming_source(source):
        circuits = circuits_of(as_paths(source))
        calibrations = [circuit for circuit in circuits if circuit.prepared is not None]
        if not calibrations:
            raise DataError(
                "found no readout calibration circuits, which MitigatedStateTomography and "
                "LocalReadoutError run; ReadoutModel.from_counts takes counts of your own"
            )
        if len(calibrations) == len(circuits):
            twirled = all(circuit.twirling == "measurements" for circuit in circuits)
            return _model(calibrations, measurement_indices, twirled=twirled)
        data_sets = data_sets_of(circuits, Hints(), by_delivery=False)
        models = [data_set_readout(each, measurement_indices) for each in data_sets]
        if any(model != models[0] for model in models):
            raise several_data_sets(
                data_sets, "their calibrations differ, so pass one's child data"
            )
        return models[0]


def data_set_readout(data_set: DataSet, indices: Sequence[int] | None = None) -> ReadoutModel:
    """In the order of the tomography's bits, which are the calibration's at `indices` if given."""
    calibrations, first = data_set.calibrations, data_set.circuits[0]
    twirled, width = data_set.twirling == "measurements", len(first.basis.label)
    if not calibrations:
        raise DataError(f"{data_set.key} was run without readout calibration circuits")
    if indices is None and first.qubits and all(circuit.qubits for circuit in calibrations):
        if len({circuit.qubits for circuit in data_set.circuits}) > 1:
            raise DataError(
                "the circuits were routed differently, so a bit comes from several physical "
                "qubits and has no one readout error"
            )
        return _estimated(calibrations, first.qubits, physical=True, twirled=twirled)
    model = _model(calibrations, indices, twirled=twirled)
    if model.num_qubits != width:
        raise DataError(
            f"the tomography measures {width} qubits and the calibration {model.num_qubits}, and a "
            f"saved result does not say which they are; pass the experiment's {_HINT}"
        )
    if indices is None and np.ptp(model.errors, axis=0).any():
        text = (
            "A saved result does not say in which order the qubits were measured, and they were "
            f"taken in that of physical_qubits. If the experiment had another, pass its {_HINT}."
        )
        warn_caller(Caution(text, "calibration"))
    return model


def _model(
    calibrations: Sequence[Circuit], indices: Sequence[int] | None, *, twirled: bool
) -> ReadoutModel:
    if len({(c.component, c.qubits, len(c.prepared or "")) for c in calibrations}) > 1:
        raise DataError(
            "there are several readout calibrations, and nothing says which qubits each is of; "
            "pass the ExperimentData or the job, or the child data of one"
        )
    width = len(calibrations[0].prepared or "")
    given = range(width) if indices is None else indices
    bits = check_qubits(given, width, name="measurement_indices")
    return _estimated(calibrations, bits, physical=False, twirled=twirled)


def _estimated(
    calibrations: Sequence[Circuit], qubits: Sequence[int], *, physical: bool, twirled: bool
) -> ReadoutModel:
    """The share of misread shots on `qubits`, which are `physical` or the calibration's bits."""
    rows = {qubit: row for row, qubit in enumerate(qubits)}
    flips, shots = np.zeros((2, len(qubits), 2))
    for circuit in calibrations:
        prepared = circuit.prepared or ""
        if not prepared or prepared.strip("01"):
            raise DataError(f"{circuit.place}: state_label {prepared!r:.60} is not a bitstring")
        measured = replace(circuit, basis=Setting("Z" * len(prepared)))
        _, outcomes, counts = Tallier([measured], Hints()).tally([0]).entries()
        ones = counts @ np.unpackbits(outcomes, axis=1, count=len(prepared), bitorder="little")
        own = circuit.qubits if physical and circuit.qubits else range(len(prepared))
        for qubit, bit, seen in zip(own, map(int, reversed(prepared)), ones, strict=True):
            if qubit in rows:
                flips[rows[qubit], bit] += counts.sum() - seen if bit else seen
                shots[rows[qubit], bit] += counts.sum()
    if not shots.all():
        row, bit = np.argwhere(shots == 0)[0]
        raise DataError(f"the calibration never prepares qubit {qubits[row]} in {bit}")
    model = ReadoutModel(flips / shots, shots)
    return model.symmetrized() if twirled else model
