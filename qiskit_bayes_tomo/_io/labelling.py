"""Labelling circuits with what stands around their counts: metadata, totals, keys and names."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.circuits import NAME, Circuit, bit_positions
from qiskit_bayes_tomo._io.jobs.run_notes import NOTE, PLAN_NOTE, read_note
from qiskit_bayes_tomo._io.parsing import names
from qiskit_bayes_tomo._io.parsing.bases import find_setting

# What metadata hold besides labels.
_NOT_TAGS = {
    *("counts", "probabilities", "probs", "memory", "metadata", "measlevel", "measreturn"),
    *("clbits", "condclbits", "pidx", "statelabel", *names.TOTAL),
    *map(names.plain, (NOTE, PLAN_NOTE)),
}
# A longer list or mapping is data, and no label.
_LONGEST_LIST = 64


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
