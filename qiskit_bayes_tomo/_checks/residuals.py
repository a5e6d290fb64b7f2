"""How far each setting lies from the fitted state, or each circuit from the fitted process."""

import numpy as np

from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._measurement.base import Measurement

# Draws of a wide register that stand for their mean; each costs about a gradient.
_LARGE_DRAWS = 16
# These keep the statistic finite where the fit rules an outcome out, and where a row is certain.
_HALF_COUNT, _FLOOR = 0.5, 0.01


def setting_residuals(measurement: Measurement, fit: Fit) -> np.ndarray:
    """A score for each row, about standard normal if the fit produced the counts.

    It is Pearson's statistic, made normal by Wilson and Hilferty's cube root.
    """
    if wide := fit.wide_factors:
        probabilities = measurement.ensemble_probabilities(wide.thinned(_LARGE_DRAWS))
    else:
        probabilities = measurement.probabilities(fit.coefficients)
    frequencies = measurement.frequencies
    shots = frequencies.shots[:, None]
    expected = shots * np.maximum(probabilities, 0)
    scale = expected + _HALF_COUNT
    squares = (frequencies.counts - expected) ** 2 / frequencies.design_effect
    statistic = np.sum(squares / scale, axis=1) + _FLOOR
    variances = expected * np.maximum(1 - expected / shots, 0)
    mean = np.sum(variances / scale, axis=1) + _FLOOR
    spread = np.sum((2 * variances * expected + variances) / scale**2, axis=1) + 2 * _FLOOR
    width = spread / (9 * mean**2)
    return np.asarray((np.cbrt(statistic / mean) - 1 + width) / np.sqrt(width))
