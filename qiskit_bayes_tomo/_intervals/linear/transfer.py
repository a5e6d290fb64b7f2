"""The Pauli transfer matrix R[Q, P] = tr(Q E(P)) / d, and the unitarity that follows from it."""

import math

import numpy as np

from qiskit_bayes_tomo._intervals.channel_evidence import ChannelEvidence
from qiskit_bayes_tomo._intervals.estimate import PROBABILITY, Estimate, from_span
from qiskit_bayes_tomo._states.pauli import apply_local, qubits_of, to_coefficients, to_matrix

# From the order I, Z, X, Y to Qiskit's I, X, Y, Z.
_REORDER = np.eye(4)[[0, 2, 3, 1]]
_TRANSPOSE = np.diag([1.0, 1.0, 1.0, -1.0])
_NEGLIGIBLE = 1e-9


def as_ptm(coefficients: np.ndarray, *, signed: bool = True) -> np.ndarray:
    """From a Choi state's coefficients c[P, Q]; not `signed` for their errors."""
    n = qubits_of(coefficients.size) // 4
    inputs = _REORDER @ _TRANSPOSE if signed else _REORDER
    return apply_local([_REORDER] * n + [inputs] * n, coefficients.ravel()).reshape(4**n, -1).T


def debiased_ptm(evidence: ChannelEvidence) -> tuple[np.ndarray, np.ndarray]:
    """Linear inversion's elements and their standard errors.

    What the circuits leave open of an element comes from the fit, and its error is then NaN.
    """
    debiaser, design = evidence.debiaser, evidence.design
    variances = evidence.inflation * debiaser.element_variances(cautious=True)
    variances += debiaser.calibration_variances
    shares = np.zeros_like(variances)
    shares[:, 0] = 1.0
    for columns, _, axes in design.regressions:
        shares[:, columns] = axes**2 @ (design.variances[:, columns] > 0)
    measured = as_ptm(shares, signed=False) > 1 - _NEGLIGIBLE
    elements = np.where(measured, as_ptm(debiaser.means), as_ptm(evidence.fitted))
    return elements, np.where(measured, np.sqrt(as_ptm(variances, signed=False)), math.nan)


def unitarity(states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The `Functional` of Choi states: the squares of R's unital block, over d^2 - 1."""
    size = states.shape[-1]
    block = _unital(to_coefficients(states).reshape(-1, size, size)).reshape(len(states), -1)
    return np.sum(block**2, axis=1) / (size - 1), to_matrix(2 * size / (size - 1) * block)


def unitarity_from_counts(evidence: ChannelEvidence) -> Estimate:
    """From complete data without a posterior: each element's square, less its variance."""
    debiaser, inflation = evidence.debiaser, evidence.inflation
    count, block = len(debiaser.means) - 1, _unital(debiaser.means)
    variances = _unital(inflation * debiaser.element_variances(cautious=False))
    value = np.sum(block**2 - variances - _unital(debiaser.calibration_variances)) / count
    # The error has a linear and a quadratic part. Taking the slope from the data, rather than from
    # the truth, adds the quadratic part twice over to the linear one. The elements' correlations
    # are left out of what is taken back, which errs on the wide side.
    linear = debiaser.estimate(2 * block / count, flat=True).debiased(inflation).variance
    quadratic = 2 * np.sum(variances**2) / count**2
    variance = max(linear - quadratic, linear / 2, quadratic)
    return from_span((value, value), math.sqrt(variance), PROBABILITY)


def _unital(coefficients: np.ndarray) -> np.ndarray:
    block = coefficients.copy()
    block[..., 0, :] = block[..., :, 0] = 0
    return block
