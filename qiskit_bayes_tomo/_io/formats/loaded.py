"""A `PauliCounts` or `ProcessCounts`, alone or among other sources."""

from typing import Any

from qiskit_bayes_tomo._data.counts import PauliCounts, runs_of
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._io.circuits import Circuit, Reader, within


def read(source: Any, place: str, inner: Reader) -> list[Circuit] | None:
    if not isinstance(source, PauliCounts | ProcessCounts):
        return None
    settings, tally, twirling = runs_of(source)
    labels = [source.bases[setting] for setting in settings]
    if isinstance(source, ProcessCounts):
        labels = [f"{source.preparations[k]}|{source.bases[k]}" for k in settings]
    return [
        Circuit(within(place, f"setting {label!r:.60}"), counts, label, twirling=twirling)
        for label, counts in zip(labels, tally.dictionaries(), strict=True)
    ]
