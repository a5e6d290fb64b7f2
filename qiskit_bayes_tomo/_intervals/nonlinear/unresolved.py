"""States near the posterior's mean that the counts cannot tell from it, but that no draw visits.

The prior evens out the eigenvalues that are too small to resolve, and all of its draws agree on
that. A function such as the entropy depends on those eigenvalues, so it is also taken at the states
here. Below, d is the dimension, and v the variance of a typical coordinate of the state.
"""

import math

import numpy as np

from qiskit_bayes_tomo._states.spectrum import from_spectrum


def without_small_eigenvalues(mean: np.ndarray, least: float) -> np.ndarray:
    """The mean with its eigenvalues below `least` set to zero: the nearest edge of the states."""
    weights, kets = np.linalg.eigh(mean)
    weights *= weights > least
    return from_spectrum(weights / weights.sum(), kets)


def unresolved_pairs(mean: np.ndarray, variance: float, count: int) -> np.ndarray:
    """`count` random states on one side of the mean, and their mirror images on the other.

    The chi-square of d^2 coordinates has the standard deviation sqrt(2) d. So a change whose square
    is sqrt(2) v / d in every coordinate moves it by one deviation, and goes unnoticed. The change
    is written as sqrt(rho) E sqrt(rho), with E between -1 and 1, which keeps the state positive.
    """
    dim = len(mean)
    hidden = math.sqrt(2) * variance / dim
    weights, kets = np.linalg.eigh(mean)
    weights = np.maximum(weights, np.finfo(float).eps)
    scales = np.sqrt(np.minimum(hidden / np.outer(weights, weights), 1 / dim))
    sizes, directions = np.linalg.eigh(random_hermitian(count, dim) * scales)
    changes = from_spectrum(np.clip(sizes, -1, 1), kets * np.sqrt(weights) @ directions)
    traces = np.einsum("kii->k", changes).real[:, None, None]
    changes = (changes - traces * mean) / (1 + np.abs(traces))
    return np.concatenate([mean + changes, mean - changes])


def random_hermitian(count: int, dim: int) -> np.ndarray:
    """With entries of unit variance, and the same on every call."""
    entries = np.random.default_rng(0).normal(size=(count, dim, 2 * dim)).view(complex)
    return np.asarray(entries + entries.conj().swapaxes(1, 2)) / 2
