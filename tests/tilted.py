"""Dense twins of the measurements on tilted axes, built from each outcome's operator."""

import itertools
from functools import reduce

import numpy as np

from qiskit_bayes_tomo._data.local_process_counts import process_of_run
from qiskit_bayes_tomo._data.run import Run
from qiskit_bayes_tomo._data.tally import DenseTally
from tests.reference import PAULI

SIGMA = np.array([PAULI[letter] for letter in "XYZ"])
TETRAHEDRON = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / np.sqrt(3)
# Independent, but neither orthogonal nor along a Pauli.
THREE_AXES = np.array([[0.28, 0, 0.96], [0.8, 0.36, -0.48], [-0.36, 0.8, 0.48]])


def state_of(vector):
    return (np.eye(2) + np.tensordot(vector, SIGMA, 1)) / 2


def grid(vectors, num_qubits):
    return np.array(list(itertools.product(vectors, repeat=num_qubits)))


def operators(setting, errors=None):
    """The d effects of one setting of Bloch vectors, with each qubit's P(1|0) and P(0|1)."""
    local = []
    for qubit, axis in enumerate(setting):
        up, down = (0, 0) if errors is None else errors[qubit]
        zero = (1 - up) * state_of(axis) + down * state_of(-axis)
        local.append([zero, np.eye(2) - zero])
    return np.array([reduce(np.kron, choice) for choice in itertools.product(*local[::-1])])


def probabilities(state, axes, errors=None):
    return np.array([np.einsum("oij,ji->o", operators(own, errors), state).real for own in axes])


def process_probabilities(choi, prepared, axes, errors=None):
    """For a Choi matrix of trace d, and each circuit's Bloch vectors."""
    dim = 2 ** axes.shape[1]
    inputs = [reduce(np.kron, map(state_of, own[::-1])) for own in prepared]
    outputs = np.einsum("cij,iajb->cab", inputs, np.reshape(choi, [dim] * 4))
    return np.array(
        [probabilities(*own, errors)[0] for own in zip(outputs, axes[:, None], strict=True)]
    )


def circuits(states, axes, num_qubits):
    """Every preparation with every setting."""
    prepared, measured = grid(states, num_qubits), grid(axes, num_qubits)
    return np.repeat(prepared, len(measured), axis=0), np.tile(measured, (len(prepared), 1, 1))


def process_counts(prepared, axes, table):
    means, effects = (
        np.insert(v[..., [2, 0, 1]], 0, k, axis=2) for v, k in [(prepared, 1), (axes, 0)]
    )
    return process_of_run(means, effects, Run(DenseTally(table)))
