"""The test that two measurements are of one state, or of one process. It uses no fit.

Let D be the difference of the two linear estimates of the Pauli coefficients, which is unbiased.
The statistic is Q = |S D|^2, where S divides each coordinate by its noise. The coordinates are
correlated, so Q is no plain chi-square. If C is the covariance of S D for equal states, Q has the
cumulants t1, 2 t2 and 8 t3, with tk = tr(C^k). They are matched by a scaled and shifted chi-square
of t2^3 / t3^2 degrees of freedom (Imhof, "Computing the distribution of quadratic forms in normal
variables", after Pearson).

C comes from simulated errors of both measurements, drawn at their pooled state. A measurement of
few shots could not give its own variance, and unequal shots would then give false alarms.
"""

import zlib
from collections.abc import Callable

import numpy as np
from scipy.special import chdtrc

from qiskit_bayes_tomo._comparisons.pair import Pair
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._measurement.base import Measurement
from qiskit_bayes_tomo._results.base import estimator_in, measurement_in

# These leave the mean of Q uncertain by 1 / sqrt(600), or 4%, of its standard deviation.
_SIMULATED_ERRORS = 600
# Beyond this many coefficients a simulated error is slow, and a third as many are drawn.
_MANY_COEFFICIENTS = 4**6
# An outcome that is all but certain varies by single rare events, far from normally. With N shots,
# this number over N^2 is added to each variance in S, which is that of five such events.
_RARE_EVENTS = 20.0
# Two measurements ran the same rows if their probabilities agree to within this.
_ROUNDING = 1e-12


def pvalue_of_equality(pair: Pair) -> float:
    """The simulation is seeded by the counts, so it repeats, whichever result comes first."""
    seeds = [zlib.crc32(measurement_in(r).frequencies.counts.tobytes()) for r in pair.results]
    sides = sorted(range(2), key=seeds.__getitem__)
    rng = np.random.default_rng(sorted(seeds))
    first, second = measurements = [measurement_in(pair.held[side]) for side in sides]
    coordinates, pooled = _common_coordinates(first, second), _pooled(first, second)

    count = _SIMULATED_ERRORS // (3 if len(pooled) > _MANY_COEFFICIENTS else 1)
    errors = np.zeros((count, len(pooled)))
    for side, own, other in zip(sides, measurements, measurements[::-1], strict=True):
        probabilities = _probabilities(own, other, pooled)
        widening = np.sqrt(estimator_in(pair.held[side]).dispersion)
        for error in errors:
            noise = own.frequencies.simulated_error(probabilities, rng)
            error += widening * own.coefficient_readout.mitigated(own.invert(noise))
    errors = coordinates(errors)
    shared = pair.shared_changes(0, pooled) - pair.shared_changes(1, pooled)
    alone = [change for own in measurements for change in own.calibration_changes(pooled)]
    calibration = coordinates(np.array([np.zeros(len(pooled)), *shared, *alone]))

    coarseness = sum(np.abs(coordinates(_inverse_shots(own))) for own in measurements)
    variances = np.mean(errors**2, axis=0) + _RARE_EVENTS * coarseness**2
    scaled = _scaling(variances, calibration)
    # S was fitted to these errors. The mean square that it gives a new one is this much larger.
    errors *= np.sqrt(count / (count - 2))
    errors += rng.standard_normal((len(errors), len(calibration))) @ calibration
    observed = scaled(coordinates(first.means - second.means))
    return _upper_tail(float(observed @ observed), scaled(errors))


def _common_coordinates(
    first: Measurement, second: Measurement
) -> Callable[[np.ndarray], np.ndarray]:
    """From coefficients to coordinates along principal axes, of what both have measured."""
    probe = np.append(0.0, np.random.default_rng(0).normal(size=len(first.means) - 1))
    common = first.measured_part(second.measured_part(probe))
    if np.allclose(common, 0):
        raise DataError("the two have measured nothing in common, so they cannot be compared")
    if not np.allclose(common, second.measured_part(first.measured_part(probe))):
        raise DataError(
            "both measurements are incomplete, and along different axes; measure the same "
            "settings, or take the `difference` of a quantity that both determine"
        )

    def coordinates(coefficients: np.ndarray) -> np.ndarray:
        both = np.array(first.measured_part(second.measured_part(coefficients)))
        both[..., 0] = 0
        return first.to_axes(both)

    return coordinates


def _pooled(first: Measurement, second: Measurement) -> np.ndarray:
    """The mean of the two estimates, each coefficient weighted by its shots."""
    shots = np.array([first.moments.shots, second.moments.shots])
    weights = shots / np.maximum(shots.sum(axis=0), np.finfo(float).tiny)
    return np.append(1.0, (weights[0] * first.means + weights[1] * second.means)[1:])


def _probabilities(own: Measurement, other: Measurement, pooled: np.ndarray) -> np.ndarray:
    """The outcome probabilities of the rows of `own`, if both measured one state.

    Where both ran the same rows, their counts are pooled. Unlike the pooled coefficients, those
    give an impossible outcome no probability, and so no variance that it does not have.
    """
    ours, theirs = (each.probabilities(pooled) for each in (own, other))
    if ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=0, atol=_ROUNDING):
        return np.maximum(ours, 0)
    counts = own.frequencies.counts + other.frequencies.counts
    return np.asarray(counts / counts.sum(axis=1, keepdims=True))


def _inverse_shots(measurement: Measurement) -> np.ndarray:
    """1 / N along each principal axis, as coefficients."""
    return measurement.from_axes(measurement.axis_variances)


def _scaling(variances: np.ndarray, calibration: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """S, which whitens independent `variances` plus errors along the rows of `calibration`."""
    measured = variances > np.finfo(float).eps * variances.max()
    scales = measured / np.sqrt(np.where(measured, variances, 1.0))
    _, sizes, directions = np.linalg.svd(calibration * scales, full_matrices=False)
    shrinking = 1 - 1 / np.sqrt(1 + sizes**2)
    return lambda x: x * scales - ((x * scales) @ directions.T * shrinking) @ directions


def _upper_tail(statistic: float, errors: np.ndarray) -> float:
    """The chance that the squared length of one more of the `errors` exceeds `statistic`."""
    count, products = len(errors), errors @ errors.T
    first = np.trace(products) / count
    # Products of different errors alone estimate the higher traces without bias.
    np.fill_diagonal(products, 0)
    second = np.sum(products**2) / (count * (count - 1))
    third = np.sum(products @ products * products) / (count * (count - 1) * (count - 2))
    scale = max(third / second, second / first)
    freedom = second / scale**2
    return float(chdtrc(freedom, max(freedom + (statistic - first) / scale, 0.0)))
