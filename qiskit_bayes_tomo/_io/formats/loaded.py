"""A `PauliCounts`, `LocalCounts` or `ProcessCounts`, alone or among other sources."""

import itertools
from collections import Counter
from dataclasses import replace
from typing import Any

from qiskit_bayes_tomo._data.counts import PauliCounts, circuit_settings, run_of
from qiskit_bayes_tomo._data.local_counts import LocalCounts, effects_of
from qiskit_bayes_tomo._data.local_process_counts import LocalProcessCounts, prepared_of
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._io.assembly.custom_bases import Prepared, setting_of
from qiskit_bayes_tomo._io.circuits import Circuit, Reader, within


def read(source: Any, place: str, inner: Reader) -> list[Circuit] | None:
    if not isinstance(source, PauliCounts | LocalCounts | ProcessCounts):
        return None
    run, settings = run_of(source), circuit_settings(source)
    rows = _rows(source)
    qubits = dict(enumerate(run.device_qubits or ()))
    circuits = [
        Circuit(
            within(place, f"setting {rows[k][0]!r:.60}"),
            counts,
            rows[k][1],
            preparation=rows[k][2],
            device_qubits=qubits,
            twirling=run.twirling,
            jobs=run.jobs,
            plan=run.plan,
        )
        for k, counts in zip(settings, run.tally.dictionaries(), strict=True)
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


def _rows(source: PauliCounts | LocalCounts | ProcessCounts) -> list[tuple[Any, Any, Any]]:
    """Each setting's name, its basis, and its preparation unless that is part of the basis."""
    if isinstance(source, PauliCounts):
        return [(label, label, None) for label in source.bases]
    if not isinstance(source, LocalCounts | LocalProcessCounts):
        return [(key, key, None) for key in source.to_dict()]
    settings = [setting_of(list(map(tuple, own))) for own in effects_of(source).tolist()]
    prepared: list[Prepared | None] = [None] * len(settings)
    if isinstance(source, LocalProcessCounts):
        prepared = [Prepared(tuple(map(tuple, own))) for own in prepared_of(source).tolist()]
    return list(zip(range(len(settings)), settings, prepared, strict=True))
