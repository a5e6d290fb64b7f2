"""From any source to the counts of a repeated gate, depth by depth."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from qiskit_bayes_tomo._data.gate_counts import REPETITIONS, GateCounts, check_depth
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller
from qiskit_bayes_tomo._io.assembly.hints import Hints
from qiskit_bayes_tomo._io.assembly.preparations import no_preparation
from qiskit_bayes_tomo._io.assembly.processes import prepared_means, with_states
from qiskit_bayes_tomo._io.assembly.reading import DataSet, data_sets_of, hinted_circuits
from qiskit_bayes_tomo._io.circuits import NAME, Circuit
from qiskit_bayes_tomo._io.load import naming_source
from qiskit_bayes_tomo._io.parsing.names import plain

_DEPTH_NAME = re.compile(
    r"(gate|n|num|numberof)?(repetitions?|repeats?|reps?|depths?|gates)|k|length|power"
)
# But not 1.000, which may be a thousand.
_WHOLE_NUMBER = re.compile(r"(?![1-9]\d{0,2}\.\d{3}$)\d{1,20}(\.\d*)?([eE]\+?\d{1,2})?")
_ONLY_KEY = "gate"


def read_gates(source: Any, hints: Hints) -> dict[str, GateCounts]:
    """Each gate of a source, under a key such as "experiment=0"."""
    if isinstance(source, ProcessCounts):
        raise DataError(
            "these are the counts of one depth. Give a mapping of each number of repetitions to "
            "its counts, as {0: ..., 1: ..., 10: ...}, or use fit_process"
        )
    if isinstance(source, Mapping) and all(isinstance(v, ProcessCounts) for v in source.values()):
        by_depth = {_depth_in(key, "a key"): counts for key, counts in source.items()}
        if len(by_depth) < len(source):
            raise DataError(f"the keys {list(source)!r:.80} name one number of repetitions twice")
        return {_ONLY_KEY: GateCounts(by_depth)}
    hints = replace(hints, processes=True)
    with naming_source(source):
        circuits = _with_depths(hinted_circuits(source, hints))
        by_label = replace(hints, columns={"label": list({REPETITIONS, *hints.labels})})
        gates = defaultdict(list)
        for data_set in data_sets_of(circuits, by_label, by_delivery=False):
            others = (p for p in data_set.key.split(", ") if not p.startswith(f"{REPETITIONS}="))
            gates[", ".join(others) or _ONLY_KEY].append(data_set)
        return {key: _gate_counts(data_sets, hints) for key, data_sets in gates.items()}


def _gate_counts(data_sets: Sequence[DataSet], hints: Hints) -> GateCounts:
    circuits = [circuit for data_set in data_sets for circuit in data_set.circuits]
    if unprepared := [circuit for circuit in circuits if circuit.preparation is None]:
        raise no_preparation(unprepared)
    # All depths together say whether a `p_idx` counts through four states or six.
    states = iter(prepared_means(circuits, hints))
    return GateCounts(
        {
            int(own.circuits[0].tags[REPETITIONS]): with_states(
                own, [next(states) for _ in own.rows]
            )
            for own in data_sets
        }
    )


def _with_depths(circuits: list[Circuit]) -> list[Circuit]:
    """The circuits of repeated gates, each with its depth under the one name `REPETITIONS`."""
    name = _depth_tag(circuits)
    parts = {circuit.component for circuit in circuits if name in circuit.tags}
    kept = [circuit for circuit in circuits if circuit.component in parts and not circuit.prepared]
    if len(kept) < len(circuits):
        text = f"{len(circuits) - len(kept)} circuits of other experiments were left out."
        warn_caller(Caution(text, "input"))
    found = []
    for circuit in kept:
        tags = dict(circuit.tags)
        if name not in tags:
            raise DataError(f"{circuit.place} has no number of repetitions, though others have")
        depth = _depth_in(tags.pop(name), circuit.place)
        found.append(replace(circuit, tags={**tags, REPETITIONS: str(depth)}))
    return found


def _depth_tag(circuits: list[Circuit]) -> str:
    """Our own name for it, or a usual one, or else keys or file names that are whole numbers."""
    values = defaultdict(set)
    for circuit in circuits:
        for name, text in circuit.tags.items():
            values[name].add(text)
    if REPETITIONS in values:
        return REPETITIONS
    named = [name for name in values if _DEPTH_NAME.fullmatch(plain(name.rpartition(".")[2]))]
    found = [name for name in named if len(values[name]) > 1] or named
    found = found or [
        name
        for name, own in values.items()
        if not name.strip(NAME) and "0" in own and all(map(_WHOLE_NUMBER.fullmatch, own))
    ]
    if len(found) > 1:
        raise DataError(
            f"both {found[0]!r:.60} and {found[1]!r:.60} could be the number of repetitions; "
            f"name the right one {REPETITIONS!r}"
        )
    if not found:
        raise DataError(
            "the circuits do not say how often the gate was repeated. Give a mapping of each "
            "number of repetitions to its counts, or a column or key named 'repetitions'; for a "
            "gate that was applied once, use fit_process"
        )
    return found[0]


def _depth_in(value: Any, place: str) -> int:
    is_number = isinstance(value, str) and _WHOLE_NUMBER.fullmatch(value)
    try:
        return check_depth(float(value) if is_number else value)
    except DataError as error:
        raise DataError(f"{place}: {error}") from error
