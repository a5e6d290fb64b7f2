"""A list or an array: of circuits, of pairs of a basis and its counts, or of sources."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.circuits import PART, Circuit, Reader, within
from qiskit_bayes_tomo._io.limits import MAX_CIRCUITS, check_limit
from qiskit_bayes_tomo._io.parsing.bases import is_setting
from qiskit_bayes_tomo._io.parsing.shapes import is_one_circuit


def read(source: Any, place: str, inner: Reader) -> list[Circuit] | None:
    if isinstance(source, str | bytes) or not isinstance(source, Iterable):
        return None
    if np.ma.is_masked(source):
        raise DataError("the array has masked entries; fill them or leave their settings out")
    if isinstance(source, np.ndarray | list) and len(source) > MAX_CIRCUITS:
        if not place and is_one_circuit(source):
            return [Circuit("the counts", source)]
        check_limit(len(source), MAX_CIRCUITS, f"{place or 'the list'} has", "circuits")
    entries = list(source)
    if len(entries) == 2 and not np.isscalar(entries[1]) and _is_basis(*entries):
        return inner({_hashable(entries[0]): entries[1]}, place)
    if entries and is_one_circuit(entries) and not place and isinstance(entries[0], str | int):
        return [Circuit("the counts", entries)]
    circuits = []
    for k, entry in enumerate(entries):
        own_place = within(place, f"circuit {k}")
        if not hasattr(entry, "keys") and is_one_circuit(entry, shots_too=True):
            circuits.append(Circuit(own_place, entry))
        elif len(found := inner(entry, own_place)) > 1 and not _is_one_run(found):
            circuits += [_as_part(circuit, k) for circuit in found]
        else:
            circuits += found
    return circuits


def _is_basis(first: Any, second: Any) -> bool:
    """A list of indices is a basis only in front of a mapping; otherwise it may be counts."""
    return is_setting(first) and (isinstance(first, str) or hasattr(second, "keys"))


def _hashable(basis: Any) -> Any:
    return basis if isinstance(basis, str) else tuple(basis)


def _is_one_run(circuits: list[Circuit]) -> bool:
    """As the points of a sweep are, and the experiments of a parallel circuit."""
    return len({circuit.place for circuit in circuits}) == 1


def _as_part(circuit: Circuit, index: int) -> Circuit:
    inside = circuit.tags.get(PART)
    part = str(index) if inside is None else f"{index}.{inside}"
    return replace(circuit, tags={**circuit.tags, PART: part})
