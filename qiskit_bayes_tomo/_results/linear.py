"""Error bars for quantities that are linear in the state.

The part of an observable that the settings measure is estimated without the prior. Only the rest,
if there is any, is left to the posterior.
"""

import math
from functools import cached_property

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy.special import ndtri

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.expectations import Data
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._measurement.ensemble import DENSE_QUBITS, Ensemble
from qiskit_bayes_tomo._measurement.pauli import to_coefficients
from qiskit_bayes_tomo._results.debias import Cumulants, Debiaser
from qiskit_bayes_tomo._results.estimate import (
    Bounds,
    Estimate,
    from_cumulants,
    from_draws,
    without_error_bar,
)
from qiskit_bayes_tomo._results.operands import pauli_terms
from qiskit_bayes_tomo._results.parities import estimate_paulis, measuring_settings

_NOTHING_MEASURED = Cumulants(0.0, 0.0, 0.0, 0.0)
_NEGLIGIBLE = 1e-9


class LinearQuantities:
    """`inflation` multiplies every shot-noise variance; `flat` keeps linear inversion's weights."""

    def __init__(
        self, data: Data, readout: ReadoutModel | None, fit: Fit, *, inflation: float, flat: bool
    ) -> None:
        self._data, self._readout, self._fit = data, readout, fit
        self._inflation, self._flat = inflation, flat
        self._factored = (
            isinstance(fit.state, Ensemble)
            and isinstance(data, PauliCounts)
            and data.num_qubits > DENSE_QUBITS
            and not data.complete
        )

    def fidelity(self, ket: np.ndarray) -> Estimate:
        if self._factored:
            assert isinstance(self._fit.state, Ensemble)
            return self._combine(_NOTHING_MEASURED, self._fit.state.overlaps(ket), (0.0, 1.0))
        return self._from_matrix(np.outer(ket, ket.conj()), (0.0, 1.0))

    def expectation(self, observable: SparsePauliOp | np.ndarray) -> Estimate:
        if isinstance(observable, SparsePauliOp):
            if self._factored:
                return self._from_paulis(*pauli_terms(observable))
            observable = observable.to_matrix()
        spectrum = np.linalg.eigvalsh(observable)
        return self._from_matrix(observable, (float(spectrum[0]), float(spectrum[-1])))

    @cached_property
    def _debiaser(self) -> Debiaser:
        return Debiaser(self._data, self._readout, None if self._flat else self._fit.coefficients)

    def _from_matrix(self, observable: np.ndarray, bounds: Bounds) -> Estimate:
        weights = to_coefficients(observable) / len(observable)
        unmeasured = np.where(self._debiaser.moments.measured, 0.0, weights)
        measured = self._debiaser.estimate(weights - unmeasured)
        if np.linalg.norm(unmeasured) <= _NEGLIGIBLE * np.linalg.norm(weights[1:]):
            return self._combine(measured, None, bounds)
        if self._fit.draws is None:
            return without_error_bar(weights @ self._fit.coefficients, bounds)
        return self._combine(measured, self._fit.draws.linear_values(unmeasured), bounds)

    def _from_paulis(self, terms: np.ndarray, coefficients: np.ndarray) -> Estimate:
        data, ensemble = self._data, self._fit.state
        assert isinstance(data, PauliCounts) and isinstance(ensemble, Ensemble)
        acting = terms.any(axis=1)
        centre, radius = coefficients[~acting].sum(), np.abs(coefficients[acting]).sum()
        seen = np.array([measuring_settings(data, letters).any() for letters in terms])
        measured = estimate_paulis(data, self._readout, terms[seen], coefficients[seen])
        rest = None
        if not seen.all():
            rest = coefficients[~seen] @ [ensemble.pauli_means(term) for term in terms[~seen]]
        return self._combine(measured, rest, (centre - radius, centre + radius))

    def _combine(self, measured: Cumulants, rest: np.ndarray | None, bounds: Bounds) -> Estimate:
        """Add the draws of the unmeasured `rest` to the measured part."""
        inherited = measured.calibration_variance
        if rest is None:
            variance = self._inflation * measured.variance + inherited
            return from_cumulants(
                measured.value, variance, self._inflation**2 * measured.third, bounds
            )
        if not self._fit.posterior:
            return without_error_bar(measured.value + rest.mean(), bounds)
        normal_scores = ndtri((np.random.default_rng(0).permutation(len(rest)) + 0.5) / len(rest))
        noise = math.sqrt(measured.variance + inherited / self._inflation) * normal_scores
        reach = float(rest.mean()) * (self._attenuation - 1)
        return from_draws(
            measured.value + noise + rest, bounds, inflation=self._inflation, reach=reach
        )

    @cached_property
    def _attenuation(self) -> float:
        """How far the prior shrinks what the data leave open.

        A draw overlaps the true state as little as it overlaps another draw, so an observable
        aligned with the truth comes out low by the ratio of self-overlap to mutual overlap.
        """
        assert isinstance(self._fit.state, Ensemble)
        factors = self._fit.state.factors
        other_chain = np.roll(np.arange(len(factors)), len(factors) // 2)
        own = sum(np.linalg.norm(y.conj() @ y.T) ** 2 for y in factors)
        mutual = sum(
            np.linalg.norm(y.conj() @ factors[k].T) ** 2
            for y, k in zip(factors, other_chain, strict=True)
        )
        return float(own / mutual)


def expectation_draws(posterior: Ensemble, observable: SparsePauliOp | np.ndarray) -> np.ndarray:
    """The plain posterior of an expectation, which the debiased estimate replaces."""
    if isinstance(observable, SparsePauliOp):
        terms, coefficients = pauli_terms(observable)
        return np.asarray(coefficients @ [posterior.pauli_means(term) for term in terms])
    return posterior.linear_values(to_coefficients(observable) / len(observable))
