"""Unbiased estimates of sums of squared Pauli coefficients, such as purity and unitarity.

If m is an unbiased estimate of a coefficient c, and v one of its variance, then m^2 - v is an
unbiased estimate of c^2. It equals the mean product of two different shots, or of two different
twirling randomisations.
"""

import math

import numpy as np

from qiskit_bayes_tomo._intervals.estimate import Bounds, Estimate, from_span
from qiskit_bayes_tomo._intervals.linear.debiaser import Debiaser
from qiskit_bayes_tomo._measurement.base import Measurement


class Squares:
    """A coefficient without an estimate of its variance counts as zero."""

    def __init__(self, measurement: Measurement, dispersion: float) -> None:
        self._means, unbiased, cautious, self._known = measurement.coefficient_variances()
        self._variances, self._cautious = dispersion * unbiased, dispersion * cautious

    def weighted_sum(self, weights: np.ndarray, centre: np.ndarray | float) -> tuple[float, float]:
        """sum_P w_P (c_P - centre_P)^2, and its variance if the truth is at `centre`.

        That variance is 2 sum_P (w_P v_P)^2, as for independent Gaussian errors.
        """
        weights = self._known * weights
        value = weights @ ((self._means - centre) ** 2 - self._variances)
        return float(value), float(2 * np.sum((weights * self._cautious) ** 2))

    def estimate(
        self, weights: np.ndarray, debiaser: Debiaser, fitted: np.ndarray, bounds: Bounds
    ) -> Estimate:
        """sum_P w_P c_P^2, to which a coefficient that is not known may add from 0 to w_P.

        Its error has a linear part, of slope 2 w c, and the quadratic part of `weighted_sum`. The
        slope is taken from the data, which adds the quadratic variance twice to the linear one,
        so the total is their difference. `fitted` picks the value within what is left open.
        """
        value, quadratic = self.weighted_sum(weights, 0.0)
        slope = np.append(0.0, 2 * (weights * self._means)[1:])
        linear = debiaser.estimate(slope, flat=True)
        variance = max(linear.variance - quadratic, quadratic)
        return from_span(
            (value, value + weights[~self._known].sum()),
            math.sqrt(variance),
            bounds,
            slope=linear.third / max(linear.variance, variance) if variance else 0.0,
            value=weights @ fitted**2,
            sources=linear,
        )
