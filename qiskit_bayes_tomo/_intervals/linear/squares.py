"""Unbiased estimates of sums of squared Pauli coefficients, such as the purity.

The mean product of two different shots that measure P is an unbiased estimate of c_P^2.
"""

import numpy as np

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.expectations import Data
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._intervals.linear.debias import Debiaser
from qiskit_bayes_tomo._measurement.linear_map import LinearMap
from qiskit_bayes_tomo._states.pauli import apply_local
from qiskit_bayes_tomo._states.response import (
    readout_transfer,
    unbiased_signs,
)


class Squares:
    """`paired` marks the Paulis that at least two shots measure; the others count as zero."""

    def __init__(
        self, data: Data, readout: ReadoutModel | None, debiaser: Debiaser, inflation: float
    ) -> None:
        self.paired = debiaser.moments.shots > 1
        self.paired[0] = True
        means, variances = _means_and_variances(data, readout, debiaser)
        self.means, self._variances = self.paired * means, self.paired * inflation * variances
        self._doubts = np.maximum(self._variances, inflation * debiaser.deviations**2)

    def weighted_sum(self, weights: np.ndarray, centre: np.ndarray | float) -> tuple[float, float]:
        """Of sum_P weights_P (c_P - centre_P)^2, and its variance if the truth is at `centre`."""
        weights = self.paired * weights
        value = weights @ ((self.means - centre) ** 2 - self._variances)
        return float(value), float(2 * np.sum((weights * self._doubts) ** 2))


def _means_and_variances(
    data: Data, readout: ReadoutModel | None, debiaser: Debiaser
) -> tuple[np.ndarray, np.ndarray]:
    """Of each Pauli's estimate before readout. Both are unbiased."""
    moments = debiaser.moments
    others = np.maximum(moments.shots - 1, 1)
    if readout is None or not isinstance(data, PauliCounts):
        transfer = readout_transfer(readout, data.num_qubits)
        variances = moments.measured * (1 - moments.means**2) / others
        return debiaser.means, apply_local(np.linalg.inv(transfer) ** 2, variances)
    signs, settings = (
        unbiased_signs(readout, data.num_qubits),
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
