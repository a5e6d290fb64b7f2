"""The two quantities whose mixing decides when the default sampler stops."""

import numpy as np

from qiskit_bayes_tomo._measurement.ensemble import DENSE_QUBITS, Ensemble
from qiskit_bayes_tomo._measurement.pauli import to_matrix

MONITORED = ("largest_eigenvalue", "purity")


def monitored(draws: Ensemble) -> np.ndarray:
    if draws.num_qubits > DENSE_QUBITS:
        return np.array(
            [
                (draws.overlap(k, draws.principal_kets(k)[0], None), draws.purity(k, None))
                for k in range(len(draws))
            ]
        )
    rows = []
    for batch in draws.coefficient_batches():
        largest = np.linalg.eigvalsh(to_matrix(batch))[:, -1]
        rows.append(np.stack([largest, np.sum(batch**2, axis=1) / 2**draws.num_qubits], axis=1))
    return np.concatenate(rows)


def alignment(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The cosine between Y Y^H and Z Z^H, for stacks of factors."""

    def overlap(y: np.ndarray, z: np.ndarray) -> np.ndarray:
        return np.sum(np.abs(y @ z.conj().swapaxes(-1, -2)) ** 2, axis=(-1, -2))

    return overlap(first, second) / np.sqrt(overlap(first, first) * overlap(second, second))
