"""Recognise what was given, be it a Qiskit object or plain JSON values, and list its circuits."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from qiskit.exceptions import QiskitError
from qiskit.primitives import BitArray, PrimitiveResult, PubResult
from qiskit.result import Result

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.circuits import Circuit, described
from qiskit_bayes_tomo._io.notation import outcome_text, try_label
from qiskit_bayes_tomo._io.sampler_results import result_circuit, untagged
from qiskit_bayes_tomo._io.spreadsheet import is_long_header, long_circuits

_COUNT_KEYS = ("counts", "probabilities", "probs")


def circuits_of(source: Any) -> list[Circuit]:
    try:
        return _circuits(source, "")
    except DataError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError, QiskitError) as error:
        raise DataError(
            f"this is not laid out as the result it resembles ({type(error).__name__}: {error})"
        ) from error


def _circuits(source: Any, place: str) -> list[Circuit]:
    source = untagged(source)
    if hasattr(source, "block_for_results"):
        return _experiment_circuits(source)
    if callable(getattr(source, "result", None)):
        return _job_circuits(source)
    if isinstance(source, Result):
        return _circuits(source.to_dict(), place)
    if isinstance(source, PubResult):
        return [_pub_circuit(source, place or "the result")]
    if isinstance(source, BitArray):
        return [result_circuit({"data": {"bits": source}}, place or "the bits")]
    if isinstance(source, Mapping):
        return _mapping_circuits(source, place)
    if isinstance(source, str | bytes) or not isinstance(source, Iterable):
        raise DataError(f"{place or 'the source'} is {source!r:.60}, where counts were expected")
    entries = list(source)
    if entries and all(isinstance(e, Mapping) and is_long_header(list(e)) for e in entries):
        header = list(entries[0])
        rows = [
            (f"entry {k}", [str(e.get(name, "")) for name in header]) for k, e in enumerate(entries)
        ]
        return long_circuits(header, rows)
    prefix = f"{place}, " if place else ""
    return [c for k, entry in enumerate(entries) for c in _circuits(entry, f"{prefix}circuit {k}")]


def _mapping_circuits(source: Mapping[Any, Any], place: str) -> list[Circuit]:
    for key in ("results", "pub_results"):
        if isinstance(source.get(key), list):
            entries = [untagged(entry) for entry in source[key]]
            if all(isinstance(entry, Mapping) and "data" in entry for entry in entries):
                return [result_circuit(e, f"result {k}") for k, e in enumerate(entries)]
            return _circuits(entries, place)
    if "data" in source and isinstance(untagged(source["data"]), Mapping) and place:
        return [result_circuit(source, place)]
    for key in _COUNT_KEYS:
        if key in source:
            return _record_circuits(source, key, place or "the record")
    flat = not any(issubclass(kind, Mapping | list) for kind in set(map(type, source.values())))
    if place and flat:
        return [Circuit(place, source)]
    if any(try_label(key) for key in source):
        return [_keyed_circuit(label, counts) for label, counts in source.items()]
    if source and flat and all(isinstance(key, int) or outcome_text(key) for key in source):
        return [Circuit("the counts", source)]
    raise DataError(
        f"found no counts among the keys {list(source)!r:.80}. Expected bases of the letters X, Y "
        "and Z as keys, a list of records or counts, or a saved job result; from any other "
        "layout, pass the part that holds the counts"
    )


def _keyed_circuit(label: Any, counts: Any) -> Circuit:
    place = f"setting {label!r:.60}"
    if isinstance(counts, Mapping) and (key := next((k for k in _COUNT_KEYS if k in counts), None)):
        (circuit,) = _record_circuits(counts, key, place)
        return replace(circuit, basis=label)
    if not isinstance(counts, Mapping):
        raise DataError(f"{place}: expected a mapping of outcomes to counts, got {counts!r:.60}")
    return Circuit(place, counts, label)


def _record_circuits(record: Mapping[str, Any], key: str, place: str) -> list[Circuit]:
    """One circuit with its metadata, or a whole data set under a "counts" key."""
    counts = record[key]
    shots = record.get("shots") if key != "counts" else None
    if isinstance(counts, Mapping) and not isinstance(next(iter(counts.values()), 0), Mapping):
        circuit = described(Circuit(place, counts, shots=shots), record)
        return [described(circuit, record.get("metadata"))]
    circuits = [replace(c, shots=c.shots or shots) for c in _circuits(counts, "")]
    if "bases" not in record:
        return circuits
    if len(record["bases"]) != len(circuits):
        raise DataError(f"there are {len(record['bases'])} bases for {len(circuits)} counts")
    return [replace(c, basis=c.basis or b) for c, b in zip(circuits, record["bases"], strict=True)]


def _pub_circuit(pub: PubResult, place: str, metadata: Any = None) -> Circuit:
    data = {"fields": dict(pub.data.items())}
    return result_circuit({"data": data, "metadata": pub.metadata}, place, metadata)


def _job_circuits(job: Any) -> list[Circuit]:
    try:
        result = job.result()
    except QiskitError as error:
        raise DataError(f"the job has no result: {error}") from error
    if not isinstance(result, PrimitiveResult) or all(
        pub.metadata.get("circuit_metadata") for pub in result
    ):
        return _circuits(result, "")
    # A provider that drops the circuits' metadata from the result may keep the circuits.
    pubs = (getattr(job, "inputs", None) or {}).get("pubs") or [[None]] * len(result)
    return [
        _pub_circuit(pub, f"circuit {k}", getattr(sent[0], "metadata", None))
        for k, (pub, sent) in enumerate(zip(result, pubs, strict=True))
    ]


def _experiment_circuits(experiment_data: Any) -> list[Circuit]:
    records = experiment_data.block_for_results().data()
    components = {
        tuple(metadata.get("composite_index", ()))
        for metadata in (record.get("metadata", {}) for record in records)
        if "state_label" not in str(metadata)
    }
    if len(components) > 1:
        raise DataError(
            "this holds a batch of several experiments; pass the child data of one, as "
            "BatchExperiment(..., flatten_results=False) keeps it"
        )
    return _circuits(records, "")
