"""Data reduced to a mean and a weight per Pauli, which is all that a squared loss needs."""

from dataclasses import dataclass

import numpy as np

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.expectations import Data, PauliExpectations, pauli_indices
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._measurement.linear_map import LinearMap
from qiskit_bayes_tomo._memory import require_memory
from qiskit_bayes_tomo._states.pauli import apply_local
from qiskit_bayes_tomo._states.response import readout_transfer


@dataclass(frozen=True)
class PauliMoments:
    """Arrays over the 4^n Paulis.

    Attributes:
        means: The unbiased estimate of each c_P: 1 for the identity, 0 where P was not measured.
        shots: The shots behind each mean, scaled down by what readout error costs, so that
            1 / shots is about the largest variance the mean can have. 0 where not measured.

    For counts, sum_s shots_s ||A_s(rho) - f_s||^2 = sum_P shots_P (c_P - mean_P)^2 / d + const.
    """

    means: np.ndarray
    shots: np.ndarray

    @property
    def measured(self) -> np.ndarray:
        return self.shots > 0


def pauli_moments(data: Data, readout: ReadoutModel | None = None) -> PauliMoments:
    num_qubits = data.num_qubits
    require_memory(
        120.0 * 4**num_qubits,
        job=f"Working with full matrices on {num_qubits} qubits",
        advice="Use bm_langevin, or mle with a rank, on counts from fewer settings.",
    )
    sums, shots = _count_sums(data) if isinstance(data, PauliCounts) else _value_sums(data)
    means = np.divide(sums, shots, out=np.zeros_like(sums), where=shots > 0)
    if readout is not None:
        transfer = readout_transfer(readout, num_qubits)
        means = np.where(shots > 0, apply_local(np.linalg.inv(transfer), means), 0.0)
        shots = apply_local((transfer * np.eye(4)) ** 2, shots)
    means[0] = 1.0
    return PauliMoments(means, shots)


def _count_sums(data: PauliCounts) -> tuple[np.ndarray, np.ndarray]:
    linear_map = LinearMap(data.basis_indices)
    return linear_map.adjoint(data.counts) * 2**data.num_qubits, linear_map.pauli_totals(data.shots)


def _value_sums(data: PauliExpectations) -> tuple[np.ndarray, np.ndarray]:
    size = 4**data.num_qubits
    sums = np.bincount(pauli_indices(data), data.values * data.shots, size)
    shots = np.bincount(pauli_indices(data), data.shots, size)
    # The trace is known whether or not the identity is listed.
    sums[0] = shots[0] = shots.max()
    return sums, shots
