"""The records of an `ExperimentData`, sorted into one tomography and its calibration."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit_experiments.framework import CompositeAnalysis, ExperimentData

from qiskit_bayes_tomo._data.labels import AXES, encode_labels
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.circuits import bit_positions
from qiskit_bayes_tomo._io.sources import circuits_of
from qiskit_bayes_tomo._io.tables import circuit_labels, count_table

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
    records: list[Record], conditional_clbits: Sequence[int] | None
) -> tuple[np.ndarray, np.ndarray]:
    """Counts as (circuit outcome, circuit, outcome), and each circuit's `m_idx`."""
    circuits = circuits_of(records)
    axes = encode_labels(circuit_labels(circuits), letters=AXES, noun="setting")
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
