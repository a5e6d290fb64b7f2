"""Outcome probabilities of states that are kept as factors, without a d x d matrix."""

import numpy as np

from qiskit_bayes_tomo._data.effects import unitaries_of
from qiskit_bayes_tomo._states.ensemble import Ensemble
from qiskit_bayes_tomo._states.pauli import apply_local
from qiskit_bayes_tomo._states.response import assignment_matrices

# A few settings are taken at a time, to stay in the cache.
_CHUNK_ENTRIES = 2**17


def mean_probabilities(states: Ensemble, axes: np.ndarray) -> np.ndarray:
    """Those of the ensemble's mean before readout, of shape (S, d).

    `axes` has each setting's unit vector (z, x, y) on each qubit.
    """
    step, draws = max(1, _CHUNK_ENTRIES >> states.num_qubits), range(len(states))
    chunks = [axes[start : start + step] for start in range(0, len(axes), step)]
    return np.concatenate(
        [np.mean([_probabilities(states, k, chunk) for k in draws], axis=0) for chunk in chunks]
    )


def _probabilities(states: Ensemble, draw: int, axes: np.ndarray) -> np.ndarray:
    """The noise turns each axis, and flips the bit that is measured along the turned one."""
    scales, shifts = np.moveaxis(states.responses[draw], 2, 0)
    turned, dim = (axes * scales).swapaxes(0, 1), 2**states.num_qubits
    gates, ideal = unitaries_of(turned), np.full((len(axes), dim), states.floor(draw) / dim)
    for ket in states.factors[draw]:
        ideal += np.abs(apply_local(gates, np.broadcast_to(ket, ideal.shape))) ** 2
    pairs = np.stack([np.linalg.norm(turned, axis=2), np.sum(axes * shifts, axis=2).T], axis=2)
    return apply_local(assignment_matrices(pairs), ideal)
