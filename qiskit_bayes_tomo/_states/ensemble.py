"""Equally weighted states, kept as factors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qiskit_bayes_tomo._memory import require_memory, row_chunks
from qiskit_bayes_tomo._states.kraus import channel_overlap
from qiskit_bayes_tomo._states.pauli import (
    PAULI_MATRICES,
    apply_local,
    apply_noise,
    qubits_of,
    to_coefficients,
)
from qiskit_bayes_tomo._states.response import readout_response, transfer_matrices

# Above this, a d x d matrix for every draw costs more than the fit did.
DENSE_QUBITS = 8
# Draws become matrices in batches of about this many entries, which stay in the cache.
_BATCH_ENTRIES = 2**16


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Draw k is Noise_k(Y_k Y_k^H + (1 - ||Y_k||^2) I / d).

    Attributes:
        factors: Shape (draws, r, d); row j of a draw is column j of its Y.
        responses: The local noise, shape (draws, n, 3, 2), which shifts only along Z.
    """

    factors: np.ndarray
    responses: np.ndarray

    @classmethod
    def of_factor(cls, factor: np.ndarray) -> "Ensemble":
        """The single state Y Y^H, from Y as (r, d)."""
        return cls(factor[None], readout_response(None, qubits_of(factor.shape[1]))[None])

    def __len__(self) -> int:
        return len(self.factors)

    @property
    def num_qubits(self) -> int:
        return int(self.responses.shape[1])

    def thinned(self, count: int) -> "Ensemble":
        """At most `count` draws, evenly spaced, and so from every chain."""
        if count >= len(self):
            return self
        kept = (2 * np.arange(count) + 1) * len(self) // (2 * count)
        return Ensemble(self.factors[kept], self.responses[kept])

    def merged(self) -> "Ensemble":
        """One state close to the draws' mean: their mean noise on the mean of their Y Y^H.

        That leaves out the covariance of the two, which is of second order in the draws' spread.
        """
        stacked = self.factors.reshape(1, -1, self.factors.shape[2]) / np.sqrt(len(self))
        return Ensemble(stacked, self.responses.mean(axis=0)[None])

    def reduced(self, qubits: Sequence[int]) -> "Ensemble":
        """The partial trace over the other qubits; the first of `qubits` becomes qubit 0.

        Their noise preserves the trace and drops out, and their bits join the factor's columns.
        """
        axes, dim = [self.num_qubits - qubit for qubit in reversed(qubits)], 2 ** len(qubits)
        factors = []
        for batch in np.array_split(self.factors, 1 + self.factors.size // _BATCH_ENTRIES):
            tensor = batch.reshape(len(batch), batch.shape[1], *[2] * self.num_qubits)
            tensor = np.moveaxis(tensor, np.add(axes, 1), range(-len(axes), 0))
            rows = tensor.reshape(len(batch), self.factors[0].size // dim, dim)
            factors.append(np.linalg.qr(rows, mode="r") if rows.shape[1] > dim else rows)
        return Ensemble(np.concatenate(factors), self.responses[:, list(qubits)])

    def coefficient_batches(self) -> Iterator[np.ndarray]:
        """The draws' 4^n Pauli coefficients, a few draws at a time."""
        return (to_coefficients(*batch) for batch in self._before_noise())

    def matrix_batches(self) -> Iterator[np.ndarray]:
        return (apply_noise(*batch) for batch in self._before_noise())

    def matrices(self) -> Iterator[np.ndarray]:
        for batch in self.matrix_batches():
            yield from batch

    @cached_property
    def mean_coefficients(self) -> np.ndarray:
        if self.num_qubits > DENSE_QUBITS and len(self) > 1:
            return self.merged().mean_coefficients
        total = sum(batch.sum(axis=0) for batch in self.coefficient_batches())
        return np.asarray(total) / len(self)

    def linear_values(self, weights: np.ndarray) -> np.ndarray:
        """sum_P weights_P c_P of each draw."""
        return np.concatenate([batch @ weights for batch in self.coefficient_batches()])

    def pauli_means(self, letters: np.ndarray) -> np.ndarray:
        """Each draw's mean of the Pauli with 0, 1, 2, 3 for I, Z, X, Y on each qubit."""
        rows = transfer_matrices(self.responses)[:, np.arange(self.num_qubits), letters]
        return np.array([self._product_mean(k, rows[k]) for k in range(len(self))])

    def overlaps(self, ket: np.ndarray) -> np.ndarray:
        """<ket| rho |ket> of each draw."""
        if self.num_qubits <= DENSE_QUBITS:
            return np.concatenate(
                [batch @ ket @ ket.conj() for batch in self.matrix_batches()]
            ).real
        rng = np.random.default_rng(0)
        return np.array([self.overlap(k, ket, rng) for k in range(len(self))])

    def purities(self) -> np.ndarray:
        if self.num_qubits <= DENSE_QUBITS:
            squares = [np.sum(batch**2, axis=1) for batch in self.coefficient_batches()]
            return np.concatenate(squares) / 2**self.num_qubits
        rng = np.random.default_rng(0)
        return np.array([self.purity(k, rng) for k in range(len(self))])

    def eigenvalues(self) -> np.ndarray:
        """Each draw's eigenvalues, largest first.

        Above `DENSE_QUBITS` there are only r: the state's weights on Y's singular vectors.
        """
        if self.num_qubits <= DENSE_QUBITS:
            batches = [np.linalg.eigvalsh(batch) for batch in self.matrix_batches()]
            return np.concatenate(batches)[:, ::-1]
        rng = np.random.default_rng(0)
        weights = [
            [self.overlap(k, ket, rng) for ket in self.principal_kets(k)] for k in range(len(self))
        ]
        return np.sort(weights, axis=1)[:, ::-1]

    def principal_kets(self, draw: int) -> np.ndarray:
        """The eigenvectors of Y Y^H as rows, largest eigenvalue first."""
        return np.linalg.svd(self.factors[draw], full_matrices=False)[2]

    def overlap(self, draw: int, ket: np.ndarray, rng: np.random.Generator | None) -> float:
        """<ket| rho |ket> without a matrix. `rng` is as for `channel_overlap`."""
        transfer = transfer_matrices(self.responses[draw])
        # The noise turns the white floor into a diagonal product state.
        diagonals = (1 + transfer[:, 1, :1] * np.array([1, -1]))[:, None, :] / 2
        floor_part = self.floor(draw) * apply_local(diagonals, np.abs(ket) ** 2).item()
        return channel_overlap(ket[None], transfer, self.factors[draw], rng) + floor_part

    def purity(self, draw: int, rng: np.random.Generator | None) -> float:
        return self.mutual_overlap(draw, draw, rng)

    def mutual_overlap(self, first: int, second: int, rng: np.random.Generator | None) -> float:
        """tr(rho_first rho_second)."""
        left, right = transfer_matrices(self.responses[[first, second]])
        there_and_back = left.swapaxes(1, 2) @ right
        floor, other_floor = self.floor(first), self.floor(second)
        floor_terms = (
            other_floor * self._product_mean(first, there_and_back[:, :, 0] / 2)
            + floor * self._product_mean(second, there_and_back[:, 0, :] / 2)
            - floor * other_floor * np.prod(there_and_back[:, 0, 0] / 2)
        )
        factors = self.factors[first], self.factors[second]
        return float(channel_overlap(factors[0], there_and_back, factors[1], rng) + floor_terms)

    def _before_noise(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Stacks of matrices, each with its transfer matrices as (qubits, draws, 4, 4)."""
        require_memory(
            80.0 * 4**self.num_qubits,
            job=f"A density matrix on {self.num_qubits} qubits",
            advice="Fidelity to a pure target, Pauli expectations and purity do without it.",
        )
        for batch in row_chunks(len(self), 4**self.num_qubits, _BATCH_ENTRIES):
            factors = self.factors[batch]
            matrices = factors.swapaxes(1, 2) @ factors.conj()
            diagonals = np.einsum("kii->ki", matrices)
            diagonals += (1 - diagonals.sum(axis=1, keepdims=True)) / diagonals.shape[1]
            yield matrices, transfer_matrices(self.responses[batch]).swapaxes(0, 1)

    def floor(self, draw: int) -> float:
        """1 - ||Y||^2, the share of white noise."""
        return float(1 - np.vdot(self.factors[draw], self.factors[draw]).real)

    def _product_mean(self, draw: int, rows: np.ndarray) -> float:
        """The mean before noise of the product of sum_P rows[q, P] P over the qubits."""
        factor = self.factors[draw]
        applied = apply_local(np.tensordot(rows, PAULI_MATRICES, 1), factor)
        return float(np.vdot(factor, applied).real + self.floor(draw) * np.prod(rows[:, 0]))
