"""Drawing settings at random: among the 3^n Pauli settings, or along any axes."""

import numpy as np

from qiskit_bayes_tomo._data.labels import MAX_QUBITS, MAX_WIDTH, decode_labels
from qiskit_bayes_tomo._memory import require_memory
from qiskit_bayes_tomo._options import check_integer


def random_basis_indices(
    num_qubits: int, count: int, *, seed: int | np.random.Generator | None = None
) -> list[list[int]]:
    """`count` distinct settings, drawn uniformly, for `StateTomography(basis_indices=...)`.

    Random settings rarely see a coherence between distant bitstrings: a GHZ phase needs a setting
    without Z, and only (2/3)^n of them are. Add such settings to the list yourself. The error bars
    allow for that, and need not be told which ones were added.

    Args:
        num_qubits: The length of a setting.
        count: How many, up to 3^n.
        seed: The same seed gives the same settings.

    Returns:
        The settings. Entry [s][q] is 0, 1, 2 for Z, X, Y on qubit q.

    >>> sorted(random_basis_indices(1, 3))
    [[0], [1], [2]]
    """
    num_qubits = check_integer("num_qubits", num_qubits, low=1, high=MAX_QUBITS)
    count = check_integer("count", count, low=1, high=3**num_qubits)
    drawn = np.random.default_rng(seed).choice(3**num_qubits, count, replace=False)
    return list((drawn[:, None] // 3 ** np.arange(num_qubits) % 3).tolist())


def random_bases(
    num_qubits: int, count: int, *, seed: int | np.random.Generator | None = None
) -> list[str]:
    """The settings of `random_basis_indices` as labels.

    Args:
        num_qubits: The length of a setting.
        count: How many, up to 3^n.
        seed: The same seed gives the same settings.

    Returns:
        The labels, with qubit 0 rightmost.

    >>> sorted(random_bases(1, 3))
    ['X', 'Y', 'Z']
    """
    return decode_labels(np.array(random_basis_indices(num_qubits, count, seed=seed)))


def random_axes(
    num_qubits: int, count: int, *, seed: int | np.random.Generator | None = None
) -> np.ndarray:
    """`count` settings, with an independent axis for each qubit that is uniform on the sphere.

    Those are the axes that Haar-random one-qubit unitaries measure along.

    Args:
        num_qubits: The length of a setting.
        count: How many.
        seed: The same seed gives the same settings.

    Returns:
        Unit vectors (x, y, z) of shape (count, num_qubits, 3), for `LocalCounts.from_axes`.

    >>> random_axes(2, 50, seed=1).shape
    (50, 2, 3)
    """
    num_qubits = check_integer("num_qubits", num_qubits, low=1, high=MAX_WIDTH)
    count = check_integer("count", count, low=1)
    require_memory(64.0 * count * num_qubits, job=f"{count} settings", advice="Draw fewer.")
    vectors = np.random.default_rng(seed).standard_normal((count, num_qubits, 3))
    return np.asarray(vectors / np.linalg.norm(vectors, axis=2, keepdims=True))
