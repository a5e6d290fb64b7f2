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

from qiskit_bayes_tomo._intervals.incomplete.pauli_mass import unmeasured_mass, walsh_hadamard
from qiskit_bayes_tomo._intervals.incomplete.strata import (
    Expansion,
    Strata,
    stratum_labels,
    stratum_sums,
)
from qiskit_bayes_tomo._intervals.linear.parities import estimate_parities
from qiskit_bayes_tomo._measurement.base import Measurement
from qiskit_bayes_tomo._measurement.factored import mean_probabilities
from qiskit_bayes_tomo._measurement.frequencies import LinearEstimate
from qiskit_bayes_tomo._states.ensemble import Ensemble
from qiskit_bayes_tomo._states.pauli import apply_local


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

    def __init__(self, measurement: Measurement, fitted: Ensemble, dispersion: float) -> None:
        assert measurement.pauli_axes is not None
        self._measurement, self._dispersion = measurement, dispersion
        self._axes, self._num_qubits = measurement.pauli_axes, measurement.num_qubits
        self._fitted = self.traces(fitted)
        self._residuals = measurement.frequencies.parities(measurement.readout.signs) - self._fitted
        letters = self._axes + 1
        self._labels = stratum_labels(np.stack([np.zeros_like(letters), letters], axis=2))
        self._shares = _shot_shares(self._axes, measurement.frequencies.shots)
        self._strata = Strata(self._num_qubits, self._stratum_sums(1.0))

    def observable(self, state: Ensemble) -> Observable:
        """The observable O = `state`, which is an ensemble of one."""
        traces = self.traces(state)
        measured = self._stratum_sums(traces**2)
        unmeasured = unmeasured_mass(state, self._axes)
        expansion = self._strata.expansion(measured, unmeasured)
        return Observable(traces, measured.sum() / traces.shape[1], expansion)

    def traces(self, state: Ensemble) -> np.ndarray:
        """tr(state P) for the d Paulis of each setting."""
        return walsh_hadamard(mean_probabilities(state, self._axes))

    def estimate(self, traces: np.ndarray, factors: np.ndarray) -> LinearEstimate:
        """tr(O rho), with each measured Pauli counted `factors[its stratum]` times."""
        weights = self._weights(factors) * traces
        return estimate_parities(self._measurement, weights, self._dispersion)

    def fitted_error(self, traces: np.ndarray, factors: np.ndarray) -> LinearEstimate:
        """The same for tr(O (rho - fitted state))."""
        fitted = float(np.vdot(self._weights(factors) * traces, self._fitted))
        return self.estimate(traces, factors).shifted(-fitted)

    def excess_scatter(self, traces: np.ndarray, factors: np.ndarray) -> float:
        """How much more the settings' terms of `fitted_error` vary than their noise allows."""
        terms = np.einsum("so,so->s", self._weights(factors) * traces, self._residuals)
        return self.estimate(traces, factors).excess_scatter(terms)

    def gram_matrix(self, traces: np.ndarray) -> np.ndarray:
        """tr(O_i O_j) as the measured Paulis estimate it, from a stack of `traces`."""
        return np.tensordot(traces * self._uniform_weights, traces, ((1, 2), (1, 2)))

    def squared_distance(self) -> tuple[float, float]:
        """||rho - fitted state||^2 and its standard error.

        Each Pauli adds its squared residual, less the variance of that residual.
        Under shot noise alone, a setting's term has the variance 2 sum_PQ v_P v_Q c_PQ^2, where v_P
        is P's weighted shot variance and c_PQ the mean of the product P Q. If the terms' median
        absolute deviation is larger, that is used. Neither grows when a single setting contradicts
        the fit.
        """
        frequencies, signs = self._measurement.frequencies, self._measurement.readout.signs
        variances = frequencies.parity_variances(signs) + frequencies.twirled_parity_excess(signs)
        variances *= self._dispersion
        terms = np.sum(self._uniform_weights * (self._residuals**2 - variances), axis=1)
        spread = np.median(np.abs(terms - np.median(terms))) / ndtri(0.75)
        # The sum over P and Q is a convolution, and so a product of transforms.
        noise = walsh_hadamard(self._uniform_weights * variances) ** 2
        noise *= walsh_hadamard(self._fitted**2)
        variance = max(2 * noise.sum() / noise.shape[1], len(terms) * spread**2)
        return float(terms.sum()), float(np.sqrt(variance))

    @cached_property
    def _uniform_weights(self) -> np.ndarray:
        return self._weights(1 + self._strata.uniform_factors())

    def _weights(self, factors: np.ndarray) -> np.ndarray:
        return np.asarray(self._shares * factors[self._labels] / self._shares.shape[1])

    def _stratum_sums(self, values: np.ndarray | float) -> np.ndarray:
        """Over the measured Paulis, each of which counts once however many settings measure it."""
        return stratum_sums(self._num_qubits, self._labels, self._shares * values)


def _shot_shares(axes: np.ndarray, shots: np.ndarray) -> np.ndarray:
    """w_s. Another setting measures the same Pauli if it agrees with s wherever the Pauli acts."""
    num_qubits = axes.shape[1]
    agreements = ((axes == own) @ 2 ** np.arange(num_qubits) for own in axes)
    agreeing = np.array([np.bincount(masks, shots, 2**num_qubits) for masks in agreements])
    over_supersets = [np.array([[1.0, 1.0], [0.0, 1.0]])] * num_qubits
    return np.asarray(shots[:, None] / apply_local(over_supersets, agreeing))
