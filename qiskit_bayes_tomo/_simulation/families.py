"""Families of random states, from ideal ones to those that noisy circuits leave."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np
from qiskit.circuit.library import CXGate, HGate
from qiskit.quantum_info import (
    DensityMatrix,
    Kraus,
    Operator,
    Statevector,
    random_density_matrix,
    random_statevector,
    random_unitary,
)

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._options import check_integer
from qiskit_bayes_tomo._states.pauli import PAULI_MATRICES

# In microseconds: the length of a gate on two qubits, and each qubit's relaxation times.
_GATE_TIME, _T1, _T2 = 0.4, 100.0, 70.0
_MAX_QUBITS = 12


class SimulatedState(NamedTuple):
    """A state, and the pure state that it was meant to be.

    Attributes:
        state: The state, with its noise.
        target: The ideal state; for a family that has none, the leading eigenvector.

    >>> from qiskit_bayes_tomo.simulate import random_state
    >>> random_state("white_noise", 2, seed=1).target.num_qubits
    2
    """

    state: DensityMatrix
    target: Statevector


def random_state(
    family: str, num_qubits: int, *, seed: int | np.random.Generator | None = None
) -> SimulatedState:
    """Draw from one of `FAMILIES`.

    Args:
        family: Its name.
        num_qubits: From 1 to 12.
        seed: The same seed gives the same state.

    Returns:
        The state, and the pure state that it was meant to be.

    >>> state, target = random_state("white_noise", 2, seed=1)
    >>> round(float(state.expectation_value(target.to_operator()).real), 4)
    0.8875
    """
    if family not in _BUILDERS:
        raise DataError(f"unknown family {family!r:.60}; choose from {', '.join(FAMILIES)}")
    num_qubits = check_integer("num_qubits", num_qubits, low=1, high=_MAX_QUBITS)
    return _BUILDERS[family](num_qubits, np.random.default_rng(seed))


def _pure(num_qubits: int, rng: np.random.Generator) -> SimulatedState:
    target = random_statevector(2**num_qubits, seed=rng)
    return SimulatedState(DensityMatrix(target), target)


def _rank_two(num_qubits: int, rng: np.random.Generator) -> SimulatedState:
    state = random_density_matrix(2**num_qubits, rank=2, seed=rng)
    return _with_leading_ket(_with_white_noise(state, 0.02))


def _white_noise(num_qubits: int, rng: np.random.Generator) -> SimulatedState:
    state, target = _pure(num_qubits, rng)
    return SimulatedState(_with_white_noise(state, 0.15), target)


def _hilbert_schmidt(num_qubits: int, rng: np.random.Generator) -> SimulatedState:
    return _with_leading_ket(random_density_matrix(2**num_qubits, seed=rng))


def _noisy_ghz(num_qubits: int, rng: np.random.Generator) -> SimulatedState:
    target = _run(num_qubits, _ghz_gates(num_qubits), rng).target
    state = DensityMatrix(target)
    for qubit in range(num_qubits):
        flips = rng.uniform(0.006, 0.034) * rng.dirichlet(np.ones(3))
        state = state.evolve(_pauli_channel(*flips), [qubit])
        state = state.evolve(_damping(rng.uniform(0, 0.02)), [qubit])
    return SimulatedState(state, target)


def _ghz_circuit(num_qubits: int, rng: np.random.Generator) -> SimulatedState:
    return _run(num_qubits, _ghz_gates(num_qubits), rng)


def _brickwork(num_qubits: int, rng: np.random.Generator) -> SimulatedState:
    gates = [(random_unitary(2, seed=rng), [0])]
    for layer in range(4):
        for qubit in range(layer % 2, num_qubits - 1, 2):
            gates.append((random_unitary(4, seed=rng), [qubit, qubit + 1]))
    return _run(num_qubits, gates, rng)


def _ghz_gates(num_qubits: int) -> list[tuple[Operator, list[int]]]:
    chain = [(Operator(CXGate()), [qubit, qubit + 1]) for qubit in range(num_qubits - 1)]
    return [(Operator(HGate()), [0]), *chain]


def _run(
    num_qubits: int, gates: list[tuple[Operator, list[int]]], rng: np.random.Generator
) -> SimulatedState:
    """Depolarise and relax after each two-qubit gate, then depolarise every qubit."""
    target = Statevector.from_int(0, (2,) * num_qubits)
    state = DensityMatrix(target)
    dephasing = (1 - np.exp(_GATE_TIME / (2 * _T1) - _GATE_TIME / _T2)) / 2
    relaxation = _damping(1 - np.exp(-_GATE_TIME / _T1)).compose(_pauli_channel(dephasing, 0, 0))
    erasure = _pauli_channel(0.25, 0.25, 0.25)
    for gate, qubits in gates:
        target, state = target.evolve(gate, qubits), state.evolve(gate, qubits)
        if len(qubits) == 2:
            erased = reduce(lambda rho, qubit: rho.evolve(erasure, [qubit]), qubits, state)
            state = state + (erased - state) * rng.uniform(0.005, 0.02)
            state = reduce(lambda rho, qubit: rho.evolve(relaxation, [qubit]), qubits, state)
    for qubit in range(num_qubits):
        state = state.evolve(_pauli_channel(*[rng.uniform(0.01, 0.04) / 4] * 3), [qubit])
    return SimulatedState(state, target)


def _pauli_channel(z: float, x: float, y: float) -> Kraus:
    return Kraus(list(np.sqrt([1 - z - x - y, z, x, y])[:, None, None] * PAULI_MATRICES))


def _damping(rate: float) -> Kraus:
    return Kraus([np.diag([1, np.sqrt(1 - rate)]), np.array([[0, np.sqrt(rate)], [0, 0]])])


def _with_white_noise(state: DensityMatrix, share: float) -> DensityMatrix:
    return DensityMatrix((1 - share) * state.data + share * np.eye(state.dim) / state.dim)


def _with_leading_ket(state: DensityMatrix) -> SimulatedState:
    return SimulatedState(state, Statevector(np.linalg.eigh(state.data)[1][:, -1]))


_BUILDERS: dict[str, Callable[[int, np.random.Generator], SimulatedState]] = {
    "pure": _pure,
    "rank_two": _rank_two,
    "white_noise": _white_noise,
    "noisy_ghz": _noisy_ghz,
    "ghz_circuit": _ghz_circuit,
    "brickwork": _brickwork,
    "hilbert_schmidt": _hilbert_schmidt,
}
FAMILIES = tuple(_BUILDERS)
