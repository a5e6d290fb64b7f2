"""Simulated counts of repeated gates, from superoperators that owe nothing to the fit."""

import itertools
from functools import reduce
from typing import NamedTuple

import numpy as np
from qiskit.circuit.library import CZGate, ECRGate, RZZGate, SXGate
from qiskit.quantum_info import (
    Chi,
    Kraus,
    Operator,
    Pauli,
    Statevector,
    SuperOp,
    pauli_basis,
    process_fidelity,
    random_unitary,
)
from scipy.linalg import expm, logm

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._data.design.repetitions import GateCircuit, gate_circuits, ladder

GATES = {
    "SX": lambda rng: Operator(SXGate()),
    "Haar 1": lambda rng: random_unitary(2, seed=rng),
    "CZ": lambda rng: Operator(CZGate()),
    "ECR": lambda rng: Operator(ECRGate()),
    "RZZ": lambda rng: Operator(RZZGate(rng.uniform(0.1, 1.4))),
    "Haar 2": lambda rng: random_unitary(4, seed=rng),
}
NOISES = ("depolarising", "relaxing", "coherent", "generic")
STATES = ("Zp", "Zm", "Xp", "Xm", "Yp", "Ym")
_KETS = [Statevector.from_label(label).data for label in "01+-rl"]
_SIGMA = np.array([Pauli(letter).to_matrix() for letter in "XYZ"])


def labels(num_qubits):
    return pauli_basis(num_qubits).to_labels()[1:]


def noisy(target, angles=(), jumps=()):
    """The target, followed by exp(L) for angles by Pauli label and for jump operators."""
    one = np.eye(target.dim[0])
    generator = np.zeros((one.size, one.size), complex)
    for label, angle in dict(angles).items():
        pauli = Pauli(label).to_matrix()
        generator += -0.5j * angle * (np.kron(one, pauli) - np.kron(pauli.T, one))
    for jump in jumps:
        loss = jump.conj().T @ jump
        generator += np.kron(jump.conj(), jump) - (np.kron(one, loss) + np.kron(loss.T, one)) / 2
    return SuperOp(target).compose(SuperOp(expm(generator)))


def flips(rates):
    return [np.sqrt(rate) * Pauli(label).to_matrix() for label, rate in rates.items()]


def depolarising(num_qubits, infidelity):
    return flips(dict.fromkeys(labels(num_qubits), infidelity / (4**num_qubits - 1)))


def random_noise(target, kind, infidelity, rng):
    """The last two kinds have up to 80% of their error in rotations about random axes."""
    n, dim = target.num_qubits, target.dim[0]
    if kind == "depolarising":
        return noisy(target, jumps=depolarising(n, infidelity))
    if kind == "generic":
        weights = rng.normal(size=(2, dim**2 - 1, 2)) @ [1, 1j]
        jumps = np.tensordot(weights, [Pauli(label).to_matrix() for label in labels(n)], 1)
    else:
        local = [np.array([[0, 1], [0, 0]]), np.diag([1, -1])]
        jumps = [
            rng.uniform() * reduce(np.kron, [jump if k == q else np.eye(2) for k in range(n)])
            for q in range(n)
            for jump in local
        ]
    share = 0 if kind == "relaxing" else rng.uniform(0.1, 0.8)
    jumps = np.array(jumps) * np.sqrt((1 - share) * infidelity * dim / np.sum(np.abs(jumps) ** 2))
    angles = rng.normal(size=dim**2 - 1)
    angles *= 2 * np.sqrt(share * infidelity) / np.linalg.norm(angles)
    return noisy(target, zip(labels(n), angles, strict=True), jumps)


class Truth(NamedTuple):
    fidelity: float
    angles: np.ndarray
    rates: np.ndarray
    coherent: float
    incoherent: float


def truth(channel, target):
    """The budget is from the generator without its rotations, which is the same to high order."""
    dim, generator = target.dim[0], logm(SuperOp(target.adjoint()).compose(channel).data)
    chi = Chi(SuperOp(generator)).data / dim
    angles, rates = -2 * chi[1:, 0].imag, np.diag(chi)[1:].real
    undone = channel.compose(
        noisy(Operator(np.eye(dim)), zip(labels(target.num_qubits), -angles, strict=True))
    )
    fidelity, best = (process_fidelity(each, target) for each in (channel, undone))
    return Truth(fidelity, angles, -np.expm1(-2 * rates) / 2, best - fidelity, 1 - best)


class Spam(NamedTuple):
    """Each qubit's six states and its effects by axis and bit, and the errors behind them."""

    states: np.ndarray
    effects: np.ndarray
    wrong: np.ndarray
    misread: np.ndarray


def random_spam(num_qubits, rng, *, scale=1.0, turn=0.01, shared=False):
    """0.2% to 1.5% wrong preparation, 1% to 4% readout error, and faulty rotations.

    Each rotation is off by about `turn` radians about each axis. If they are `shared`, all of a
    qubit's preparations are off by one rotation of that angle, and its measurements by another.
    """
    wrong = scale * rng.uniform(0.002, 0.015, num_qubits)
    misread = scale * rng.uniform(0.01, 0.04, (num_qubits, 2))
    pure = np.array([np.outer(ket, ket.conj()) for ket in _KETS])

    def turned(matrices, count):
        vectors = rng.normal(size=(1 if shared else count, 3))
        vectors *= turn / (np.linalg.norm(vectors) if shared else 1)
        gates = expm(-0.5j * np.tensordot(vectors, _SIGMA, 1)).repeat(6 // len(vectors), axis=0)
        return gates @ matrices @ gates.conj().swapaxes(1, 2)

    states, effects = [], []
    for flip, (up, down) in zip(wrong, misread, strict=True):
        states.append(turned((1 - flip) * pure + flip * pure[[1, 0, 3, 2, 5, 4]], 6))
        by_axis = turned(pure, 3).reshape(3, 2, 2, 2)
        effects.append(np.einsum("rb,abij->arij", [[1 - up, down], [up, 1 - down]], by_axis))
    return Spam(np.array(states), np.array(effects), wrong, misread)


def planned(num_qubits, infidelity=None):
    """The circuits that the experiment would run."""
    return gate_circuits(num_qubits, ladder(num_qubits, infidelity))


def every_circuit(num_qubits, depths, states=range(6), axes=range(3)):
    pairs = [list(itertools.product(own, repeat=num_qubits)) for own in (states, axes)]
    return [GateCircuit(*circuit) for circuit in itertools.product(depths, *pairs)]


def probabilities(superoperator, spam, circuits):
    """For qutrits, the third level is never prepared, and always reads as 1."""
    n, matrix = len(spam.states), np.asarray(getattr(superoperator, "data", superoperator))
    extra = round(len(matrix) ** (0.5 / n)) - 2
    states = np.pad(spam.states, [(0, 0)] * 2 + [(0, extra)] * 2)
    effects = np.pad(spam.effects, [(0, 0)] * 3 + [(0, extra)] * 2)
    effects[:, :, 1, 2:, 2:] = 1
    powers = {k: np.linalg.matrix_power(matrix, k) for k in {c.depth for c in circuits}}
    inputs = {
        own: reduce(np.kron, [states[q, own[q]] for q in reversed(range(n))]).ravel("F")
        for own in {c.states for c in circuits}
    }
    outputs = {
        own: reduce(np.kron, [effects[q, own[q]] for q in reversed(range(n))]).reshape(2**n, -1)
        for own in {c.axes for c in circuits}
    }
    table = np.real([outputs[c.axes] @ (powers[c.depth] @ inputs[c.states]) for c in circuits])
    return table.clip(0) / table.clip(0).sum(axis=1, keepdims=True)


def leaky(channel, leakage):
    """On qutrits: the channel, and then qubit 0 leaks from 1. Also the part that has not leaked."""
    n = channel.num_qubits
    into = reduce(np.kron, [np.eye(3, 2)] * n)
    gate = [into @ kraus @ into.T for kraus in Kraus(channel).data] + [np.eye(3**n) - into @ into.T]
    leak = [np.diag([1, np.sqrt(1 - 2 * leakage), 1]), np.sqrt(2 * leakage) * np.diag([0, 1], -1)]
    both = [np.kron(np.eye(3 ** (n - 1)), second) @ first for first in gate for second in leak]
    whole, inside = sum(np.kron(k.conj(), k) for k in both), np.kron(into, into)
    return whole, SuperOp(inside.T @ whole @ inside)


def detuned(channel, deviation, label, spam, circuits):
    """The probabilities if an angle is normal from shot to shot, and the mean of one gate."""
    angles = np.linspace(-4, 4, 33)
    weights = np.exp(-(angles**2) / 2) / np.exp(-(angles**2) / 2).sum()
    one = Operator(np.eye(channel.dim[0]))
    gates = [channel.compose(noisy(one, {label: deviation * angle})).data for angle in angles]
    table = np.tensordot(weights, [probabilities(gate, spam, circuits) for gate in gates], 1)
    return table, SuperOp(np.tensordot(weights, gates, 1))


def sample(table, circuits, shots, rng):
    """`fit_gate`'s mapping, with `shots` for each circuit."""
    rows = {}
    for circuit, counts in zip(circuits, rng.multinomial(shots, table), strict=True):
        prepared = "".join(STATES[state] for state in reversed(circuit.states))
        basis = "".join("ZXY"[axis] for axis in reversed(circuit.axes))
        rows.setdefault(circuit.depth, []).append((prepared, basis, counts))
    return {depth: qbt.ProcessCounts(*zip(*own, strict=True)) for depth, own in rows.items()}


def counts_of(channel, circuits, shots, rng, spam=None):
    spam = spam or random_spam(channel.num_qubits, rng)
    return sample(probabilities(channel, spam, circuits), circuits, shots, rng)
