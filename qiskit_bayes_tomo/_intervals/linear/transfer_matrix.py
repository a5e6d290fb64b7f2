"""The Pauli transfer matrix R[Q, P] = tr(Q E(P)) / d of a channel E, and its unitarity.

R holds the coefficients c[P, Q] of the Choi state, transposed and with the other sign for each Y in
the input P. The unitarity is sum_{P, Q != I} R[Q, P]^2 / (d^2 - 1), from Wallman et al.,
"Estimating the coherence of noise".
"""

import math

import numpy as np

from qiskit_bayes_tomo._measurement.base import Measurement
from qiskit_bayes_tomo._states.pauli import apply_local, qubits_of, to_coefficients, to_matrix

# From the order I, Z, X, Y to Qiskit's I, X, Y, Z.
_REORDER = np.eye(4)[[0, 2, 3, 1]]
_TRANSPOSE = np.diag([1.0, 1.0, 1.0, -1.0])


def as_ptm(coefficients: np.ndarray, *, signed: bool = True) -> np.ndarray:
    """R from a Choi state's coefficients. Variances and masks are reordered, but not `signed`."""
    n = qubits_of(coefficients.size) // 4
    inputs = _REORDER @ _TRANSPOSE if signed else _REORDER
    return apply_local([_REORDER] * n + [inputs] * n, coefficients.ravel()).reshape(4**n, -1).T


def debiased_ptm(
    measurement: Measurement, fitted: np.ndarray, dispersion: float
) -> tuple[np.ndarray, np.ndarray]:
    """Linear inversion's elements and their standard errors.

    An element that the circuits do not determine comes from `fitted`, and its error is NaN.
    """
    means, _, cautious, known = measurement.coefficient_variances()
    variances = dispersion * cautious + sum(step**2 for step in measurement.calibration_changes())
    measured = as_ptm(known.astype(float), signed=False) > 0
    elements = np.where(measured, as_ptm(means), as_ptm(fitted))
    return elements, np.where(measured, np.sqrt(as_ptm(variances, signed=False)), math.nan)


def unitarity_weights(size: int) -> np.ndarray:
    """w for which the unitarity is sum(w c^2), on a Choi state of dimension `size` = d^2."""
    acting = np.arange(size) > 0
    return np.outer(acting, acting).ravel() / (size - 1)


def unitarity(states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The unitarity as a `Functional` of Choi states."""
    size, coefficients = states.shape[-1], to_coefficients(states)
    weighted = unitarity_weights(size) * coefficients
    return np.sum(weighted * coefficients, axis=1), to_matrix(2 * size * weighted)
