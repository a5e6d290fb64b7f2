"""Linear estimates of a few Paulis straight from the counts, for registers too large for 4^n."""

import numpy as np

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._intervals.linear.cumulants import (
    Cumulants,
    calibration_variance,
    score_cumulants,
)
from qiskit_bayes_tomo._states.pauli import apply_local
from qiskit_bayes_tomo._states.response import unbiased_signs


def measuring_settings(data: PauliCounts, letters: np.ndarray) -> np.ndarray:
    """Which settings measure the Pauli with these letters."""
    return np.asarray(((data.basis_indices + 1 == letters) | (letters == 0)).all(axis=1))


def estimate_paulis(
    data: PauliCounts, readout: ReadoutModel | None, terms: np.ndarray, coefficients: np.ndarray
) -> Cumulants:
    """The sum of measured Paulis, each pooled over the settings that measure it."""
    qubit_signs = unbiased_signs(readout, data.num_qubits)

    def parity(support: np.ndarray) -> np.ndarray:
        return apply_local(np.where(support[:, None], qubit_signs, 1.0)[..., None], np.ones(1))

    scores = np.zeros(data.counts.shape)
    by_scale, by_shift = np.zeros((2, data.num_qubits))
    for letters, coefficient in zip(terms, coefficients, strict=True):
        rows, support = measuring_settings(data, letters), letters > 0
        weight, signs = coefficient / data.shots[rows].sum(), parity(support)
        scores[rows] += weight * np.outer(data.shots[rows], signs)
        pooled = weight * data.counts[rows].sum(axis=0)
        for qubit in np.flatnonzero(support):
            by_scale[qubit] += pooled @ signs
            by_shift[qubit] += pooled @ parity(support & (np.arange(len(support)) != qubit))
    inherited = 0.0 if readout is None else calibration_variance(readout, by_scale, by_shift)
    return Cumulants(*score_cumulants(data, scores), inherited)
