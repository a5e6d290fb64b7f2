"""The Pauli means of a ket, a few at a time, for registers too wide for all 4^n of them."""

import numpy as np

from qiskit_bayes_tomo._states.bitstrings import WALSH, bits_of, on_each_qubit
from qiskit_bayes_tomo._states.pauli import qubits_of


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
    z, x = bits_of(phases, num_qubits), bits_of(flips, num_qubits)
    return (z + 2 * x).astype(np.uint8), means
