"""Debiasing from random settings, for registers too large for 4^n coefficients.

A classical shadow scores an outcome by applying 3 - (all ones) on each qubit to the observable's
diagonal in that setting. Averaged over random settings it is unbiased, but varies widely between
them. Applied to the residual f - p it varies little, and estimates the fitted state's error.
"""

import numpy as np
from scipy.special import ndtri

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._measurement.pauli import apply_local, qubits_of
from qiskit_bayes_tomo._measurement.response import assignment_matrices, readout_response
from qiskit_bayes_tomo._results.cumulants import (
    Cumulants,
    calibration_variance,
    score_cumulants,
    setting_scatter,
)

_INVERSE_CHANNEL = np.array([[2.0, -1.0], [-1.0, 2.0]])


class Shadows:
    """`fitted` is the fitted state's probabilities before readout, of shape (S, d)."""

    def __init__(self, data: PauliCounts, readout: ReadoutModel | None, fitted: np.ndarray) -> None:
        self._data, self._readout, self._fitted = data, readout, fitted
        response = readout_response(readout, data.num_qubits)[:, 0]
        self._inverse = np.linalg.inv(assignment_matrices(response))
        self._frequencies = apply_local(self._inverse, data.counts / data.shots[:, None])

    def fitted_error(self, diagonals: np.ndarray) -> Cumulants:
        """Of tr(O (rho - fitted state)), from the diagonal of O in each setting's basis."""
        scores, inherited = shadow_scores(diagonals), 0.0
        if self._readout is not None:
            parts = _parts_by_qubit(scores, self._frequencies, self._data.num_qubits)
            inherited = calibration_variance(self._readout, *parts)
        as_read = apply_local(self._inverse.swapaxes(1, 2), scores)
        value, variance, third = score_cumulants(self._data, as_read)
        scatter = setting_scatter(scores, self._frequencies - self._fitted)
        fitted = float(np.vdot(scores, self._fitted))
        return Cumulants(value - fitted, variance, third, inherited, scatter)

    def squared_distance(self, inflation: float) -> tuple[float, float]:
        """Of ||rho - fitted state||^2, with the error that the typical setting suggests."""
        counts, shots = self._data.counts, self._data.shots

        def squares(table: np.ndarray) -> np.ndarray:
            return np.asarray(np.einsum("so,so->s", shadow_scores(table), table) * len(table))

        alone = np.einsum("qai,ab,qbi->qi", self._inverse, _INVERSE_CHANNEL, self._inverse)
        of_one_shot = counts @ apply_local(alone[:, :, None], np.ones(1)) / shots
        noise = (of_one_shot - squares(self._frequencies)) / np.maximum(shots - 1, 1)
        terms = squares(self._frequencies - self._fitted) - inflation * noise
        spread = np.median(np.abs(terms - np.median(terms))) / ndtri(0.75)
        return float(terms.mean()), float(spread / np.sqrt(len(terms)))


def shadow_scores(diagonals: np.ndarray) -> np.ndarray:
    """Their sum with a state's probabilities estimates its expectation of the observable."""
    num_settings, dim = diagonals.shape
    return apply_local([_INVERSE_CHANNEL] * qubits_of(dim), diagonals) / num_settings


def _parts_by_qubit(scores: np.ndarray, frequencies: np.ndarray, num_qubits: int) -> np.ndarray:
    """The `by_scale` and `by_shift` of `calibration_variance`."""
    parts = np.zeros((2, num_qubits))
    for qubit in range(num_qubits):
        zeros, ones = frequencies.reshape(-1, 2, 2**qubit).swapaxes(0, 1)
        odd = np.subtract(*scores.reshape(-1, 2, 2**qubit).swapaxes(0, 1)) / 2
        parts[:, qubit] = np.vdot(odd, zeros - ones), np.vdot(odd, zeros + ones)
    return parts
