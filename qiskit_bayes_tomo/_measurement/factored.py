"""Outcome probabilities of states that are kept as factors, without a d x d matrix."""

import numpy as np

from qiskit_bayes_tomo._data.effects import unitaries_of
from qiskit_bayes_tomo._memory import CACHE_CELLS, row_chunks
from qiskit_bayes_tomo._states.ensemble import Ensemble
from qiskit_bayes_tomo._states.pauli import apply_local
from qiskit_bayes_tomo._states.response import assignment_matrices


def mean_probabilities(states: Ensemble, axes: np.ndarray) -> np.ndarray:
    """The outcome probabilities of the ensemble's mean, before readout, as (settings, d).

    `axes` has each setting's unit vector (z, x, y) on each qubit.
    """
    draws = range(len(states))
    chunks = [axes[rows] for rows in row_chunks(len(axes), 2**states.num_qubits, CACHE_CELLS)]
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
