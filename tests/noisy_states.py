"""Noisy states whose fidelity is known, and their simulated counts, at any width.

Each has gate noise, coherent phases and one bad qubit, in proportion to its `noise`.
"""

from collections import Counter

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, Pauli, Statevector

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._data.counts import counts_of_run
from qiskit_bayes_tomo._data.run import Run
from qiskit_bayes_tomo._data.tally import Entries, pack_bits, tally_entries
from qiskit_bayes_tomo._fidelity.cosets import cosets_of
from qiskit_bayes_tomo._measurement.kernels.rotation import SCALED_GATES
from qiskit_bayes_tomo._states.bitstrings import on_each_qubit
from qiskit_bayes_tomo._targets.stabilisers import Stabilisers

# With noise = 1: the chance of a gate error in the whole circuit, the bad qubit's depolarising
# probability, and the infidelity from the coherent phases.
GATE_ERRORS, BAD_QUBIT, PHASES = 0.15, 0.2, 0.04


def ghz_circuit(n):
    circuit = QuantumCircuit(n)
    circuit.h(0)
    for qubit in range(1, n):
        circuit.cx(qubit - 1, qubit)
    return circuit


def graph_circuit(n, edges=None):
    circuit = QuantumCircuit(n)
    circuit.h(range(n))
    for edge in edges or zip(range(n - 1), range(1, n), strict=True):
        circuit.cz(*edge)
    return circuit


def w_state(n):
    return Statevector((np.bitwise_count(np.arange(2**n)) == 1) / n**0.5)


def readout_errors(n, rng, total=0.6):
    """Unequal errors of about 2% a qubit, or less if they would add up to more than `total`."""
    return min(0.02, total / n) * rng.uniform([0.2, 0.8], [1.0, 2.0], (n, 2))


def misread(bits, errors, rng):
    if errors is None:
        return bits
    chances = np.where(bits, *errors.T[::-1].astype(np.float32))
    return bits ^ (rng.random(bits.shape, dtype=np.float32) < chances)


def calibrated(errors, shots, rng):
    return qbt.ReadoutModel(rng.binomial(shots, errors) / shots, shots)


def axes_of(labels):
    codes = np.frombuffer("".join(labels).encode(), dtype=np.uint8).reshape(len(labels), -1)
    return ((codes == ord("X")) + np.uint8(2) * (codes == ord("Y")))[:, ::-1]


class NoisyState:
    def counts(self, shots, rng, errors=None):
        """`shots` maps labels to their shots."""
        axes, each = axes_of(list(shots)), np.array(list(shots.values()))
        rows, packed = np.repeat(np.arange(len(axes)), each), []
        for chunk in np.array_split(rows, 1 + len(rows) // 2**16):
            own, numbers = np.unique(chunk, return_counts=True)
            packed.append(pack_bits(misread(self.bits(axes[own], numbers, rng), errors, rng)))
        entries = Entries(rows, np.concatenate(packed), np.ones_like(rows))
        return counts_of_run(axes, Run(tally_entries(*axes.shape, entries)))


class NoisyGhz(NoisyState):
    """A chain of CX gates, each of which may flip the phase, or every bit from its target on."""

    def __init__(self, n, rng, noise=1.0, phase=None):
        self.target, self.n = Clifford(ghz_circuit(n)), n
        phase = 2 * np.sqrt(PHASES * noise) if phase is None else phase
        self.angles = phase * rng.dirichlet(np.ones(n))
        self.bad, self.flip = rng.integers(1, n - 1), BAD_QUBIT * noise / 4
        self.gate = GATE_ERRORS * noise / 2 / (n - 1)
        self.dephasing = (1 - 2 * self.gate) ** (n - 1)
        # The population is spoilt by any flip, unless the gates flip back the bad qubit.
        gates = (1 - self.gate) ** (n - 1), self.gate**2 * (1 - self.gate) ** (n - 3)
        self.population = gates[0] * (1 - 2 * self.flip) + gates[1] * 2 * self.flip
        self.coherence = gates[0] * (1 - 4 * self.flip) * self.dephasing
        self.fidelity = (self.population + self.coherence * np.cos(phase)) / 2
        self.best_fidelity = (self.population + self.coherence) / 2

    def bits(self, axes, shots, rng):
        return self.scan(np.pi / 2 * (axes == 2), ~axes.any(axis=1), shots, rng)

    def scan_counts(self, phases, shots, rng, errors=None):
        """Z on every qubit, and then all qubits along each of the `phases` in the XY plane."""
        azimuths = np.outer(np.append(0, phases), np.ones(self.n))
        axes = np.stack([np.cos(azimuths), np.sin(azimuths), 0 * azimuths], axis=-1)
        axes[0] = 0, 0, 1
        bits = misread(self.scan(azimuths, np.arange(len(axes)) == 0, shots, rng), errors, rng)
        texts = (bits[:, ::-1] + np.uint8(ord("0"))).copy().view(f"S{self.n}")[:, 0].astype(str)
        counts = [Counter(own.tolist()) for own in np.split(texts, np.cumsum(shots)[:-1])]
        return qbt.LocalCounts.from_axes(axes, counts)

    def scan(self, azimuths, polar, shots, rng):
        """Bits of settings that are `polar`, or else have these angles in the XY plane."""
        rows = np.repeat(np.arange(len(shots)), shots)
        starts = rng.random((len(rows), self.n), dtype=np.float32) < self.gate
        starts[:, 0] = rng.random(len(rows)) < 0.5
        flipped = np.logical_xor.accumulate(starts, axis=1)
        letter = rng.choice(4, len(rows), p=[1 - 3 * self.flip, *[self.flip] * 3])
        flipped[:, self.bad] ^= letter > 1
        turns = (self.angles - azimuths).astype(np.float32)
        phase = turns.sum(axis=1)[rows] - 2 * np.einsum("sq,sq->s", turns[rows], flipped)
        parity = np.cos(phase) * (1 - 2 * (letter & 1)) * self.dephasing
        bits = rng.integers(2, size=flipped.shape, dtype=bool)
        bits[:, 0] ^= np.logical_xor.reduce(bits, axis=1) ^ (2 * rng.random(len(rows)) > 1 + parity)
        return np.where(polar[rows, None], flipped, bits)


class NoisyStabilisers(NoisyState):
    """Only for the settings of a plan: each shot has its stabiliser's parity, and random bits.

    Neighbouring qubits are depolarised in pairs, both before the circuit and after it. A stabiliser
    of a graph state sees a coherent phase only as the factor cos(angle), and so it is simulated.
    """

    def __init__(self, clifford, rng, noise=1.0):
        self.target, n = clifford, clifford.num_qubits
        self.group = Stabilisers.of_clifford(clifford)
        self.pair = 1 - GATE_ERRORS * noise / 2 / (n - 1)
        self.cosines = np.cos(2 * np.sqrt(PHASES * noise * rng.dirichlet(np.ones(n))))
        self.bad, self.damping = rng.integers(n), 1 - BAD_QUBIT * noise
        self.fill = self.group.graph_axes()
        # The mean over all stabilisers is taken over so many that its error is below 0.001.
        drawn = self.group.products(rng.integers(2, size=(20_000, n), dtype=bool))
        self.fidelity = self._means(drawn.letters).mean()

    def _means(self, letters):
        x, z = (part.astype(np.float32) for part in (letters >> 1, letters & 1))
        before = x @ self.target.destab_z.T + z @ self.target.destab_x.T
        acting = letters > 0, before.astype(np.int32) & 1 > 0
        pairs = sum(np.count_nonzero(own[:, 1:] | own[:, :-1], axis=1) for own in acting)
        bad = np.where(letters[:, self.bad], self.damping, 1)
        return self.pair**pairs * np.exp(x @ np.log(self.cosines)) * bad

    def bits(self, axes, shots, rng):
        acting, negative = cosets_of(self.group, self.fill, axes).members
        means = np.repeat(self._means(acting * (axes + 1)) * (1 - 2.0 * negative), shots)
        acting = np.repeat(acting, shots, axis=0)
        bits = rng.integers(2, size=acting.shape, dtype=bool)
        odd = 2 * rng.random(len(bits)) > 1 + means
        wrong = np.logical_xor.reduce(bits & acting, axis=1) ^ odd
        bits[np.arange(len(bits)), acting.argmax(axis=1)] ^= wrong
        return bits


class NoisyKet(NoisyState):
    """A mixture of the rotated ket, with Pauli errors on the bad qubit and on three pairs."""

    def __init__(self, ket, rng, noise=1.0):
        self.target, n = ket, ket.num_qubits
        turn = QuantumCircuit(n)
        for qubit, share in enumerate(rng.dirichlet(np.ones(n))):
            turn.rz(2 * np.sqrt(PHASES * noise * share), qubit)
        turned, bad = ket.evolve(turn), int(rng.integers(n))
        errors = [(letter, [bad]) for letter in "XYZ"]
        for _ in range(3):
            pair = rng.choice(n, 2, replace=False).tolist()
            errors.append(("".join(rng.choice(list("XYZ"), 2)), pair))
        self.kets = np.array([turned, *(turned.evolve(Pauli(p), on) for p, on in errors)])
        chances = noise * np.repeat([BAD_QUBIT / 4, GATE_ERRORS / 3], 3)
        self.chances = np.append(1 - chances.sum(), chances)
        self.fidelity = self.chances @ np.abs(self.kets @ ket.data.conj()) ** 2

    def bits(self, axes, shots, rng):
        shots = rng.multinomial(shots, self.chances)
        rows, kets = np.nonzero(shots)
        table = np.abs(on_each_qubit(SCALED_GATES[axes[rows].T], self.kets[kets])) ** 2
        drawn = rng.multinomial(shots[rows, kets], table / table.sum(axis=1, keepdims=True))
        cells = np.flatnonzero(drawn)
        outcomes = np.repeat(cells % table.shape[1], drawn.ravel()[cells])
        return outcomes[:, None] >> np.arange(axes.shape[1]) & 1 > 0
