"""The Pauli means of a ket, a few at a time, for registers too wide for all 4^n of them."""

from collections.abc import Sequence

import numpy as np

from qiskit_bayes_tomo._states.pauli import apply_local, qubits_of

# From the probabilities of a qubit's two outcomes to the means of the identity and of its Pauli.
WALSH = np.array([[1.0, 1.0], [1.0, -1.0]])
# One pass with a 16 x 16 matrix is several times as quick as four passes with 2 x 2 ones.
_FUSED_QUBITS = 4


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


def draw_paulis(
    ket: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Paulis P, each drawn with the chance <P>^2 / 2^n.

    The qubits on which P has X or Y are distributed as those on which two measurements of the ket
    in Z differ. Given those, the means of all 2^n choices of Z's are one Walsh transform.

    Returns:
        Their letters, as 0, 1, 2, 3 for I, Z, X, Y with qubit q in column q; and their means.
    """
    num_qubits, basis = qubits_of(len(ket)), np.arange(len(ket))
    flips = np.bitwise_xor(*rng.choice(len(ket), (2, count), p=np.abs(ket) ** 2))
    phases, means = np.zeros(count, dtype=np.intp), np.zeros(count)
    for flip in np.unique(flips):
        own = np.flatnonzero(flips == flip)
        transform = on_each_qubit([WALSH] * num_qubits, ket[basis ^ flip].conj() * ket)
        chances = np.abs(transform) ** 2
        phases[own] = rng.choice(len(ket), len(own), p=chances / chances.sum())
        means[own] = (1j ** np.bitwise_count(phases[own] & flip) * transform[phases[own]]).real
    z, x = (part[:, None] >> np.arange(num_qubits) & 1 for part in (phases, flips))
    return (z + 2 * x).astype(np.uint8), means
