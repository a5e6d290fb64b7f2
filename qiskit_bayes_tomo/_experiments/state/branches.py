"""One fitted state for each outcome that an experiment conditions on."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qiskit_bayes_tomo._data.counts import PauliCounts, counts_of_run
from qiskit_bayes_tomo._data.effects import are_noisy, unitaries_of
from qiskit_bayes_tomo._data.labels import decode_labels
from qiskit_bayes_tomo._data.local_counts import LocalCounts, local_counts_of_run
from qiskit_bayes_tomo._data.readout import ReadoutModel, readout_on
from qiskit_bayes_tomo._data.run import Run, report_empty
from qiskit_bayes_tomo._errors import Caution, DataError
from qiskit_bayes_tomo._experiments.adapters.basis import pauli_effects
from qiskit_bayes_tomo._results.base import record_of
from qiskit_bayes_tomo._results.result import TomographyResult
from qiskit_bayes_tomo._states.bitstrings import bits_of
from qiskit_bayes_tomo._states.pauli import apply_local, qubits_of

# An outcome with a lower probability in a joint fit is taken never to occur.
_IMPOSSIBLE = 1e-12

Fitter = Callable[[PauliCounts | LocalCounts, ReadoutModel | None], TomographyResult]


@dataclass(frozen=True)
class Branch:
    """The state given one outcome.

    Attributes:
        state: Maximally mixed if the outcome never occurred.
        result: The fit behind the state, if there is one.
        warnings: The result's warnings that bear on this state.
    """

    state: np.ndarray
    probability: float
    result: TomographyResult | None = None
    warnings: tuple[Caution, ...] = ()
    circuit_outcome: int = 0
    basis: tuple[int, ...] = ()
    outcome: int = 0


def fit_branches(
    run: Run,
    axes: np.ndarray,
    effects: np.ndarray | None,
    conditioned: Sequence[int],
    readout: ReadoutModel | None,
    fitter: Fitter,
) -> list[Branch]:
    """The state given each outcome, from each circuit's counts in `run` and `m_idx` in `axes`.

    `effects[q, k]` is what the index k measures on qubit q, or None for Z, X and Y.
    Any bits of `run` beyond the qubits' are classical ones that the experiment conditions on.
    `conditioned` lists the qubits whose measured outcome is a condition too.
    """
    if len(set(conditioned)) < len(conditioned) or not set(conditioned) <= set(
        range(axes.shape[1])
    ):
        raise DataError(
            f"conditional_measurement_indices must be distinct and below {axes.shape[1]}, got "
            f"{list(conditioned)}"
        )
    branches, shots = [], run.tally.totals()
    if not shots.all():
        report_empty(index_labels(axes[shots == 0], effects), others=shots.any())
    qubits, classical = range(axes.shape[1]), range(axes.shape[1], run.tally.num_bits)
    for circuit_outcome in range(2 ** len(classical)):
        own = run.postselected(classical, circuit_outcome).marginal(qubits) if classical else run
        split = _Split(own, shots, axes, effects, list(conditioned))
        misread = readout is not None and bool(readout.errors[split.conditioned].any())
        misread = misread or (effects is not None and are_noisy(effects[split.conditioned]))
        if misread and own.tally.totals().any():
            parts = split.from_joint_fit(readout, fitter)
        else:
            parts = split.from_own_fits(readout, fitter)
        for (basis, outcome), part in zip(split.conditions(), parts, strict=True):
            branches.append(Branch(*part, circuit_outcome, basis, outcome))
    return branches


def stock_form(branches: Sequence[Branch], name: str) -> tuple[list[np.ndarray], dict[str, Any]]:
    """What Qiskit's fitters return: matrices whose traces are probabilities, and metadata."""
    num_qubits = qubits_of(len(branches[0].state))
    metadata: dict[str, Any] = {
        "fitter": name,
        "input_dims": (1,),
        "output_dims": (2,) * num_qubits or (1,),
    }
    if branches[-1].circuit_outcome:
        metadata["conditional_circuit_outcome"] = [branch.circuit_outcome for branch in branches]
    if branches[0].basis:
        metadata["conditional_measurement_index"] = [branch.basis for branch in branches]
        metadata["conditional_measurement_outcome"] = [branch.outcome for branch in branches]
    return [branch.probability * branch.state for branch in branches], metadata


# The first four fields of a `Branch`.
_BranchState = tuple[np.ndarray, float, TomographyResult | None, tuple[Caution, ...]]


@dataclass(frozen=True)
class _Split:
    """The counts of one circuit outcome, divided by the conditioned qubits' bases and outcomes."""

    run: Run
    shots: np.ndarray
    axes: np.ndarray
    effects: np.ndarray | None
    conditioned: list[int]

    @property
    def free(self) -> list[int]:
        return [qubit for qubit in range(self.axes.shape[1]) if qubit not in self.conditioned]

    def conditions(self) -> Iterator[tuple[tuple[int, ...], int]]:
        bases = dict.fromkeys(map(tuple, self.axes[:, self.conditioned].tolist()))
        return itertools.product(bases, range(2 ** len(self.conditioned)))

    def from_own_fits(self, readout: ReadoutModel | None, fitter: Fitter) -> Iterator[_BranchState]:
        if readout is not None and self.free:
            readout = readout_on(readout, self.free)
        for basis, outcome in self.conditions():
            rows = self._rows(basis)
            run = self.run.take(np.flatnonzero(rows)).postselected(self.conditioned, outcome)
            probability = float(run.tally.totals().sum() / self.shots[rows].sum())
            if probability and self.free:
                run = run.marginal(self.free) if self.conditioned else run
                result = fitter(self._as_counts(run, rows, self.free), readout)
                yield result.state.data, probability, result, record_of(result).warnings
            else:
                yield self._without_data(probability)

    def from_joint_fit(
        self, readout: ReadoutModel | None, fitter: Fitter
    ) -> Iterator[_BranchState]:
        """A misread condition mixes the branches, so fit all qubits together and then project."""
        shots, qubits = self.run.tally.totals(), list(range(self.axes.shape[1]))
        result = fitter(self._as_counts(self.run, slice(None), qubits), readout)
        effects = pauli_effects(len(qubits)) if self.effects is None else self.effects
        share, joint = shots.sum() / self.shots.sum(), result.state.data
        for basis, outcome in self.conditions():
            gates = np.array([np.eye(2, dtype=complex)] * self.axes.shape[1])
            gates[self.conditioned] = unitaries_of(effects[self.conditioned, list(basis), 1:])
            rotated = apply_local(gates, apply_local(gates.conj(), joint).T).T
            block = rotated[np.ix_(*[self._columns(outcome)] * 2)]
            rows = self._rows(basis) & (shots > 0)
            determined = not self.free or self._determines_the_free_qubits(rows)
            cautions = record_of(result).warnings
            cautions = tuple(c for c in cautions if not (determined and c.kind == "incomplete"))
            if (weight := np.trace(block).real) > _IMPOSSIBLE:
                yield block / weight, float(share * weight), result, cautions
            else:
                yield self._without_data(0.0)

    def _as_counts(
        self, run: Run, rows: np.ndarray | slice, qubits: list[int]
    ) -> PauliCounts | LocalCounts:
        """`run` holds the outcomes of these `qubits` in these `rows`."""
        seen = np.flatnonzero(run.tally.totals())
        indices = self.axes[rows][seen][:, qubits]
        if self.effects is None:
            return counts_of_run(indices, run.take(seen))
        return local_counts_of_run(self.effects[qubits, indices], run.take(seen))

    def _determines_the_free_qubits(self, rows: np.ndarray) -> bool:
        if not rows.any():
            return False
        run = self.run.take(np.flatnonzero(rows)).marginal(self.free)
        return self._as_counts(run, rows, self.free).complete

    def _without_data(self, probability: float) -> _BranchState:
        dim = 2 ** len(self.free)
        unknown = Caution(
            "This outcome never occurred, so its state is unknown and shown as maximally mixed.",
            "incomplete",
        )
        return np.eye(dim) / dim, probability, None, (unknown,) if self.free else ()

    def _rows(self, basis: tuple[int, ...]) -> np.ndarray:
        return np.asarray((self.axes[:, self.conditioned] == basis).all(axis=1))

    def _columns(self, outcome: int) -> np.ndarray:
        bits = bits_of(np.arange(2 ** self.axes.shape[1]), self.axes.shape[1])[:, self.conditioned]
        return np.flatnonzero(bits @ 2 ** np.arange(len(self.conditioned)) == outcome)


def index_labels(axes: np.ndarray, effects: np.ndarray | None) -> list[str]:
    """What messages call the circuits with these `m_idx`."""
    return decode_labels(axes) if effects is None else list(map(str, axes.tolist()))
