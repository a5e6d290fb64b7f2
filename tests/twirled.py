"""Simulated counts of twirled jobs, from dense matrices: quicker than a sampler, and independent.

Gate twirling turns a coherent error exp(-i theta G / 2) into one with a random sign in each
randomisation. Measurement twirling swaps each qubit's two readout errors at random.
"""

import itertools
from functools import reduce

import numpy as np
from qiskit.quantum_info import DensityMatrix, Pauli
from scipy.linalg import expm

from qiskit_bayes_tomo._io.jobs.run_notes import NOTE

_TURNS = [np.eye(2), np.array([[1, 1], [1, -1]]) / 2**0.5, np.array([[1, -1j], [1, 1j]]) / 2**0.5]


def _branches(state, generator, angle):
    turns = (expm(-0.5j * sign * angle * Pauli(generator).to_matrix()) for sign in (1, -1))
    return np.array([turn @ DensityMatrix(state).data @ turn.conj().T for turn in turns])


def mean_state(state, generator, angle):
    return DensityMatrix(_branches(state, generator, angle).mean(axis=0))


def records(state, rng, *, generator, angle, errors=None, shots=128, randomisations=32, **labels):
    """One for each setting, as an `ExperimentData` holds them, with `shots` a randomisation."""
    n, branches, found = len(generator), _branches(state, generator, angle), []
    twirling = "gates" if errors is None else "measurements"
    note = {"qubits": list(range(n)), "twirling": twirling, "randomisations": randomisations}
    names = np.array([format(k, f"0{n}b") for k in range(2**n)])
    for axes in itertools.product(range(3), repeat=n):
        turn = reduce(np.kron, [_TURNS[axis] for axis in reversed(axes)])
        ideal = np.einsum("oi,kij,oj->ko", turn, branches, turn.conj()).real.clip(0)
        chances = ideal[rng.integers(2, size=randomisations)].cumsum(axis=1)
        outcomes = (rng.random((randomisations, shots, 1)) > chances[:, None, :-1]).sum(axis=2)
        for qubit, pair in enumerate(() if errors is None else np.asarray(errors)):
            read = (outcomes >> qubit & 1) ^ rng.integers(2, size=(randomisations, 1))
            outcomes ^= (rng.random(outcomes.shape) < pair[read]) << qubit
        counts = dict(
            zip(names.tolist(), np.bincount(outcomes.ravel(), minlength=2**n).tolist(), strict=True)
        )
        metadata = {"m_idx": list(axes), NOTE: note, **labels}
        found.append(
            {"counts": counts, "memory": names[outcomes.ravel()].tolist(), "metadata": metadata}
        )
    return found
