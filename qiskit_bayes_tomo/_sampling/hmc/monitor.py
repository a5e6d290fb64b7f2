"""The two quantities whose mixing decides when the default sampler stops."""

import numpy as np

from qiskit_bayes_tomo._states.ensemble import DENSE_QUBITS, Ensemble

MONITORED = ("largest_eigenvalue", "purity")
# Power iteration is quicker than LAPACK from this dimension.
_POWER_DIM, _POWER_STEPS, _POWER_RESIDUAL = 8, 7, 1e-6
# An eigenvalue whose square is this share of the purity must be the largest.
_DOMINANT_SHARE = 0.6


def monitored(factors: np.ndarray, responses: np.ndarray) -> np.ndarray:
    """`MONITORED`, along a last axis, for states that are stacked as in `Sweeps`."""
    draws = Ensemble(
        factors.reshape(-1, *factors.shape[-2:]), responses.reshape(-1, *responses.shape[-3:])
    )
    return _of_draws(draws).reshape(*factors.shape[:-2], len(MONITORED))


def _of_draws(draws: Ensemble) -> np.ndarray:
    if draws.num_qubits > DENSE_QUBITS:
        return np.array(
            [
                (draws.overlap(k, draws.principal_kets(k)[0], None), draws.purity(k, None))
                for k in range(len(draws))
            ]
        )
    return np.concatenate([_of_matrices(batch) for batch in draws.matrix_batches()])


def _of_matrices(states: np.ndarray) -> np.ndarray:
    """Power iteration gives a dominant eigenvalue to rounding error; the rest take LAPACK."""
    entries = states.view(float).reshape(len(states), -1)
    purity = np.einsum("ki,ki->k", entries, entries)
    if states.shape[1] < _POWER_DIM:
        return np.stack([np.linalg.eigvalsh(states)[:, -1], purity], axis=1)
    rows = np.einsum("kii->ki", states).real.argmax(axis=1)
    image = states[np.arange(len(states)), :, rows, None]
    for _ in range(_POWER_STEPS):
        vector = image / np.linalg.norm(image, axis=1, keepdims=True)
        image = states @ vector
    largest = np.linalg.norm(image, axis=(1, 2))
    residual = np.linalg.norm(image - largest[:, None, None] * vector, axis=(1, 2))
    unsure = (residual > _POWER_RESIDUAL) | (largest**2 < _DOMINANT_SHARE * purity)
    largest[unsure] = np.linalg.eigvalsh(states[unsure])[:, -1]
    return np.stack([largest, purity], axis=1)


def alignment(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The cosine between Y Y^H and Z Z^H, for stacks of factors."""

    def overlap(y: np.ndarray, z: np.ndarray) -> np.ndarray:
        return np.sum(np.abs(y @ z.conj().swapaxes(-1, -2)) ** 2, axis=(-1, -2))

    return overlap(first, second) / np.sqrt(overlap(first, first) * overlap(second, second))
