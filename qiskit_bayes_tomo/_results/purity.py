"""The purity from the counts alone, for fitters that have no posterior.

tr(rho^2) = sum_P c_P^2 / d, and the mean product of two different shots that measure P is an
unbiased estimate of c_P^2.
"""

import math

import numpy as np

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._measurement.linear_map import LinearMap
from qiskit_bayes_tomo._measurement.pauli import apply_local
from qiskit_bayes_tomo._measurement.response import (
    readout_response,
    transfer_matrices,
    unbiased_signs,
)
from qiskit_bayes_tomo._results.estimate import Estimate, from_span
from qiskit_bayes_tomo._results.evidence import Evidence


def purity_from_counts(evidence: Evidence) -> Estimate:
    """Each Pauli that fewer than two shots measure may add anything from 0 to 1 / d."""
    dim, debiaser, inflation = 2**evidence.data.num_qubits, evidence.debiaser, evidence.inflation
    paired = debiaser.moments.shots > 1
    paired[0] = True
    means, variances = (paired * moment for moment in _means_and_variances(evidence))
    value = (means @ means - inflation * variances.sum()) / dim
    # The error has a linear and a quadratic part. Taking the slope from the data, rather than
    # from the truth, adds the quadratic part twice over to the linear one.
    slope = 2 * means / dim
    slope[0] = 0
    linear = debiaser.estimate(slope, flat=True).debiased(inflation)
    quadratic = 2 * np.sum((inflation * np.maximum(variances, debiaser.deviations**2) / dim) ** 2)
    variance = max(linear.variance - quadratic, quadratic)
    span = value, value + np.count_nonzero(~paired) / dim
    fitted = evidence.fit.coefficients
    return from_span(
        span,
        math.sqrt(variance),
        (1 / dim, 1.0),
        slope=linear.third / max(linear.variance, variance),
        value=fitted @ fitted / dim,
    )


def _means_and_variances(evidence: Evidence) -> tuple[np.ndarray, np.ndarray]:
    """Of each Pauli's estimate before readout. Both are unbiased."""
    data, moments = evidence.data, evidence.debiaser.moments
    others = np.maximum(moments.shots - 1, 1)
    if not isinstance(data, PauliCounts):
        transfer = transfer_matrices(readout_response(evidence.readout, data.num_qubits))
        variances = moments.measured * (1 - moments.means**2) / others
        return evidence.debiaser.means, apply_local(np.linalg.inv(transfer) ** 2, variances)
    signs, settings = (
        unbiased_signs(evidence.readout, data.num_qubits),
        LinearMap(data.basis_indices),
    )

    def mean_product(scores: np.ndarray) -> np.ndarray:
        """Over each Pauli's shots, of the product of its qubits' `scores`."""
        # The adjoint takes sums and differences of outcomes, which these turn into 1 and the score.
        local = np.stack([1 + scores, 1 - scores], axis=1)
        sums = settings.adjoint(apply_local(local, data.counts.astype(float)))
        return np.asarray(sums / np.maximum(moments.shots, 1))

    means = mean_product(signs)
    return means, (mean_product(signs**2) - means**2) / others
