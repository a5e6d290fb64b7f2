"""Convex and concave functions of a state, each with its gradient.

A functional maps a stack of matrices (k, d, d) to their values (k,) and gradients (k, d, d), such
that a change of rho changes the value by tr(gradient change).
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import entr

from qiskit_bayes_tomo._states.pauli import qubits_of
from qiskit_bayes_tomo._states.spectrum import from_spectrum

Functional = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
# Eigenvalues below this are rounding error, which must not reach a logarithm or a denominator.
_ROUNDING = 1e-14
_SPIN_FLIP = np.fliplr(np.diag([-1.0, 1.0, 1.0, -1.0]))


def trace_product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """tr(first second) of Hermitian matrices, or of stacks of them."""
    return np.asarray(np.einsum("...ij,...ij->...", first.conj(), second).real)


def linear(observable: np.ndarray) -> Functional:
    return lambda states: (
        trace_product(observable, states),
        np.broadcast_to(observable, states.shape),
    )


def purity(states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return trace_product(states, states), 2 * states


def entropy(states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Von Neumann's, in bits."""
    values, vectors = np.linalg.eigh(states)
    slopes = -np.log2(np.e * np.maximum(values, _ROUNDING))
    return entr(np.maximum(values, 0)).sum(axis=1) / np.log(2), from_spectrum(slopes, vectors)


def signed_negativity(qubits: Sequence[int]) -> Functional:
    """The negativity, continued below zero as minus the partial transpose's least eigenvalue.

    That keeps it convex, and gives it a slope, and so an error, among the separable states.
    """

    def functional(states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, vectors = np.linalg.eigh(_partial_transpose(states, qubits))
        slopes = -(values < 0).astype(float)
        slopes[:, 0] = -1
        gradients = _partial_transpose(from_spectrum(slopes, vectors), qubits)
        return np.sum(slopes * values, axis=1), gradients

    return functional


def signed_concurrence(states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Wootters' s1 - s2 - s3 - s4, without the cut at zero.

    With rho = L L^H, the s are the singular values of L^T (Y x Y) L. For a right singular
    vector v and a = L^-H v, ds = s a^H d(rho) a.
    """
    values, vectors = np.linalg.eigh(states)
    roots = np.sqrt(np.maximum(values, _ROUNDING))[:, None, :]
    factors = vectors * roots
    _, singular, bras = np.linalg.svd(factors.swapaxes(1, 2) @ _SPIN_FLIP @ factors)
    signed = singular * [1, -1, -1, -1]
    return signed.sum(axis=1), from_spectrum(signed, vectors / roots @ _adjoint(bras))


def fidelity_to(target: np.ndarray) -> Functional:
    """Qiskit's `state_fidelity` to a density matrix R R^H: the square of tr sqrt(R^H rho R)."""
    weights, kets = np.linalg.eigh(target)
    root = kets[:, weights > _ROUNDING] * np.sqrt(weights[weights > _ROUNDING])

    def functional(states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, vectors = np.linalg.eigh(_adjoint(root) @ states @ root)
        amplitude = np.sqrt(np.maximum(values, 0)).sum(axis=1)
        slopes = amplitude[:, None] / np.sqrt(np.maximum(values, _ROUNDING))
        return amplitude**2, from_spectrum(slopes, root @ vectors)

    return functional


def _partial_transpose(states: np.ndarray, qubits: Sequence[int]) -> np.ndarray:
    num_qubits = qubits_of(states.shape[-1])
    tensor = states.reshape(len(states), *[2] * 2 * num_qubits)
    for qubit in qubits:
        tensor = tensor.swapaxes(num_qubits - qubit, 2 * num_qubits - qubit)
    return tensor.reshape(states.shape)


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)
