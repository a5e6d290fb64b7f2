"""Outcome counts of Pauli-basis measurements on prepared Pauli eigenstates."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qiskit_bayes_tomo._data.counts import PauliCounts, checked_table
from qiskit_bayes_tomo._data.labels import (
    AXES,
    MAX_WIDTH,
    as_label_list,
    decode_labels,
    encode_labels,
    frozen,
    parse_outcomes,
)
from qiskit_bayes_tomo._data.preparations import (
    check_process_qubits,
    decode_preparations,
    encode_preparations,
    input_means,
)
from qiskit_bayes_tomo._data.run import Run
from qiskit_bayes_tomo._data.tally import DenseTally
from qiskit_bayes_tomo._errors import DataError


class ProcessCounts:
    """Immutable counts of a process on up to four qubits: any circuits, with any shots each.

    A circuit prepares each qubit in Zp, Zm, Xp, Xm, Yp or Ym, the eigenstate of a Pauli with the
    eigenvalue plus or minus one. It applies the process, and measures each qubit in Z, X or Y.
    Qubit 0 is rightmost in every label. Circuits are kept in alphabetical order. Repeats of one
    are pooled, and the fit test compares them with each other.

    For other preparations or axes, give `load_process_counts` their bases.

    Args:
        preparations: A label such as "ZpXm" for each row of `counts`.
        bases: A label such as "XZ" for each row.
        counts: Whole numbers of shape (circuits, 2^n); bit q of the column index is qubit q's.

    >>> counts = ProcessCounts(["Zp", "Xm"], ["Z", "X"], [[9, 1], [0, 5]])
    >>> counts.preparations, counts.shots.tolist()
    (('Xm', 'Zp'), [5, 10])
    """

    __slots__ = (
        "_axes",
        "_bases",
        "_complete",
        "_counts",
        "_preparations",
        "_run",
        "_settings",
        "_states",
    )
    # What a pickle calls the `_defining_arrays`.
    _PICKLED_AS = ("states", "axes")

    def __init__(
        self, preparations: Iterable[str], bases: Iterable[str], counts: ArrayLike
    ) -> None:
        prepared = as_label_list(preparations, name="preparations")
        measured = as_label_list(bases, name="bases")
        states, axes = _encoded(prepared, measured)
        table = checked_table(_keys(prepared, measured), counts, axes.shape[1])
        self._keep(states, axes, Run(DenseTally(table)))

    def _keep(self, states: np.ndarray, axes: np.ndarray, run: Run) -> None:
        keys = np.array(_keys(decode_preparations(states), decode_labels(axes)), dtype=bytes)
        first = self._keep_run(run, keys[:, None].view(np.uint8))
        self._states, self._axes = frozen(states[first]), frozen(axes[first])
        self._preparations = tuple(decode_preparations(self._states))
        self._bases = tuple(decode_labels(self._axes))

    def _keep_run(self, run: Run, labels: np.ndarray) -> np.ndarray:
        """Pool the circuits that have equal `labels`. Returns one circuit of each label."""
        self._run, self._settings, first = run.sorted_by(labels)
        self._counts = frozen(self._run.tally.pooled(self._settings).table())
        self._complete: bool | None = None
        return first

    def _defining_arrays(self) -> tuple[np.ndarray, np.ndarray]:
        """What each distinct circuit prepares and measures, in the form that `_keep` takes."""
        return self._states, self._axes

    def _with_counts(self, table: np.ndarray) -> "ProcessCounts":
        counts = type(self).__new__(type(self))
        counts._keep(*self._defining_arrays(), Run(DenseTally(table)))
        return counts

    @classmethod
    def from_dict(cls, mapping: Mapping[str, Mapping[str, int]]) -> "ProcessCounts":
        """From a dictionary of each circuit's counts.

        Args:
            mapping: Such as `{"ZpXm|XZ": {"01": 12, ...}, ...}`: preparation, then setting.

        Returns:
            The counts.

        >>> ProcessCounts.from_dict({"ZpXm|XZ": {"01": 12}}).counts.tolist()
        [[0, 12, 0, 0]]
        """
        if not isinstance(mapping, Mapping):
            raise DataError(f"expected a mapping of circuits to counts, got {mapping!r:.60}")
        if unprepared := [key for key in mapping if not isinstance(key, str) or "|" not in key]:
            raise DataError(
                f"circuit {unprepared[0]!r:.60} has no preparation, as 'ZpXm|XZ' has; the counts "
                "of a state go to PauliCounts and fit"
            )
        parts = [key.partition("|") for key in mapping]
        states, axes = _encoded([part[0] for part in parts], [part[2] for part in parts])
        table = np.zeros((len(axes), 2 ** axes.shape[1]), dtype=np.int64)
        for row, (key, counts) in zip(table, mapping.items(), strict=True):
            outcomes, values = parse_outcomes(counts, axes.shape[1], place=f"circuit {key!r}")
            row[outcomes] = values
        return process_counts_of_run(states, axes, Run(DenseTally(table)), kind=cls)

    @property
    def num_qubits(self) -> int:
        """The qubits that the process acts on."""
        return self._run.tally.num_bits

    @property
    def preparations(self) -> tuple[str, ...]:
        """Each distinct circuit's preparation."""
        return self._preparations

    @property
    def bases(self) -> tuple[str, ...]:
        """Each distinct circuit's setting."""
        return self._bases

    @property
    def preparation_indices(self) -> np.ndarray:
        """Entry [c, q] is 0 to 5 for Zp, Zm, Xp, Xm, Yp, Ym: Qiskit's six-state `p_idx`."""
        return self._states

    @property
    def basis_indices(self) -> np.ndarray:
        """Qiskit's `m_idx` of each circuit: entry [c, q] is 0, 1, 2 for Z, X, Y on qubit q."""
        return self._axes

    @property
    def counts(self) -> np.ndarray:
        """Shape (circuits, 2^n); bit q of the column index is qubit q's."""
        return self._counts

    @property
    def shots(self) -> np.ndarray:
        """Shots in each circuit."""
        return np.asarray(self._counts.sum(axis=1))

    @property
    def complete(self) -> bool:
        """Whether the circuits determine every process: each setting has 4^n independent inputs."""
        if self._complete is None:
            self._complete = determine_processes(input_means(self._states), self._axes)
        return self._complete

    def to_dict(self) -> dict[str, dict[str, int]]:
        """The pooled counts as plain values.

        Returns:
            The form that `from_dict` takes, without the zeros.

        >>> ProcessCounts(["Zm"], ["Z"], [[0, 5]]).to_dict()
        {'Zm|Z': {'1': 5}}
        """
        keys = _keys(self._preparations, self._bases)
        return dict(zip(keys, DenseTally(self._counts).dictionaries(), strict=True))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ProcessCounts):
            return NotImplemented
        alike = (self._preparations, self._bases) == (other._preparations, other._bases)
        return alike and np.array_equal(self._counts, other._counts)

    def __hash__(self) -> int:
        return hash((self._preparations, self._bases, self._counts.tobytes()))

    # Plain arrays, so that a pickle names no private class.
    def __getstate__(self) -> dict[str, Any]:
        of_each_circuit = (array[self._settings] for array in self._defining_arrays())
        return {
            **dict(zip(self._PICKLED_AS, of_each_circuit, strict=True)),
            "table": self._run.tally.table(),
            **self._run.facts(),
            **self._run.arrays(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        prepared, measured = (state[name] for name in self._PICKLED_AS)
        self._keep(prepared, measured, Run.restored(DenseTally(state["table"]), state, state))

    def __repr__(self) -> str:
        return (
            f"<ProcessCounts: {self.num_qubits} qubits, {len(self._bases)} circuits, "
            f"{self.shots.sum()} shots>"
        )


def process_counts_of_run(
    states: np.ndarray, axes: np.ndarray, run: Run, *, kind: type[ProcessCounts] = ProcessCounts
) -> ProcessCounts:
    """From each circuit's six-state `p_idx`, its `m_idx` and its outcomes, in any order."""
    counts = kind.__new__(kind)
    counts._keep(states, axes, run)
    return counts


def determine_processes(inputs: np.ndarray, axes: np.ndarray) -> bool:
    """Whether each Pauli setting has 4^n independent inputs, from each circuit's `input_means`."""
    n = axes.shape[1]
    settings = axes @ 3 ** np.arange(n)
    each = (inputs[settings == setting] for setting in range(3**n))
    return all(
        len(own) >= 4**n and np.linalg.matrix_rank(own) == 4**n
        for own in {own.tobytes(): own for own in each}.values()
    )


def choi_counts(data: ProcessCounts) -> PauliCounts:
    """As counts of the Choi state, whose upper half is the input.

    Preparing a state is finding its transpose on that half. Since the half is maximally mixed,
    the likelihood of these counts is the process's, whichever preparations were left out.
    """
    n, (input_axes, minus) = data.num_qubits, np.divmod(data.preparation_indices, 2)
    bits = minus ^ (input_axes == AXES.index("Y"))
    settings, rows = np.unique(
        np.hstack([data.basis_indices, input_axes]), axis=0, return_inverse=True
    )
    table = np.zeros((len(settings), 2**n, 2**n), dtype=np.int64)
    table[rows.ravel(), bits @ 2 ** np.arange(n)] = data.counts
    return PauliCounts(decode_labels(settings), table.reshape(len(settings), -1))


def _keys(preparations: Iterable[str], bases: Iterable[str]) -> list[str]:
    return [f"{prepared}|{basis}" for prepared, basis in zip(preparations, bases, strict=True)]


def _encoded(preparations: list[str], bases: list[str]) -> tuple[np.ndarray, np.ndarray]:
    if len(preparations) != len(bases):
        raise DataError(f"got {len(preparations)} preparations for {len(bases)} bases")
    axes = encode_labels(bases, letters=AXES, noun="setting", limit=MAX_WIDTH)
    check_process_qubits(axes.shape[1])
    return encode_preparations(preparations, axes.shape[1]), axes
