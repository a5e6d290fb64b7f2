"""Sample means of Pauli observables."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.labels import PAULIS, as_label_list, check_count, encode_labels, frozen
from qiskit_bayes_tomo._data.local_counts import LocalCounts
from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller

# The mean of the identity may differ from 1 by this much rounding error.
_ROUNDING = 1e-9
# How far beyond 1 mitigation may plausibly have pushed a mean, and how far goes without a warning.
_MOST_EXCESS = 0.15
_QUIET_STANDARD_ERRORS = 2


class PauliExpectations:
    """Immutable means of Pauli observables such as "XIZ": any subset, repeats allowed.

    Each value is the mean of its own `shots` outcomes of +1 or -1; `shots` is one integer or one
    per label. Values worked out from shared shots are not independent: give those as counts.

    Args:
        labels: The observables, with qubit 0 rightmost.
        values: Their means. A mitigated mean up to 0.15 beyond +1 or -1 is taken as +1 or -1, with
            a warning if it is more than 2 / sqrt(shots) beyond.
        shots: The shots behind each mean.

    >>> PauliExpectations(["ZZ", "XI"], [0.9, -0.1], shots=100).shots.tolist()
    [100, 100]
    """

    __slots__ = ("_indices", "_labels", "_shots", "_values")

    def __init__(self, labels: Iterable[str], values: ArrayLike, shots: ArrayLike) -> None:
        self._labels = tuple(as_label_list(labels, name="labels"))
        codes = encode_labels(self._labels, letters=PAULIS, noun="observable")
        self._indices = frozen(codes.astype(np.int64) @ 4 ** np.arange(codes.shape[1]))
        means = self._checked_values(values)
        self._values = frozen(np.clip(means, -1.0, 1.0))
        self._shots = frozen(self._checked_shots(shots))
        excess = (np.abs(means) - 1) * np.sqrt(self._shots)
        if excess[row := int(excess.argmax())] > _QUIET_STANDARD_ERRORS:
            text = (
                f"The mean of {self._labels[row]!r}, {means[row]:g}, is further outside [-1, 1] "
                "than shot noise explains, and was clipped. The mitigation may be too strong; raw "
                "counts with readout= carry its uncertainty."
            )
            warn_caller(Caution(text, "clipped"))
        if not self._indices.any():
            raise DataError("only the identity was given, which says nothing about the state")

    def _checked_values(self, values: ArrayLike) -> np.ndarray:
        expected = f"values must be {len(self._labels)} real numbers, one per label"
        try:
            means = np.asarray(values)
        except ValueError as error:
            raise DataError(f"{expected}, got a ragged array") from error
        if means.shape != (len(self._labels),) or means.dtype.kind not in "iuf":
            raise DataError(f"{expected}, got shape {means.shape} of type {means.dtype}")
        identity = np.abs(means - 1.0) <= _ROUNDING
        valid = np.where(self._indices == 0, identity, np.abs(means) <= 1 + _MOST_EXCESS)
        if not valid.all():
            row = int(valid.argmin())
            allowed = "must lie in [-1, 1]" if self._indices[row] else "of the identity must be 1"
            raise DataError(
                f"observable {self._labels[row]!r}: the mean {allowed}, got {means[row]}"
            )
        return means.astype(float)

    def _checked_shots(self, shots: ArrayLike) -> np.ndarray:
        given = np.asarray(shots, dtype=object)
        if given.shape not in ((), (len(self._labels),)):
            raise DataError(
                f"shots must be one integer or {len(self._labels)} of them, got shape {given.shape}"
            )
        checked = []
        for label, count in zip(self._labels, given.ravel(), strict=False):
            checked.append(check_count(count, place=f"shots of observable {label!r}"))
            if not checked[-1]:
                raise DataError(f"observable {label!r} has no shots")
        return np.broadcast_to(np.array(checked, dtype=np.int64), len(self._labels)).copy()

    def _with_counts(self, table: np.ndarray) -> "PauliExpectations":
        """From each label's counts of +1 and of -1."""
        shots = table.sum(axis=1)
        return PauliExpectations(self._labels, (table[:, 0] - table[:, 1]) / shots, shots)

    @property
    def num_qubits(self) -> int:
        """The length of a label."""
        return len(self._labels[0])

    @property
    def labels(self) -> tuple[str, ...]:
        """The Paulis, with qubit 0 rightmost."""
        return self._labels

    @property
    def values(self) -> np.ndarray:
        """The mean of each, from -1 to 1."""
        return self._values

    @property
    def shots(self) -> np.ndarray:
        """Shots behind each value."""
        return self._shots

    @property
    def complete(self) -> bool:
        """Whether every Pauli but the identity was measured."""
        return np.count_nonzero(np.unique(self._indices)) == 4**self.num_qubits - 1

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, PauliExpectations):
            return NotImplemented
        return (
            self._labels == other._labels
            and np.array_equal(self._values, other._values)
            and np.array_equal(self._shots, other._shots)
        )

    def __hash__(self) -> int:
        return hash((self._labels, self._shots.tobytes()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._labels, self._values, self._shots)

    def __repr__(self) -> str:
        return (
            f"<PauliExpectations: {self.num_qubits} qubits, {len(self._labels)} values, "
            f"{self._shots.sum()} shots>"
        )


Data = PauliCounts | LocalCounts | PauliExpectations


def pauli_indices(data: PauliExpectations) -> np.ndarray:
    """Each label's place among the 4^n Paulis: base-4 digit q is 0, 1, 2, 3 for I, Z, X, Y."""
    return data._indices


def marginal_of(data: Data, qubits: list[int]) -> Data:
    """The data of some qubits. Of expectations, those are the Paulis that act on no others."""
    if not isinstance(data, PauliExpectations):
        return data.marginal(qubits)
    letters = np.array([list(label[::-1]) for label in data.labels])
    rows = (np.delete(letters, qubits, axis=1) == "I").all(axis=1)
    if (letters[rows] == "I").all():
        raise DataError(f"none of the measured Paulis acts on qubits {qubits} alone")
    labels = ["".join(row) for row in letters[rows][:, qubits[::-1]]]
    return PauliExpectations(labels, data.values[rows], data.shots[rows])
