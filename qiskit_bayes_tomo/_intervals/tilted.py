"""tr(O rho) for a state that was measured on tilted axes, with d x d matrices.

Least squares needs 3^k settings for a part of O that acts on k qubits, and with few more than that
it magnifies the shot noise without bound. Where it fails so, and the axes are random, the fit is
corrected by `incomplete/axis_shadows.py` instead. Anything else is as in `observables.py`.
"""

import itertools
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._intervals.incomplete.axis_shadows import AxisShadows
from qiskit_bayes_tomo._intervals.incomplete.sample_checks import contradicts_fit
from qiskit_bayes_tomo._intervals.incomplete.shadows import Observable, traces_of
from qiskit_bayes_tomo._intervals.linear.debiaser import Debiaser
from qiskit_bayes_tomo._intervals.linear.shot_pairs import ShotPairs
from qiskit_bayes_tomo._intervals.linear.weighting import Weighting
from qiskit_bayes_tomo._intervals.observables import ObservableEstimator
from qiskit_bayes_tomo._measurement.base import NEGLIGIBLE_SHARE, Measurement
from qiskit_bayes_tomo._measurement.frequencies import LinearEstimate
from qiskit_bayes_tomo._measurement.readout import PARITY_DIGITS
from qiskit_bayes_tomo._measurement.tilted import TiltedSettings
from qiskit_bayes_tomo._states.pauli import to_coefficients, to_matrix

# Least squares gives way once its variance is this many times that from evenly spread axes.
_MOST_VARIANCE = 1.5
# Each draw behind a control variate costs a table of probabilities. A wide state takes this many,
# and a narrow one every fourth of its draws.
_WIDE_CONTROL_DRAWS, _CONTROL_STRIDE = 6, 4


class _Choice(NamedTuple):
    """How an `observable` is estimated: by least squares, by the `sample`, or by neither."""

    observable: np.ndarray
    measured: bool
    sample: Observable | None


class TiltedEstimator(ObservableEstimator):
    measurement: TiltedSettings
    # Each quantity asks several questions about one observable.
    _last: _Choice | None = None

    @cached_property
    def debiaser(self) -> Debiaser:
        """With equal weights unless every block is solved, since other weights mix the blocks."""
        if self.measurement.solved:
            return super().debiaser
        return Debiaser(self.measurement, Weighting(), self.dispersion)

    def measures(self, observable: np.ndarray) -> bool:
        return self._choice(observable).measured

    def leaves_open(self, observable: np.ndarray) -> bool:
        choice = self._choice(observable)
        return not choice.measured and choice.sample is None

    @cached_property
    def leaves_state_open(self) -> bool:
        if self.measurement.complete:
            return False
        return not self.measurement.random or self.leaves_open(self.fit.matrix)

    def estimate(self, observable: np.ndarray, *, flat: bool = False) -> LinearEstimate:
        if (sample := self._choice(observable).sample) is None:
            return super().estimate(observable, flat=flat)
        measurement, shadows = self.measurement, self._shadows
        weights = to_coefficients(observable) / len(observable)
        factors = 1 + sample.expansion.factors
        scores = measurement.parity_scores(shadows.weights(factors) * sample.traces)
        from_fit = weights - measurement.adjoint(scores)
        variance = self.inflation * np.var(self._draw_coefficients @ from_fit, ddof=1)
        error = shadows.fitted_error(sample.traces, factors)
        return error.shifted(weights @ self.fit.coefficients).with_variance(
            settings=variance + shadows.sampling_variance(sample)
        )

    def purity_from_pairs(self) -> LinearEstimate | None:
        measurement = self.measurement
        if not measurement.random or not (shot_pairs := ShotPairs(measurement)).has_enough_pairs:
            return None
        if (draws := self.fit.draws) is None:
            # A point estimate follows the noise, and has no spread to show how closely.
            return shot_pairs.purity()
        if self.fit.wide_factors is not None:
            draws, rng = draws.thinned(_WIDE_CONTROL_DRAWS), np.random.default_rng(0)
            pairs = itertools.product(range(len(draws)), repeat=2)
            purity = float(np.mean([draws.mutual_overlap(j, k, rng) for j, k in pairs]))
            return shot_pairs.purity(shot_pairs.axis_errors(traces_of(measurement, draws), purity))
        control, *others = (
            shot_pairs.axis_errors(self._traces(own), own @ own / 2**measurement.num_qubits)
            for own in (self.fit.coefficients, *self._draw_coefficients[::_CONTROL_STRIDE])
        )
        # The fit is least sure along what these axes missed, which the scatter cannot show.
        unseen = np.mean((np.mean(others, axis=1) - control.mean()) ** 2)
        return shot_pairs.purity(control).with_variance(settings=self.inflation * unseen)

    @cached_property
    def replicates(self) -> tuple[np.ndarray, np.ndarray]:
        """The function's gradient is unknown, so the choice is that for the state itself."""
        if self._choice(self.fit.matrix).sample is None:
            return super().replicates
        measurement, fitted, rng = self.measurement, self.fit.coefficients, np.random.default_rng(0)
        frequencies, expected = measurement.frequencies, measurement.forward(fitted)
        changes = list(measurement.readout.changes(measurement.parity_means, PARITY_DIGITS))
        errors = []
        for draw in rng.choice(self._draw_coefficients, self._num_replicates):
            unseen = np.sqrt(self.inflation) * (draw - fitted)
            noise = np.sqrt(self.dispersion) * frequencies.simulated_error(expected, rng)
            parities = measurement.parities(noise - measurement.forward(unseen))
            parities += sum(rng.standard_normal() * change for change in changes)
            errors.append(unseen + measurement.shadow(parities))
        unbiased = fitted + measurement.shadow(measurement.parities(frequencies.table - expected))
        return to_matrix(unbiased), to_matrix(np.array(errors))

    def _choice(self, observable: np.ndarray) -> _Choice:
        if (last := self._last) is None or not np.array_equal(last.observable, observable):
            self._last = last = self._choose(observable.copy())
        return last

    def _choose(self, observable: np.ndarray) -> _Choice:
        measurement, coefficients = self.measurement, to_coefficients(observable)
        if not measurement.random:
            return _Choice(observable, super().measures(observable), None)
        masses = np.bincount(measurement.correlators.subset_of_each_pauli, coefficients**2)
        sizes, weights = np.bitwise_count(np.arange(len(masses))), measurement.correlators.weights
        # This spares solving anything for an observable that needs more settings than there are.
        beyond = masses[3.0**sizes > len(weights)].sum() > NEGLIGIBLE_SHARE**2 * masses[1:].sum()
        measured = not beyond and super().measures(observable)
        if self.fit.draws is None:
            return _Choice(observable, measured, None)
        even = masses @ (3.0**sizes / weights.sum(axis=0)) - masses[0] / weights[:, 0].sum()
        traceless = np.append(0.0, coefficients[1:])
        if measured and traceless @ measurement.solve(traceless) <= _MOST_VARIANCE * even:
            return _Choice(observable, True, None)
        sample = self._shadows.with_masses(self._traces(coefficients), np.bincount(sizes, masses))
        if sample.expansion.sufficient and not self._contradicts_fit:
            return _Choice(observable, False, sample)
        return _Choice(observable, measured, None)

    @cached_property
    def _shadows(self) -> AxisShadows:
        return AxisShadows(self.measurement, self._traces(self.fit.coefficients), self.dispersion)

    @cached_property
    def _contradicts_fit(self) -> bool:
        return contradicts_fit(*self._shadows.squared_distance())

    def _traces(self, coefficients: np.ndarray) -> np.ndarray:
        return self.measurement.parities(self.measurement.forward(coefficients))


def estimator_of(
    measurement: Measurement, fit: Fit, fitter: str, dispersion: float
) -> ObservableEstimator:
    kind = TiltedEstimator if isinstance(measurement, TiltedSettings) else ObservableEstimator
    return kind(measurement, fit, fitter, dispersion)
