"""Outcome counts of Pauli-basis measurements, and what the counts of any settings share."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from qiskit_bayes_tomo._data.labels import (
    AXES,
    MAX_QUBITS,
    MAX_SHOTS,
    MAX_WIDTH,
    as_label_list,
    check_count,
    check_qubits,
    decode_labels,
    encode_labels,
    frozen,
    label_characters,
    parse_outcomes,
)
from qiskit_bayes_tomo._data.per_shot import shot_axes, shot_bits
from qiskit_bayes_tomo._data.run import Run
from qiskit_bayes_tomo._data.tally import (
    DenseTally,
    Entries,
    SparseTally,
    Tally,
    distinct_rows,
    pack_bits,
    pack_integers,
    require_table_memory,
    tally_entries,
    tally_rows,
)
from qiskit_bayes_tomo._errors import DataError

_PICKLED_ENTRIES = ("runs", "outcomes", "counts")


class SettingCounts:
    """The outcomes of a state's settings, whatever those measure."""

    __slots__ = ("_counts", "_run", "_settings", "_shots")

    def _keep_run(self, run: Run, labels: np.ndarray) -> np.ndarray:
        """Pool the circuits that have equal `labels`. Returns a circuit for each setting."""
        self._run, self._settings, first = run.sorted_by(labels)
        self._shots = frozen(np.bincount(self._settings, self._run.tally.totals()).astype(np.int64))
        self._counts: np.ndarray | None = None
        return first

    @property
    def num_qubits(self) -> int:
        """The width of the register."""
        return self._run.tally.num_bits

    @property
    def counts(self) -> np.ndarray:
        """Shape (settings, 2^n), up to 16 qubits; bit q of the column index is qubit q's."""
        if self._counts is None:
            require_narrow(self, job="a table of all outcomes")
            self._counts = frozen(self._pooled().table())
        return self._counts

    @property
    def shots(self) -> np.ndarray:
        """Shots in each setting."""
        return self._shots

    def _pooled(self) -> Tally:
        settings, tally = self._settings, self._run.tally
        return tally if len(settings) == len(self._shots) else tally.pooled(settings)

    def _has_same_counts(self, other: "SettingCounts") -> bool:
        ours, theirs = self._pooled(), other._pooled()
        if isinstance(ours, DenseTally) and isinstance(theirs, DenseTally):
            return np.array_equal(ours.cells, theirs.cells)
        return all(map(np.array_equal, ours.entries(), theirs.entries()))

    def _run_state(self) -> dict[str, Any]:
        """Plain arrays, so that a pickle names no private class."""
        run, tally = self._run, self._run.tally
        if isinstance(tally, DenseTally):
            held = {"table": tally.cells}
        else:
            held = dict(zip(_PICKLED_ENTRIES, tally.listed, strict=True))
        return {**held, **run.facts(), **run.arrays(), "plan": run.plan}

    @staticmethod
    def _restored_run(state: dict[str, Any], num_circuits: int, num_qubits: int) -> Run:
        if "table" in state:
            return Run.restored(DenseTally(state["table"]), state, state)
        entries = Entries(*(state[name] for name in _PICKLED_ENTRIES))
        return Run.restored(SparseTally(num_circuits, num_qubits, entries), state, state)


class PauliCounts(SettingCounts):
    """Immutable counts for any subset of the 3^n settings, with any shots per setting.

    The rightmost character of a label or bitstring is qubit 0. Settings are kept in alphabetical
    order, and absent outcomes count as zero. Repeats of a setting are pooled, and the fit test
    compares them with each other. A setting without shots is dropped with a warning. Counts that
    `load_counts` read from a job remember its device qubits and its twirling randomisations.

    A register may have up to 4096 qubits, in memory that grows with the distinct outcomes.
    `counts` and `fit` take up to 16 of them, which `marginal` selects.

    Args:
        bases: A label for each row of `counts`.
        counts: Whole numbers of shape (settings, 2^n); bit q of the column index is qubit q's.

    >>> counts = PauliCounts.from_dict({"ZZ": {"00": 6, "11": 4}, "XZ": {"01": 3}})
    >>> counts.bases, counts.shots.tolist()
    (('XZ', 'ZZ'), [3, 10])
    """

    __slots__ = ("_bases", "_basis_indices")

    def __init__(self, bases: Iterable[str], counts: ArrayLike) -> None:
        labels = as_label_list(bases, name="bases")
        axes = encode_labels(labels, letters=AXES, noun="setting")
        require_table_memory(len(labels), axes.shape[1])
        self._keep(axes, Run(DenseTally(checked_table(labels, counts, axes.shape[1]))))

    def _keep(self, axes: np.ndarray, run: Run) -> None:
        first = self._keep_run(run, label_characters(axes))
        self._basis_indices = frozen(np.ascontiguousarray(axes[first]))
        self._bases = tuple(decode_labels(self._basis_indices))

    def _with_counts(self, table: np.ndarray) -> "PauliCounts":
        return counts_of_run(self._basis_indices, Run(DenseTally(table)))

    @classmethod
    def from_arrays(cls, bases: Iterable[str], counts: ArrayLike) -> "PauliCounts":
        """From a table of counts, as the constructor.

        Args:
            bases: A label for each row.
            counts: Whole numbers of shape (settings, 2^n), indexed by outcome.

        Returns:
            The counts.

        >>> PauliCounts.from_arrays(["X", "X"], [[3, 1], [2, 2]]).to_dict()
        {'X': {'0': 5, '1': 3}}
        """
        return cls(bases, counts)

    @classmethod
    def from_dict(cls, mapping: Mapping[str, Mapping[str, int]]) -> "PauliCounts":
        """From a dictionary of each setting's counts.

        Args:
            mapping: Such as `{"XZ": {"01": 12, ...}, ...}`.

        Returns:
            The counts.

        >>> PauliCounts.from_dict({"XZ": {"01": 12}}).counts.tolist()
        [[0, 12, 0, 0]]
        """
        if not isinstance(mapping, Mapping):
            raise DataError(f"expected a mapping of settings to counts, got {mapping!r:.60}")
        if prepared := [key for key in mapping if isinstance(key, str) and "|" in key]:
            raise DataError(
                f"setting {prepared[0]!r:.60} has a preparation; the counts of a process go to "
                "ProcessCounts and fit_process"
            )
        axes = encode_labels(list(mapping), letters=AXES, noun="setting", limit=MAX_WIDTH)
        return counts_of_run(axes, Run(tally_of_mappings(mapping, axes.shape[1])), kind=cls)

    @classmethod
    def from_shots(cls, bases: ArrayLike, bits: ArrayLike, *, axes: str = "ZXY") -> "PauliCounts":
        """From single shots, as classical shadows are stored.

        Args:
            bases: Shape (shots, n), with qubit q's axis in column q as an integer or a letter.
                A label for each shot, with qubit 0 rightmost, will do too.
            bits: Shape (shots, n), with qubit q's outcome in column q: 0 and 1, or +1 and -1.
            axes: What the integers 0, 1 and 2 stand for. PennyLane's order is "XYZ".

        Returns:
            The counts of each setting that occurs.

        >>> PauliCounts.from_shots([[0, 2], [0, 2]], [[1, 0], [1, 0]], axes="XYZ").to_dict()
        {'ZX': {'01': 2}}
        """
        indices, ones = shot_axes(bases, axes), shot_bits(bits)
        if indices.shape != ones.shape:
            raise DataError(
                f"bases and bits must have one shape (shots, qubits), got {indices.shape} and "
                f"{ones.shape}"
            )
        first, settings = distinct_rows(indices)
        entries = Entries(settings, pack_bits(ones), np.ones(len(ones), dtype=np.int64))
        tally = tally_entries(len(first), ones.shape[1], entries)
        return counts_of_run(indices[first], Run(tally), kind=cls)

    @property
    def bases(self) -> tuple[str, ...]:
        """The distinct settings, in alphabetical order."""
        return self._bases

    @property
    def basis_indices(self) -> np.ndarray:
        """Qiskit's `m_idx` of each setting: entry [s, q] is 0, 1, 2 for Z, X, Y on qubit q."""
        return self._basis_indices

    @property
    def complete(self) -> bool:
        """Whether the settings determine every state, which takes all 3^n of them."""
        return len(self._bases) == 3**self.num_qubits

    def marginal(self, qubits: Iterable[int]) -> "PauliCounts":
        """The counts of a subsystem, which are those of the partial trace over the other qubits.

        Settings that agree on the subsystem become repeats of one setting. If they disagree, as
        under crosstalk or drift, the subsystem's fit test fails.

        Args:
            qubits: The qubits to keep. The first becomes qubit 0.

        Returns:
            The counts of those qubits.

        >>> counts = PauliCounts.from_dict({"XYZ": {"001": 3}, "XZZ": {"011": 4}})
        >>> counts.marginal([2, 0]).to_dict()
        {'ZX': {'10': 7}}
        """
        kept = check_qubits(qubits, self.num_qubits)
        axes = self._basis_indices[:, kept][self._settings]
        return counts_of_run(axes, self._run.marginal(kept))

    def to_dict(self) -> dict[str, dict[str, int]]:
        """The pooled counts as plain values.

        Returns:
            The form that `from_dict` takes, without the zeros.

        >>> PauliCounts(["Z"], [[0, 5]]).to_dict()
        {'Z': {'1': 5}}
        """
        return dict(zip(self._bases, self._pooled().dictionaries(), strict=True))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, PauliCounts):
            return NotImplemented
        return self._bases == other._bases and self._has_same_counts(other)

    def __hash__(self) -> int:
        return hash((self._bases, self._shots.tobytes()))

    def __getstate__(self) -> dict[str, Any]:
        return {"axes": self._basis_indices[self._settings], **self._run_state()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._keep(state["axes"], self._restored_run(state, *state["axes"].shape))

    def __repr__(self) -> str:
        possible = f" of {3**self.num_qubits}" if self.num_qubits <= MAX_QUBITS else ""
        return (
            f"<PauliCounts: {self.num_qubits} qubits, {len(self._bases)}{possible} settings, "
            f"{self._shots.sum()} shots>"
        )


def counts_of_run(
    axes: np.ndarray, run: Run, *, kind: type[PauliCounts] = PauliCounts
) -> PauliCounts:
    """From each circuit's `m_idx` and outcomes, in any order."""
    counts = kind.__new__(kind)
    counts._keep(axes, run)
    return counts


class HasRun(Protocol):
    """The counts of a state or of a process."""

    _run: Run
    _settings: np.ndarray


def run_of(counts: HasRun) -> Run:
    return counts._run


def circuit_settings(counts: HasRun) -> np.ndarray:
    """For each circuit of the run, its row in the pooled counts; in ascending order."""
    return counts._settings


def require_narrow(counts: SettingCounts, *, job: str) -> None:
    if counts.num_qubits > MAX_QUBITS:
        raise DataError(
            f"the counts have {counts.num_qubits} qubits, and for {job} the limit is {MAX_QUBITS}. "
            "Take the qubits of a subsystem with counts.marginal([3, 4]) (--qubits 3,4 on the "
            "command line)"
        )


def tally_of_mappings(mapping: Mapping[Any, Any], width: int) -> Tally:
    """From each setting's `{bitstring: count}`, under the name that messages call it by."""
    sizes = [len(row) if isinstance(row, Mapping) else 0 for row in mapping.values()]
    parsed = (parse_outcomes(mapping[b], width, place=f"setting {b!r:.60}") for b in mapping)
    rows = ((pack_integers(seen, width), np.array(n, dtype=float)) for seen, n in parsed)
    return tally_rows(width, sizes, rows)


def checked_table(labels: Sequence[str | int], counts: Any, num_qubits: int) -> np.ndarray:
    width = 2**num_qubits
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
    for row in np.flatnonzero(~valid).tolist():
        for outcome, count in enumerate(table[row].tolist()):
            bits = f"{outcome:0{num_qubits}b}"
            check_count(count, place=f"setting {labels[row]!r}, outcome {bits!r}")
    return table
