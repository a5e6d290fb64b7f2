"""The generator of a gate's error, and the angles and rates that it is made of.

A gate G with the ideal unitary U has the error generator L = log(G U^-1), which acts after it:

    L(rho) = -i sum_P (theta_P / 2) [P, rho] + sum_PQ c_PQ (P rho Q - {Q P, rho} / 2).

P and Q run over the Paulis but the identity. theta_P is the angle of the rotation
exp(-i theta_P P / 2), and c_PP is the rate of flips by P. The matrix of rates c is positive if the
noise is physical. See Blume-Kohout et al., "A taxonomy of small Markovian errors".

Every map here is a Pauli transfer matrix, in Qiskit's order. Leading axes of an array are a batch.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
from qiskit.quantum_info import pauli_basis

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._intervals.linear.transfer_matrix import as_ptm
from qiskit_bayes_tomo._states.pauli import from_packed, qubits_of, to_coefficients, to_matrix

# The logarithm's quadrature aims at an error of exp(-this).
_LOG_PRECISION = 30.0
# Enough for a rotation of 2.99 rad, or for a Bloch vector that shrinks 700 times.
_MOST_NODES = 200


def transfer_matrix(choi: np.ndarray) -> np.ndarray:
    """The Pauli transfer matrix of a Choi state, or of any Hermitian matrix of its shape."""
    places, signs = _layout(choi.shape[-1])
    return np.asarray(to_coefficients(choi)[..., places] * signs)


def choi_state(transfer: np.ndarray) -> np.ndarray:
    """The inverse of `transfer_matrix`."""
    places, signs = _layout(transfer.shape[-1])
    coefficients = np.empty((*transfer.shape[:-2], places.size))
    coefficients[..., places] = transfer * signs
    return to_matrix(coefficients)


def unitary_transfer(ket: np.ndarray) -> np.ndarray:
    """The transfer matrix of a unitary, from the ket of its Choi state."""
    return transfer_matrix(_outer(ket, ket))


def unitary_of(ket: np.ndarray) -> np.ndarray:
    """The unitary itself, from the ket of its Choi state."""
    dim = math.isqrt(len(ket))
    return np.asarray(math.sqrt(dim) * ket.reshape(dim, dim).T)


def qubits_of_map(transfer: np.ndarray) -> int:
    return qubits_of(transfer.shape[-1]) // 2


def pauli_labels(num_qubits: int) -> list[str]:
    return list(pauli_basis(num_qubits).to_labels()[1:])


def rotation_generator(axis: np.ndarray) -> np.ndarray:
    """The map -i [axis, rho] / 2."""
    product = _outer(_ket(axis), _ket(np.eye(axis.shape[-1])))
    return transfer_matrix(-0.5j * (product - product.conj().swapaxes(-1, -2)))


def angle_weights(pauli: np.ndarray) -> np.ndarray:
    """The w for which theta_P = sum(w * L)."""
    return np.asarray(2 * rotation_generator(pauli) / pauli.shape[-1] ** 2)


def rate_weights(pauli: np.ndarray) -> np.ndarray:
    """The w for which c_PP = sum(w * L). P may be any traceless matrix of a Pauli's norm."""
    return np.asarray(unitary_transfer(_ket(pauli)) / pauli.shape[-1] ** 2)


@cache
def paulis(num_qubits: int) -> np.ndarray:
    """The matrices of all Paulis but the identity."""
    return np.asarray(pauli_basis(num_qubits).to_matrix(array=True)[1:])


@cache
def rotation_generators(num_qubits: int) -> np.ndarray:
    """dL / d theta_P, for each P."""
    return rotation_generator(paulis(num_qubits))


@cache
def dissipators(num_qubits: int) -> np.ndarray:
    """dL / dc, for each entry of Re c + Im c. That sum holds a Hermitian c in real numbers."""
    matrices = paulis(num_qubits)
    count, kets = len(matrices), _ket(matrices)
    rates = from_packed(np.eye(count**2).reshape(-1, count, count))
    losses = np.tensordot(rates, matrices[None] @ matrices[:, None], 2)
    half = _outer(_ket(losses), _ket(np.eye(2**num_qubits))) / 2
    return transfer_matrix(kets.T @ rates @ kets.conj() - half - half.conj().swapaxes(1, 2))


def error_generator(gate: np.ndarray, ideal: np.ndarray) -> np.ndarray:
    """L = log E, as the integral of (E - 1) (1 + t (E - 1))^-1 over t from 0 to 1.

    Unlike a formula in eigenvectors, this holds where eigenvalues coincide, as a good gate's do.
    """
    error = gate @ ideal.T
    integral = sum(weight * resolvent for weight, resolvent in _resolvents(error))
    return np.asarray((error - np.eye(len(ideal))) @ integral)


def gradients(gate: np.ndarray, ideal: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """From weights w to the gradient of sum(w * L) in the transfer matrix of this one gate."""
    terms = [(share, resolvent.T) for share, resolvent in _resolvents(gate @ ideal.T)]
    return lambda weights: sum(share * r @ weights @ r for share, r in terms) @ ideal


def has_generator(gate: np.ndarray, ideal: np.ndarray) -> bool:
    return _nodes_needed(gate @ ideal.T) <= _MOST_NODES


def require_generator(gate: np.ndarray, ideal: np.ndarray) -> None:
    if not has_generator(gate, ideal):
        raise DataError(
            "the channel is too far from this target to have an error generator: it differs by "
            "about half a turn, or it loses some coherence altogether. Check the target; "
            "error_budget and process_fidelity take any channel"
        )


def quadrature(count: int) -> Iterator[tuple[float, float]]:
    """Gauss and Legendre's nodes between 0 and 1, each with its weight."""
    nodes, weights = _legendre(count)
    return zip((nodes + 1) / 2, weights / 2, strict=True)


_legendre = cache(np.polynomial.legendre.leggauss)


def _resolvents(error: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
    identity = np.eye(error.shape[-1])
    for node, weight in quadrature(min(_nodes_needed(error), _MOST_NODES)):
        yield weight, np.linalg.inv(identity + node * (error - identity))


def _nodes_needed(error: np.ndarray) -> int:
    """With n nodes, the error for an eigenvalue s^2 falls as |(1 - s) / (1 + s)|^(2 n)."""
    roots = np.sqrt(np.linalg.eigvals(error).astype(complex))
    ratio = np.clip(np.abs((1 - roots) / (1 + roots)).max(), 1e-3, 1 - 1e-9)
    return math.ceil(-_LOG_PRECISION / (2 * math.log(ratio)))


@cache
def _layout(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Which Pauli coefficient of the Choi state each element is, and with which sign."""
    signed = np.rint(as_ptm(np.arange(1.0, size**2 + 1))).astype(int)
    return np.abs(signed) - 1, np.sign(signed)


def _ket(operator: np.ndarray) -> np.ndarray:
    """The ket |A> of an operator, such that the map A rho B^H has the Choi state |A><B|."""
    dim = operator.shape[-1]
    return np.asarray(operator.swapaxes(-1, -2).reshape(*operator.shape[:-2], -1) / dim**0.5)


def _outer(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.asarray(left[..., :, None] * right.conj()[..., None, :])
