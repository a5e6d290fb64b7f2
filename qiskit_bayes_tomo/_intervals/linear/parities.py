"""Linear estimates taken setting by setting, for registers too large for 4^n coefficients.

A setting measures the parity of each subset of the qubits. With a weight w for each setting and
subset, and the mitigated mean parities m, the estimate is sum(w m).
"""

import numpy as np

from qiskit_bayes_tomo._measurement.base import Measurement
from qiskit_bayes_tomo._measurement.frequencies import LinearEstimate, parity_matrices
from qiskit_bayes_tomo._measurement.readout import PARITY_DIGITS
from qiskit_bayes_tomo._states.pauli import apply_local


def estimate_parities(
    measurement: Measurement, weights: np.ndarray, dispersion: float
) -> LinearEstimate:
    """sum(w m), for `weights` of shape (settings, 2^n); bit q of the column puts qubit q in."""
    readout, frequencies = measurement.readout, measurement.frequencies
    scores, inherited = np.zeros(weights.shape), 0.0
    if len(rows := np.flatnonzero(weights.any(axis=1))):
        matrices = parity_matrices(measurement.signs, rows)
        scores[rows] = apply_local(matrices.swapaxes(-1, -2), weights[rows])
        if readout.steps.scale.size:
            means = frequencies.parities(measurement.signs, rows)
            inherited = readout.calibration_variance(weights[rows], means, PARITY_DIGITS)
    return frequencies.estimate(scores, dispersion).with_variance(calibration=inherited)


def pauli_weights(
    measurement: Measurement, terms: np.ndarray, coefficients: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """w for the measured terms of a sum of Paulis, and which of the terms those are."""
    weights, seen = np.zeros(measurement.frequencies.counts.shape), np.zeros(len(terms), dtype=bool)
    for term, (letters, coefficient) in enumerate(zip(terms, coefficients, strict=True)):
        if (rows := measurement.pauli_row_weights(letters)) is not None:
            weights[:, (letters > 0) @ 2 ** np.arange(len(letters))] += coefficient * rows
            seen[term] = True
    return weights, seen
