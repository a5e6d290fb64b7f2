"""A graph state of any width under Pauli noise: its records as a job returns them, and the truth.

Each CZ is either left out, or followed by depolarising noise on its pair. All CZs commute, and the
noise is put after the last of them. Tests and benchmarks share this.
"""

import itertools
from collections import Counter

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Pauli
from qiskit_aer import AerSimulator


def graph_circuit(width, edges):
    circuit = QuantumCircuit(width)
    circuit.h(range(width))
    for edge in edges:
        circuit.cz(*edge)
    return circuit


class NoisyGraph:
    """`noise` has each edge's chance of being depolarised, or None if its CZ is missing."""

    def __init__(self, width, noise, errors):
        self.width, self.errors, self.edges = width, np.asarray(errors), list(noise)
        self.noise = {edge: chance for edge, chance in noise.items() if chance is not None}
        self.adjacency = np.zeros((width, width), dtype=np.float32)
        for a, b in self.noise:
            self.adjacency[a, b] = self.adjacency[b, a] = 1

    def records(self, experiment, shots, rng):
        found = []
        for metadata in (circuit.metadata for circuit in experiment.circuits()):
            if "m_idx" in metadata:
                axes = np.zeros(self.width, dtype=int)
                axes[metadata["wires"]] = metadata["m_idx"]
                bits = self._outcomes(axes, shots, rng)
            else:
                bits = np.full((shots, self.width), int(metadata["state_label"][0]), np.uint8)
            bits ^= rng.random(bits.shape) < self.errors[np.arange(self.width), bits]
            text = bits[:, metadata["wires"][::-1]] + ord("0")
            counts = Counter(row.tobytes().decode() for row in text)
            found.append({"counts": dict(counts), "metadata": metadata})
        return found

    def localised(self, edge):
        """The edge's state once its neighbours are read in Z, and Z is undone by their parity."""
        matrix = np.zeros((4, 4), dtype=complex)
        for letters in itertools.product("IXYZ", repeat=2):
            x, z = np.zeros((2, self.width), dtype=int)
            for qubit, letter in zip(edge, letters, strict=True):
                x[qubit], z[qubit] = letter in "XY", letter in "YZ"
                ends = [end for other in self.edges if qubit in other for end in other]
                z[[end for end in ends if end not in edge]] ^= x[qubit]
            # A stabiliser's Z part is the adjacency matrix times its X part, and for X on one or
            # both ends of an edge its sign is plus.
            if np.array_equal(self.adjacency @ x % 2, z):
                kept = [1 - chance for pair, chance in self.noise.items() if (x | z)[[*pair]].any()]
                matrix += np.prod(kept) * Pauli("".join(letters[::-1])).to_matrix() / 4
        return DensityMatrix(matrix)

    def _outcomes(self, axes, shots, rng):
        """One outcome from Aer, flipped by a random stabiliser and by the noise in each shot."""
        x = rng.integers(2, size=(shots, self.width), dtype=np.uint8)
        z = (x @ self.adjacency).astype(np.uint8) & 1
        for edge, chance in self.noise.items():
            hit = np.flatnonzero(rng.random(shots) < chance)[:, None]
            for part in (x, z):
                part[hit, edge] ^= rng.integers(2, size=(len(hit), 2), dtype=np.uint8)
        return self._reference(axes) ^ np.choose(axes, [x, z, x ^ z])

    def _reference(self, axes):
        circuit = graph_circuit(self.width, self.noise)
        for qubit, axis in enumerate(axes):
            for gate in ((), ("h",), ("sdg", "h"))[axis]:
                getattr(circuit, gate)(qubit)
        circuit.measure_all()
        simulator = AerSimulator(method="stabilizer", seed_simulator=1)
        (outcome,) = simulator.run(circuit, shots=1).result().get_counts()
        return np.array(list(outcome[::-1]), dtype=np.uint8)
