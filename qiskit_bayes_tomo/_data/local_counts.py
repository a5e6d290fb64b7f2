"""Outcome counts of measurements along any axis of each qubit."""

from collections.abc import Iterable, Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from qiskit_bayes_tomo._data.counts import SettingCounts, checked_table, tally_of_mappings
from qiskit_bayes_tomo._data.effects import (
    TO_BLOCH,
    are_noisy,
    effects_of_axes,
    effects_of_unitaries,
    is_grid,
    numbered,
    same_vectors,
    span_everything,
    unit_axes,
    unitaries_of,
)
from qiskit_bayes_tomo._data.labels import MAX_QUBITS, check_qubits, frozen
from qiskit_bayes_tomo._data.per_shot import shot_bits
from qiskit_bayes_tomo._data.run import Run
from qiskit_bayes_tomo._data.tally import DenseTally, Entries, Tally, pack_bits, tally_entries
from qiskit_bayes_tomo._errors import DataError


class LocalCounts(SettingCounts):
    """Immutable counts of settings that measure each qubit along any axis, such as a random one.

    They go wherever `PauliCounts` do, at the same widths. Settings keep their order. Repeats of
    one are pooled into the first, and the fit test compares them with each other. A setting
    without shots is dropped with a warning.

    Args:
        unitaries: Shape (settings, n, 2, 2). Entry [s, q] is the matrix that is applied to qubit q
            before it is read in setting s.
        counts: For each setting, a mapping of bitstrings to counts, with qubit 0 rightmost. A table
            of shape (settings, 2^n) will do too.

    >>> import numpy as np
    >>> hadamard = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    >>> counts = LocalCounts([[hadamard, np.eye(2)]], [{"00": 6, "01": 4}])
    >>> counts.axes.round(6).tolist(), counts.shots.tolist()
    ([[[1.0, 0.0, 0.0], [0.0, 0.0, 1.0]]], [10])
    """

    __slots__ = ("_complete", "_effects")

    def __init__(self, unitaries: ArrayLike, counts: Any) -> None:
        effects = effects_of_unitaries(unitaries)
        self._keep(effects, Run(_tally(counts, *effects.shape[:2])))

    def _keep(self, effects: np.ndarray, run: Run) -> None:
        self._effects = frozen(effects[self._keep_run(run, order_of_appearance(effects))])
        self._complete: bool | None = None

    def _with_counts(self, table: np.ndarray) -> "LocalCounts":
        return local_counts_of_run(self._effects, Run(DenseTally(table)))

    @classmethod
    def from_axes(cls, axes: ArrayLike, counts: Any) -> "LocalCounts":
        """From the axis along which each qubit was measured.

        Args:
            axes: Shape (settings, n, 3). Entry [s, q] is the Bloch vector (x, y, z) of the state
                that reads 0. Only its direction counts.
            counts: As for the constructor.

        Returns:
            The counts.

        >>> LocalCounts.from_axes([[[3, 0, 4]]], [{"0": 9, "1": 1}]).axes.tolist()
        [[[0.6, 0.0, 0.8]]]
        """
        effects = effects_of_axes(axes)
        return local_counts_of_run(effects, Run(_tally(counts, *effects.shape[:2])), kind=cls)

    @classmethod
    def from_shots(cls, unitaries: ArrayLike, bits: Any) -> "LocalCounts":
        """From single shots, as randomised measurements are stored.

        Args:
            unitaries: As for the constructor.
            bits: Entry [s][shot][q] is what qubit q read: 0 and 1, or +1 and -1. Settings may
                differ in their shots. An array of shape (settings, n) has one shot for each.

        Returns:
            The counts.

        >>> import numpy as np
        >>> LocalCounts.from_shots([[np.eye(2)] * 2], [[[1, 0], [1, 0], [0, 0]]]).counts.tolist()
        [[1, 2, 0, 0]]
        """
        effects = effects_of_unitaries(unitaries)
        return local_counts_of_run(effects, Run(shot_tally(bits, *effects.shape[:2])), kind=cls)

    @property
    def axes(self) -> np.ndarray:
        """Shape (settings, n, 3): the unit Bloch vector (x, y, z) of the state that reads 0."""
        return unit_axes(self._effects)[..., TO_BLOCH] + 0.0

    @property
    def unitaries(self) -> np.ndarray:
        """Shape (settings, n, 2, 2): those given, up to the phases that no measurement sees."""
        return unitaries_of(self._effects[..., 1:])

    @property
    def complete(self) -> bool:
        """Whether the settings determine every state, which takes at least 3^n of them.

        Above seven qubits, only every combination of each qubit's axes is recognised as complete.
        """
        if self._complete is None:
            sites = list(self._effects.swapaxes(0, 1))
            self._complete = len(self._effects) >= 3**self.num_qubits and span_everything(
                [unit_axes(site) for site in sites], grid=is_grid(sites)
            )
        return self._complete

    def marginal(self, qubits: Iterable[int]) -> "LocalCounts":
        """The counts of a subsystem, which are those of the partial trace over the other qubits.

        Args:
            qubits: The qubits to keep. The first becomes qubit 0.

        Returns:
            The counts of those qubits. Settings that agree on them become repeats of one.

        >>> counts = LocalCounts.from_axes([[[1, 0, 1], [0, 1, 1]]], [{"01": 3, "11": 4}])
        >>> counts.marginal([1]).counts.tolist()
        [[3, 4]]
        """
        kept = check_qubits(qubits, self.num_qubits)
        return local_counts_of_run(self._effects[:, kept][self._settings], self._run.marginal(kept))

    def to_dict(self) -> dict[str, list[Any]]:
        """The pooled counts as plain values.

        Returns:
            The arguments of `from_axes`, by name. `load_counts` reads them too, as from JSON.

        >>> LocalCounts.from_axes([[[0, 1, 0]]], [[0, 5]]).to_dict()
        {'axes': [[[0.0, 1.0, 0.0]]], 'counts': [{'1': 5}]}
        """
        if are_noisy(self._effects):
            raise DataError(
                "these counts have noisy effects, which plain axes would lose; pickle them, or "
                "save the result of their fit"
            )
        return {"axes": self.axes.tolist(), "counts": self._pooled().dictionaries()}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, LocalCounts):
            return NotImplemented
        return same_vectors(self._effects, other._effects) and self._has_same_counts(other)

    def __hash__(self) -> int:
        return hash((self.num_qubits, self._shots.tobytes()))

    def __getstate__(self) -> dict[str, Any]:
        return {"effects": self._effects[self._settings], **self._run_state()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._keep(state["effects"], self._restored_run(state, *state["effects"].shape[:2]))

    def __repr__(self) -> str:
        return (
            f"<LocalCounts: {self.num_qubits} qubits, {len(self._effects)} settings, "
            f"{self._shots.sum()} shots>"
        )


def local_counts_of_run(
    effects: np.ndarray, run: Run, *, kind: type[LocalCounts] = LocalCounts
) -> LocalCounts:
    """From each circuit's effects and outcomes."""
    counts = kind.__new__(kind)
    counts._keep(as_twirled(effects, run), run)
    return counts


def as_twirled(effects: np.ndarray, run: Run) -> np.ndarray:
    """Measurement twirling swaps the two outcomes at random, which cancels each offset b."""
    return effects * [0, 1, 1, 1] + 0.0 if run.twirling == "measurements" else effects


class HasEffects(Protocol):
    """The counts of a state or of a process, on any axes."""

    _effects: np.ndarray


def effects_of(counts: HasEffects) -> np.ndarray:
    """Shape (settings, n, 4)."""
    return counts._effects


def order_of_appearance(vectors: np.ndarray) -> np.ndarray:
    """Labels for `Run.sorted_by`: the position of the first circuit with the same `vectors`.

    It is written in decimal digits, since a warning about an empty setting prints its label.
    """
    numbers = numbered(vectors)
    first = np.unique(numbers, return_index=True)[1][numbers]
    powers = 10 ** np.arange(len(str(len(first) - 1)))[::-1]
    return np.asarray(first[:, None] // powers % 10 + ord("0"), dtype=np.uint8)


def shot_tally(bits: Any, num_settings: int, num_qubits: int) -> Tally:
    """From `bits[setting][shot][qubit]`."""
    if np.ma.is_masked(bits):
        raise DataError("bits has masked entries; leave their shots out")
    settings = _one_for_each(bits, "bits", num_settings)
    for number, own in enumerate(settings):
        try:
            settings[number] = shots = np.atleast_2d(own) if len(own) else np.zeros((0, num_qubits))
        except (TypeError, ValueError) as error:
            raise DataError(f"setting {number}: bits must have shape (shots, qubits)") from error
        if shots.shape[1:] != (num_qubits,):
            raise DataError(
                f"setting {number}: bits must have shape (shots, qubits) = (any, {num_qubits}), "
                f"got {shots.shape}"
            )
    rows = np.repeat(np.arange(num_settings), [len(shots) for shots in settings])

    def place(shot: int) -> str:
        return f"setting {rows[shot]}, shot {shot - np.searchsorted(rows, rows[shot])}"

    ones = shot_bits(np.concatenate(settings), place)
    entries = Entries(rows, pack_bits(ones), np.ones(len(rows), dtype=np.int64))
    return tally_entries(num_settings, num_qubits, entries)


def _tally(counts: Any, num_settings: int, num_qubits: int) -> Tally:
    rows = _one_for_each(counts, "counts", num_settings)
    if num_qubits > MAX_QUBITS or any(isinstance(row, Mapping) for row in rows):
        return tally_of_mappings(dict(enumerate(rows)), num_qubits)
    table = counts if isinstance(counts, np.ndarray) else rows
    return DenseTally(checked_table(range(num_settings), table, num_qubits))


def _one_for_each(given: Any, name: str, num_settings: int) -> list[Any]:
    try:
        rows = None if isinstance(given, str | Mapping) else list(given)
    except TypeError:
        rows = None
    if rows is None:
        raise DataError(f"{name} must be a list with an entry for each setting, got {given!r:.60}")
    if len(rows) != num_settings:
        lacking = name if len(rows) < num_settings else "axes"
        raise DataError(
            f"got {name} for {len(rows)} settings, and axes for {num_settings}: setting "
            f"{min(len(rows), num_settings)} has no {lacking}"
        )
    return rows
