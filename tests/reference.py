"""Slow, obvious twins of the measurement code, built from dense matrices."""

import itertools
from functools import reduce

import numpy as np

PAULI = {
    "I": np.eye(2),
    "Z": np.diag([1.0, -1.0]),
    "X": np.array([[0, 1.0], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
}


def all_labels(num_qubits, letters="XYZ"):
    """Labels with qubit 0 rightmost; "IZXY" gives the order of the Pauli coefficients."""
    return ["".join(label) for label in itertools.product(letters, repeat=num_qubits)]


def pauli(label):
    return reduce(np.kron, [PAULI[letter] for letter in label])


def effects(label, response=None):
    """The d measurement operators of a setting, each qubit seen through its (scale, shift)."""
    local = []
    for qubit, letter in reversed(list(enumerate(reversed(label)))):
        scale, shift = (1, 0) if response is None else response[qubit, "ZXY".index(letter)]
        seen = scale * PAULI[letter] + shift * np.eye(2)
        local.append([(np.eye(2) + seen) / 2, (np.eye(2) - seen) / 2])
    return np.array([reduce(np.kron, choice) for choice in itertools.product(*local)])


def probabilities(state, labels, response=None):
    return np.array([np.einsum("oij,ji->o", effects(s, response), state).real for s in labels])


def random_factor(rng, rank, dim, trace=1.0):
    factor = rng.normal(size=(rank, dim)) + 1j * rng.normal(size=(rank, dim))
    return factor * np.sqrt(trace) / np.linalg.norm(factor)


def factor_state(factor):
    """The factor's state with white noise filling the trace up to one."""
    state = factor.T @ factor.conj()
    return state + (1 - np.trace(state).real) * np.eye(len(state)) / len(state)


def random_response(rng, num_qubits):
    scales = rng.uniform(0.7, 0.9, (num_qubits, 3))
    return np.stack([scales, rng.uniform(-0.05, 0.05, (num_qubits, 3))], axis=-1)


def inverted(counts):
    """Linear inversion by a dense least-squares solve, weighted by shots."""
    roots = np.sqrt(counts.shots)[:, None]
    design = np.array([effects(label).conj() for label in counts.bases]) * roots[..., None, None]
    dim = design.shape[-1]
    frequencies = counts.counts / counts.shots[:, None] * roots
    solution = np.linalg.lstsq(design.reshape(-1, dim**2), frequencies.ravel(), rcond=None)[0]
    return solution.reshape(dim, dim)


def squared_error(estimate, state):
    return np.linalg.norm(np.asarray(estimate) - np.asarray(state)) ** 2


def weighted_mean(values, log_weights):
    """The importance-sampling mean along the first axis, and its effective sample size."""
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    return np.tensordot(weights, values, 1), 1 / np.sum(weights**2)
