"""Looking up each circuit's setting and preparation in the custom bases that the user gave."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from qiskit_bayes_tomo._data.effects import signed_paulis
from qiskit_bayes_tomo._data.labels import decode_labels
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.circuits import Circuit
from qiskit_bayes_tomo._io.parsing import names
from qiskit_bayes_tomo._io.parsing.bases import Setting
from qiskit_bayes_tomo._io.parsing.elements import Element, Elements


class Prepared(NamedTuple):
    """A preparation from a custom basis: the means of I, Z, X and Y of each qubit's state."""

    states: tuple[Element, ...]


def setting_of(effects: Sequence[Element], *, zero_first: bool = False) -> Setting:
    """With a label of letters if it measures +Z, +X and +Y perfectly."""
    if (paulis := signed_paulis(np.array(effects))) is not None and not paulis[1].any():
        return Setting(decode_labels(paulis[0][None])[0], zero_first=zero_first)
    return Setting("?" * len(effects), zero_first=zero_first, effects=tuple(effects))


def qubits_read(circuit: Circuit, basis: Elements) -> tuple[int, ...] | None:
    """The device qubits whose effects apply: where routing left the qubits, if that is known."""
    if circuit.clbits and set(circuit.clbits) <= set(circuit.device_qubits):
        routed = tuple(circuit.device_qubits[bit] for bit in circuit.clbits)
        if basis.describes(routed):
            return routed
    return circuit.initial_qubits


def custom_setting(basis: Elements, text: str) -> Setting | None:
    """For `recognising`. Bare digits are left alone, since outcomes and counts look the same."""
    if text.replace(" ", "").replace(".", "").isdecimal() or not basis.reads(text):
        return None
    return setting_of(basis.of(text, None, "the source"))


def with_split_keys(circuits: Sequence[Circuit]) -> list[Circuit]:
    """With a key such as "t0 t3|XZ", in the source's own names, taken apart at its bar."""
    found = []
    for circuit in circuits:
        tags, key = dict(circuit.tags), circuit.basis
        if key is None:
            key = tags.pop(next((name for name in tags if "|" in tags[name]), ""), None)
        if isinstance(key, str) and key.count("|") == 1 and circuit.preparation is None:
            preparation, basis = (part.strip() for part in key.split("|"))
            circuit = replace(circuit, basis=basis, preparation=preparation, tags=tags)
        found.append(circuit)
    return found


def in_measurement_basis(
    circuits: Sequence[Circuit], given: Sequence[Any], basis: Elements, *, qubit0_first: bool
) -> list[Circuit]:
    """`given` has what `bases=` says of each circuit, or None."""
    own = [c.indices.measured if c.indices else c.basis for c in circuits]
    labels = [label if label is not None else each for label, each in zip(given, own, strict=True)]
    found = []
    for circuit, label in zip(*_filled_from_a_tag(circuits, labels, basis), strict=True):
        if isinstance(label, Setting):
            if label.effects is not None or label.negated:
                raise DataError(f"{circuit.place} has its own axes, so leave measurement_basis out")
            label = " ".join(label.label[:: -1 if qubit0_first else 1])
        if label is not None:
            qubits = qubits_read(circuit, basis)
            effects = basis.of(label, qubits, circuit.place, qubit0_first=qubit0_first)
            circuit = replace(circuit, basis=setting_of(effects, zero_first=basis.numbered))
        found.append(circuit)
    return found


def in_preparation_basis(
    circuits: Sequence[Circuit], basis: Elements, *, qubit0_first: bool
) -> list[Circuit]:
    labels = [c.indices.prepared if c.indices else c.preparation for c in circuits]
    found = []
    for circuit, label in zip(*_filled_from_a_tag(circuits, labels, basis), strict=True):
        if label is not None:
            qubits = circuit.indices.prepared_qubits if circuit.indices else None
            states = basis.of(label, qubits, circuit.place, qubit0_first=qubit0_first)
            circuit = replace(circuit, preparation=Prepared(states))
        found.append(circuit)
    return found


def _filled_from_a_tag(
    circuits: Sequence[Circuit], labels: list[Any], basis: Elements
) -> tuple[Sequence[Circuit], list[Any]]:
    """Where no circuit has a label, a key or column in the basis's names holds them.

    Most of its values are enough, so that a mistyped one is refused by name.
    """
    if any(label is not None for label in labels):
        return circuits, labels
    tags = []
    for name in circuits[0].tags:
        values = {circuit.tags.get(name, "") for circuit in circuits}
        if 2 * sum(map(basis.reads, values)) > len(values):
            tags.append(name)
    if len(tags) > 1:
        tags = [name for name in tags if names.names_a_preparation(name) == basis.prepares] or tags
    if len(tags) > 1:
        raise DataError(
            f"both {tags[0]!r:.60} and {tags[1]!r:.60} hold names from the custom basis"
        )
    if not tags:
        return circuits, labels
    without = [replace(c, tags={k: v for k, v in c.tags.items() if k != tags[0]}) for c in circuits]
    return without, [circuit.tags.get(tags[0]) for circuit in circuits]
