"""Density matrices: from a ket, from a spectrum, and the nearest to a Hermitian matrix."""

import numpy as np


def as_matrix(state: np.ndarray) -> np.ndarray:
    """The density matrix of a state that is a ket, or a matrix already."""
    return np.outer(state, state.conj()) if state.ndim == 1 else state


def project_to_simplex(values: np.ndarray, total: float | np.ndarray = 1.0) -> np.ndarray:
    """The nearest vector with non-negative entries that add up to `total`, or a stack of them."""
    sums = np.cumsum(np.sort(values)[..., ::-1], axis=-1)
    levels = (sums - total) / np.arange(1, values.shape[-1] + 1)
    return np.asarray(np.maximum(values - levels.max(axis=-1, keepdims=True), 0.0))


def from_spectrum(values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """V diag(values) V^H, or a stack of them."""
    if values.ndim == 1:  # A projected spectrum is mostly zeros, whose vectors can be left out.
        values, vectors = values[values != 0], vectors[:, values != 0]
    return np.asarray(vectors * values[..., None, :] @ vectors.conj().swapaxes(-1, -2))


def nearest_state(matrix: np.ndarray, delta: float = 0.0) -> np.ndarray:
    """In the Frobenius norm, among the density matrices with no eigenvalue below delta / d."""
    values, vectors = np.linalg.eigh(matrix)
    if delta < 1:
        values = project_to_simplex(values / (1 - delta))
    return from_spectrum((1 - delta) * values + delta / len(values), vectors)


def nearest_factor(matrix: np.ndarray) -> np.ndarray:
    """The factor of `nearest_state(matrix)`, as (d, d) with its largest column last."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * np.sqrt(project_to_simplex(values))).T)
