"""Between a Hermitian matrix and its Pauli coefficients c_P = tr(matrix P), in O(n 4^n).

Base-4 digit q of a coefficient's index is 0, 1, 2, 3 for I, Z, X, Y on qubit q. Re + Im holds a
Hermitian matrix in real numbers: its symmetric part feeds the Paulis with an even number of Ys,
and its antisymmetric part the rest.
"""

from collections.abc import Iterable
from functools import cache

import numpy as np

PAULI_MATRICES = np.array([np.eye(2), np.diag([1, -1]), [[0, 1], [1, 0]], [[0, -1j], [1j, 0]]])
# Rows I, Z, X, Y (up to a phase); columns are the entries 00, 01, 10, 11 of a 2 x 2 matrix.
_ENTRIES_TO_PAULIS = np.array([[1.0, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0], [0, 1, -1, 0]])


def qubits_of(dim: int) -> int:
    return dim.bit_length() - 1


def apply_local(matrices: Iterable[np.ndarray], vector: np.ndarray) -> np.ndarray:
    """The Kronecker product of `matrices` times `vector`; the first acts on the lowest digit.

    Leading axes of `vector` are a batch, and each matrix may have them too.
    """
    batch = vector.shape[:-1]
    for matrix in matrices:
        vector = matrix @ vector.reshape(*batch, -1, matrix.shape[-1]).swapaxes(-1, -2)
    return vector.reshape(*batch, -1)


@cache
def entry_order(num_qubits: int) -> np.ndarray:
    """Flat matrix positions, ordered so that base-4 digit q is qubit q's row and column bit."""
    positions = np.arange(4**num_qubits, dtype=np.uint32).reshape([2] * 2 * num_qubits)
    return positions.transpose(np.arange(2 * num_qubits).reshape(2, -1).T.ravel()).ravel()


@cache
def phase_signs(num_qubits: int) -> np.ndarray:
    """What is left of each Pauli's phase i^(number of Ys) once Re + Im is taken."""
    num_ys = np.zeros(1, dtype=np.int8)
    for _ in range(num_qubits):
        num_ys = np.concatenate([num_ys, num_ys, num_ys, num_ys + 1])
    return np.array([1, -1, -1, 1], dtype=np.int8)[num_ys % 4]


def to_coefficients(matrix: np.ndarray, transfer: np.ndarray | None = None) -> np.ndarray:
    """tr(matrix P) for all 4^n Paulis, of a Hermitian matrix or a stack of them.

    `transfer` first applies each qubit's noise: (qubits, ..., 4, 4), shifting only along Z.
    """
    num_qubits = qubits_of(matrix.shape[-1])
    local = [_ENTRIES_TO_PAULIS] * num_qubits if transfer is None else transfer @ _ENTRIES_TO_PAULIS
    return apply_local(local, _pack(matrix)) * phase_signs(num_qubits)


def to_matrix(coefficients: np.ndarray) -> np.ndarray:
    """sum_P c_P P / d, the inverse of `to_coefficients`."""
    num_qubits = qubits_of(coefficients.shape[-1]) // 2
    signed = coefficients * phase_signs(num_qubits)
    return _unpack(apply_local([_ENTRIES_TO_PAULIS.T / 2] * num_qubits, signed))


def apply_noise(matrix: np.ndarray, transfer: np.ndarray) -> np.ndarray:
    """`to_matrix(to_coefficients(matrix, transfer))` in half the passes."""
    local = _ENTRIES_TO_PAULIS.T / 2 @ transfer @ _ENTRIES_TO_PAULIS
    return _unpack(apply_local(local, _pack(matrix)))


def _pack(matrix: np.ndarray) -> np.ndarray:
    packed = (matrix.real + matrix.imag).reshape(*matrix.shape[:-2], -1)
    return np.take(packed, entry_order(qubits_of(matrix.shape[-1])), axis=-1)


def _unpack(entries: np.ndarray) -> np.ndarray:
    num_qubits = qubits_of(entries.shape[-1]) // 2
    packed = np.empty(entries.shape)
    packed[..., entry_order(num_qubits)] = entries
    return from_packed(packed.reshape(*entries.shape[:-1], 2**num_qubits, -1))


def from_packed(packed: np.ndarray) -> np.ndarray:
    """The Hermitian matrices whose Re + Im is `packed`."""
    half, matrix = packed / 2, np.empty(packed.shape, dtype=complex)
    np.add(half, half.swapaxes(-1, -2), out=matrix.real)
    np.subtract(half, half.swapaxes(-1, -2), out=matrix.imag)
    return matrix
