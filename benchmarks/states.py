"""Simulated states that the default sampler's prior does not describe, beside those it does."""

import itertools
import math
from collections.abc import Callable
from functools import partial, reduce

import numpy as np
from qiskit.quantum_info import (
    DensityMatrix,
    SparsePauliOp,
    Statevector,
    random_density_matrix,
    random_statevector,
    random_unitary,
)

from qiskit_bayes_tomo.simulate import FAMILIES, SimulatedState, random_state

Rng = np.random.Generator
CIRCUIT_FAMILIES = ("noisy_ghz", "ghz_circuit", "brickwork")
SEPARABLE_FAMILIES = ("product", "separable", "maximally_mixed")


def draw_state(family: str, num_qubits: int, rng: Rng) -> SimulatedState:
    """A state from one of `ALL_FAMILIES`, or "zzz_dephasing", which is for accuracy alone."""
    if family == "zzz_dephasing":
        return _joint_dephasing(3, num_qubits, rng)
    if family in FAMILIES:
        return random_state(family, num_qubits, seed=rng)
    return _BUILDERS[family](num_qubits, rng)


def werner(concurrence: float, rng: Rng) -> DensityMatrix:
    """A Bell state under white noise, in a random basis on each qubit."""
    ket, share = _local_unitary(2, rng) @ _ghz(2), (2 * concurrence + 1) / 3
    return DensityMatrix(share * _projector(ket) + (1 - share) * np.eye(4) / 4)


def _product(num_qubits: int, rng: Rng) -> SimulatedState:
    return _mixture([_local_unitary(num_qubits, rng)[:, 0]], np.ones(1))


def _separable(num_qubits: int, rng: Rng) -> SimulatedState:
    """So few product states that their mixture lies on the edge of the separable set."""
    kets = [_local_unitary(num_qubits, rng)[:, 0] for _ in range(3)]
    return _mixture(kets, rng.dirichlet([4, 4, 4]))


def _maximally_mixed(num_qubits: int, rng: Rng) -> SimulatedState:
    dim = 2**num_qubits
    return SimulatedState(DensityMatrix(np.eye(dim) / dim), random_statevector(dim, seed=rng))


def _rank_three(num_qubits: int, rng: Rng) -> SimulatedState:
    return _with_leading_ket(random_density_matrix(2**num_qubits, rank=3, seed=rng).data)


def _dephased_bell(num_qubits: int, rng: Rng) -> SimulatedState:
    """A Bell or GHZ state that keeps up to half of its coherence, and in one run of four none."""
    plus, coherence = _ghz(num_qubits), max(0.0, rng.uniform(-1 / 6, 1 / 2))
    minus = np.append(plus[:-1], -plus[-1])
    return _mixture([plus, minus], np.array([1 + coherence, 1 - coherence]) / 2)


def _joint_dephasing(size: int, num_qubits: int, rng: Rng) -> SimulatedState:
    """Z flips of every set of so many qubits at once."""
    target, signs = random_statevector(2**num_qubits, seed=rng), _z_values(num_qubits)
    state = _projector(target.data)
    for members in itertools.combinations(signs, size):
        rate = rng.uniform(0.02, 0.1) / math.comb(num_qubits - 1, size - 1)
        parity = np.prod(members, axis=0)
        state *= 1 - rate + rate * np.outer(parity, parity)
    return SimulatedState(DensityMatrix(state), target)


def _collective_dephasing(num_qubits: int, rng: Rng) -> SimulatedState:
    """One Gaussian phase, the same on every qubit."""
    target, spin = random_statevector(2**num_qubits, seed=rng), _z_values(num_qubits).sum(0) / 2
    decay = np.exp(-((rng.uniform(0.2, 0.5) * np.subtract.outer(spin, spin)) ** 2) / 2)
    return SimulatedState(DensityMatrix(decay * _projector(target.data)), target)


def _admixture(num_qubits: int, rng: Rng) -> SimulatedState:
    target, share = random_statevector(2**num_qubits, seed=rng), rng.uniform(0.05, 0.2)
    other = random_density_matrix(2**num_qubits, seed=rng)
    return SimulatedState(DensityMatrix(target) * (1 - share) + other * share, target)


def _thermal(num_qubits: int, rng: Rng) -> SimulatedState:
    """A Heisenberg chain in random fields, whose spectrum decays with no gap and no floor."""
    terms = [(2 * p, [q, q + 1], 1.0) for q in range(num_qubits - 1) for p in "XYZ"]
    terms += [(p, [q], rng.normal()) for q in range(num_qubits) for p in "XYZ"]
    energies, kets = np.linalg.eigh(SparsePauliOp.from_sparse_list(terms, num_qubits).to_matrix())
    weights = np.exp(-rng.uniform(0.3, 1.0) * energies)
    return _mixture(list(kets.T), weights / weights.sum())


def _lossy_w(num_qubits: int, rng: Rng) -> SimulatedState:
    """A W state that has lost its excitation, or the phase of one qubit, in some of the shots."""
    dim, phases = 2**num_qubits, np.exp(2j * np.pi * rng.random(num_qubits))
    ket = phases @ np.eye(dim)[2 ** np.arange(num_qubits)] / np.sqrt(num_qubits)
    lost, flipped = rng.uniform(0.05, 0.3), rng.uniform(0, 0.05)
    kets = [ket, np.eye(dim)[0], _z_values(num_qubits)[0] * ket]
    return _mixture(kets, np.array([1 - lost - flipped, lost, flipped]))


def _damped_graph(num_qubits: int, rng: Rng) -> SimulatedState:
    """A random graph state whose qubit 0 has relaxed for long, in a random basis on each qubit."""
    bits, rate = (1 - _z_values(num_qubits)) // 2, rng.uniform(0.1, 0.5)
    edges = np.triu(rng.random((num_qubits, num_qubits)) < 0.6, k=1).astype(int)
    graph = (-1) ** np.einsum("pq,pi,qi->i", edges, bits, bits) / np.sqrt(2**num_qubits)
    kept, fallen = graph * np.sqrt(1 - rate * bits[0]), np.roll(graph * bits[0], -1) * np.sqrt(rate)
    turn = _local_unitary(num_qubits, rng)
    state = _projector(turn @ kept) + _projector(turn @ fallen)
    return SimulatedState(DensityMatrix(state), Statevector(turn @ graph))


def _mixture(kets: list[np.ndarray], weights: np.ndarray) -> SimulatedState:
    state = sum(weight * _projector(ket) for weight, ket in zip(weights, kets, strict=True))
    return SimulatedState(DensityMatrix(state), Statevector(kets[weights.argmax()]))


def _with_leading_ket(state: np.ndarray) -> SimulatedState:
    return SimulatedState(DensityMatrix(state), Statevector(np.linalg.eigh(state)[1][:, -1]))


def _projector(ket: np.ndarray) -> np.ndarray:
    return np.outer(ket, ket.conj())


def _ghz(num_qubits: int) -> np.ndarray:
    return np.eye(2**num_qubits)[[0, -1]].sum(axis=0) / np.sqrt(2)


def _local_unitary(num_qubits: int, rng: Rng) -> np.ndarray:
    return reduce(np.kron, [random_unitary(2, seed=rng).data for _ in range(num_qubits)])


def _z_values(num_qubits: int) -> np.ndarray:
    """Row q is the diagonal of Z on qubit q."""
    return 1 - 2 * (np.arange(2**num_qubits) >> np.arange(num_qubits)[:, None] & 1)


_BUILDERS: dict[str, Callable[[int, Rng], SimulatedState]] = {
    "product": _product,
    "separable": _separable,
    "maximally_mixed": _maximally_mixed,
    "rank_three": _rank_three,
    "dephased_bell": _dephased_bell,
    "zz_dephasing": partial(_joint_dephasing, 2),
    "collective_dephasing": _collective_dephasing,
    "admixture": _admixture,
    "thermal": _thermal,
    "lossy_w": _lossy_w,
    "damped_graph": _damped_graph,
}
ALL_FAMILIES = (*FAMILIES, *_BUILDERS)
