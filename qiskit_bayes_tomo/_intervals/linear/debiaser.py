"""Estimates of sum_P w_P c_P that are linear in the counts, so that no prior can bias them.

c are the Pauli coefficients of a state or of a Choi state, and w those of an observable. With A the
measurement's map and f the frequencies, any scores h with A^T h = w give the unbiased estimate
sum(h f). The fit only chooses, among those, the scores of least variance:

    h = W A x,    (A^T W A) x = w,

where W is about the shots over the fitted probability of each outcome (`weighting.py`). That is
generalised least squares. The equation is solved roughly, and the measurement's own dual frame
takes up what is left, so that A^T h = w holds exactly.
"""

from functools import cached_property

import numpy as np

from qiskit_bayes_tomo._intervals.linear.weighting import Weighting, solve_roughly
from qiskit_bayes_tomo._measurement.base import Measurement
from qiskit_bayes_tomo._measurement.frequencies import LinearEstimate


class Debiaser:
    """Linear estimates from one measurement, weighted by one fit.

    Args:
        dispersion: The factor by which the fit test found the counts' variance too large.
    """

    def __init__(self, measurement: Measurement, weighting: Weighting, dispersion: float) -> None:
        self._measurement, self._weighting, self._dispersion = measurement, weighting, dispersion

    def estimate(self, weights: np.ndarray, *, flat: bool = False) -> LinearEstimate:
        """The part of sum(weights * c) that is measured, or is fixed by the trace.

        With `flat` the scores are linear inversion's, which need no solving but vary more.
        """
        return self._estimate(weights, flat=flat)[0]

    def excess_scatter(self, weights: np.ndarray) -> float:
        """How much more the rows' terms of a flat estimate stray from the fit than noise allows."""
        estimate, scores = self._estimate(weights, flat=True)
        return estimate.excess_scatter(np.einsum("so,so->s", scores, self._residuals))

    def coefficients(self) -> np.ndarray:
        """The measured coefficients whose weighted sums `estimate` gives."""
        table = self._measurement.frequencies.table
        return self._measurement.mitigated(
            self._invert(table - self._measurement.white_probabilities)
        )

    def simulated_error(self, rng: np.random.Generator) -> np.ndarray:
        """A Gaussian error of `coefficients`, from the counts and from the calibration."""
        noise = self._measurement.frequencies.simulated_error(self._probabilities, rng)
        as_read = np.sqrt(self._dispersion) * self._invert(noise)
        return self._measurement.mitigated_error(as_read, rng)

    def scores(self, weights: np.ndarray, *, flat: bool = False) -> tuple[np.ndarray, float]:
        """The h of `estimate`, and the constant that it adds to sum(h f)."""
        measurement = self._measurement
        measured = measurement.measured_part(weights)
        as_read = measurement.coefficient_readout.weights_as_read(measured)
        scores = self._scores(as_read, flat=flat or self._weighting.fitted is None)
        # The trace is one. Whatever weight the scores do not give it is added as a constant.
        given = np.sum(scores * measurement.white_probabilities)
        return scores, weights[0] - measured[0] + as_read[0] - given

    def _estimate(self, weights: np.ndarray, *, flat: bool) -> tuple[LinearEstimate, np.ndarray]:
        measurement, (scores, trace) = self._measurement, self.scores(weights, flat=flat)
        # Random axes are often run for one shot each, which Pauli settings pool into rows of many.
        expected = self._probabilities if measurement.tilted else None
        estimate = measurement.frequencies.estimate(scores, self._dispersion, expected)
        estimate = estimate.shifted(trace)
        inherited = measurement.calibration_variance(measurement.measured_part(weights), scores)
        return estimate.with_variance(calibration=inherited), scores

    def _scores(self, weights: np.ndarray, *, flat: bool) -> np.ndarray:
        """h, for weights on the coefficients as read."""
        measurement = self._measurement
        if flat:
            return measurement.scores(weights)
        # W counts a score's mean square, which is its variance only once its mean is taken out.
        centred = weights.copy()
        centred[0] -= weights @ self._fit_as_read
        scores = self._precision * measurement.forward(self._solve(centred))
        return np.asarray(scores + measurement.scores(weights - measurement.adjoint(scores)))

    def _invert(self, table: np.ndarray) -> np.ndarray:
        """The transpose of `_scores`: coefficients from a table whose rows add up to zero."""
        measurement = self._measurement
        plain = measurement.invert(table)
        if self._weighting.fitted is None:
            return plain
        unexplained = self._precision * (table - measurement.forward(plain))
        correction = self._solve(measurement.adjoint(unexplained))
        return np.asarray(plain + correction - correction[0] * self._fit_as_read)

    def _solve(self, right: np.ndarray) -> np.ndarray:
        """Roughly, x with (A^T W A) x = right on the measured coefficients."""
        measurement = self._measurement

        def information(x: np.ndarray) -> np.ndarray:
            product = measurement.adjoint(self._precision * measurement.forward(x))
            product[measurement.fixed] = 0
            return product

        measured = measurement.measured_part(right)
        return solve_roughly(information, measurement.solve, measured, self._precision.size)

    @cached_property
    def _fit_as_read(self) -> np.ndarray:
        if (fitted := self._weighting.fitted) is None:
            return self._measurement.means_as_read
        return self._measurement.coefficient_readout.as_read(fitted)

    @cached_property
    def _probabilities(self) -> np.ndarray:
        return np.maximum(self._measurement.forward(self._fit_as_read), 0)

    @cached_property
    def _residuals(self) -> np.ndarray:
        measurement = self._measurement
        return measurement.frequencies.table - measurement.forward(self._fit_as_read)

    @cached_property
    def _precision(self) -> np.ndarray:
        return self._weighting.precision(self._measurement.frequencies.shots, self._probabilities)
