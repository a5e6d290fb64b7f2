"""Scores for any pure target of up to 16 qubits, one setting at a time.

With t_P the target's mean of the Pauli P, and d = 2^n, the fidelity is sum_P t_P <P> / d. A setting
measures d Paulis, one for each subset of the qubits, and their t_P are the Walsh transform of the
target's outcome probabilities. A score is a sum of those parities. Each Pauli's weight t_P / d is
divided among the settings that measure it, in one of two ways:

- If P is drawn with the chance t_P^2 / d, and its identities are then filled with axes, it is
  divided by the chance f(s | P) that this gives the setting s. That setting's share of the fidelity
  is q_s = sum_P f(s | P) t_P^2 / d, and its score is sum_P f(s | P) t_P P / (d q_s).
- If the settings were not drawn, it is divided by their shots.
"""

from collections.abc import Callable, Iterator

import numpy as np

from qiskit_bayes_tomo._data.tally import as_integers
from qiskit_bayes_tomo._fidelity.shots import ScoredShots, Scores, Shots
from qiskit_bayes_tomo._measurement.frequencies import parity_matrices
from qiskit_bayes_tomo._measurement.kernels.rotation import SCALED_GATES
from qiskit_bayes_tomo._measurement.readout import PARITY_DIGITS, Readout
from qiskit_bayes_tomo._memory import CACHE_CELLS, require_memory, row_chunks
from qiskit_bayes_tomo._states.bitstrings import WALSH, on_each_qubit

# The axis of each qubit that identities are filled with; None for a random one each time.
Fill = np.ndarray | None
# From some settings and the target's means in them, the weight of each parity in their scores.
ParityWeights = Callable[[slice, np.ndarray], np.ndarray]

# A smaller t_P is rounding error.
NEGLIGIBLE_MEAN = 1e-8
# Up to this many t_P are kept, in 256 MiB. More are worked out anew whenever they are needed.
_KEPT_CELLS = 2**25


class TargetMeans:
    """t_P for the settings `axes`. Bit q of a column says whether P acts on qubit q."""

    def __init__(self, ket: np.ndarray, axes: np.ndarray) -> None:
        self.axes, self.dim, self._ket = axes, len(ket), ket
        self._kept = list(self._chunks()) if len(axes) * len(ket) <= _KEPT_CELLS else None

    def __iter__(self) -> Iterator[tuple[slice, np.ndarray]]:
        """A few settings at a time."""
        return iter(self._kept or self._chunks())

    def shares(self, fill: Fill) -> np.ndarray:
        """Each setting's share q_s of the fidelity."""
        sums = [np.sum(self._fill_chances(rows, fill) * means**2, axis=1) for rows, means in self]
        return np.concatenate(sums) / self.dim

    def weights_by_fill(self, fill: Fill) -> ParityWeights:
        """The weights for drawn settings: f(s | P) t_P / (d q_s)."""

        def weights(rows: slice, means: np.ndarray) -> np.ndarray:
            own = self._fill_chances(rows, fill) * means
            return np.asarray(own / np.sum(own * means, axis=1, keepdims=True))

        return weights

    def weights_by_shots(self, shots: np.ndarray) -> tuple[ParityWeights, float]:
        """The weights for settings that were not drawn, and the target's share that they measure.

        The settings' mean scores then add up to the part of the fidelity in the measured Paulis.
        """
        require_memory(
            48.0 * len(shots) * self.dim,
            job=f"Pooling the Paulis of {len(shots)} settings",
            advice="If the settings were drawn at random, pass random_sample=True.",
        )
        found = []
        for rows, means in self:
            own, subsets = np.nonzero(means)
            found.append((self._paulis(rows)[own, subsets], shots[rows][own], means[own, subsets]))
        listed, their_shots, their_means = map(np.concatenate, zip(*found, strict=True))
        paulis, first, places = np.unique(listed, return_index=True, return_inverse=True)
        totals = np.bincount(places, their_shots)

        def weights(rows: slice, means: np.ndarray) -> np.ndarray:
            pooled = totals.take(np.searchsorted(paulis, self._paulis(rows)), mode="clip")
            return np.asarray(means * shots[rows, None] / pooled / self.dim)

        return weights, float(np.sum(their_means[first] ** 2) / self.dim)

    def _chunks(self) -> Iterator[tuple[slice, np.ndarray]]:
        for rows in row_chunks(len(self.axes), self.dim, CACHE_CELLS):
            axes = self.axes[rows]
            kets = np.broadcast_to(self._ket, (len(axes), self.dim))
            chances = np.abs(on_each_qubit(SCALED_GATES[axes.T], kets)) ** 2 / self.dim
            means = on_each_qubit([WALSH] * axes.shape[1], chances)
            yield rows, np.where(np.abs(means) > NEGLIGIBLE_MEAN, means, 0.0)

    def _fill_chances(self, rows: slice, fill: Fill) -> np.ndarray:
        """f(s | P): a factor for each qubit that P leaves out."""
        axes = self.axes[rows]
        factors = np.full((1, axes.shape[1]), 1 / 3) if fill is None else axes == fill
        chances = np.ones((len(factors), 1))
        for factor in factors.T:
            chances = np.hstack([factor[:, None] * chances, chances])
        return chances

    def _paulis(self, rows: slice) -> np.ndarray:
        """Each column's Pauli, with a base-4 digit for each qubit."""
        letters = self.axes[rows].astype(np.int64) + 1
        paulis = np.zeros((len(letters), 1), dtype=np.int64)
        for qubit, letter in enumerate(letters.T):
            paulis = np.hstack([paulis, paulis + letter[:, None] * 4**qubit])
        return paulis


def scores_of_outcomes(weights: np.ndarray, readout: Readout) -> np.ndarray:
    """From the weight of each mitigated parity to the score of each outcome."""
    return on_each_qubit(parity_matrices(readout.signs).swapaxes(1, 2), weights)


def score_kets(
    shots: Shots, target: TargetMeans, weights_of: ParityWeights, readout: Readout
) -> ScoredShots:
    outcomes, order = as_integers(shots.outcomes), np.argsort(shots.rows, kind="stable")
    starts = np.append(0, np.cumsum(np.bincount(shots.rows)))

    def chunks() -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray]]:
        for rows, means in target:
            entries = order[starts[rows.start] : starts[rows.start + len(means)]]
            yield rows, means, weights_of(rows, means), entries

    values, spreads = np.zeros(len(outcomes)), np.zeros(len(shots.totals))
    for rows, means, weights, entries in chunks():
        table = scores_of_outcomes(weights, readout)
        values[entries] = table[shots.rows[entries] - rows.start, outcomes[entries]]
        traceless = weights[:, 1:]
        spreads[rows] = np.sum(traceless**2, axis=1) + np.sum(traceless * means[:, 1:], axis=1) ** 2

    def slopes(setting_weights: np.ndarray) -> np.ndarray:
        total = np.zeros((2, readout.num_qubits))
        for rows, _, weights, entries in chunks():
            cells = (shots.rows[entries] - rows.start) * target.dim + outcomes[entries]
            table = np.bincount(cells, shots.frequencies[entries], weights.size)
            parities = on_each_qubit(parity_matrices(readout.signs), table.reshape(weights.shape))
            total += readout.slopes(setting_weights[rows, None] * weights, parities, PARITY_DIGITS)
        return total

    return ScoredShots(shots, Scores(values, spreads, slopes), readout)
