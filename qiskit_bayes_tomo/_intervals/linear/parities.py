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
        scores[rows] = apply_local(parity_matrices(readout.signs).swapaxes(1, 2), weights[rows])
        if readout.steps.scale.size:
            means = frequencies.parities(readout.signs, rows)
            inherited = readout.calibration_variance(weights[rows], means, PARITY_DIGITS)
    return frequencies.estimate(scores, dispersion).with_variance(calibration=inherited)


def measuring_settings(axes: np.ndarray, letters: np.ndarray) -> np.ndarray:
    """Which of the settings `axes` measure the Pauli with these letters."""
    return np.asarray(((axes + 1 == letters) | (letters == 0)).all(axis=1))


def pauli_weights(
    axes: np.ndarray, shots: np.ndarray, terms: np.ndarray, coefficients: np.ndarray
) -> np.ndarray:
    """w for a sum of measured Paulis, each of which is pooled over the shots that measure it."""
    weights = np.zeros((len(axes), 2 ** axes.shape[1]))
    for letters, coefficient in zip(terms, coefficients, strict=True):
        rows, subset = (
            measuring_settings(axes, letters),
            (letters > 0) @ 2 ** np.arange(len(letters)),
        )
        weights[rows, subset] += coefficient * shots[rows] / shots[rows].sum()
    return weights
