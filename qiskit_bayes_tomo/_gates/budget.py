"""The coherent and the incoherent part of an infidelity, as functionals of the Choi state J.

With F(V) = <V| J |V> the process fidelity to a unitary V, and U the target,

    incoherent = 1 - max_V F(V),    coherent = max_V F(V) - F(U).

The two add up to the infidelity, and the second is what a perfect calibration would gain. For small
errors they are the sum of the rates, and the sum of the squared angles over four.
"""

import math

import numpy as np

from qiskit_bayes_tomo._states.functionals import Functional, trace_product

# The power iteration stops after this many rounds, or once no amplitude moves by this much.
_MOST_ROUNDS, _TOLERANCE = 100, 1e-10


def nearest_unitaries(states: np.ndarray) -> np.ndarray:
    """The ket of the best V for each of a stack: a power iteration that stays among unitaries."""
    dim, images = math.isqrt(states.shape[-1]), np.linalg.eigh(states)[1][:, :, -1]
    kets = np.zeros_like(images)
    for _ in range(_MOST_ROUNDS):
        left, _, right = np.linalg.svd(images.reshape(-1, dim, dim))
        kets, before = (left @ right).reshape(len(states), -1) / math.sqrt(dim), kets
        if np.abs(kets - before).max() < _TOLERANCE:
            break
        images = (states @ kets[:, :, None])[:, :, 0]
    return kets


def incoherent_part(states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """1 - max_V F(V) and its gradient for a stack of Choi states. It is concave."""
    kets = nearest_unitaries(states)
    projectors = kets[:, :, None] * kets.conj()[:, None, :]
    return 1 - trace_product(projectors, states), -projectors


def coherent_part(target: np.ndarray) -> Functional:
    """max_V F(V) - F(U), which is convex. `target` is the ket of U's Choi state."""
    projector = np.outer(target, target.conj())

    def functional(states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, gradients = incoherent_part(states)
        return 1 - trace_product(projector, states) - values, -projector - gradients

    return functional
