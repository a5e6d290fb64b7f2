"""The form that every reader produces: one circuit's raw outcomes, and all that labels them."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from qiskit_bayes_tomo._data.labels import MAX_WIDTH
from qiskit_bayes_tomo._data.run import Twirling
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.jobs.run_notes import NOTE, PLAN_NOTE, read_note
from qiskit_bayes_tomo._io.parsing import names
from qiskit_bayes_tomo._io.parsing.bases import find_setting

MAX_CLBITS = 2 * MAX_WIDTH
# Tags that readers make up. A file's or key's name has a NAME for each level of nesting.
NAME, TITLE, BLOCK, PART, QUBITS = "/", "title", "block", "part", "qubits"
EXPERIMENT, COMPONENT = "experiment", "component"
# What metadata hold besides labels.
_NOT_TAGS = {
    *("counts", "probabilities", "probs", "memory", "metadata", "measlevel", "measreturn"),
    *("clbits", "condclbits", "pidx", "statelabel", *names.TOTAL),
    *map(names.plain, (NOTE, PLAN_NOTE)),
}
_LONGEST_LIST = 64


class Indices(NamedTuple):
    """A circuit's `m_idx` and `p_idx`, and the device's qubits that the latter is of, if known."""

    measured: Any
    prepared: Any
    prepared_qubits: Sequence[int] | None = None


@dataclass(frozen=True)
class Circuit:
    """Raw outcomes of one circuit.

    Attributes:
        place: Where this came from, for messages.
        counts: Counts or probabilities by outcome, in any notation; or a list of counts or shots.
        basis: A label in any notation, or an `m_idx`; None if the source has none.
        tags: Everything else that labels the circuit, such as {"theta": "180"}.
        preparation: For process tomography, a `p_idx`, its states by name, or a label "ZpXm".
        prepared: For a readout calibration, the bitstring that was prepared.
        shots: Every total that the source states for it.
        clbits: The bit that holds each qubit's outcome, if the source says.
        conditions: The bits that the experiment conditions on.
        registers: Each classical register's name and bits, if the source says.
        ordered: The format fixes the order of the bits, so `bit_order` does not apply.
        component: Its index at each level of a batch or parallel experiment.
        device_qubits: The qubit that each classical bit was read from, if the circuit that was
            sent is known.
        initial_qubits: Where the experiment placed the measured qubits, before any routing.
        twirling: What its job twirled; None if the source has lost that.
        randomisations: How many its shots were divided into, or each one's shots; 0 if unknown.
        memory: The shots in the order taken: keys of `counts`, or an array of their positions.
        jobs: The identifier of its job, or of those that it may come from.
        plan: The note of the `FidelityPlan` that it belongs to.
        indices: As they were before being looked up in its experiment's own bases, if they were.
    """

    place: str
    counts: Any
    basis: Any = None
    tags: Mapping[str, str] = field(default_factory=dict)
    preparation: Any = None
    prepared: str | None = None
    shots: tuple[Any, ...] = ()
    clbits: tuple[int, ...] | None = None
    conditions: tuple[int, ...] = ()
    registers: Mapping[str, range] = field(default_factory=dict)
    ordered: bool = False
    component: tuple[int, ...] = ()
    device_qubits: Mapping[int, int] = field(default_factory=dict)
    initial_qubits: tuple[int, ...] | None = None
    twirling: Twirling | None = "none"
    randomisations: int | tuple[int, ...] = 0
    memory: Sequence[Any] | np.ndarray | None = None
    jobs: tuple[str, ...] = ()
    plan: Any = None
    indices: Indices | None = None


# What a format calls for the sources inside its own, with their place.
Reader = Callable[[Any, str], list[Circuit]]


class NoCountsError(DataError):
    """The source is intact, but is no form of counts."""


class UnknownHeadingsError(NoCountsError):
    """A table's cells look like counts, but its headings do not say so."""


def described(circuit: Circuit, metadata: Any) -> list[Circuit]:
    """`circuit` with what its metadata say, once for each experiment that it runs in parallel."""
    if not isinstance(metadata, Mapping):
        return [circuit]
    return [
        _described(replace(circuit, component=circuit.component + path), own, positions)
        for own, path, positions in components(metadata, circuit.place)
    ]


def labelled(circuits: list[Circuit], about: Mapping[Any, Any]) -> list[Circuit]:
    """The circuits with the tags and the totals that stand beside them all."""
    tags = tags_of(about)
    circuits = [replace(c, tags={**tags, **c.tags}) for c in circuits] if tags else circuits
    for stated in _stated_totals(about):
        if not isinstance(stated, list | tuple | np.ndarray):
            # One number is each circuit's total, unless it is that of them all.
            if len(circuits) > 1 and stated == _total(circuits):
                continue
            stated = [stated] * len(circuits)
        if len(stated) != len(circuits):
            raise DataError(f"there are {len(stated)} numbers of shots for {len(circuits)} counts")
        circuits = [replace(c, shots=(*c.shots, n)) for c, n in zip(circuits, stated, strict=True)]
    return circuits


def named(circuits: list[Circuit], name: Any) -> list[Circuit]:
    """The circuits under a key, file or sheet, whose name may hold the basis that they lack."""
    setting = find_setting(name)
    # Above several bases, even "X" names a state.
    if len({str(circuit.basis) for circuit in circuits}) > 1:
        setting = None
    found = []
    for circuit in circuits:
        tags = {key + NAME * (not key.strip(NAME)): text for key, text in circuit.tags.items()}
        if setting and (circuit.basis is None or not setting.remark):
            own = find_setting(circuit.basis) if isinstance(circuit.basis, str) else None
            if own and own.label not in (setting.label, setting.label[::-1]):
                raise DataError(f"{circuit.place} says that its basis is {own.label}, not {name}")
            found.append(
                replace(circuit, basis=circuit.basis if own and own.negated else name, tags=tags)
            )
        else:
            found.append(replace(circuit, tags={NAME: str(name), **tags}))
    return found


def tags_of(about: Mapping[Any, Any], prefix: str = "") -> dict[str, str]:
    """The plain values in `about` as text, with dotted names for those in inner mappings."""
    tags = {}
    for key, value in about.items():
        if isinstance(value, np.ndarray) and value.size <= _LONGEST_LIST:
            value = value.tolist()
        if key == "metadata" and isinstance(value, Mapping):
            tags.update(tags_of(value, prefix))
        elif names.plain(key) in _NOT_TAGS or value is None:
            continue
        elif isinstance(value, Mapping):
            tags.update(tags_of(value, f"{prefix}{key}.") if len(value) <= _LONGEST_LIST else {})
        elif isinstance(value, str | Real) or (
            isinstance(value, list | tuple) and len(value) <= _LONGEST_LIST
        ):
            tags[f"{prefix}{key}".strip(NAME) or "index"] = str(value)
    return tags


def preparation_in(about: Mapping[Any, Any]) -> Any:
    """The `p_idx`, in a form that is false only if there is none."""
    given = about.get("p_idx")
    given = given.tolist() if isinstance(given, np.ndarray) else given
    return [given] if isinstance(given, Real) else given or None


def within(place: str, part: str) -> str:
    return f"{place}, {part}" if place else part


def bit_positions(given: Any, place: str, among: Sequence[int] | None = None) -> tuple[int, ...]:
    """Distinct bit positions, counted `among` a component's own bits if those are given."""
    if given is None:
        return ()
    limit = MAX_CLBITS if among is None else len(among)
    if (
        not isinstance(given, list | tuple | range)
        or not all(isinstance(bit, Integral) and 0 <= int(bit) < limit for bit in given)
        or len(set(given)) < len(given)
    ):
        raise DataError(f"{place}: expected distinct bit positions, got {given!r:.60}")
    return tuple(int(bit) if among is None else among[bit] for bit in given)


def register_ranges(sizes: Iterable[tuple[Any, Any]], place: str) -> dict[str, range]:
    """From (name, size) pairs, the first register lowest."""
    ranges, start = {}, 0
    for name, size in sizes:
        if not isinstance(size, Integral) or not 0 <= int(size) <= MAX_CLBITS - start:
            raise DataError(f"{place}: register {name!r:.60} has {size!r:.60} bits")
        ranges[str(name)], start = range(start, start + int(size)), start + int(size)
    return ranges


def _described(
    circuit: Circuit, metadata: Mapping[str, Any], positions: tuple[int, ...] | None
) -> Circuit:
    clbits, conditions = (
        bit_positions(metadata.get(key), f"{circuit.place}, {key}", positions)
        for key in ("clbits", "cond_clbits")
    )
    keys = {names.plain(key): key for key in metadata}
    basis_key = next((keys[name] for name in names.BASIS if name in keys), None)
    basis = metadata.get(basis_key) if basis_key else None
    tags = tags_of({key: value for key, value in metadata.items() if key != basis_key})
    prepared = metadata.get("state_label") if basis is None and circuit.basis is None else None
    if "state_label" in metadata and prepared is None:
        tags["state"] = str(metadata["state_label"])
    if NOTE in metadata:
        note = read_note(metadata[NOTE], circuit.place)
        circuit = replace(
            circuit,
            device_qubits=note.qubits_by_bit(positions),
            twirling=note.twirling,
            randomisations=circuit.randomisations or note.randomisations,
        )
    return replace(
        circuit,
        basis=circuit.basis if basis is None else basis,
        tags={**circuit.tags, **tags},
        preparation=preparation_in(metadata) or circuit.preparation,
        prepared=circuit.prepared if prepared is None else str(prepared),
        clbits=clbits or positions or circuit.clbits,
        conditions=conditions or circuit.conditions,
        plan=metadata.get(PLAN_NOTE, circuit.plan),
    )


def components(
    metadata: Mapping[str, Any], place: str, positions: tuple[int, ...] | None = None
) -> Iterator[tuple[Any, tuple[int, ...], tuple[int, ...] | None]]:
    """Each innermost experiment's metadata, its index at every level, and where its bits lie."""
    if "composite_metadata" not in metadata:
        yield metadata, (), positions
        return
    inner = metadata["composite_metadata"]
    indices = metadata.get("composite_index", range(len(inner)))
    clbits = metadata.get("composite_clbits") or [None]
    for index, own, bits in zip(indices, inner, clbits, strict=True):
        narrowed = positions if bits is None else bit_positions(bits, place, positions)
        for innermost, path, lying in components(own, place, narrowed):
            yield innermost, (int(index), *path), lying


def _stated_totals(about: Mapping[Any, Any]) -> list[Any]:
    """Those in "metadata" may be only what was asked for, so any others come first."""
    totals: list[Any] = []
    for value in (value for key, value in about.items() if names.plain(key) in names.TOTAL):
        if isinstance(value, str) and value.isdecimal():
            totals.append(int(value[:20]))
        elif isinstance(value, Real | list | tuple | np.ndarray):
            totals.append(value)
    metadata = about.get("metadata")
    return _stated_totals(metadata) if not totals and isinstance(metadata, Mapping) else totals


def _total(circuits: Sequence[Circuit]) -> float | None:
    """Of counts by outcome or in a list; None if they are in another form."""
    try:
        each = (c.counts.values() if isinstance(c.counts, Mapping) else c.counts for c in circuits)
        return sum(sum(map(float, counts)) for counts in each)
    except (TypeError, ValueError, OverflowError):
        return None
