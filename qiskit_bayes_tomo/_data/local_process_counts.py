"""Outcome counts of a process, from any one-qubit preparations and on any axes."""

import numpy as np

from qiskit_bayes_tomo._data.effects import (
    is_grid,
    numbered,
    row_products,
    same_vectors,
    signed_paulis,
    span_everything,
    unit_axes,
)
from qiskit_bayes_tomo._data.labels import decode_labels, frozen
from qiskit_bayes_tomo._data.local_counts import as_twirled, order_of_appearance
from qiskit_bayes_tomo._data.preparations import TRANSPOSE, check_process_qubits
from qiskit_bayes_tomo._data.process_counts import (
    ProcessCounts,
    determine_processes,
    process_counts_of_run,
)
from qiskit_bayes_tomo._data.run import Run
from qiskit_bayes_tomo._errors import DataError


class LocalProcessCounts(ProcessCounts):
    """`ProcessCounts` whose preparations or axes are not all Pauli's. Only the loaders make them.

    Circuits keep their order. Labels such as "P3P0" and "M1M2" number each qubit's distinct states
    and axes in the order of their first appearance, with qubit 0 rightmost.
    """

    __slots__ = ("_effects", "_prepared")
    _PICKLED_AS = ("prepared", "effects")

    def _keep(self, prepared: np.ndarray, effects: np.ndarray, run: Run) -> None:
        first = self._keep_run(run, order_of_appearance(np.hstack([prepared, effects])))
        self._prepared, self._effects = frozen(prepared[first]), frozen(effects[first])
        self._preparations, axes = _labels("P", self._prepared), _plain_paulis(self._effects)
        self._bases = _labels("M", self._effects) if axes is None else tuple(decode_labels(axes))

    def _defining_arrays(self) -> tuple[np.ndarray, np.ndarray]:
        return self._prepared, self._effects

    @property
    def preparation_indices(self) -> np.ndarray:
        """These counts have none."""
        raise DataError("this takes Pauli eigenstates and axes, but the counts have a custom basis")

    @property
    def basis_indices(self) -> np.ndarray:
        """Qiskit's `m_idx` of each circuit, if the outputs were measured in Z, X and Y."""
        if (axes := _plain_paulis(self._effects)) is None:
            raise DataError("this takes Pauli axes, but the counts have a custom measurement basis")
        return axes

    @property
    def complete(self) -> bool:
        """Whether the circuits determine every process."""
        if self._complete is None:
            inputs, outputs = (list(a.swapaxes(0, 1)) for a in (inputs_of(self), self._effects))
            if (axes := _plain_paulis(self._effects)) is not None:
                self._complete = determine_processes(row_products(inputs), axes)
            else:
                factors = [*map(unit_axes, outputs), *inputs]
                self._complete = span_everything(factors, grid=is_grid(outputs + inputs))
        return self._complete

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ProcessCounts):
            return NotImplemented
        return (
            isinstance(other, LocalProcessCounts)
            and same_vectors(self._prepared, other._prepared)
            and same_vectors(self._effects, other._effects)
            and np.array_equal(self._counts, other._counts)
        )

    __hash__ = ProcessCounts.__hash__


def process_of_run(prepared: np.ndarray, effects: np.ndarray, run: Run) -> ProcessCounts:
    """The counts of any circuits, as plain `ProcessCounts` if those can hold them.

    Args:
        prepared: The means of I, Z, X and Y in each circuit's state of each qubit.
        effects: Each circuit's measurement of each qubit.
        run: Each circuit's outcomes.
    """
    check_process_qubits(effects.shape[1])
    states, axes = signed_paulis(prepared), _plain_paulis(effects)
    if states is not None and axes is not None:
        return process_counts_of_run((2 * states[0] + states[1]).astype(np.uint8), axes, run)
    counts = LocalProcessCounts.__new__(LocalProcessCounts)
    counts._keep(prepared, as_twirled(effects, run), run)
    return counts


def prepared_of(counts: LocalProcessCounts) -> np.ndarray:
    """The means of I, Z, X and Y in each prepared state, of shape (circuits, n, 4)."""
    return counts._prepared


def inputs_of(counts: LocalProcessCounts) -> np.ndarray:
    """The same for their transposes, which is how they act on the input of a Choi state."""
    return np.asarray(counts._prepared * TRANSPOSE)


def _plain_paulis(effects: np.ndarray) -> np.ndarray | None:
    paulis = signed_paulis(effects)
    return None if paulis is None or paulis[1].any() else paulis[0]


def _labels(letter: str, vectors: np.ndarray) -> tuple[str, ...]:
    numbers = np.column_stack([numbered(site) for site in vectors.swapaxes(0, 1)[::-1]])
    return tuple("".join(f"{letter}{number}" for number in row) for row in numbers.tolist())
