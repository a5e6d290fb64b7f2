"""The purity from the counts alone, for fitters that have no posterior."""

import math

import numpy as np

from qiskit_bayes_tomo._intervals.estimate import Estimate, from_span
from qiskit_bayes_tomo._intervals.evidence import Evidence


def purity_from_counts(evidence: Evidence) -> Estimate:
    """sum_P c_P^2 / d. A Pauli that fewer than two shots measure may add from 0 to 1 / d."""
    dim, squares, fitted = 2**evidence.data.num_qubits, evidence.squares, evidence.fit.coefficients
    value, quadratic = squares.weighted_sum(np.full(dim**2, 1 / dim), 0.0)
    # The error has a linear and a quadratic part. Taking the slope from the data, rather than
    # from the truth, adds the quadratic part twice over to the linear one.
    slope = 2 * squares.means / dim
    slope[0] = 0
    linear = evidence.debiaser.estimate(slope, flat=True).debiased(evidence.inflation)
    variance = max(linear.variance - quadratic, quadratic)
    return from_span(
        (value, value + np.count_nonzero(~squares.paired) / dim),
        math.sqrt(variance),
        (1 / dim, 1.0),
        slope=linear.third / max(linear.variance, variance) if variance else 0.0,
        value=fitted @ fitted / dim,
    )
