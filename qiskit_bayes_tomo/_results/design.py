"""Whether incomplete settings are a fair sample of all of them.

Settings that were drawn at random cannot hide much, since the state was not chosen to evade them:
what they show of the fit's error holds for the rest too. Settings that were chosen can hide
anything that positivity allows. So can random ones, if the state's coherence lies in so few
settings that the sample missed them, as that of a GHZ state can.
"""

import numpy as np

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.expectations import Data, pauli_indices

_FEWEST_SETTINGS = 20
# Of the nine pairs of axes on two qubits. A qubit that lacks an axis leaves six at most.
_FEWEST_AXIS_PAIRS = 7
_MOST_DEVIATIONS = 4
# An observable is overlooked if the sample holds less than this much of its due part of it.
SMALL_SHARE = 0.1
# An overlooked coherence matters between eigenvectors of at least this weight.
LARGE_EIGENVALUE = 0.05
# Noise that the prior does not describe leaves the fit closer to the truth than this, squared.
_FAR = 0.01


def is_fair_sample(data: Data) -> bool:
    """Whether the settings are many, and as varied as random ones."""
    if isinstance(data, PauliCounts):
        letters = data.basis_indices + 1
    else:
        letters = np.unique(pauli_indices(data))[:, None] // 4 ** np.arange(data.num_qubits) % 4
        # A random Pauli acts on three qubits in four; a list of the short ones does not.
        if 3 / 4 - np.mean(letters > 0) > _MOST_DEVIATIONS * np.sqrt(3 / 16 / letters.size):
            return False
    axes = (letters[:, :, None] == np.arange(1, 4)).astype(float)
    met = np.count_nonzero(np.einsum("spa,sqb->pqab", axes, axes), axis=(2, 3))
    pairs = np.triu_indices(data.num_qubits, 1)
    return len(letters) >= _FEWEST_SETTINGS and bool(np.all(met[pairs] >= _FEWEST_AXIS_PAIRS))


def overlooks(gram: np.ndarray) -> bool:
    """From orthonormal observables' products as the sample sees them: whether it misses a sum."""
    return bool(np.linalg.eigvalsh(gram)[0] < SMALL_SHARE)


def contradicts(squared_distance: float, error: float) -> bool:
    """Whether the counts put the truth far from the fit, as when the chains missed a mode."""
    return squared_distance - _MOST_DEVIATIONS * error > _FAR


def unsampled_share(data: Data) -> float:
    """The share of all settings that were left out."""
    if isinstance(data, PauliCounts):
        return float(1 - len(data.bases) / 3**data.num_qubits)
    return float(1 - np.count_nonzero(np.unique(pauli_indices(data))) / (4**data.num_qubits - 1))


def pauli_lengths(num_qubits: int) -> np.ndarray:
    """On how many qubits each of the 4^n Paulis acts, which sets its chance of being measured."""
    lengths = np.zeros(1, dtype=np.int8)
    for _ in range(num_qubits):
        lengths = np.concatenate([lengths, *[lengths + 1] * 3])
    return lengths
