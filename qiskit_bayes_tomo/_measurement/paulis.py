"""Measurements of a state's Paulis: whole settings, or single expectation values.

Each Pauli's estimate is the mean of the shots that measure it. So G is diagonal, with those shots
as its entries, and the Paulis themselves are the principal axes.
"""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.expectations import PauliExpectations, pauli_indices
from qiskit_bayes_tomo._data.labels import PAULIS, decode_labels
from qiskit_bayes_tomo._measurement.base import CoefficientVariances, Measurement
from qiskit_bayes_tomo._measurement.factored import mean_probabilities
from qiskit_bayes_tomo._measurement.frequencies import PSEUDO_SHOTS, Frequencies
from qiskit_bayes_tomo._measurement.maps import ObservableMaps, PauliMaps
from qiskit_bayes_tomo._measurement.pauli_map import PauliMap
from qiskit_bayes_tomo._memory import require_memory
from qiskit_bayes_tomo._states.ensemble import Ensemble


class _PauliMeasurement(Measurement):
    @abstractmethod
    def _pauli_shots(self) -> np.ndarray:
        """The diagonal of G."""

    @abstractmethod
    def _means_and_variances(self) -> tuple[np.ndarray, np.ndarray]:
        """Each Pauli's mitigated estimate, and its variance. Both are unbiased."""

    @cached_property
    def shots_as_read(self) -> np.ndarray:
        return self._shots

    @cached_property
    def axis_variances(self) -> np.ndarray:
        return np.divide(1, self._shots, np.zeros(len(self._shots)), where=self._shots > 0)

    @cached_property
    def axis_errors(self) -> np.ndarray:
        spread = np.maximum(1 - self.means_as_read**2, 0) + PSEUDO_SHOTS * self.axis_variances
        variances = self.readout.contrast_power(spread * self.axis_variances, -2)
        return np.append(0.0, np.sqrt(variances)[1:])

    def coefficient_variances(self) -> CoefficientVariances:
        known = np.append(True, self._shots[1:] > 1)
        means, variances = (known * part for part in self._means_and_variances())
        return CoefficientVariances(
            means, variances, np.maximum(variances, self.axis_errors**2), known
        )

    def solve(self, right: np.ndarray) -> np.ndarray:
        return np.asarray(right * self.axis_variances)

    def invert(self, table: np.ndarray) -> np.ndarray:
        self._require_coefficients()
        return super().invert(table)

    @cached_property
    def _shots(self) -> np.ndarray:
        self._require_coefficients()
        return self._pauli_shots()

    def _require_coefficients(self) -> None:
        require_memory(
            120.0 * 4**self.num_qubits,
            job=f"Working with full matrices on {self.num_qubits} qubits",
            advice="Use bm_langevin, or mle with a rank, on counts from fewer settings.",
        )


class PauliSettings(_PauliMeasurement):
    """A row measures each qubit in Z, X or Y, and so d Paulis at once."""

    data: PauliCounts

    @cached_property
    def maps(self) -> PauliMaps:
        return PauliMaps(self.data)

    @property
    def row_labels(self) -> list[str]:
        return list(self.data.bases)

    @property
    def description(self) -> str:
        return f"{len(self.data.bases)} of {3**self.num_qubits} settings"

    @property
    def pauli_axes(self) -> np.ndarray:
        return self.data.basis_indices

    @property
    def pauli_letters(self) -> np.ndarray:
        return self.data.basis_indices + 1

    def forward(self, coefficients: np.ndarray) -> np.ndarray:
        return self._map.forward(coefficients)

    def adjoint(self, table: np.ndarray) -> np.ndarray:
        return self._map.adjoint(table)

    @cached_property
    def means_as_read(self) -> np.ndarray:
        """The weighted frequencies are d times the counts, which spares two copies of the table."""
        means = self.axis_variances * self.adjoint(self.frequencies.counts) * 2**self.num_qubits
        return np.append(1.0, means[1:])

    def pauli_row_weights(self, letters: np.ndarray) -> np.ndarray | None:
        shots = self.frequencies.shots * ((self.pauli_letters == letters) | (letters == 0)).all(1)
        return shots / shots.sum() if shots.any() else None

    def ensemble_probabilities(self, states: Ensemble) -> np.ndarray:
        return self.readout.misread(mean_probabilities(states, np.eye(3)[self.pauli_axes]))

    def bernstein_variance(self, shortfall: float) -> float:
        """From the largest term of the sum over shots, as in Guta et al.

        Their "Fast state tomography with optimal error bounds" has the case of a perfect readout.
        """
        gain, n = self.readout.gain, self.num_qubits
        tail = shortfall * gain * (2**n + 1) / 3 ** (n + 1)
        return float((gain**2 + tail) / self.data.shots.min())

    @cached_property
    def _map(self) -> PauliMap:
        return PauliMap(self.data.basis_indices)

    def _pauli_shots(self) -> np.ndarray:
        return self._map.pauli_totals(self.data.shots)

    def _means_and_variances(self) -> tuple[np.ndarray, np.ndarray]:
        """Each shot is mitigated alone here, so that a Pauli's shots are independent terms."""
        frequencies, signs = self.frequencies, self.readout.signs
        shots, total = frequencies.shots[:, None], np.maximum(self._shots, 1)
        means, squares = (
            self._map.pauli_sums(shots * frequencies.parities(signs**power)) / total
            for power in (1, 2)
        )
        variances = (squares - means**2) / np.maximum(total - 1, 1)
        if frequencies.randomisations is not None:
            excess = shots**2 * frequencies.twirled_parity_excess(signs)
            variances += self._map.pauli_sums(excess) / total**2
        return means, variances


class PauliObservables(_PauliMeasurement):
    """A row measures one Pauli, with the outcomes +1 and -1. Its repeats are pooled."""

    data: PauliExpectations
    row_name = "observable"

    @cached_property
    def maps(self) -> ObservableMaps:
        return ObservableMaps(self.data)

    @property
    def run(self) -> None:
        return None

    @cached_property
    def frequencies(self) -> Frequencies:
        data, rows = self.data, np.searchsorted(self._paulis, pauli_indices(self.data))
        shots = data.shots * (pauli_indices(data) > 0)
        ups = np.bincount(rows, shots * (1 + data.values) / 2)
        return Frequencies(np.column_stack([ups, np.bincount(rows, shots) - ups]))

    @property
    def row_labels(self) -> list[str]:
        return decode_labels(self.pauli_letters, letters=PAULIS)

    @property
    def description(self) -> str:
        return f"{len(self.data.labels)} Pauli expectations"

    @property
    def paulis_per_shot(self) -> int:
        return 1

    @property
    def pauli_letters(self) -> np.ndarray:
        return np.asarray(self._paulis[:, None] // 4 ** np.arange(self.num_qubits) % 4)

    @cached_property
    def shots_as_read(self) -> np.ndarray:
        """The trace is known whether or not the identity is listed."""
        return np.append(self._listed_shots.max(), self._shots[1:])

    def forward(self, coefficients: np.ndarray) -> np.ndarray:
        return np.asarray(coefficients[0] + np.outer(coefficients[self._paulis], [1, -1])) / 2

    def adjoint(self, table: np.ndarray) -> np.ndarray:
        sums = np.bincount(self._paulis, table[:, 0] - table[:, 1], 4**self.num_qubits)
        sums[0] = table.sum()
        return sums / 2

    def bernstein_variance(self, shortfall: float) -> float:
        return float(np.sum(1 / self.moments.shots[1:]) / 4**self.num_qubits)

    @cached_property
    def _paulis(self) -> np.ndarray:
        """The distinct ones, without the identity."""
        return np.setdiff1d(pauli_indices(self.data), [0])

    @property
    def _listed_shots(self) -> np.ndarray:
        return np.bincount(pauli_indices(self.data), self.data.shots, 4**self.num_qubits)

    def _pauli_shots(self) -> np.ndarray:
        shots = self._listed_shots[1:]
        return np.append(shots.sum(), shots)

    def _means_and_variances(self) -> tuple[np.ndarray, np.ndarray]:
        spread = (self._shots > 0) * (1 - self.means_as_read**2)
        return self.means, self.readout.mitigated_variances(spread / np.maximum(self._shots - 1, 1))
