"""Choi states: matrices of trace one whose upper half, the input, is maximally mixed."""

import math

import numpy as np
from scipy.optimize import minimize

from qiskit_bayes_tomo._states.spectrum import from_spectrum

_PROJECTION_TOLERANCE, _PROJECTION_ITERATIONS = 1e-10, 500


def input_marginal(state: np.ndarray) -> np.ndarray:
    """The partial trace over the output."""
    dim = math.isqrt(len(state))
    return np.asarray(np.einsum("iojo->ij", state.reshape(dim, dim, dim, dim)))


def on_input(matrix: np.ndarray) -> np.ndarray:
    """With the identity on the output."""
    return np.kron(matrix, np.eye(len(matrix)))


def trace_preserving(state: np.ndarray) -> np.ndarray:
    """A positive matrix, with its input whitened to I / d. A Choi state stays as it is."""
    values, vectors = np.linalg.eigh(input_marginal(state))
    whitening = on_input(from_spectrum((len(values) * values) ** -0.5, vectors))
    return np.asarray(whitening @ state @ whitening)


def nearest_channel(matrix: np.ndarray) -> np.ndarray:
    """The Choi state nearest to a Hermitian matrix X, in the Frobenius norm.

    It is the positive part of X + L (x) I, for the multiplier L that minimises the dual function
    ||(X + L (x) I)_+||^2 / 2 - tr(L) / d.
    """
    dim = math.isqrt(len(matrix))

    def positive_part(packed: np.ndarray) -> np.ndarray:
        square = packed.reshape(dim, dim)
        multiplier = (square + square.T) / 2 + 0.5j * (square - square.T)
        values, vectors = np.linalg.eigh(matrix + on_input(multiplier))
        return from_spectrum(np.maximum(values, 0), vectors)

    def dual(packed: np.ndarray) -> tuple[float, np.ndarray]:
        state = positive_part(packed)
        excess = input_marginal(state) - np.eye(dim) / dim
        value = np.vdot(state, state).real / 2 - packed[:: dim + 1].sum() / dim
        return float(value), (excess.real + excess.imag).ravel()

    options = {"ftol": 0, "gtol": _PROJECTION_TOLERANCE, "maxiter": _PROJECTION_ITERATIONS}
    solution = minimize(dual, np.zeros(dim**2), jac=True, method="L-BFGS-B", options=options)
    return trace_preserving(positive_part(solution.x))
