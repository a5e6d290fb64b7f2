"""A `PauliCounts` or `ProcessCounts`, alone or among other sources."""

import itertools
from collections import Counter
from dataclasses import replace
from typing import Any

from qiskit_bayes_tomo._data.counts import PauliCounts, circuit_settings, run_of
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._io.circuits import Circuit, Reader, within


def read(source: Any, place: str, inner: Reader) -> list[Circuit] | None:
    if not isinstance(source, PauliCounts | ProcessCounts):
        return None
    run, settings = run_of(source), circuit_settings(source)
    labels = [source.bases[setting] for setting in settings]
    if isinstance(source, ProcessCounts):
        labels = [f"{source.preparations[k]}|{source.bases[k]}" for k in settings]
    qubits = dict(enumerate(run.device_qubits or ()))
    circuits = [
        Circuit(
            within(place, f"setting {label!r:.60}"),
            counts,
            label,
            device_qubits=qubits,
            twirling=run.twirling,
            jobs=run.jobs,
            plan=run.plan,
        )
        for label, counts in zip(labels, run.tally.dictionaries(), strict=True)
    ]
    if run.randomisations is not None:
        pairs = zip(
            run.randomisations.circuits, run.randomisations.tally.dictionaries(), strict=True
        )
        for k, group in itertools.groupby(pairs, key=lambda pair: pair[0]):
            blocks = [Counter(counts) for _, counts in group]
            memory = [shot for block in blocks for shot in block.elements()]
            sizes = tuple(block.total() for block in blocks)
            circuits[k] = replace(circuits[k], randomisations=sizes, memory=memory)
    return circuits
