"""Results of backends and samplers, as objects or as the JSON that they are saved to."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit.primitives import BitArray, PrimitiveResult, PubResult
from qiskit.result import Result

from qiskit_bayes_tomo._data.labels import check_count
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.circuits import Circuit, Reader, register_ranges, within
from qiskit_bayes_tomo._io.jobs.samples import sampled_circuits, warn_of_lost_shots
from qiskit_bayes_tomo._io.jobs.twirling import TwirlingOptions, twirling_options
from qiskit_bayes_tomo._io.labelling import described, labelled
from qiskit_bayes_tomo._io.parsing.encoded import decompressed, npy_array, untagged

# The keys of an entry that do not label its circuit.
_ENTRY_KEYS = {"data", "header", "metadata", "status", "success", "time_taken", "seed_simulator"}


def read(source: Any, place: str, inner: Reader) -> list[Circuit] | None:
    if isinstance(source, Result):
        source = source.to_dict()
    elif isinstance(source, PrimitiveResult):
        source = {"pub_results": list(source), "metadata": source.metadata}
    if isinstance(source, PubResult):
        return entry_circuits(source, place or "the result")
    if isinstance(source, BitArray):
        return entry_circuits({"data": {"bits": source}}, place or "the bits")
    if not isinstance(source, Mapping):
        return None
    for key in ("results", "pub_results"):
        if isinstance(source.get(key), list):
            entries = [untagged(entry) for entry in source[key]]
            if not all(map(_is_entry, entries)):
                about = {name: value for name, value in source.items() if name != key}
                return labelled(inner(entries, place), about)
            found = (entry_circuits(e, within(place, f"result {k}")) for k, e in enumerate(entries))
            circuits = [circuit for own in found for circuit in own]
            options = twirling_options(untagged(source.get("metadata")))
            return of_job(circuits, source.get("job_id"), options)
    return entry_circuits(source, place or "the result") if _is_entry(source) else None


def of_job(circuits: list[Circuit], job: Any, options: TwirlingOptions) -> list[Circuit]:
    """The circuits with their job's identifier, and with the details of any twirling."""

    def completed(circuit: Circuit) -> Circuit:
        if options.part != "none" and circuit.twirling != "none":
            shots = 0 if circuit.memory is None else len(circuit.memory)
            number = circuit.randomisations or options.randomisations(shots)
            circuit = replace(circuit, twirling=options.part, randomisations=number)
        return replace(circuit, jobs=(job,)) if isinstance(job, str) else circuit

    return list(map(completed, circuits))


def entry_circuits(entry: Any, place: str, metadata: Any = None) -> list[Circuit]:
    """One entry of "results" or "pub_results". `metadata` stands in for a lost circuit's."""
    if isinstance(entry, PubResult):
        entry = {"data": {"fields": dict(entry.data.items())}, "metadata": entry.metadata}
    if entry.get("success") is False:
        raise DataError(f"{place} did not succeed: {entry.get('status')!r:.80}")
    data, header, about = (
        untagged(entry["data"]),
        entry.get("header") or {},
        entry.get("metadata") or {},
    )
    registers = register_ranges(header.get("creg_sizes") or (), place)
    randomisations = check_count(
        about.get("num_randomizations") or 0, place=f"{place}, num_randomizations"
    )
    if "counts" in data and not _is_register(data["counts"]):
        circuits = [Circuit(place, dict(data["counts"]), registers=registers)]
    elif isinstance(data.get("memory"), list):
        circuits = [Circuit(place, Counter(data["memory"]), registers=registers)]
    else:
        fields = data.get("fields", data)
        names = data.get("field_names", list(fields))
        if not names or not all(_is_register(fields[name]) for name in names):
            raise DataError(f"{place} holds no measured bits")
        samples = {
            name: _samples(fields[name], f"{place}, register {name!r:.60}") for name in names
        }
        circuits = sampled_circuits(samples, place, randomisations)
    if randomisations:
        circuits = [replace(circuit, twirling="unspecified") for circuit in circuits]
    else:
        warn_of_lost_shots(circuits[0], entry.get("shots", about.get("shots")))
    saved = header.get("metadata") or about.get("circuit_metadata") or metadata
    beside = {key: value for key, value in entry.items() if key not in _ENTRY_KEYS}
    return [
        part for c in circuits for own in described(c, beside) for part in described(own, saved)
    ]


def _is_entry(entry: Any) -> bool:
    if not isinstance(entry, Mapping):
        return isinstance(entry, PubResult)
    data = untagged(entry.get("data"))
    if not isinstance(data, Mapping):
        return False
    if "header" in entry or "success" in entry or "fields" in data or "memory" in data:
        return True
    counts = data.get("counts")
    flat = isinstance(counts, Mapping) and not isinstance(next(iter(counts.values()), 0), Mapping)
    return flat or any(map(_is_register, data.values()))


def _is_register(value: Any) -> bool:
    value = untagged(value)
    return isinstance(value, BitArray) or (isinstance(value, Mapping) and "num_bits" in value)


def _samples(register: Any, place: str) -> BitArray:
    register = untagged(register)
    if isinstance(register, BitArray):
        return register
    (size,) = map(len, register_ranges([("", register["num_bits"])], place).values())
    if "samples" not in register:
        return BitArray(npy_array(decompressed(untagged(register["array"]), place), place), size)
    samples = np.array(register["samples"], dtype=object)
    values = [int(s, 16) if isinstance(s, str) else s for s in samples.ravel()]
    if not values or min(values) < 0 or max(values) >> size:
        raise DataError(f"{place} is empty, or has a sample of more than {size} bits")
    return BitArray(BitArray.from_samples(values, size).array.reshape(*samples.shape, -1), size)
