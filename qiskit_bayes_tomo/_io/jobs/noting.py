"""Writing the notes of `run_notes.py`: on circuits about to be sent, and on a job's records."""

import copy
from collections.abc import Hashable, Iterable, Mapping
from functools import cache
from typing import Any

from qiskit import QuantumCircuit

from qiskit_bayes_tomo._io.jobs.run_notes import NOTE, note_on, qubit_of_each_bit
from qiskit_bayes_tomo._io.jobs.sent import sent_to
from qiskit_bayes_tomo._io.jobs.twirling import TwirlingOptions
from qiskit_bayes_tomo._io.labelling import components

# The metadata that make a circuit one of a tomography or of a calibration, and tell it from others.
_LABELS = ("m_idx", "p_idx", "state_label")


def lacks_note(metadata: Any) -> bool:
    """Whether a circuit has a part in a tomography or a calibration, and no note on it yet."""
    return isinstance(metadata, Mapping) and any(
        _wants_note(own) for own, _, _ in components(metadata, "a circuit")
    )


def noted(metadata: Any, sent: QuantumCircuit | None, twirling: TwirlingOptions, shots: int) -> Any:
    """A copy of a circuit's metadata, with a note for each experiment that it serves."""
    metadata, qubits = copy.deepcopy(metadata), {} if sent is None else qubit_of_each_bit(sent)
    for own, _, bits in components(metadata, "a circuit"):
        if _wants_note(own):
            own[NOTE] = note_on(bits, qubits, twirling.part, twirling.randomisations(shots))
    return metadata


def noted_records(records: list[Any], jobs: Iterable[Any]) -> list[Any]:
    """An `ExperimentData`'s records, each with a note if it has none and its job is at hand."""
    live = {job.job_id(): job for job in jobs if job is not None}

    @cache
    def job(identifier: str) -> tuple[dict[Hashable, QuantumCircuit], TwirlingOptions]:
        sent = sent_to(live[identifier])
        return dict(zip(map(_identity, sent.metadata), sent.circuits, strict=False)), sent.twirling

    def with_note(record: Any) -> Any:
        if record.get("job_id") not in live or not lacks_note(metadata := record.get("metadata")):
            return record
        circuits, twirling = job(record["job_id"])
        if (circuit := circuits.get(_identity(metadata))) is None and twirling.part == "none":
            return record
        return {**record, "metadata": noted(metadata, circuit, twirling, record.get("shots", 0))}

    return list(map(with_note, records))


def _wants_note(metadata: Any) -> bool:
    is_new = isinstance(metadata, Mapping) and NOTE not in metadata
    return is_new and any(label in metadata for label in _LABELS)


def _identity(metadata: Any) -> Hashable:
    """Records may have been filtered or given further labels, so their places cannot be matched."""
    return tuple(
        (path, *(str(own.get(label)) for label in _LABELS))
        for own, path, _ in components(metadata or {}, "a circuit")
    )
