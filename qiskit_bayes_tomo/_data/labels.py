"""Pauli labels and bitstrings, in Qiskit's order: the rightmost character is qubit 0."""

from collections.abc import Iterable, Mapping, Sequence, Set
from numbers import Integral, Real
from typing import Any

import numpy as np

from qiskit_bayes_tomo._errors import DataError

# The widest register that is fitted or held as a table, and the widest that is held at all.
MAX_QUBITS = 16
MAX_WIDTH = 4096
# Sums of counts up to here are exact in both int64 and float64.
MAX_SHOTS = 10**15
AXES = "ZXY"
PAULIS = "IZXY"


def encode_labels(
    labels: Sequence[str], *, letters: str, noun: str, limit: int = MAX_QUBITS
) -> np.ndarray:
    """Position in `letters` of each label's letter on each qubit, shape (labels, qubits)."""
    if len(labels) == 0:
        raise DataError(f"no {noun}s were given")
    for label in labels:
        if not isinstance(label, str) or not label or label.strip(letters):
            raise DataError(
                f"{noun} {label!r:.60}: expected a string of the letters "
                f"{', '.join(sorted(letters))}, one per qubit"
            )
        if len(label) > limit:
            raise DataError(f"{noun} {label!r:.60} has {len(label)} qubits; the limit is {limit}")
        if len(label) != len(labels[0]):
            raise DataError(
                f"{noun} {label!r:.60} has {len(label)} qubits, but {labels[0]!r:.60} has "
                f"{len(labels[0])}"
            )
    codes = np.zeros(128, dtype=np.uint8)
    codes[list(letters.encode())] = range(len(letters))
    characters = np.frombuffer("".join(labels).encode(), dtype=np.uint8)
    return np.ascontiguousarray(codes[characters].reshape(len(labels), -1)[:, ::-1])


def decode_labels(codes: np.ndarray, *, letters: str = AXES) -> list[str]:
    """Inverse of `encode_labels`."""
    characters = label_characters(codes, letters=letters)
    return list(characters.view(f"S{characters.shape[1]}")[:, 0].astype(str).tolist())


def label_characters(codes: np.ndarray, *, letters: str = AXES) -> np.ndarray:
    """The labels as rows of ASCII codes."""
    alphabet = np.frombuffer(letters.encode(), dtype=np.uint8)
    return np.ascontiguousarray(alphabet[np.asarray(codes)[:, ::-1]])


def check_axes(axes: Any) -> str:
    if not isinstance(axes, str) or sorted(axes.upper()) != sorted(AXES):
        raise DataError(
            "axes must give the letters X, Y and Z in the order in which 0, 1 and 2 stand for "
            f"them, such as 'ZXY' (Qiskit) or 'XYZ' (PennyLane), got {axes!r:.60}"
        )
    return axes.upper()


def check_qubits(qubits: Any, num_qubits: int, *, name: str = "qubits") -> list[int]:
    """At least one qubit of the register, and none twice."""
    ordered = isinstance(qubits, Iterable) and not isinstance(qubits, str | Set | Mapping)
    listed = list(qubits) if ordered else []
    if (
        not listed
        or not all(isinstance(q, Integral) and not isinstance(q, bool) for q in listed)
        or not 0 <= min(listed) <= max(listed) < num_qubits
        or len(set(listed)) < len(listed)
    ):
        raise DataError(
            f"{name} must be a list of distinct qubits from 0 to {num_qubits - 1}, got "
            f"{listed or qubits!r:.60}"
        )
    return [int(qubit) for qubit in listed]


def as_label_list(labels: Iterable[str], *, name: str) -> list[str]:
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        raise DataError(f"{name} must be a sequence of labels, got {labels!r:.60}")
    return [str(label) if isinstance(label, np.str_) else label for label in labels]


def check_count(count: Any, *, place: str) -> int:
    if isinstance(count, bool) or not isinstance(count, Real):
        raise DataError(f"{place}: a count must be a number, got {count!r:.60}")
    value: Any = count
    if not 0 <= value <= MAX_SHOTS or value != int(value):
        raise DataError(
            f"{place}: a count must be a whole number from 0 to {MAX_SHOTS:.0e}, got {count}"
        )
    return int(value)


def parse_outcomes(counts: Any, num_qubits: int, *, place: str) -> tuple[list[int], list[int]]:
    """The outcomes of a `{bitstring: count}` mapping as integers, and their counts."""
    if not isinstance(counts, Mapping):
        raise DataError(f"{place}: expected a mapping of bitstrings to counts, got {counts!r:.60}")
    for outcome in counts:
        if not isinstance(outcome, str) or len(outcome) != num_qubits or outcome.strip("01"):
            raise DataError(
                f"{place}: outcome {outcome!r:.60} is not a string of {num_qubits} bits "
                "(load_counts reads hex, integer and spaced outcomes)"
            )
    values = [
        count
        if type(count) is int and 0 <= count <= MAX_SHOTS
        else check_count(count, place=f"{place}, outcome {outcome!r}")
        for outcome, count in counts.items()
    ]
    return [int(outcome, 2) for outcome in counts], values


def frozen(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array
