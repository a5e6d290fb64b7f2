"""What each circuit of a process tomography prepared.

A source says so in a `p_idx`, or by name in a key, column or folder. A `p_idx` counts through a
basis that a saved result does not name: 3 is Yp among Qiskit's four states, and Xm among its six.
"""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from qiskit_bayes_tomo._data.preparations import FOUR_STATES, SIX_STATES, is_preparation
from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller
from qiskit_bayes_tomo._io.circuits import Circuit
from qiskit_bayes_tomo._io.parsing import names
from qiskit_bayes_tomo._io.parsing.eigenstates import SPELLINGS, States, readings, states_of

BASES = {"pauli4": FOUR_STATES, "pauli6": SIX_STATES}
_INDEX_LIST = re.compile(r"[(\[]?\s*\d(?:\.0)?(?:[\s,;]+\d(?:\.0)?)*[\s,]*[)\]]?")
_AMBIGUOUS_INDEX = 3
_HINT = "preparation_basis='pauli4' or 'pauli6' (--preparation-basis on the command line)"
_KNOWN = "; ".join(SPELLINGS[k] for k in (0, 1, 2, 3, 4, -1))


class Spelled(NamedTuple):
    """A preparation in the source's own words. Unless `zero_first`, it is ordered as a label is."""

    text: str
    zero_first: bool = False


def are_preparations(values: Sequence[Any]) -> bool:
    """Most of them, so that a mistyped one is refused by name."""
    return 2 * sum(map(is_preparation, values)) > len(values)


def with_tagged_preparations(
    circuits: list[Circuit], *, expected: bool, labels: Collection[str]
) -> list[Circuit]:
    """The circuits, whose bases are `Setting`s, with the tag that is their preparation moved there.

    Args:
        expected: The user has said that these are processes, so any tag may be the one. Otherwise
            they may be several states, and are a process only under a name such as `prep`.
        labels: Tags that the user has said tell data sets apart.
    """
    free = [c for c in circuits if c.preparation is None]
    tags = [name for name in dict.fromkeys(n for c in free for n in c.tags) if name not in labels]
    candidates: dict[tuple[str, ...], str] = {(name,): name for name in tags}
    for stem, own in names.by_qubit(tags).items():
        if sorted(own) == list(range(len(own))):
            candidates[tuple(own[qubit] for qubit in sorted(own))] = stem
    ranks = {own: _rank(free, own, name, expected) for own, name in candidates.items()}
    best = [own for own, rank in ranks.items() if rank == max(ranks.values()) and rank]
    if len(best) > 1 and expected:
        raise DataError(
            f"both {best[0][0]!r:.60} and {best[1][0]!r:.60} could be the preparation. In a table, "
            'say which with columns={"preparation": ...}; a list gives a column for each qubit, '
            "with qubit 0 last"
        )
    if len(best) != 1:
        return circuits
    return [
        replace(c, preparation=spelled, tags={k: v for k, v in c.tags.items() if k not in best[0]})
        if c.preparation is None and (spelled := _spelled(c, best[0]))
        else c
        for c in circuits
    ]


def _spelled(circuit: Circuit, tags: tuple[str, ...]) -> Spelled | None:
    """From one tag, or from a tag for each qubit with that of qubit 0 first."""
    text = " ".join(circuit.tags.get(name, "") for name in tags).strip()
    return Spelled(text, zero_first=len(tags) > 1) if text else None


def _rank(circuits: list[Circuit], tags: tuple[str, ...], name: str, expected: bool) -> int:
    """How surely `tags`, which go by `name`, are the preparation; 0 if they are not."""
    tagged = [(c, own) for c in circuits if (own := _spelled(c, tags))]
    values = {(own.text, len(c.basis.label)) for c, own in tagged}
    states = [states_of(*value) for value in values]
    paired = tags == ("label",) and any(c.basis.paired for c, _ in tagged)
    named = paired or names.names_a_preparation(name)
    ours = are_preparations([text for text, _ in values])
    # States along fewer than three axes cannot determine a process.
    spanning = len({state[0] for own in states for state in own}) == 3
    known = 2 * sum(map(bool, states)) > len(states)
    if not expected:
        return named and spanning and known and (ours or _are_slips(values, tagged))
    if ours or (known and (named or spanning)):
        # A name such as `prep` counts for more than our own spelling, and either beats neither.
        return 2 + 2 * named + ours
    return named


def _are_slips(values: set[tuple[str, int]], tagged: list[tuple[Circuit, Spelled]]) -> bool:
    """Whether unknown names, if any, have too few circuits to be states of their own."""
    times = Counter(own.text for _, own in tagged)
    unknown = sorted(text for text, width in values if not states_of(text, width))
    if 2 * sum(times[text] for text in unknown) <= max(times.values()):
        return True
    text = (
        f"These were taken for several states and not for a process, since {unknown[0]!r:.60} is "
        f"in no known spelling of a preparation: {_KNOWN}."
    )
    warn_caller(Caution(text, "input"))
    return False


def no_preparation(circuits: Sequence[Circuit]) -> DataError:
    """The error for circuits that were expected to be a process, and show no preparation."""
    first = circuits[0]
    for name, text in first.tags.items():
        repeats = {(c.basis.label, c.tags.get(name)) for c in circuits}
        if len(repeats) > len({c.basis.label for c in circuits}) and not names.is_bookkeeping(name):
            values = list(dict.fromkeys(c.tags.get(name, text) for c in circuits))
            return DataError(
                f"found no preparation. If {values!r:.80} are the preparations, their spelling is "
                f"unknown or they lack an axis; the known ones are {_KNOWN}. If they are several "
                "states, load_many reads them"
            )
    return DataError(
        f"{first.place} has no preparation (a p_idx, or a key such as 'ZpXm|XZ'), so this is "
        "state tomography; load_counts reads it"
    )


def prepared_states(
    circuits: Sequence[Circuit], *, basis: str | None, qubit0_first: bool
) -> list[list[int]]:
    """Each circuit's six-state `p_idx`. `basis` is one of `BASES`, or None to work it out."""
    given = [_as_given(circuit) for circuit in circuits]
    places = {
        g.text: c.place for g, c in zip(given, circuits, strict=True) if isinstance(g, Spelled)
    }
    if basis and not readings(places) and all(map(_INDEX_LIST.fullmatch, places)):
        given, places = [_indices(g.text) if isinstance(g, Spelled) else g for g in given], {}
    by_name = _read_names(places, len(circuits[0].basis.label))
    numbered = {tuple(own) for own in given if not isinstance(own, Spelled)}
    counted = BASES[basis] if basis else _likely_basis(numbered)
    found = []
    for circuit, own in zip(circuits, given, strict=True):
        if isinstance(own, Spelled):
            # A tuple of names lines up with a basis that lists its qubits.
            listed = own.text.startswith(("(", "[")) and circuit.basis.zero_first
            states = by_name[own.text][:: 1 if own.zero_first or listed or qubit0_first else -1]
        elif max(own) < len(counted):
            states = tuple(counted[index] for index in own)
        else:
            raise DataError(
                f"{circuit.place}: p_idx {own} is beyond the {len(counted)} Pauli preparations; "
                "give any others as preparation_basis="
            )
        found.append([SIX_STATES.index(state) for state in states])
    return found


def _as_given(circuit: Circuit) -> Spelled | list[int]:
    """The names, or the indices with that of qubit 0 first."""
    given = circuit.preparation
    if isinstance(given, Spelled):
        return given
    listed = isinstance(given, list | tuple | np.ndarray)
    text = ",".join(map(str, given)) if listed else str(given).strip()
    if _INDEX_LIST.fullmatch(text):
        return _indices(text)
    if text.isdigit() or not states_of(text):
        raise DataError(
            f"{circuit.place}: the preparation {given!r:.60} is neither a label such as 'ZpXm' nor "
            "a list of indices, qubit 0 first, such as [0, 3]"
        )
    return Spelled(text, zero_first=listed or text.startswith(("(", "[")))


def _indices(text: str) -> list[int]:
    return [int(digit) for digit in re.findall(r"\d", text.replace(".0", ""))]


def _read_names(places: dict[str, str], width: int) -> dict[str, States]:
    """The states of each label, in the one spelling that reads them all. `places` locates each."""
    found = readings(places)
    fitting = [own for own in found if all(len(states) == width for states in own.values())]
    if any(own != fitting[0] for own in fitting):
        raise DataError(
            f"the preparations {list(places)!r:.80} can be read in two ways; put a space between "
            "the states of different qubits"
        )
    if found:
        return (fitting or found)[0]
    if unknown := [text for text in places if not states_of(text)]:
        problem = (
            f"{places[unknown[0]]}: the preparation {unknown[0]!r:.60} has an unknown spelling"
        )
    else:
        problem = f"the preparations {list(places)!r:.80} mix several spellings"
    numbers = all(map(_INDEX_LIST.fullmatch, places))
    raise DataError(
        f"{problem}; the known ones are {_KNOWN}"
        + f". If these are Qiskit's indices, qubit 0 first, pass {_HINT}" * numbers
    )


def _likely_basis(preparations: set[tuple[int, ...]]) -> tuple[str, ...]:
    largest = max(map(max, preparations), default=0)
    if largest > _AMBIGUOUS_INDEX:
        return SIX_STATES
    if largest == _AMBIGUOUS_INDEX and len(preparations) < 4 ** max(map(len, preparations)):
        text = (
            "Only some preparations were run, and the source does not say from which basis. They "
            f"were taken to be Qiskit's default four, in which p_idx 3 is Yp; pass {_HINT}."
        )
        warn_caller(Caution(text, "input"))
    return FOUR_STATES
