"""What each circuit of a process tomography prepared.

A `p_idx` counts through a basis that a saved result does not name: 3 is Yp among Qiskit's four
states, and Xm among its six.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit.quantum_info import Statevector

from qiskit_bayes_tomo._data.preparations import FOUR_STATES, SIX_STATES, is_preparation
from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller
from qiskit_bayes_tomo._io.circuits import Circuit

BASES = {"pauli4": FOUR_STATES, "pauli6": SIX_STATES}
_QISKIT_LABELS = dict(zip(SIX_STATES, "01+-rl", strict=True))
_INDEX_LIST = re.compile(r"[(\[]?\s*\d(?:\.0)?(?:[\s,;]+\d(?:\.0)?)*[\s,]*[)\]]?")
_AMBIGUOUS_INDEX = 3
_HINT = "preparation_basis='pauli4' or 'pauli6' (--preparation-basis on the command line)"


def eigenstate_of(basis: Any, index: int, qubit: int) -> str | None:
    """The name of an element of one of Qiskit's preparation bases, if it is a Pauli eigenstate."""
    state = np.asarray(basis.matrix([index], [qubit]))
    for name, label in _QISKIT_LABELS.items():
        ket = Statevector.from_label(label).data
        if state.shape == (2, 2) and np.allclose(state, np.outer(ket, ket.conj()), atol=1e-9):
            return name
    return None


def are_preparations(values: Sequence[Any]) -> bool:
    """Most of them, so that a mistyped one is refused by name."""
    return 2 * sum(map(is_preparation, values)) > len(values)


def with_tagged_preparations(circuits: list[Circuit]) -> list[Circuit]:
    """A key, column or folder of labels such as "ZpXm" is the preparation."""
    measuring = [circuit for circuit in circuits if circuit.prepared is None]
    if not measuring or any(circuit.preparation is not None for circuit in measuring):
        return circuits
    names = list(dict.fromkeys(name for circuit in measuring for name in circuit.tags))
    names = [name for name in names if are_preparations([c.tags.get(name) for c in measuring])]
    if len(names) != 1:
        return circuits
    return [
        replace(
            c,
            preparation=c.tags.get(names[0]),
            tags={name: text for name, text in c.tags.items() if name != names[0]},
        )
        for c in circuits
    ]


def prepared_states(
    circuits: Sequence[Circuit], *, basis: str | None, qubit0_first: bool
) -> list[list[int]]:
    """Each circuit's six-state `p_idx`. `basis` is one of `BASES`, or None to work it out."""
    listed = [_entries(circuit, qubit0_first) for circuit in circuits]
    numbered = {tuple(row) for row in listed if isinstance(row[0], int)}
    states = BASES[basis] if basis else _likely_basis(numbered)
    for circuit, row in zip(circuits, listed, strict=True):
        if isinstance(row[0], int) and max(row) >= len(states):
            raise DataError(
                f"{circuit.place}: p_idx {row} is beyond the {len(states)} Pauli preparations; "
                "Qiskit's own fitters take a custom basis"
            )
    return [[SIX_STATES.index(states[k] if isinstance(k, int) else k) for k in r] for r in listed]


def _entries(circuit: Circuit, qubit0_first: bool) -> list[Any]:
    """All indices or all names, qubit 0 first."""
    given = circuit.preparation
    if isinstance(given, str) and is_preparation(label := given.strip()):
        return [label[k : k + 2] for k in range(0, len(label), 2)][:: 1 if qubit0_first else -1]
    if isinstance(given, list | tuple | np.ndarray) and len(given):
        if all(isinstance(name, str) and name in SIX_STATES for name in given):
            return list(given)
        given = ",".join(map(str, given))
    if not _INDEX_LIST.fullmatch(text := str(given).strip()):
        raise DataError(
            f"{circuit.place}: the preparation {circuit.preparation!r:.60} is neither a label such "
            "as 'ZpXm' nor a list of indices, qubit 0 first, such as [0, 3]"
        )
    return [int(digit) for digit in re.findall(r"\d", text.replace(".0", ""))]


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
