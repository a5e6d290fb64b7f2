"""Outcome counts of Pauli-basis measurements."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qiskit_bayes_tomo._data.labels import (
    AXES,
    MAX_SHOTS,
    as_label_list,
    check_count,
    encode_labels,
    frozen,
    parse_outcomes,
)
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._memory import require_memory


class PauliCounts:
    """Immutable counts for any subset of the 3^n settings, with any shots per setting.

    The rightmost character of a label or bitstring is qubit 0. Settings are kept in alphabetical
    order, repeated settings are pooled, and absent outcomes count as zero.

    >>> counts = PauliCounts.from_dict({"ZZ": {"00": 6, "11": 4}, "XZ": {"01": 3}})
    >>> counts.bases, counts.shots.tolist()
    (('XZ', 'ZZ'), [3, 10])
    """

    __slots__ = ("_bases", "_basis_indices", "_counts", "_shots")

    def __init__(self, bases: Iterable[str], counts: ArrayLike) -> None:
        labels = as_label_list(bases, name="bases")
        axes = encode_labels(labels, letters=AXES, noun="setting")
        require_table_memory(len(labels), axes.shape[1])
        table = _checked_table(labels, counts)
        distinct, first, rows = np.unique(labels, return_index=True, return_inverse=True)
        pooled = table[first].astype(np.int64, copy=False)
        for repeat in np.flatnonzero(first[rows] != np.arange(len(labels))):
            pooled[rows[repeat]] += table[repeat].astype(np.int64)
        self._bases: tuple[str, ...] = tuple(distinct.tolist())
        self._basis_indices = frozen(axes[first])
        self._counts = frozen(np.ascontiguousarray(pooled))
        self._shots = frozen(pooled.sum(axis=1))

    @classmethod
    def from_arrays(cls, bases: Iterable[str], counts: ArrayLike) -> "PauliCounts":
        """From labels and an integer array of shape (settings, 2^n), indexed by outcome."""
        return cls(bases, counts)

    @classmethod
    def from_dict(cls, mapping: Mapping[str, Mapping[str, int]]) -> "PauliCounts":
        """From `{"XZ": {"01": 12, ...}, ...}`."""
        if not isinstance(mapping, Mapping):
            raise DataError(f"expected a mapping of settings to counts, got {mapping!r:.60}")
        labels = list(mapping)
        num_qubits = encode_labels(labels, letters=AXES, noun="setting").shape[1]
        require_table_memory(len(labels), num_qubits)
        parsed = [
            parse_outcomes(mapping[label], num_qubits, place=f"setting {label!r}")
            for label in labels
        ]
        table = np.zeros((len(labels), 2**num_qubits), dtype=np.int64)
        for row, (outcomes, values) in zip(table, parsed, strict=True):
            row[outcomes] = values
        return cls(labels, table)

    @property
    def num_qubits(self) -> int:
        return int(self._basis_indices.shape[1])

    @property
    def bases(self) -> tuple[str, ...]:
        """The distinct settings, in alphabetical order."""
        return self._bases

    @property
    def basis_indices(self) -> np.ndarray:
        """Qiskit's `m_idx` of each setting: entry [s, q] is 0, 1, 2 for Z, X, Y on qubit q."""
        return self._basis_indices

    @property
    def counts(self) -> np.ndarray:
        """Shape (settings, 2^n); bit q of the column index is qubit q's outcome."""
        return self._counts

    @property
    def shots(self) -> np.ndarray:
        """Shots in each setting."""
        return self._shots

    @property
    def complete(self) -> bool:
        """Whether the settings determine every state, which takes all 3^n of them."""
        return len(self._bases) == 3**self.num_qubits

    def to_dict(self) -> dict[str, dict[str, int]]:
        """The form that `from_dict` takes, without the zeros."""
        width = self.num_qubits
        return {
            label: {f"{outcome:0{width}b}": int(row[outcome]) for outcome in np.flatnonzero(row)}
            for label, row in zip(self._bases, self._counts, strict=True)
        }

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, PauliCounts):
            return NotImplemented
        return self._bases == other._bases and np.array_equal(self._counts, other._counts)

    def __hash__(self) -> int:
        return hash((self._bases, self._shots.tobytes()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._bases, self._counts)

    def __repr__(self) -> str:
        return (
            f"<PauliCounts: {self.num_qubits} qubits, {len(self._bases)} of "
            f"{3**self.num_qubits} settings, {self._shots.sum()} shots>"
        )


def require_table_memory(num_settings: int, num_qubits: int) -> None:
    require_memory(
        16.0 * num_settings * 2**num_qubits,
        job=f"A table of {num_settings} settings on {num_qubits} qubits",
        advice="Use fewer settings or fewer qubits.",
    )


def _checked_table(labels: list[str], counts: Any) -> np.ndarray:
    width = 2 ** len(labels[0])
    expected = f"counts must have shape (settings, outcomes) = ({len(labels)}, {width})"
    if np.ma.is_masked(counts):
        raise DataError("counts has masked entries; fill them or leave their settings out")
    if isinstance(counts, list | tuple):
        for label, row in zip(labels, counts, strict=False):
            if not hasattr(row, "__len__") or len(row) != width:
                raise DataError(f"setting {label!r} does not have {width} counts; {expected}")
    try:
        table = np.asarray(counts)
    except ValueError as error:
        raise DataError(f"{expected}, got a ragged array") from error
    if table.shape != (len(labels), width):
        raise DataError(f"{expected}, got {table.shape}")
    if table.dtype.kind in "iuf":
        valid = (table.min(axis=1) >= 0) & (table.max(axis=1).astype(float) <= MAX_SHOTS)
        if table.dtype.kind == "f":
            valid &= (table == np.floor(table)).all(axis=1)
    else:
        valid = np.zeros(len(labels), dtype=bool)
    for row in np.flatnonzero(~valid):
        for outcome, count in enumerate(table[row].tolist()):
            bits = f"{outcome:0{len(labels[0])}b}"
            check_count(count, place=f"setting {labels[row]!r}, outcome {bits!r}")
    shots = table.sum(axis=1, dtype=float)
    if not shots.all():
        raise DataError(f"setting {labels[int(shots.argmin())]!r} is empty: it has no shots")
    if shots.sum() > MAX_SHOTS:
        raise DataError(f"the counts add up to {shots.sum():.3g}; the limit is {MAX_SHOTS:.0e}")
    return table
