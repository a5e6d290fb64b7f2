"""The records of an `ExperimentData`, sorted into one tomography and its calibration."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from qiskit_experiments.framework import CompositeAnalysis, ExperimentData

from qiskit_bayes_tomo._data.run import Run
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.assembly.hints import Hints
from qiskit_bayes_tomo._io.assembly.reading import DataSet, data_sets_of
from qiskit_bayes_tomo._io.assembly.tallier import Tallier
from qiskit_bayes_tomo._io.circuits import Circuit, bit_positions
from qiskit_bayes_tomo._io.formats.experiment_data import placed
from qiskit_bayes_tomo._io.jobs.noting import noted_records
from qiskit_bayes_tomo._io.load import several_data_sets
from qiskit_bayes_tomo._io.parsing.elements import Elements
from qiskit_bayes_tomo._io.sources import circuits_of

# One circuit's entry in `ExperimentData.data()`, with its counts and its metadata.
Record = dict[str, Any]


class _Part(NamedTuple):
    """Records of one innermost experiment, with that experiment's own metadata."""

    records: list[Record]
    metadata: Mapping[str, Any]

    def circuits(self) -> list[Circuit]:
        # Stated shots are left out, since Qiskit's analyses take postselected records.
        found = [replace(circuit, shots=()) for circuit in circuits_of(self.records)]
        return placed(found, self.metadata)


@dataclass(frozen=True)
class Tomography:
    """One experiment's circuits, taken out of any batch around them.

    Attributes:
        metadata: The experiment's own, such as "m_qubits".
        calibrations: The readout calibration circuits that were run with it.
        hints: They say what an `m_idx` stands for.
    """

    records: list[Record]
    metadata: Mapping[str, Any]
    calibrations: list[_Part]
    hints: Hints = field(default_factory=Hints)

    @property
    def first_metadata(self) -> Mapping[str, Any]:
        return _metadata_of(self.records[0])

    @cached_property
    def data_set(self) -> DataSet:
        """The circuits as `_io` reads them, with the calibration's."""
        circuits = _Part(self.records, self.metadata).circuits()
        data_sets = data_sets_of(circuits, self.hints, by_delivery=False)
        if len(data_sets) > 1:
            remedy = "analyse each alone, or use fit_many(load_many(data))"
            raise several_data_sets(data_sets, remedy)
        calibrations = [circuit for part in self.calibrations for circuit in part.circuits()]
        return replace(data_sets[0], calibrations=calibrations)

    def measured_in(self, basis: Any, qubits: Sequence[int]) -> "Tomography":
        """The same tomography, with each `m_idx` an index into a custom basis."""
        return replace(self, hints=Hints(measurement_basis=Elements(basis, "measurement", qubits)))

    @property
    def indices(self) -> np.ndarray:
        """Each circuit's `m_idx`, once the readers have checked it."""
        data_set = self.data_set
        if self.hints.measurement_basis is None:
            return data_set.axes
        return np.array([_metadata_of(self.records[row])["m_idx"] for row in data_set.rows], int)

    def run(self, conditional_clbits: Sequence[int] | None = None) -> Run:
        """The outcomes: the qubits' bits, then the classical bits that are conditioned on."""
        circuits = self.data_set.circuits
        given = bit_positions(conditional_clbits, "conditional_circuit_clbits")
        conditions = sorted(given or circuits[0].conditions)
        return Tallier(circuits, Hints(), conditions).run(range(len(circuits)))


def tomography_of(experiment_data: ExperimentData) -> Tomography:
    note_in_place(experiment_data)
    parts = list(_components(experiment_data.data(), experiment_data.metadata))

    def having(*, calibration: bool) -> list[_Part]:
        own = ([r for r in part.records if _calibrates(r) == calibration] for part in parts)
        return [_Part(some, part.metadata) for some, part in zip(own, parts, strict=True) if some]

    if not (settings := having(calibration=False)):
        raise DataError("the data hold no tomography circuits")
    if len(settings) > 1:
        raise DataError(
            f"the data hold {len(settings)} experiments. Run a CompositeAnalysis with an analysis "
            "for each, or fit_many(load_many(data))"
        )
    return Tomography(*settings[0], having(calibration=True))


def note_in_place(data: ExperimentData) -> None:
    """Write what the jobs know into the records, which outlive them."""
    if any(job is not None for job in data.jobs()):
        records = data.data()
        for record, noted in zip(records, noted_records(records, data.jobs()), strict=True):
            record.update(noted)


def _components(records: list[Record], metadata: Mapping[str, Any]) -> Iterator[_Part]:
    if not records or not all("composite_index" in _metadata_of(record) for record in records):
        yield _Part(records, metadata)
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
