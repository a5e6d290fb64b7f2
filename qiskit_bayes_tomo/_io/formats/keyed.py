"""A mapping: of outcomes to counts, of bases to circuits, or of names to sources of any form."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller
from qiskit_bayes_tomo._io.circuits import Circuit, NoCountsError, Reader, within
from qiskit_bayes_tomo._io.labelling import described, labelled, named
from qiskit_bayes_tomo._io.parsing import names
from qiskit_bayes_tomo._io.parsing.bases import find_setting, is_setting, parse_setting
from qiskit_bayes_tomo._io.parsing.notation import is_outcome
from qiskit_bayes_tomo._io.parsing.shapes import holds_counts, is_flat, is_one_circuit


def read(source: Any, place: str, inner: Reader) -> list[Circuit] | None:
    if not isinstance(source, Mapping):
        return None
    if is_flat(source):
        if place or any(map(is_outcome, source)):
            return _circuit(source, place or "the counts")
        if source and all(isinstance(key, str) and not key.strip("IXYZ") for key in source):
            raise DataError(
                f"setting {next(iter(source))!r:.60} has one number, where counts by outcome were "
                "expected; means of Pauli observables go in PauliExpectations"
            )
    parts, about = {}, {}
    bare = any(is_setting(key) for key in source)
    for key, value in source.items():
        if is_setting(key) or (find_setting(key) and _is_measured(value, beside_bare=bare)):
            parts[key] = named(
                _setting_circuits(value, within(place, f"setting {key!r:.60}"), inner), key
            )
        elif key != "metadata" and holds_counts(value):
            parts[key] = named(inner(value, within(place, f"{key!r:.60}")), key)
        else:
            about[key] = value
    if not parts:
        raise NoCountsError(
            f"found no counts among the keys {list(source)!r:.80}. Expected bases of the letters "
            "X, Y and Z as keys, a list of records or counts, or a saved job result; from any "
            "other layout, pass the part that holds the counts"
        )
    _refuse_mistyped_bases(source, place)
    circuits = _with_bases(parts)
    if all(circuit.basis is None for circuit in circuits):
        circuits = [part for circuit in circuits for part in described(circuit, about)]
    return labelled(circuits, about)


def _circuit(counts: Mapping[Any, Any], place: str) -> list[Circuit]:
    totals = {key: counts[key] for key in names.TOTAL if key in counts}
    if totals:
        counts = {key: count for key, count in counts.items() if key not in totals}
    return labelled([Circuit(place, counts)], totals)


def _setting_circuits(value: Any, place: str, inner: Reader) -> list[Circuit]:
    if not isinstance(value, Mapping) and is_one_circuit(value, shots_too=True):
        return [Circuit(place, value)]
    if value is None or np.isscalar(value):
        raise DataError(f"{place}: expected a mapping of outcomes to counts, got {value!r:.60}")
    return inner(value, place)


def _is_measured(value: Any, *, beside_bare: bool) -> bool:
    """Whether a key such as "meas_XY" holds counts, as "x_values" beside bare labels does not."""
    if isinstance(value, Mapping):
        return not value or holds_counts(value) or any(map(is_outcome, value))
    return holds_counts(value) or (not beside_bare and is_one_circuit(value, shots_too=True))


def _refuse_mistyped_bases(source: Mapping[Any, Any], place: str) -> None:
    """A key that looks like the bases beside it is a slip, and no metadata."""
    sizes = {len(key) for key in source if isinstance(key, str | tuple) and find_setting(key)}
    for key, value in source.items() if sizes else ():
        if find_setting(key) or not is_one_circuit(value) or not len(value):
            continue
        outcomes = isinstance(value, Mapping) and all(map(is_outcome, value))
        alike = not isinstance(key, str) or key == key.upper() or (outcomes and len(key) in sizes)
        if alike and (outcomes or not isinstance(value, Mapping)):
            parse_setting(key, within(place, f"setting {key!r:.60}"))


def _with_bases(parts: Mapping[Any, list[Circuit]]) -> list[Circuit]:
    """Where some keys have circuits with bases, the others hold something else."""
    known = {
        key: own
        for key, own in parts.items()
        if any(c.basis is not None or c.prepared for c in own)
    }
    if known and (others := [repr(key) for key in parts if key not in known]):
        text = f"The counts under {', '.join(others):.200} have no basis, and were left out."
        warn_caller(Caution(text, "input"))
    return [circuit for own in (known or parts).values() for circuit in own]
