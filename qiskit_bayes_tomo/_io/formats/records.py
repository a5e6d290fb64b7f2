"""Counts under a key such as "counts", beside what describes them: a circuit, or a data set."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller
from qiskit_bayes_tomo._io.circuits import Circuit, Reader
from qiskit_bayes_tomo._io.labelling import described, labelled, preparation_in
from qiskit_bayes_tomo._io.parsing.shapes import COUNT_KEYS, has_settings, is_one_circuit


def read(source: Any, place: str, inner: Reader) -> list[Circuit] | None:
    if not isinstance(source, Mapping):
        return None
    if (key := next((key for key in COUNT_KEYS if key in source), None)) is None:
        return None
    counts, about = source[key], {k: v for k, v in source.items() if k not in COUNT_KEYS}
    if is_one_circuit(counts) and not _lists_bases(about):
        circuits = described(_record(place or "the record", counts, source), about)
        circuits = [part for c in circuits for part in described(c, about.get("metadata"))]
        # The tags are there already; a parallel circuit's total is each experiment's.
        totals = labelled([replace(circuits[0], tags={})], about)[0].shots
        return [replace(circuit, shots=totals) for circuit in circuits]
    circuits = inner(counts, place)
    if "bases" in about:
        bases = about.pop("bases")
        if len(bases) != len(circuits):
            raise DataError(f"there are {len(bases)} bases for {len(circuits)} counts")
        circuits = [
            circuit if circuit.basis is not None else replace(circuit, basis=basis)
            for circuit, basis in zip(circuits, bases, strict=True)
        ]
    elif all(circuit.basis is None for circuit in circuits):
        circuits = [part for circuit in circuits for part in described(circuit, about)]
    for other, value in about.items():
        if has_settings(value):
            text = f"Only the counts under {key!r} were read, and not those under {other!r:.60}."
            warn_caller(Caution(text, "input"))
    if "p_idx" in about:
        circuits = [replace(circuit, preparation=preparation_in(about)) for circuit in circuits]
    return labelled(circuits, about)


def _record(place: str, counts: Any, record: Mapping[Any, Any]) -> Circuit:
    """A sampler's record in an `ExperimentData` keeps its shots' order, but not its twirling."""
    job, memory = record.get("job_id"), record.get("memory")
    circuit = Circuit(place, counts, jobs=(job,) if isinstance(job, str) else ())
    if isinstance(counts, Mapping) and isinstance(memory, list):
        return replace(circuit, memory=memory, twirling=None)
    return circuit


def _lists_bases(about: Mapping[Any, Any]) -> bool:
    bases = about.get("bases")
    return isinstance(bases, list) and any(isinstance(basis, list) for basis in bases)
