"""Local noise and readout error, in the one form that both take.

A response has shape (n, 3, 2). Entry [q, axis] is (scale, shift): the mean of Z, X or Y on qubit
q becomes scale * mean + shift. Followed by (I +- P) / 2, it is that qubit's 6 x 4 measurement
matrix. Equally, it flips the qubit's measured bit, so it needs no density matrix.
"""

import numpy as np

from qiskit_bayes_tomo._data.readout import ReadoutModel


def readout_response(readout: ReadoutModel | None, num_qubits: int) -> np.ndarray:
    return response_of_errors(np.zeros((num_qubits, 2)) if readout is None else readout.errors)


def response_of_errors(errors: np.ndarray) -> np.ndarray:
    """From each qubit's P(1|0) and P(0|1)."""
    pair = np.stack([1 - errors.sum(axis=1), errors[:, 1] - errors[:, 0]], axis=1)
    return np.repeat(pair[:, None, :], 3, axis=1)


def transfer_matrices(response: np.ndarray) -> np.ndarray:
    """Each qubit's 4 x 4 matrix on the coefficients of (I, Z, X, Y)."""
    matrices = np.zeros((*response.shape[:-2], 4, 4))
    matrices[..., 0, 0] = 1
    matrices[..., [1, 2, 3], [1, 2, 3]] = response[..., 0]
    matrices[..., 1:, 0] = response[..., 1]
    return matrices


def assignment_matrices(pairs: np.ndarray) -> np.ndarray:
    """The 2 x 2 matrices on a measured bit's probabilities, from (..., 2) of (scale, shift)."""
    scale, shift = pairs[..., 0, None, None], pairs[..., 1, None, None]
    return np.asarray(1 + scale * np.array([[1, -1], [-1, 1]]) + shift * np.array([[1], [-1]])) / 2
