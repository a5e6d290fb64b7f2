"""The fit's error in an observable, for registers too large for 4^n Pauli coefficients.

A setting s measures d products of its axes, which are called its Paulis here even on tilted axes.
Their means are H f_s, with H the Walsh-Hadamard matrix and f_s the frequencies. Likewise H D_s
holds tr(O P) for those Paulis, where D_s is the diagonal of the observable O in the setting's
basis. So the fit's error in tr(O rho) is estimated by

    sum_s h_s . (f_s - p_s),    h_s = H [w_s (1 + r) H D_s] / d.

Here p_s are the fitted probabilities, r the Paulis' expansion factors, and w_s the setting's share
of all the shots that measure each Pauli. For random settings, w_s (1 + r) is on average 3^weight
over the number of settings, which makes h_s the classical shadow of Huang, Kueng and Preskill
("Predicting many properties of a quantum system from very few measurements").
`pauli_shadows.py` and `axis_shadows.py` give w_s and r for the two kinds of settings.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from qiskit_bayes_tomo._intervals.incomplete.strata import Expansion
from qiskit_bayes_tomo._intervals.linear.parities import estimate_parities
from qiskit_bayes_tomo._measurement.base import NEGLIGIBLE_SHARE, Measurement
from qiskit_bayes_tomo._measurement.factored import mean_probabilities
from qiskit_bayes_tomo._measurement.frequencies import LinearEstimate
from qiskit_bayes_tomo._states.bitstrings import walsh_hadamard
from qiskit_bayes_tomo._states.ensemble import Ensemble


class Observable(NamedTuple):
    """An observable O, as the settings see it.

    Attributes:
        traces: tr(O P) for the d Paulis of each setting, of shape (S, d).
        expansion: How the measured Paulis represent the rest.
    """

    traces: np.ndarray
    expansion: Expansion


class Shadows(ABC):
    """Compares the counts with a fitted state.

    Args:
        fitted: The `traces` of that state.
        labels: The stratum of each setting's Paulis.
        shares: w_s, of shape (S, d).
    """

    def __init__(
        self,
        measurement: Measurement,
        fitted: np.ndarray,
        dispersion: float,
        labels: np.ndarray,
        shares: np.ndarray,
    ) -> None:
        self._measurement, self._fitted, self._dispersion = measurement, fitted, dispersion
        self._labels, self._shares = labels, shares
        self._residuals = measurement.frequencies.parities(measurement.signs) - fitted

    @property
    @abstractmethod
    def is_a_sample(self) -> bool:
        """Whether the settings may represent those that were left out."""

    @abstractmethod
    def observable(self, state: Ensemble) -> Observable:
        """The observable O = `state`, which is an ensemble of one."""

    @abstractmethod
    def measured_fidelity(self, projector: Observable) -> LinearEstimate | None:
        """Its mean from the counts alone, if the settings measure all of it."""

    @abstractmethod
    def sampling_variance(self, observable: Observable) -> float:
        """What the choice of the settings adds to the variance of `fitted_error`."""

    @property
    @abstractmethod
    def _uniform_factors(self) -> np.ndarray:
        """r for sums in which all Paulis count equally."""

    def traces(self, state: Ensemble) -> np.ndarray:
        return traces_of(self._measurement, state)

    def weights(self, factors: np.ndarray) -> np.ndarray:
        """On the traces, if each measured Pauli is counted `factors[its stratum]` times."""
        return np.asarray(self._shares * factors[self._labels] / self._shares.shape[1])

    def fitted_error(self, traces: np.ndarray, factors: np.ndarray) -> LinearEstimate:
        """tr(O (rho - fitted state)), with those weights."""
        fitted = float(np.vdot(self.weights(factors) * traces, self._fitted))
        return self._estimate(traces, factors).shifted(-fitted)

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
        frequencies, signs = self._measurement.frequencies, self._measurement.signs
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
        return self.weights(1 + self._uniform_factors)

    @property
    def _scaled_by(self) -> float:
        """The factor on the variance of the shots."""
        return self._dispersion

    def _estimate(self, traces: np.ndarray, factors: np.ndarray) -> LinearEstimate:
        return estimate_parities(self._measurement, self.weights(factors) * traces, self._scaled_by)

    def _excess_scatter(self, traces: np.ndarray, factors: np.ndarray) -> float:
        """How much more the settings' terms of `fitted_error` vary than their noise allows."""
        terms = np.einsum("so,so->s", self.weights(factors) * traces, self._residuals)
        return self._estimate(traces, factors).excess_scatter(terms)

    @staticmethod
    def _is_whole(measured_square: float) -> bool:
        """Whether all of a projector is measured, given the measured part of its tr(O^2) = 1."""
        return bool(measured_square > 1 - NEGLIGIBLE_SHARE)


def traces_of(measurement: Measurement, state: Ensemble) -> np.ndarray:
    """tr(state P) for the d Paulis of each setting, of the ensemble's mean."""
    assert measurement.axes is not None
    return walsh_hadamard(mean_probabilities(state, measurement.axes))
