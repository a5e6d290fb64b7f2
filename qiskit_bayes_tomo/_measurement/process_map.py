"""The ideal measurement map of a process, from its Choi state to each circuit's probabilities.

The Choi state J = Choi / d has the input on its upper n qubits. Its Pauli coefficients form a
matrix c[P, Q], and the output of a preparation rho has the means

    <Q> = sum_P tr(rho^T P) c[P, Q].

Preserving the trace fixes the column Q = I. Every other column is a regression of its own, on the
preparations after which Q was measured.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import hadamard

from qiskit_bayes_tomo._data.preparations import input_means
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._measurement.moments import PauliMoments
from qiskit_bayes_tomo._states.pauli import apply_local
from qiskit_bayes_tomo._states.response import readout_transfer

# A direction with less than this share of its column's largest information was not measured.
_ROUNDING = 1e-12


class ProcessMap:
    """A, its adjoint and its least squares. Coefficients have the shape (4^n, 4^n).

    Attributes:
        inputs: tr(rho^T P) for each distinct preparation.
        shots: For each distinct preparation, the shots that measured each Q.
    """

    def __init__(self, data: ProcessCounts) -> None:
        n, self._data = data.num_qubits, data
        states, rows = np.unique(data.preparation_indices, axis=0, return_inverse=True)
        self.inputs, self._hadamard = input_means(states), hadamard(2**n, dtype=float)
        subsets = (np.arange(2**n)[:, None] >> np.arange(n)) & 1
        paulis = (data.basis_indices + 1) * 4 ** np.arange(n) @ subsets.T
        self._cells = rows.reshape(-1, 1) * 4**n + paulis
        self.shots = self._by_preparation(np.repeat(data.shots, 2**n))

    def forward(self, coefficients: np.ndarray) -> np.ndarray:
        """Outcome probabilities, shape (circuits, d)."""
        means = (self.inputs @ coefficients).ravel()[self._cells]
        return np.asarray(means @ self._hadamard / len(self._hadamard))

    def adjoint(self, table: np.ndarray) -> np.ndarray:
        """The transpose of `forward`."""
        return np.asarray(self.inputs.T @ self.parity_sums(table) / len(self._hadamard))

    def parity_sums(self, table: np.ndarray) -> np.ndarray:
        """For each distinct preparation, the sum of each Q's signs over a table of counts."""
        return self._by_preparation(table @ self._hadamard)

    def invert(self, frequencies: np.ndarray) -> np.ndarray:
        """Least squares, weighted by the shots. What is fixed or not measured is left at zero."""
        return self.solve(self.inputs.T @ self.parity_sums(self._data.shots[:, None] * frequencies))

    def scores(self, weights: np.ndarray) -> np.ndarray:
        """The transpose of `invert`."""
        means = self.forward(self.solve(weights)) * len(self._hadamard)
        return np.asarray(self._data.shots[:, None] * means)

    def solve(self, right: np.ndarray) -> np.ndarray:
        """The pseudo-inverse of each column's normal equations."""
        return self.from_axes(self.to_axes(right) * self.variances)

    def measured_part(self, coefficients: np.ndarray) -> np.ndarray:
        """The orthogonal projection onto what the circuits measure."""
        return self.from_axes(self.to_axes(coefficients) * (self.variances > 0))

    def to_axes(self, coefficients: np.ndarray) -> np.ndarray:
        """Each column along the principal axes of its regression. Leading axes are a batch."""
        return self._rotate(coefficients, back=False)

    def from_axes(self, coordinates: np.ndarray) -> np.ndarray:
        return self._rotate(coordinates, back=True)

    @cached_property
    def variances(self) -> np.ndarray:
        """The most that `invert` can vary along each principal axis; zero if not measured."""
        variances = np.zeros((self.inputs.shape[1],) * 2)
        for columns, information, _ in self.regressions:
            measured = information > _ROUNDING * information[-1]
            inverse = measured / np.where(measured, information, 1.0)
            variances[:, columns] = inverse[:, None] / self.shots[:, columns].max(axis=0)
        return variances

    @cached_property
    def regressions(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Measured columns whose shots are in proportion, with their shared eigensystem."""
        alike: dict[bytes, list[int]] = {}
        for column, shots in enumerate(self.shots.T):
            if column and shots.any():
                alike.setdefault((shots / shots.max()).tobytes(), []).append(column)
        return [
            (np.array(columns), *np.linalg.eigh(np.frombuffer(key) * self.inputs.T @ self.inputs))
            for key, columns in alike.items()
        ]

    def element_variances(self, variances: np.ndarray) -> np.ndarray:
        """Of each entry of `invert`, from one shot's variance by preparation and Q."""
        found = np.zeros_like(self.variances)
        for columns, _, axes in self.regressions:
            shots = self.shots[:, columns]
            scale = shots.max(axis=0)
            gains = (axes * self.variances[:, columns[0]] * scale[0]) @ (self.inputs @ axes).T
            found[:, columns] = gains**2 @ (shots * variances[:, columns]) / scale**2
        return found

    def _rotate(self, matrices: np.ndarray, *, back: bool) -> np.ndarray:
        rotated = matrices.copy()
        for columns, _, axes in self.regressions:
            rotated[..., columns] = (axes if back else axes.T) @ matrices[..., columns]
        return rotated

    def _by_preparation(self, parities: np.ndarray) -> np.ndarray:
        sums = np.bincount(self._cells.ravel(), parities.ravel(), self.inputs.size)
        return sums.reshape(self.inputs.shape)


def linear_estimate(
    data: ProcessCounts, design: ProcessMap, readout: ReadoutModel | None
) -> np.ndarray:
    """The unbiased coefficients before readout, which are zero where they were not measured."""
    seen = design.invert(data.counts / data.shots[:, None])
    seen[0, 0] = 1.0
    inverse = np.linalg.inv(readout_transfer(readout, data.num_qubits))
    estimate = design.measured_part(apply_local(inverse, seen))
    estimate[0, 0] = 1.0
    return estimate


def process_moments(
    data: ProcessCounts, design: ProcessMap, readout: ReadoutModel | None
) -> PauliMoments:
    """Of the Choi state, from complete data. What the trace fixes has all the shots."""
    contrasts = readout_transfer(readout, data.num_qubits) * np.eye(4)
    variances = design.element_variances(np.ones_like(design.shots))
    variances[:, 0] = 1 / data.shots.sum()
    shots = apply_local(contrasts**2, 1 / variances)
    return PauliMoments(linear_estimate(data, design, readout).ravel(), shots.ravel())
