"""Outcome probabilities of states that are kept as factors, without a d x d matrix."""

import numpy as np

from qiskit_bayes_tomo._measurement.kernels.per_setting import ket_probabilities
from qiskit_bayes_tomo._states.ensemble import Ensemble
from qiskit_bayes_tomo._states.pauli import apply_local
from qiskit_bayes_tomo._states.response import assignment_matrices

# A few settings are taken at a time, to stay in the cache.
_CHUNK_ENTRIES = 2**17


def mean_probabilities(states: Ensemble, axes: np.ndarray) -> np.ndarray:
    """Those of the ensemble's mean in the settings `axes`, before readout; of shape (S, d)."""
    step, draws = max(1, _CHUNK_ENTRIES >> states.num_qubits), range(len(states))
    chunks = [axes[start : start + step] for start in range(0, len(axes), step)]
    return np.concatenate(
        [np.mean([_probabilities(states, k, chunk) for k in draws], axis=0) for chunk in chunks]
    )


def _probabilities(states: Ensemble, draw: int, axes: np.ndarray) -> np.ndarray:
    ideal = sum(ket_probabilities(ket, axes) for ket in states.factors[draw])
    pairs = states.responses[draw][np.arange(states.num_qubits)[:, None], axes.T]
    floor = np.full((len(axes), 1), states.floor(draw) / 2**states.num_qubits)
    return apply_local(assignment_matrices(pairs), ideal + floor)
