"""The measurement of a process: prepared states, followed by Pauli settings.

The Choi state J = Choi / d has the input on its upper n qubits. Its Pauli coefficients form a
matrix c[P, Q], and the output of a preparation rho has the means

    <Q> = sum_P tr(rho^T P) c[P, Q].

Preserving the trace fixes the column Q = I. Every other column is a regression of its own, on the
preparations after which Q was measured, and those regressions give the principal axes.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import hadamard

from qiskit_bayes_tomo._data.effects import numbered, row_products
from qiskit_bayes_tomo._data.local_counts import effects_of
from qiskit_bayes_tomo._data.local_process_counts import LocalProcessCounts, inputs_of
from qiskit_bayes_tomo._data.preparations import input_means
from qiskit_bayes_tomo._data.process_counts import ProcessCounts, choi_counts
from qiskit_bayes_tomo._measurement.base import (
    NEGLIGIBLE_SHARE,
    CoefficientVariances,
    Measurement,
    Regression,
)
from qiskit_bayes_tomo._measurement.frequencies import plain_signs, sign_variances
from qiskit_bayes_tomo._measurement.maps import LikelihoodMaps, PauliMaps, TiltedMaps
from qiskit_bayes_tomo._measurement.readout import Readout
from qiskit_bayes_tomo._states.bitstrings import bits_of

# A direction with less than this share of its column's largest information was not measured.
_NO_INFORMATION = 1e-12


class _Columns(NamedTuple):
    """Columns whose shots are in proportion, and so share their regression's eigensystem."""

    columns: np.ndarray
    information: np.ndarray
    axes: np.ndarray


def circuit_labels(data: ProcessCounts) -> list[str]:
    """Each circuit as "preparation|setting"."""
    return list(map("|".join, zip(data.preparations, data.bases, strict=True)))


class ProcessMeasurement(Measurement):
    """A row is a circuit. Coefficients are c[P, Q], flattened."""

    data: ProcessCounts
    subject = "process"
    row_name = "preparation | setting"

    def __init__(self, data: ProcessCounts, readout: Readout) -> None:
        super().__init__(data, readout)
        n, self._size = data.num_qubits, 4**data.num_qubits
        self._inputs, self._groups = self._distinct_inputs()
        self._hadamard = hadamard(2**n, dtype=float)
        subsets = bits_of(np.arange(2**n), n)
        paulis = (data.basis_indices + 1) * 4 ** np.arange(n) @ subsets.T
        # Where each circuit's parities lie in a table by preparation and Q.
        self._cells = self._groups[:, None] * self._size + paulis
        self._shots = self._by_preparation(np.repeat(data.shots, 2**n))

    def _distinct_inputs(self) -> tuple[np.ndarray, np.ndarray]:
        """tr(rho^T P) for each distinct preparation, and which of those each circuit has."""
        states, groups = np.unique(self.data.preparation_indices, axis=0, return_inverse=True)
        return input_means(states), groups.ravel()

    @cached_property
    def maps(self) -> LikelihoodMaps:
        return PauliMaps(choi_counts(self.data))

    @property
    def row_labels(self) -> list[str]:
        return circuit_labels(self.data)

    @property
    def description(self) -> str:
        return f"{len(self.data.bases)} circuits from {len(self._inputs)} preparations"

    @property
    def pauli_axes(self) -> np.ndarray:
        return self.data.basis_indices

    @property
    def preparation_groups(self) -> np.ndarray:
        return self._groups

    def forward(self, coefficients: np.ndarray) -> np.ndarray:
        means = (self._inputs @ coefficients.reshape(self._size, -1)).ravel()[self._cells]
        return np.asarray(means @ self._hadamard / len(self._hadamard))

    def adjoint(self, table: np.ndarray) -> np.ndarray:
        return np.ravel(self._inputs.T @ self._parity_sums(table) / len(self._hadamard))

    @cached_property
    def axis_variances(self) -> np.ndarray:
        variances = np.zeros((self._size, self._size))
        for columns, information, _ in self._eigensystems:
            measured = information > _NO_INFORMATION * information[-1]
            inverse = measured / np.where(measured, information, 1.0)
            variances[:, columns] = inverse[:, None] / self._shots[:, columns].max(axis=0)
        return variances.ravel()

    def to_axes(self, coefficients: np.ndarray) -> np.ndarray:
        return self._rotated(coefficients, back=False)

    def from_axes(self, coordinates: np.ndarray) -> np.ndarray:
        return self._rotated(coordinates, back=True)

    @property
    def fixed(self) -> slice:
        return slice(0, None, self._size)

    @property
    def shots_as_read(self) -> np.ndarray:
        """What the trace fixes counts as having all the shots."""
        variances = self._propagated(np.ones_like(self._shots))
        variances[self.fixed] = 1 / self.data.shots.sum()
        return np.divide(1, variances, np.zeros(len(variances)), where=variances > 0)

    @property
    def axis_errors(self) -> np.ndarray:
        return np.sqrt(self.readout.contrast_power(self.axis_variances, -2))

    def coefficient_variances(self) -> CoefficientVariances:
        unbiased, cautious = (
            self.readout.mitigated_variances(self._propagated(variances))
            for variances in self._shot_variances
        )
        return CoefficientVariances(self.means, unbiased, cautious, self._determined())

    def regressions(self) -> Iterator[Regression]:
        """The outputs must be linear in the inputs, if more were prepared than are needed."""
        sums, variances = self._parity_sums(self.data.counts), self._shot_variances[1]
        for columns, _, axes in self._eigensystems:
            rows = np.flatnonzero(self._shots[:, columns[0]])
            axes = axes[:, self._variances_by_column[:, columns[0]] > 0]
            if len(rows) == axes.shape[1]:
                continue
            span = np.sqrt(self._shots[rows, columns[0], None]) * self._inputs[rows] @ axes
            span /= np.linalg.norm(span, axis=0)
            for column in columns:
                shots = self._shots[rows, column]
                # A Q that acts on every qubit has circuits that measure no other such Q.
                everywhere = "0" not in np.base_repr(column, 4) and 4 * column >= self._size
                values = sums[rows, column] / np.sqrt(shots)
                yield Regression(span, values, variances[rows, column], shots, everywhere)

    @cached_property
    def _eigensystems(self) -> list[_Columns]:
        alike: dict[bytes, list[int]] = {}
        for column, shots in enumerate(self._shots.T):
            if column and shots.any():
                alike.setdefault((shots / shots.max()).tobytes(), []).append(column)
        inputs = self._inputs
        return [
            _Columns(np.array(columns), *np.linalg.eigh(np.frombuffer(key) * inputs.T @ inputs))
            for key, columns in alike.items()
        ]

    @property
    def _variances_by_column(self) -> np.ndarray:
        return self.axis_variances.reshape(self._size, -1)

    @cached_property
    def _shot_variances(self) -> tuple[np.ndarray, np.ndarray]:
        """The shots times the variance of each mean, by preparation and Q: unbiased, cautious."""
        shots, frequencies = np.maximum(self._shots, 1), self.frequencies
        unbiased, cautious = sign_variances(self._parity_sums(self.data.counts) / shots, shots)
        if (twirled := frequencies.randomisations) is None:
            return unbiased, cautious
        excess = frequencies.twirled_parity_excess(plain_signs(self.data.num_qubits))
        unbiased += self._by_preparation(frequencies.shots[:, None] ** 2 * excess) / shots
        return unbiased, np.maximum(cautious, twirled.student_factor * unbiased)

    def _propagated(self, shot_variances: np.ndarray) -> np.ndarray:
        """The variance of each coefficient as read, from `shot_variances` by preparation and Q."""
        found = np.zeros((self._size, self._size))
        for columns, _, axes in self._eigensystems:
            shots = self._shots[:, columns]
            scale = shots.max(axis=0)
            gains = axes * self._variances_by_column[:, columns[0]] * scale[0]
            gains = gains @ (self._inputs @ axes).T
            found[:, columns] = gains**2 @ (shots * shot_variances[:, columns]) / scale**2
        return found.ravel()

    def _determined(self) -> np.ndarray:
        """Whether each coefficient lies wholly within what is measured or fixed."""
        shares = np.zeros((self._size, self._size))
        shares[:, 0] = 1.0
        for columns, _, axes in self._eigensystems:
            shares[:, columns] = axes**2 @ (self._variances_by_column[:, columns] > 0)
        return np.isclose(shares.ravel(), 1.0, rtol=0, atol=NEGLIGIBLE_SHARE)

    def _rotated(self, vectors: np.ndarray, *, back: bool) -> np.ndarray:
        matrices = vectors.reshape(-1, self._size, self._size)
        rotated = matrices.copy()
        for columns, _, axes in self._eigensystems:
            rotated[..., columns] = (axes if back else axes.T) @ matrices[..., columns]
        return rotated.reshape(vectors.shape)

    def _parity_sums(self, table: np.ndarray) -> np.ndarray:
        """For each distinct preparation, the sum of each Q's signs over a table of counts."""
        return self._by_preparation(table @ self._hadamard)

    def _by_preparation(self, parities: np.ndarray) -> np.ndarray:
        sums = np.bincount(self._cells.ravel(), parities.ravel(), self._inputs.size)
        return sums.reshape(self._inputs.shape)


class AnyPreparations(ProcessMeasurement):
    """Pauli settings after any product states, which only the likelihood has to treat apart."""

    data: LocalProcessCounts

    def _distinct_inputs(self) -> tuple[np.ndarray, np.ndarray]:
        inputs = inputs_of(self.data)
        groups = numbered(inputs)
        distinct = inputs[np.unique(groups, return_index=True)[1]]
        return row_products(list(distinct.swapaxes(0, 1))), groups

    @cached_property
    def maps(self) -> LikelihoodMaps:
        return TiltedMaps(effects_of(self.data), inputs_of(self.data), self.data.counts)
