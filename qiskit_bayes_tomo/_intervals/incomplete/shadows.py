"""The fit's error in an observable, for registers too large for 4^n Pauli coefficients.

This is the estimate of `strata`, worked out setting by setting. A setting s measures d Paulis,
whose means are H f_s, with H the Walsh-Hadamard matrix and f_s the frequencies. Likewise H D_s
holds tr(O P) for those Paulis, where D_s is the diagonal of the observable O in the setting's
basis. So the fit's error in tr(O rho) is estimated by

    sum_s h_s . (f_s - p_s),    h_s = H [w_s (1 + r) H D_s] / d.

Here p_s are the fitted probabilities, r the Paulis' expansion factors, and w_s the setting's share
of all the shots that measure each Pauli. For random settings, w_s (1 + r) is on average 3^weight
over the number of settings, which makes h_s the classical shadow of Huang, Kueng and Preskill
("Predicting many properties of a quantum system from very few measurements").
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._intervals.incomplete.pauli_mass import unmeasured_mass, walsh_hadamard
from qiskit_bayes_tomo._intervals.incomplete.strata import (
    Expansion,
    Strata,
    stratum_labels,
    stratum_sums,
)
from qiskit_bayes_tomo._intervals.linear.cumulants import (
    Cumulants,
    calibration_variance,
    score_cumulants,
    setting_scatter,
)
from qiskit_bayes_tomo._measurement.factored import mean_probabilities
from qiskit_bayes_tomo._states.ensemble import Ensemble
from qiskit_bayes_tomo._states.pauli import apply_local
from qiskit_bayes_tomo._states.response import (
    assignment_matrices,
    readout_response,
    unbiased_signs,
)


class Observable(NamedTuple):
    """An observable O, as the settings see it.

    Attributes:
        traces: tr(O P) for the d Paulis of each setting, of shape (S, d).
        measured_square: The part of tr(O^2) that lies on measured Paulis.
        expansion: How those represent the rest.
    """

    traces: np.ndarray
    measured_square: float
    expansion: Expansion


class Shadows:
    """Compares the counts with the fitted state, which is the mean of the ensemble `fitted`."""

    def __init__(self, data: PauliCounts, readout: ReadoutModel | None, fitted: Ensemble) -> None:
        self._data, self._readout = data, readout
        self._fitted = mean_probabilities(fitted, data.basis_indices)
        response = readout_response(readout, data.num_qubits)[:, 0]
        self._inverse = np.linalg.inv(assignment_matrices(response))
        self._frequencies = apply_local(self._inverse, data.counts / data.shots[:, None])
        letters = data.basis_indices + 1
        self._labels = stratum_labels(np.stack([np.zeros_like(letters), letters], axis=2))
        self._shares = _shot_shares(data)
        self._strata = Strata(data.num_qubits, self._stratum_sums(1.0))

    def observable(self, state: Ensemble) -> Observable:
        """The observable O = `state`, which is an ensemble of one."""
        traces = self.traces(state)
        measured = self._stratum_sums(traces**2)
        unmeasured = unmeasured_mass(state, self._data.basis_indices)
        expansion = self._strata.expansion(measured, unmeasured)
        return Observable(traces, measured.sum() / traces.shape[1], expansion)

    def traces(self, state: Ensemble) -> np.ndarray:
        """tr(state P) for the d Paulis of each setting."""
        return walsh_hadamard(mean_probabilities(state, self._data.basis_indices))

    def estimate(self, traces: np.ndarray, factors: np.ndarray) -> Cumulants:
        """Of tr(O rho), with each measured Pauli counted `factors[its stratum]` times."""
        scores, inherited = self._scores(traces, factors), 0.0
        if self._readout is not None:
            parts = _parts_by_qubit(scores, self._frequencies, self._data.num_qubits)
            inherited = calibration_variance(self._readout, *parts)
        as_read = apply_local(self._inverse.swapaxes(1, 2), scores)
        value, variance, third = score_cumulants(self._data, as_read)
        scatter = setting_scatter(scores, self._frequencies - self._fitted)
        return Cumulants(value, variance, third, inherited, scatter)

    def fitted_error(self, traces: np.ndarray, factors: np.ndarray) -> Cumulants:
        """The same for tr(O (rho - fitted state))."""
        estimate = self.estimate(traces, factors)
        fitted = float(np.vdot(self._scores(traces, factors), self._fitted))
        return estimate._replace(value=estimate.value - fitted)

    def gram_matrix(self, traces: np.ndarray) -> np.ndarray:
        """tr(O_i O_j) as the measured Paulis estimate it, from a stack of `traces`."""
        return np.tensordot(traces * self._uniform_weights, traces, ((1, 2), (1, 2)))

    def squared_distance(self, inflation: float) -> tuple[float, float]:
        """||rho - fitted state||^2 and its standard error.

        Each Pauli adds its squared residual, less that residual's shot variance times `inflation`.
        Under shot noise alone, a setting's term has the variance 2 sum_PQ v_P v_Q c_PQ^2, where v_P
        is P's weighted shot variance and c_PQ the mean of the product P Q. If the terms' median
        absolute deviation is larger, that is used. Neither grows when a single setting contradicts
        the fit.
        """
        shots, signs = (
            self._data.shots[:, None],
            unbiased_signs(self._readout, self._data.num_qubits),
        )
        squares = apply_local(np.stack([signs**0, signs**2], axis=1), self._data.counts / shots)
        variances = (squares - walsh_hadamard(self._frequencies) ** 2) / np.maximum(shots - 1, 1)
        residuals = walsh_hadamard(self._frequencies - self._fitted)
        terms = np.sum(self._uniform_weights * (residuals**2 - inflation * variances), axis=1)
        spread = np.median(np.abs(terms - np.median(terms))) / ndtri(0.75)
        # The sum over P and Q is a convolution, and so a product of transforms.
        noise = walsh_hadamard(self._uniform_weights * inflation * variances) ** 2
        noise *= walsh_hadamard(walsh_hadamard(self._fitted) ** 2)
        variance = max(2 * noise.sum() / noise.shape[1], len(terms) * spread**2)
        return float(terms.sum()), float(np.sqrt(variance))

    @cached_property
    def _uniform_weights(self) -> np.ndarray:
        return self._weights(1 + self._strata.uniform_factors())

    def _weights(self, factors: np.ndarray) -> np.ndarray:
        return np.asarray(self._shares * factors[self._labels] / self._shares.shape[1])

    def _scores(self, traces: np.ndarray, factors: np.ndarray) -> np.ndarray:
        return walsh_hadamard(self._weights(factors) * traces)

    def _stratum_sums(self, values: np.ndarray | float) -> np.ndarray:
        """Over the measured Paulis, each of which counts once however many settings measure it."""
        return stratum_sums(self._data.num_qubits, self._labels, self._shares * values)


def _shot_shares(data: PauliCounts) -> np.ndarray:
    """w_s. Another setting measures the same Pauli if it agrees with s wherever the Pauli acts."""
    axes, num_qubits = data.basis_indices, data.num_qubits
    agreements = ((axes == own) @ 2 ** np.arange(num_qubits) for own in axes)
    shots = np.array([np.bincount(masks, data.shots, 2**num_qubits) for masks in agreements])
    over_supersets = [np.array([[1.0, 1.0], [0.0, 1.0]])] * num_qubits
    return np.asarray(data.shots[:, None] / apply_local(over_supersets, shots))


def _parts_by_qubit(scores: np.ndarray, frequencies: np.ndarray, num_qubits: int) -> np.ndarray:
    """The `by_scale` and `by_shift` of `calibration_variance`."""
    parts = np.zeros((2, num_qubits))
    for qubit in range(num_qubits):
        zeros, ones = frequencies.reshape(-1, 2, 2**qubit).swapaxes(0, 1)
        odd = np.subtract(*scores.reshape(-1, 2, 2**qubit).swapaxes(0, 1)) / 2
        parts[:, qubit] = np.vdot(odd, zeros - ones), np.vdot(odd, zeros + ones)
    return parts
