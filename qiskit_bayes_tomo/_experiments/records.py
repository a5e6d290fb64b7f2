"""The records of an `ExperimentData`, sorted into one tomography and its calibration."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from qiskit_experiments.framework import CompositeAnalysis, ExperimentData

from qiskit_bayes_tomo._data.labels import AXES, encode_labels
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._errors import Caution, DataError
from qiskit_bayes_tomo._io.calibration import data_set_readout
from qiskit_bayes_tomo._io.circuits import bit_positions
from qiskit_bayes_tomo._io.hints import Hints, settled
from qiskit_bayes_tomo._io.load import several_data_sets
from qiskit_bayes_tomo._io.reading import DataSet, data_sets_of
from qiskit_bayes_tomo._io.sources import circuits_of
from qiskit_bayes_tomo._io.tables import count_table

Record = dict[str, Any]


@dataclass(frozen=True)
class Tomography:
    """One experiment's circuits, taken out of any batch around them.

    Attributes:
        metadata: The experiment's own, such as "m_qubits".
        calibrated: Readout calibration circuits were run with it.
    """

    records: list[Record]
    metadata: Mapping[str, Any]
    calibrated: bool

    @property
    def first_metadata(self) -> Mapping[str, Any]:
        return _metadata_of(self.records[0])


def tomography_of(experiment_data: ExperimentData) -> Tomography:
    parts = list(_components(experiment_data.data(), experiment_data.metadata))
    settings = [([r for r in records if not _calibrates(r)], about) for records, about in parts]
    settings = [(records, about) for records, about in settings if records]
    if not settings:
        raise DataError("the data hold no tomography circuits")
    if len(settings) > 1:
        raise DataError(
            f"the data hold {len(settings)} experiments. Run a CompositeAnalysis with an analysis "
            "for each, or fit_many(load_many(data))"
        )
    calibrated = any(_calibrates(record) for records, _ in parts for record in records)
    return Tomography(*settings[0], calibrated)


def data_set_of(experiment_data: ExperimentData) -> DataSet:
    """As the readers see it, with what its jobs show: twirling, and the qubit behind each bit."""
    # The data cannot be waited for from within their own analysis. Stated shots are left out,
    # since Qiskit's analyses take postselected records.
    records = [{k: v for k, v in r.items() if k != "shots"} for r in experiment_data.data()]
    finished = SimpleNamespace(
        block_for_results=lambda: SimpleNamespace(data=lambda: records),
        metadata=experiment_data.metadata,
        jobs=experiment_data.jobs,
        experiment=None,
    )
    data_sets = data_sets_of(circuits_of(finished), Hints(), by_delivery=False)
    if len(data_sets) > 1:
        raise several_data_sets(data_sets, "analyse each alone, or use fit_many(load_many(data))")
    return data_sets[0]


def calibrated_readout(
    data_set: DataSet, measured: Sequence[int] | None
) -> tuple[ReadoutModel, list[Caution]]:
    """From the calibration among the data; `measured` is `measurement_indices`, if known."""
    first, calibrations = data_set.circuits[0], data_set.calibrations
    if first.qubits and all(circuit.qubits for circuit in calibrations):
        return data_set_readout(data_set), []
    width = len(first.basis.label)
    if measured is not None or width == len(calibrations[0].prepared or "") == 1:
        return data_set_readout(data_set, measured or [0]), []
    remedy = "use ReadoutModel.from_experiment(data, measurement_indices=...) with fit"
    if width != len(calibrations[0].prepared or ""):
        raise DataError(f"these records do not say which calibrated qubits were measured; {remedy}")
    text = (
        "These records do not say in which order the qubits were measured, and the calibration's "
        f"was assumed. If the experiment had measurement_indices, {remedy}."
    )
    return data_set_readout(data_set, range(width)), [Caution(text, "calibration")]


def calibration_shots_of(records: list[Record]) -> list[int] | None:
    """The shots in which a `LocalReadoutError` prepared all zeros, and all ones."""
    shots = {
        frozenset(_metadata_of(record)["state_label"]): sum(record["counts"].values())
        for part, _ in _components(records, {})
        for record in part
        if _calibrates(record)
    }
    prepared = [frozenset("0"), frozenset("1")]
    return [shots[bit] for bit in prepared] if set(shots) == set(prepared) else None


def conditional_tables(
    records: list[Record], data_set: DataSet, conditional_clbits: Sequence[int] | None
) -> tuple[np.ndarray, np.ndarray]:
    """Counts as (circuit outcome, circuit, outcome), and each circuit's `m_idx`."""
    circuits = data_set.circuits
    if circuits[0].component:  # The conditions count bits within the component.
        # As in `data_set_of`, no stated total is checked, wherever in a record it stands.
        circuits = settled([replace(c, shots=()) for c in circuits_of(records)], Hints())
    labels = [circuit.basis.label for circuit in circuits]
    axes = encode_labels(labels, letters=AXES, noun="setting")
    given = bit_positions(conditional_clbits, "conditional_circuit_clbits")
    conditions = sorted(given or circuits[0].conditions)
    table = count_table(circuits, conditions=conditions)
    return table.reshape(len(circuits), 2 ** len(conditions), -1).swapaxes(0, 1), axes


def _components(
    records: list[Record], metadata: Mapping[str, Any]
) -> Iterator[tuple[list[Record], Mapping[str, Any]]]:
    if not records or not all("composite_index" in _metadata_of(record) for record in records):
        yield records, metadata
        return
    indices = sorted({k for record in records for k in record["metadata"]["composite_index"]})
    parts = CompositeAnalysis([])._marginalized_component_data(records)
    about = dict(enumerate(metadata.get("component_metadata", ())))
    for index, part in zip(indices, parts, strict=True):
        yield from _components(part, about.get(index, {}))


def _metadata_of(record: Record) -> Mapping[str, Any]:
    return record.get("metadata") or record


def _calibrates(record: Record) -> bool:
    metadata = _metadata_of(record)
    return "state_label" in metadata and "m_idx" not in metadata
