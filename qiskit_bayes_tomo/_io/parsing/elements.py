"""The elements of a custom basis, and the names or indices by which a source calls them.

An element of a measurement basis is the effect (b, v_z, v_x, v_y) of `_data/effects.py`. One of a
preparation basis is the state's means of I, Z, X and Y.
"""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from numbers import Real
from typing import Any, Literal

import numpy as np

from qiskit_bayes_tomo._data.effects import FROM_BLOCH, TOLERANCE, contrasts
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._options import is_instance_of
from qiskit_bayes_tomo._states.pauli import to_coefficients
from qiskit_bayes_tomo._states.spectrum import as_matrix
from qiskit_bayes_tomo._targets.operands import as_state

Kind = Literal["measurement", "preparation"]
Element = tuple[float, ...]
# A Bloch vector that was typed to three digits may be this much too long.
_EXCESS_LENGTH = 2e-3
_SEPARATORS = re.compile(r"""[\s,;()\[\]'"]+""")


def qiskit_elements(basis: Any, kind: Kind, qubit: int) -> np.ndarray | None:
    """A row for each element on one qubit; None for qudits, more outcomes or joint elements."""
    if not is_instance_of(basis, f"Local{kind.title()}Basis"):
        return None
    measures = kind == "measurement"
    if any(len(g) > 1 for g in getattr(basis, "_qubit_povms" if measures else "_qubit_states", ())):
        return None
    if basis.matrix_shape([qubit]) != (2,) or (measures and basis.outcome_shape([qubit]) != (2,)):
        return None
    (size,), outcome = basis.index_shape([qubit]), [0] * measures
    # A basis that lists only each qubit's own elements does not count them.
    size = size or len((basis._qubit_povms if measures else basis._qubit_states)[qubit,])
    matrices = np.array([basis.matrix([k], *outcome, [qubit]) for k in range(size)], dtype=complex)
    elements = to_coefficients(matrices) - [measures, 0, 0, 0]
    if measures:
        others = np.array([basis.matrix([k], 1, [qubit]) for k in range(size)])
        valid = np.abs(matrices + others - np.eye(2)).max(axis=(1, 2)) < _EXCESS_LENGTH
        valid &= contrasts(elements) + np.abs(elements[:, 0]) < 1 + TOLERANCE
        valid &= contrasts(elements) > TOLERANCE
    else:
        valid = (np.abs(elements[:, 0] - 1) < TOLERANCE) & (contrasts(elements) < 1 + TOLERANCE)
    if not valid.all():
        expected = "a pair of positive effects that add up to the identity, with an axis"
        raise DataError(
            f"element {valid.argmin()} of the {kind} basis {basis.name!r} on qubit {qubit} is not "
            f"{expected if measures else 'a density matrix'}"
        )
    return np.asarray(elements)


class Elements:
    """A custom basis, as the loaders' `measurement_basis` or `preparation_basis`.

    Args:
        given: One of Qiskit's local bases; or a mapping of names, or a list, of axes or states.
        kind: Which of the two it is.
        qubits: The device's qubits on which Qiskit's basis is read, whatever the source says.
    """

    def __init__(self, given: Any, kind: Kind, qubits: Sequence[int] | None = None) -> None:
        self._given, self._kind, self._qubits = given, kind, qubits
        self.prepares = kind == "preparation"
        self._named: dict[str, Element] | None = None
        if isinstance(given, Mapping | list | tuple | np.ndarray) and len(given):
            pairs = given.items() if isinstance(given, Mapping) else enumerate(given)
            self._named = {str(name): _element(value, kind, name) for name, value in pairs}
        elif not is_instance_of(given, f"{kind.title()}Basis"):
            known = "'pauli4', 'pauli6', " * (kind == "preparation")
            raise DataError(
                f"{kind}_basis must be {known}a Local{kind.title()}Basis of Qiskit's, or a mapping "
                f"of names to Bloch vectors or one-qubit states, got {given!r:.60}"
            )
        self._on = cache(self._on_qubit)

    @property
    def numbered(self) -> bool:
        """Whether its elements go by indices."""
        return all(map(str.isdecimal, self._names))

    def reads(self, given: Any) -> bool:
        return len(self._readings(given, qubit0_first=False)) > 0

    def describes(self, qubits: Sequence[int]) -> bool:
        """Whether it has elements for these device qubits, of their own or by default."""
        try:
            return all(map(self._on, qubits))
        except (KeyError, ValueError):
            return False

    def of(
        self, given: Any, qubits: Sequence[int] | None, place: str, *, qubit0_first: bool = False
    ) -> tuple[Element, ...]:
        """Each qubit's element, from a list of indices with qubit 0 first, or from a label."""
        readings = self._readings(given, qubit0_first=qubit0_first)
        if len(readings) != 1:
            problem = (
                "can be read in two ways; put a space between the names of different qubits"
                if readings
                else f"is not made of the elements {list(self._names)!r:.80} of {self._kind}_basis"
            )
            problem += "; write indices as a list, qubit 0 first, such as [0, 3]" * self.numbered
            raise DataError(f"{place}: the {self._kind} {given!r:.60} {problem}")
        (names,), qubits = readings, self._qubits or qubits
        if qubits is not None and len(qubits) != len(names):
            raise DataError(
                f"{place}: the {self._kind} {given!r:.60} is not of the qubits {list(qubits)}"
            )
        pairs = zip(qubits or range(len(names)), names, strict=True)
        return tuple(self._on(qubit)[name] for qubit, name in pairs)

    @property
    def _names(self) -> Mapping[str, Element]:
        own = getattr(self._given, "_qubits", None)
        return self._on(self._qubits[0] if self._qubits else min(own or [0]))

    def _on_qubit(self, qubit: int) -> Mapping[str, Element]:
        if self._named is not None:
            return self._named
        if (elements := qiskit_elements(self._given, self._kind, qubit)) is None:
            raise DataError(
                f"the {self._kind} basis {self._given.name!r} is not of single qubits with two "
                f"outcomes on qubit {qubit}; Qiskit's own fitters take qudits and any basis"
            )
        return {str(index): tuple(row) for index, row in enumerate(elements.tolist())}

    def _readings(self, given: Any, *, qubit0_first: bool) -> list[list[str]]:
        """The ways to read `given` as names, with that of qubit 0 first; at most two."""
        names, listed = self._names, isinstance(given, list | tuple | np.ndarray)
        if not isinstance(given, str):
            found = [[_name(part) for part in (given if listed else [given])]]
        elif (text := given.strip()) in names and not any(map(text.startswith, {*names} - {text})):
            found = [[text]]
        elif len(words := [word for word in _SEPARATORS.split(text) if word]) != 1:
            found = [words]
        else:
            # Indices in a row do not say which is qubit 0.
            found = [words] if self.numbered else _splittings(words[0], names)
        # An `m_idx` or a `p_idx` has qubit 0 first. Other names are ordered as a label is.
        first = qubit0_first or self.numbered or (listed and self.prepares)
        known = [own for own in found if own and all(name in names for name in own)]
        return known if first else [own[::-1] for own in known]


def _name(part: Any) -> str:
    return str(part).removesuffix(".0") if isinstance(part, Real) else str(part)


def _splittings(text: str, names: Mapping[str, Element]) -> list[list[str]]:
    """Up to two ways of writing `text` as names in a row."""
    ways: list[list[list[str]]] = [[[]], *([] for _ in text)]
    lengths = {len(name) for name in names if name}
    for start in range(len(text)):
        for length in lengths:
            if (name := text[start : start + length]) in names and len(name) == length:
                longer = ways[start + length] + [[*way, name] for way in ways[start]]
                ways[start + length] = longer[:2]
    return ways[-1]


def _element(value: Any, kind: Kind, name: Any) -> Element:
    """From a Bloch vector (x, y, z) or a state. A measurement's is the state that reads 0."""
    place = f"{kind}_basis[{name!r:.60}]"
    if isinstance(value, list | tuple | np.ndarray) and len(value) == 3:
        if not all(isinstance(entry, Real) and np.isfinite(float(entry)) for entry in value):
            raise DataError(f"{place} must be three finite real numbers, got {value!r:.60}")
        vector = np.array(value, dtype=float)[FROM_BLOCH]
        length = float(np.linalg.norm(vector))
        if kind == "preparation" and length > 1 + _EXCESS_LENGTH:
            raise DataError(f"{place} has length {length:.4g}, and no state's is above 1")
        vector /= max(length, TOLERANCE if kind == "measurement" else 1.0)
    else:
        state = as_state(value, 1, name=place)
        vector = to_coefficients(as_matrix(state))[1:]
        length = float(np.linalg.norm(vector))
    if kind == "measurement" and length < TOLERANCE:
        raise DataError(f"{place}: the axis has length zero")
    return (float(kind == "preparation"), *vector.tolist())
