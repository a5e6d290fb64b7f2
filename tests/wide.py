"""Counts of a wide register whose state is a product over small blocks, sampled from Qiskit's
own probabilities."""

from collections import Counter

import numpy as np
from qiskit.quantum_info import DensityMatrix, Operator

ROTATIONS = {
    "Z": Operator(np.eye(2)),
    "X": Operator.from_label("H"),
    "Y": Operator.from_label("H").dot(Operator.from_label("S").adjoint()),
}


def block_counts(blocks, bases, shots, *, seed, errors=None):
    """`blocks` maps tuples of qubits to their states; other qubits are in 0."""
    rng, counts = np.random.default_rng(seed), {}
    for label in bases:
        bits = np.zeros((shots, len(label)), dtype=np.uint8)
        for qubits, state in blocks.items():
            rotated = DensityMatrix(state)
            for place, qubit in enumerate(qubits):
                rotated = rotated.evolve(ROTATIONS[label[-1 - qubit]], [place])
            outcomes = rng.choice(2 ** len(qubits), shots, p=rotated.probabilities())
            bits[:, qubits] = outcomes[:, None] >> np.arange(len(qubits)) & 1
        if errors is not None:
            bits ^= rng.random(bits.shape) < np.asarray(errors)[np.arange(len(label)), bits]
        counts[label] = Counter(row.tobytes().decode() for row in bits[:, ::-1] + ord("0"))
    return counts
