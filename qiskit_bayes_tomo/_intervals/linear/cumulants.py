"""The value, variance and skew of an estimate that is linear in the counts."""

from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._intervals.nonlinear.tangents import Debiased
from qiskit_bayes_tomo._measurement.moments import PauliMoments

# Unseen outcomes still get some variance: this many shots, spread over all the data.
PSEUDO_SHOTS = 2.0


class Cumulants(NamedTuple):
    """An estimate that is linear in the counts.

    Attributes:
        variance: From shot noise, as is the `third` cumulant.
        calibration_variance: What it inherits from the readout calibration.
        scatter: The sum over the settings of the squared part that the fitted state leaves
            unexplained. It exceeds the variance where the settings disagree with the fit.
    """

    value: float
    variance: float
    third: float
    calibration_variance: float
    scatter: float = 0.0

    def debiased(self, inflation: float) -> Debiased:
        variance = inflation * self.variance + self.calibration_variance
        return Debiased(self.value, variance, inflation**2 * self.third)

    def excess_scatter(self, inflation: float) -> float:
        """The part of `scatter` that shot noise does not explain."""
        return max(self.scatter - inflation * self.variance, 0.0)


def score_cumulants(
    data: PauliCounts | ProcessCounts, scores: np.ndarray
) -> tuple[float, float, float]:
    """The value of sum(scores * frequencies), with its variance and third cumulant."""
    shots = data.shots.astype(float)
    frequencies = data.counts / shots[:, None]
    value = float(np.vdot(scores, frequencies))
    spread = np.ptp(scores, axis=1) ** 2 / shots**2
    if not spread.any():
        return value, 0.0, 0.0
    # A setting of one shot shows no spread of its own, so it counts as uniform.
    pseudo_shots = PSEUDO_SHOTS * spread / spread.sum() + (shots == 1)
    share = (pseudo_shots / (shots + pseudo_shots))[:, None]
    frequencies = (1 - share) * frequencies + share / scores.shape[1]
    centred = scores - np.sum(scores * frequencies, axis=1, keepdims=True)
    squares = centred**2 * frequencies
    variance = squares.sum(axis=1) @ (1 / np.maximum(shots - 1, 1))
    return value, float(variance), float(np.sum(squares * centred, axis=1) @ shots**-2)


def setting_scatter(scores: np.ndarray, residuals: np.ndarray) -> float:
    return float(np.sum(np.einsum("so,so->s", scores, residuals) ** 2))


def calibration_variance(
    readout: ReadoutModel, by_scale: np.ndarray, by_shift: np.ndarray
) -> float:
    """The delta method through each qubit's inverse response.

    `by_scale[q]` is the part of the value from Paulis that act on qubit q, and `by_shift[q]` is
    that part with the identity on q instead.
    """
    if readout.shots is None:
        return 0.0
    slopes = np.stack([by_scale + by_shift, by_scale - by_shift], axis=1)
    slopes /= 1 - readout.errors.sum(axis=1, keepdims=True)
    return float(np.sum(slopes**2 * rate_variances(readout)))


def rate_variances(readout: ReadoutModel) -> np.ndarray:
    assert readout.shots is not None
    # One extra flip keeps an error that was never seen from counting as known.
    rates = (readout.errors * readout.shots + 1) / (readout.shots + 2)
    return np.asarray(rates * (1 - rates) / readout.shots)


def binomial_cumulants(moments: PauliMoments, weights: np.ndarray) -> tuple[float, float, float]:
    used = np.flatnonzero(weights[1:]) + 1
    shots, terms = moments.shots[used], weights[used] / moments.shots[used]
    pseudo_shots = PSEUDO_SHOTS * terms**2 / np.sum(terms**2) + (shots == 1)
    means = moments.means[used] * shots / (shots + pseudo_shots)
    spread = shots * (1 - means**2)
    variance = terms**2 @ (spread * shots / np.maximum(shots - 1, 1))
    return float(weights @ moments.means), float(variance), float(terms**3 @ (-2 * means * spread))
