"""Tables with an entry for each bitstring, in which bit q of the index belongs to qubit q."""

from collections.abc import Sequence

import numpy as np

from qiskit_bayes_tomo._states.pauli import apply_local, qubits_of

# From the probabilities of a qubit's two outcomes to the means of the identity and of its Pauli.
WALSH = np.array([[1.0, 1.0], [1.0, -1.0]])
# One pass with a 16 x 16 matrix is several times as quick as four passes with 2 x 2 ones.
_FUSED_QUBITS = 4


def bits_of(numbers: np.ndarray | int, count: int) -> np.ndarray:
    """The lowest `count` bits of each number, along a new last axis."""
    return np.asarray(np.asarray(numbers)[..., None] >> np.arange(count) & 1)


def walsh_hadamard(rows: np.ndarray) -> np.ndarray:
    """sum_k (-1)^(z . k) rows[..., k] for each mask z. Of probabilities, that is each parity."""
    return apply_local([WALSH] * qubits_of(rows.shape[-1]), rows)


def on_each_qubit(matrices: Sequence[np.ndarray] | np.ndarray, table: np.ndarray) -> np.ndarray:
    """`apply_local` for 2 x 2 matrices, each of which may differ between the rows of `table`."""
    fused = []
    for start in range(0, len(matrices), _FUSED_QUBITS):
        product = np.ones((1, 1))
        for matrix in matrices[start : start + _FUSED_QUBITS]:
            blocks = matrix[..., :, None, :, None] * product[..., None, :, None, :]
            product = blocks.reshape(*blocks.shape[:-4], 2 * product.shape[-1], -1)
        fused.append(product)
    return apply_local(fused, table)
