"""The ideal measurement map A, from Pauli coefficients to each setting's outcome probabilities.

A setting measures the d Paulis made of its letters and identities, and their means are the
Walsh-Hadamard transform of its outcome distribution. Any subset of settings costs O(S d^1.5)
in matrix products. The samplers use the fused kernels instead.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import hadamard

from qiskit_bayes_tomo._memory import row_chunks

# Up to this many, the indices of each setting's Paulis are kept rather than worked out each time.
_KEEP_INDEX_ENTRIES = 2**24


class PauliMap:
    """A and its adjoint for the settings `basis_indices`, of shape (S, n)."""

    def __init__(self, basis_indices: np.ndarray) -> None:
        self._digits = basis_indices.astype(np.intp) + 1
        self._dim = 2 ** basis_indices.shape[1]
        self._kept: list[tuple[slice, np.ndarray]] | None = None
        if len(basis_indices) * self._dim <= _KEEP_INDEX_ENTRIES:
            self._kept = list(self._chunks())
        self._high = hadamard(2 ** (basis_indices.shape[1] // 2), dtype=float)
        self._low = hadamard(self._dim // len(self._high), dtype=float)

    def forward(self, coefficients: np.ndarray) -> np.ndarray:
        """Outcome probabilities, shape (S, d), of the state with these 4^n coefficients."""
        probabilities = np.empty((len(self._digits), self._dim))
        for rows, paulis in self._kept or self._chunks():
            probabilities[rows] = self._hadamard(coefficients[paulis]) / self._dim
        return probabilities

    def adjoint(self, table: np.ndarray) -> np.ndarray:
        """The transpose of `forward`."""
        return self.pauli_sums(table, self._hadamard) / self._dim

    def pauli_sums(
        self, parities: np.ndarray, transform: Callable[[np.ndarray], np.ndarray] = np.asarray
    ) -> np.ndarray:
        """For each Pauli, the sum of its entries in a table by setting and subset of qubits."""
        sums = np.zeros(self._dim**2)
        for rows, paulis in self._kept or self._chunks():
            sums += np.bincount(paulis.ravel(), transform(parities[rows]).ravel(), len(sums))
        return sums

    def pauli_totals(self, per_setting: np.ndarray) -> np.ndarray:
        """For each Pauli, the sum of `per_setting` over the settings that measure it."""
        num_qubits = self._digits.shape[1]
        totals = np.bincount(self._digits @ 4 ** np.arange(num_qubits), per_setting, 4**num_qubits)
        for qubit in range(num_qubits):
            split = totals.reshape(-1, 4, 4**qubit)
            split[:, 0] = split[:, 1:].sum(axis=1)
        return totals

    def _chunks(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Runs of settings, each with the indices of the Paulis that it measures."""
        for rows in row_chunks(len(self._digits), self._dim):
            digits = self._digits[rows]
            paulis = np.zeros((len(digits), self._dim), dtype=np.intp)
            for qubit, digit in enumerate(digits.T):
                known = 2**qubit
                paulis[:, known : 2 * known] = paulis[:, :known] + digit[:, None] * 4**qubit
            yield rows, paulis

    def _hadamard(self, rows: np.ndarray) -> np.ndarray:
        halves = rows.reshape(-1, len(self._low)) @ self._low
        return (self._high @ halves.reshape(len(rows), len(self._high), -1)).reshape(rows.shape)
