"""Debiasing from random settings, for registers too large for 4^n coefficients.

A classical shadow scores an outcome by applying 3 - (all ones) on each qubit to the observable's
diagonal in that setting. Averaged over random settings it is unbiased, but varies widely between
them. Applied to the residual f - p it varies little, and estimates the fitted state's error.
"""

import numpy as np

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._measurement.pauli import apply_local
from qiskit_bayes_tomo._measurement.response import assignment_matrices, readout_response
from qiskit_bayes_tomo._results.debias import (
    Cumulants,
    calibration_variance,
    score_cumulants,
    setting_scatter,
)

_INVERSE_CHANNEL = np.array([[2.0, -1.0], [-1.0, 2.0]])


def fitted_error(
    data: PauliCounts, readout: ReadoutModel | None, diagonals: np.ndarray, fitted: np.ndarray
) -> Cumulants:
    """Of tr(O (rho - fitted state)).

    Args:
        diagonals: The diagonal of O in each setting's basis, (S, d).
        fitted: The fitted state's probabilities before readout, (S, d).
    """
    num_qubits = data.num_qubits
    scores = apply_local([_INVERSE_CHANNEL] * num_qubits, diagonals) / len(diagonals)
    frequencies, seen_scores, inherited = data.counts / data.shots[:, None], scores, 0.0
    if readout is not None:
        inverse = np.linalg.inv(assignment_matrices(readout_response(readout, num_qubits)[:, 0]))
        frequencies = apply_local(inverse, frequencies)
        seen_scores = apply_local(inverse.swapaxes(1, 2), scores)
        inherited = calibration_variance(readout, *_parts_by_qubit(scores, frequencies, num_qubits))
    value, variance, third = score_cumulants(data, seen_scores)
    scatter = setting_scatter(scores, frequencies - fitted)
    return Cumulants(value - float(np.vdot(scores, fitted)), variance, third, inherited, scatter)


def _parts_by_qubit(scores: np.ndarray, frequencies: np.ndarray, num_qubits: int) -> np.ndarray:
    """The `by_scale` and `by_shift` of `calibration_variance`."""
    parts = np.zeros((2, num_qubits))
    for qubit in range(num_qubits):
        zeros, ones = frequencies.reshape(-1, 2, 2**qubit).swapaxes(0, 1)
        odd = np.subtract(*scores.reshape(-1, 2, 2**qubit).swapaxes(0, 1)) / 2
        parts[:, qubit] = np.vdot(odd, zeros - ones), np.vdot(odd, zeros + ones)
    return parts
