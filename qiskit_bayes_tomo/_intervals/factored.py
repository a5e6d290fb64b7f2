"""Quantities with their error bars from incomplete counts, without a d x d matrix.

The method is that of `nonlinear/tangents.py`. The mean rho_m of the draws cannot be formed, so the
tangent at each draw is evaluated at a draw from another chain, which has the same expectation. The
linear part tr(W rho) is estimated setting by setting, by `incomplete/shadows.py`.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_bayes_tomo._intervals.estimate import (
    PROBABILITY,
    Bounds,
    Estimate,
    from_linear,
    without_error_bar,
)
from qiskit_bayes_tomo._intervals.incomplete.axis_shadows import AxisShadows
from qiskit_bayes_tomo._intervals.incomplete.feasible_set import undetermined_share
from qiskit_bayes_tomo._intervals.incomplete.pauli_shadows import PauliShadows
from qiskit_bayes_tomo._intervals.incomplete.sample_checks import (
    LARGE_EIGENVALUE,
    contradicts_fit,
    misses_a_combination,
)
from qiskit_bayes_tomo._intervals.incomplete.shadows import Observable, Shadows, traces_of
from qiskit_bayes_tomo._intervals.linear.parities import estimate_parities, pauli_weights
from qiskit_bayes_tomo._intervals.nonlinear.remainder import Remainder
from qiskit_bayes_tomo._intervals.observables import ObservableEstimator
from qiskit_bayes_tomo._intervals.states import StateQuantities
from qiskit_bayes_tomo._measurement.tilted import TiltedSettings
from qiskit_bayes_tomo._states.ensemble import Ensemble
from qiskit_bayes_tomo._states.pauli import PAULI_MATRICES
from qiskit_bayes_tomo._targets.operands import pauli_terms
from qiskit_bayes_tomo._targets.phases import rotated

# Draws for overlaps, and for tables of probabilities, each of which costs about a gradient.
_DRAWS, _TABLE_DRAWS = 48, 6
# Noise on single qubits adds less than this to the purity, unless it has erased a coherence.
_PURITY_OF_NOISE = 0.06


class FactoredQuantities(StateQuantities):
    """Replaces those quantities that can do without a matrix."""

    def __init__(self, estimator: ObservableEstimator) -> None:
        super().__init__(estimator)
        assert self._fit.wide_factors is not None
        self._draws = self._fit.wide_factors.thinned(_DRAWS)
        count = len(self._draws)
        self._pairs = [(k, (k + count // 2) % count) for k in range(count)]

    def fidelity(self, ket: np.ndarray) -> Estimate:
        return self._fidelity(ket, linear=True)

    def fidelity_up_to_phases(self, given: np.ndarray, phases: np.ndarray) -> Estimate:
        return self._fidelity(rotated(given, phases), linear=False)

    def expectation(self, observable: SparsePauliOp | np.ndarray) -> Estimate:
        if not isinstance(observable, SparsePauliOp):
            return super().expectation(observable)
        terms, coefficients = pauli_terms(observable)
        acting = terms.any(axis=1)
        centre, radius = coefficients[~acting].sum(), np.abs(coefficients[acting]).sum()
        bounds = centre - radius, centre + radius
        weights, seen = pauli_weights(self._measurement, terms, coefficients)
        measured = estimate_parities(self._measurement, weights, self._estimator.dispersion)
        if seen.all():
            return from_linear(measured, bounds)
        rest = coefficients[~seen] @ [self._draws.pauli_means(term) for term in terms[~seen]]
        linear = measured.shifted(rest.mean())
        if not self._has_draws:
            return without_error_bar(linear.value, bounds)
        # No setting stands in for a single Pauli, however varied the settings.
        margin = self._undetermined_share * np.abs(coefficients[~seen]).sum()
        return self._determined(linear, Remainder(measured.value + rest).widened(margin), bounds)

    def _purity(self, bounds: Bounds) -> Estimate:
        purities = self._draws.purities()
        if not self._has_draws:
            return without_error_bar(purities.mean(), bounds)
        mutual = self._purity_of_mean
        remainder = self._remainder(purities, 2 * purities.mean(), 2 * mutual)
        state = self._shadows.observable(self._table_draws[1].merged())
        gradient = state._replace(traces=2 * state.traces)
        return self._debiased(gradient, 2 * mutual, remainder, bounds)

    def eigenvalues(self) -> Iterator[Estimate]:
        """As many as the factor has columns: the state's weights on its singular vectors."""
        if not self._has_draws:
            yield from map(without_error_bar, self._draws.eigenvalues().mean(axis=0))
            return
        draws, rng = self._draws, np.random.default_rng(0)
        principal = np.array([draws.principal_kets(k) for k in range(len(draws))])
        for kets in principal.swapaxes(0, 1):
            own, crossed = np.array(
                [[draws.overlap(k, kets[pair[0]], rng) for k in pair] for pair in self._pairs]
            ).T
            remainder = self._remainder(own, own.mean(), crossed.mean())
            projector = self._projector(kets[self._table_places[1]])
            yield self._debiased(projector, crossed.mean(), remainder, PROBABILITY)

    def _fidelity(self, ket: np.ndarray, *, linear: bool) -> Estimate:
        """It is not `linear` if the ket was fitted to the state."""
        overlaps, projector = self._draws.overlaps(ket), self._projector(ket[None])
        if linear and (measured := self._shadows.measured_fidelity(projector)) is not None:
            return from_linear(measured, PROBABILITY)
        if not self._has_draws:
            return without_error_bar(overlaps.mean(), PROBABILITY)
        remainder = Remainder(overlaps)
        return self._debiased(projector, overlaps.mean(), remainder, PROBABILITY, linear=linear)

    def _remainder(self, values: np.ndarray, own: float, crossed: float) -> Remainder:
        """The bracket for a g that is quadratic, from its `values` at the draws.

        With G_s its gradient at the draw rho_s, `own` is the mean of tr(G_s rho_s), and `crossed`
        that of tr(G_s rho_m). Their difference is the tangents' bias, and twice the curvature.
        """
        bias = own - crossed
        tangent = values.mean() - (1 + self._estimator.inflation) * bias
        at_mean = values.mean() - bias / 2
        return Remainder.of(values, linear=crossed, tangent=tangent, at_mean=at_mean)

    def _debiased(
        self,
        gradient: Observable,
        fitted: float,
        remainder: Remainder,
        bounds: Bounds,
        *,
        linear: bool = False,
    ) -> Estimate:
        """From the `gradient` W, and the posterior's mean of tr(W rho), which is `fitted`.

        A `linear` quantity is not affected by a coherence that W itself does not contain.
        """
        inflation, shadows, expansion = self._estimator.inflation, self._shadows, gradient.expansion
        expanded = expansion.sufficient and self._sample_confirms_fit
        expanded = expanded and (linear or not self._misses_coherence)
        error = shadows.fitted_error(gradient.traces, 1 + expanded * expansion.factors)
        if not expanded:
            return self._undetermined(error.shifted(fitted), remainder, bounds)
        variance = shadows.sampling_variance(gradient)
        variance += inflation * remainder.draws.var(ddof=1)
        # The trace's part of `fitted` is of order 1 / d.
        variance += expansion.extrapolation_variance(fitted, self._purity_of_mean)
        return self._determined(
            error.shifted(fitted).with_variance(settings=variance), remainder, bounds
        )

    def _projector(self, kets: np.ndarray) -> Observable:
        """The mean of the projectors on these kets."""
        return self._shadows.observable(Ensemble.of_factor(kets / np.sqrt(len(kets))))

    @cached_property
    def _sample_confirms_fit(self) -> bool:
        """Whether the settings are varied, and their counts agree with the fit."""
        return self._shadows.is_a_sample and not contradicts_fit(*self._shadows.squared_distance())

    @cached_property
    def _misses_coherence(self) -> bool:
        """Whether the settings hardly measure some coherence between a draw's two leading kets."""
        draws = self._draws.thinned(_TABLE_DRAWS)
        weights = draws.eigenvalues()
        if np.mean(draws.purities() - np.sum(weights**2, axis=1)) > _PURITY_OF_NOISE:
            return True
        if weights.shape[1] < 2 or weights[0, 1] < LARGE_EIGENVALUE:
            return False
        # Each Pauli on their span is the difference of the projectors on its two eigenvectors.
        pairs = np.linalg.eigh(PAULI_MATRICES[1:])[1].swapaxes(1, 2) @ draws.principal_kets(0)[:2]
        traces = np.array(
            [
                [self._shadows.traces(Ensemble.of_factor(ket[None])) for ket in pair]
                for pair in pairs
            ]
        )
        return misses_a_combination(self._shadows.gram_matrix(traces[:, 1] - traces[:, 0]) / 2)

    @cached_property
    def _shadows(self) -> Shadows:
        measurement, dispersion = self._measurement, self._estimator.dispersion
        fitted = traces_of(measurement, self._table_draws[0])
        if isinstance(measurement, TiltedSettings):
            return AxisShadows(measurement, fitted, dispersion)
        return PauliShadows(measurement, fitted, dispersion)

    @cached_property
    def _purity_of_mean(self) -> float:
        rng = np.random.default_rng(0)
        return float(np.mean([self._draws.mutual_overlap(*pair, rng) for pair in self._pairs]))

    @property
    def _undetermined_share(self) -> float:
        return undetermined_share(self._purity_of_mean, 2**self._num_qubits)

    @cached_property
    def _table_places(self) -> np.ndarray:
        """Two sets, for the fitted state and for W. A draw in both would favour its own tangent."""
        spread = np.linspace(0, len(self._draws), 2 * _TABLE_DRAWS, endpoint=False)
        return spread.astype(int).reshape(-1, 2).T

    @property
    def _table_draws(self) -> list[Ensemble]:
        draws = self._draws
        return [Ensemble(draws.factors[k], draws.responses[k]) for k in self._table_places]
