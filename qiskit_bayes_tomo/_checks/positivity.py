"""Whether the linear estimate is further from a positive matrix than its noise can explain.

A wrong sign of Y gives frequencies that agree with each other, but with no state or channel. Noise
Z in a matrix of dimension d reaches the eigenvalue -t with a chance of at most

    d exp(-t^2 / 2v),    v = ||E Z^2||,

from Tropp, "User-friendly tail bounds for sums of random matrices".
"""

import math
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._measurement.base import Measurement
from qiskit_bayes_tomo._states.pauli import to_matrix

# The largest eigenvalue of a mean of so few squares is too high, which errs on the safe side.
_NOISE_MATRICES = 16
# A calibration is allowed to be this many standard errors off, with each error taken as at least
# the given rate.
_CALIBRATION_ERRORS, _LEAST_RATE = 4, 0.01


class Positivity(NamedTuple):
    """The bound, for the estimate's lowest eigenvalue -t.

    Attributes:
        exponent: t^2 / 2v; zero if no eigenvalue is negative.
        dim: The dimension d.
    """

    exponent: float
    dim: int

    @property
    def pvalue(self) -> float:
        return min(1.0, self.dim * math.exp(-self.exponent))

    @property
    def dispersion(self) -> float:
        """The factor on v at which the bound reaches one, so that noise explains the eigenvalue."""
        return self.exponent / math.log(self.dim)


def positivity(measurement: Measurement) -> Positivity:
    """Incomplete data have no linear estimate to test."""
    dim = 2**measurement.num_qubits
    if not measurement.complete:
        return Positivity(0.0, dim)
    if (shortfall := -np.linalg.eigvalsh(to_matrix(measurement.means))[0]) <= 0:
        return Positivity(0.0, dim)
    beyond_calibration = max(shortfall - _calibration_allowance(measurement), 0.0)
    bound = measurement.bernstein_variance(beyond_calibration)
    if bound is not None and measurement.frequencies.randomisations is None:
        return Positivity(beyond_calibration**2 / (2 * bound), dim)
    return Positivity(shortfall**2 / (2 * _simulated_variance(measurement)), dim)


def _calibration_allowance(measurement: Measurement) -> float:
    """How far a calibration within its errors can move an eigenvalue."""
    readout, model = measurement.readout, measurement.readout.model
    if model is None or model.shots is None:
        return 0.0
    error = np.sqrt(np.sum((model.errors + _LEAST_RATE) / model.shots))
    return float(_CALIBRATION_ERRORS * readout.gain * error)


def _simulated_variance(measurement: Measurement) -> float:
    """v from Gaussian errors of the counts and of the calibration."""
    rng, frequencies, errors = np.random.default_rng(0), measurement.frequencies, []
    probabilities = frequencies.table
    for _ in range(_NOISE_MATRICES):
        as_read = measurement.invert(frequencies.simulated_error(probabilities, rng))
        errors.append(measurement.mitigated_error(as_read, rng))
    noise = to_matrix(np.array(errors))
    return float(np.linalg.eigvalsh(np.mean(noise @ noise, axis=0))[-1])
