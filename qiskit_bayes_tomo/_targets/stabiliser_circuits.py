"""Recognising the stabiliser state that a circuit prepares, even after it was transpiled.

The transpiler merges one-qubit gates and rewrites blocks on two qubits, so the single gates of a
Clifford circuit need no longer be Cliffords. The state is therefore followed in the form

    (V_0 x V_1 x ...) |stabiliser state>,

with any rotation V_q waiting on each qubit. A one-qubit gate joins its V. Gates on a pair are
multiplied up, with the two V's, until the product M is a Clifford C followed by new V's. That is so
when M^H turns the three Paulis of each qubit into combinations of only three Paulis.

Gates are held as Pauli transfer matrices, in the order I, Z, X, Y.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import CXGate, get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford

from qiskit_bayes_tomo._states.pauli import PAULI_MATRICES
from qiskit_bayes_tomo._targets.circuit_steps import CircuitSteps, Step, as_circuit
from qiskit_bayes_tomo._targets.final_measurements import is_measurement
from qiskit_bayes_tomo._targets.stabilisers import Stabilisers

# Angles written to five digits pass. A real rotation this small changes a fidelity by under 1e-8.
_TOLERANCE = 1e-4
_PAULIS = {
    2: PAULI_MATRICES,
    4: np.array([np.kron(high, low) for high in PAULI_MATRICES for low in PAULI_MATRICES]),
}
_STANDARD_GATES = {name: g.base_class for name, g in get_standard_gate_name_mapping().items()}
_IDENTITY = np.eye(4)


class TurnedStabilisers(NamedTuple):
    """A stabiliser state, followed by RZ(angles[q]) on each qubit q. No angle exceeds pi / 4."""

    stabilisers: Stabilisers
    angles: np.ndarray


class _NotCliffordError(Exception):
    pass


def stabiliser_state(circuit: QuantumCircuit, qubits: Sequence[int]) -> Stabilisers | None:
    """The state of `qubits`, whose first becomes qubit 0, before any final measurements.

    It is None unless that is recognised as a pure stabiliser state.
    """
    found = turned_stabiliser_state(circuit, qubits)
    return None if found is None or found.angles.any() else found.stabilisers


def turned_stabiliser_state(
    circuit: QuantumCircuit, qubits: Sequence[int]
) -> TurnedStabilisers | None:
    """The same for a stabiliser state whose qubits may have been rotated about Z at the end."""
    steps = CircuitSteps(circuit)
    outputs = [steps.outputs[qubit] for qubit in qubits]
    try:
        gates = [gate for step in steps.light_cone(outputs) for gate in _as_small_gates(step)]
        wires = dict.fromkeys([*outputs, *(wire for _, on in gates for wire in on)])
        place, tableau = {wire: k for k, wire in enumerate(wires)}, _Tableau(len(wires))
        known: dict[Hashable, np.ndarray] = {}
        for step, on in gates:
            tableau.apply(_transfer_matrix(step, known), [place[wire] for wire in on])
        angles = np.array([tableau.settle(qubit) for qubit in range(len(outputs))])
    except _NotCliffordError:
        return None
    kept = Stabilisers(tableau.letters.T, tableau.negative).on(range(len(outputs)))
    return None if kept is None else TurnedStabilisers(kept, angles)


def _as_small_gates(step: Step) -> Iterator[tuple[Step, Sequence[Hashable]]]:
    """Gates on one or two wires that do the same, each with its wires."""
    if is_measurement(step.operation):
        # Averaged over its outcomes, a measurement is a CX onto a qubit that is never used again.
        yield Step(CXGate(), (), ()), (*step.wires, object())
    elif not isinstance(step.operation, Gate):
        raise _NotCliffordError
    elif len(step.wires) <= 2:
        yield step, step.wires
    else:
        try:
            body = Clifford(as_circuit(step.operation)).to_circuit()
        except (QiskitError, TypeError, ValueError) as error:
            raise _NotCliffordError from error
        for inner in CircuitSteps(body).steps:
            yield inner, [step.wires[wire] for wire in inner.wires]


def _transfer_matrix(step: Step, known: dict[Hashable, np.ndarray]) -> np.ndarray:
    """tr(P_i G P_j G^H) / d. Those of Qiskit's standard gates are kept in `known`."""
    gate = step.operation
    is_standard = _STANDARD_GATES.get(gate.name) is gate.base_class
    key = (gate.name, *gate.params) if is_standard else step
    if key not in known:
        (unitary,) = step.kraus
        paulis = _PAULIS[len(unitary)]
        images = unitary @ paulis @ unitary.conj().T
        known[key] = np.einsum("iab,jba->ij", paulis, images).real / len(unitary)
    return known[key]


class _Tableau:
    """The stabiliser state, with a row of `letters` for each qubit, and what waits to act on it."""

    def __init__(self, num_qubits: int) -> None:
        self.letters = np.eye(num_qubits, dtype=np.uint8)
        self.negative = np.zeros(num_qubits, dtype=bool)
        self._rotations = [_IDENTITY] * num_qubits
        # A product on two qubits that is no Clifford yet, listed under each of them.
        self._partners: dict[int, int] = {}
        self._blocks: dict[tuple[int, int], np.ndarray] = {}

    def apply(self, transfer: np.ndarray, qubits: list[int]) -> None:
        if len(qubits) == 1:
            self._rotations[qubits[0]] = transfer @ self._rotations[qubits[0]]
            return
        low, high = sorted(qubits)
        if self._partners.get(low, high) != high or self._partners.get(high, low) != low:
            raise _NotCliffordError
        if qubits[0] != low:
            transfer = transfer.reshape(4, 4, 4, 4).transpose(1, 0, 3, 2).reshape(16, 16)
        block = transfer @ _side_by_side(self._rotations[low], self._rotations[high])
        if (earlier := self._blocks.pop((low, high), None)) is not None:
            block = block @ earlier
            del self._partners[low], self._partners[high]
        on_low, on_high = _last_rotation(block[1:4]), _last_rotation(block[4::4])
        if on_low is None or on_high is None:
            on_low = on_high = _IDENTITY
            self._blocks[low, high] = block
            self._partners.update({low: high, high: low})
        else:
            pairs = self.letters[low] + 4 * self.letters[high]
            images = self._images(_side_by_side(on_low, on_high).T @ block, pairs)
            self.letters[low], self.letters[high] = images & 3, images >> 2
        self._rotations[low], self._rotations[high] = on_low, on_high

    def settle(self, qubit: int) -> float:
        """Apply the Clifford part of the qubit's V, and return the angle of the RZ that is left."""
        rotation = self._rotations[qubit]
        across = np.flatnonzero(np.abs(rotation[1]) < _TOLERANCE)
        if qubit in self._partners or len(across) < 3:
            raise _NotCliffordError
        x, y = rotation[2:, across[1]]
        angle = float((np.arctan2(y, x) + np.pi / 4) % (np.pi / 2) - np.pi / 4)
        undone = np.eye(4)
        undone[2:, 2:] = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
        self.letters[qubit] = self._images(undone @ rotation, self.letters[qubit])
        return angle if abs(angle) > _TOLERANCE else 0.0

    def _images(self, clifford: np.ndarray, paulis: np.ndarray) -> np.ndarray:
        """What a Clifford makes of each generator's Pauli on its qubits. Signs are recorded."""
        self.negative ^= (clifford.sum(axis=0) < 0)[paulis]
        return np.asarray(np.abs(clifford).argmax(axis=0)[paulis])


def _side_by_side(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return np.asarray(high[:, None, :, None] * low[None, :, None, :]).reshape(16, 16)


def _last_rotation(rows: np.ndarray) -> np.ndarray | None:
    """A qubit's V, from the rows of M for its Z, X and Y; None if M is not of that form."""
    columns = np.flatnonzero(np.abs(rows).max(axis=0) > _TOLERANCE)
    if len(columns) != 3:
        return None
    rotation = _IDENTITY.copy()
    rotation[1:, 1:] = rows[:, columns]
    if np.linalg.det(rotation) < 0:
        rotation[:, 1] *= -1
    # Rounding errors would double at every gate. A step of Newton's makes it orthogonal again.
    return np.asarray(rotation @ (3 * _IDENTITY - rotation.T @ rotation) / 2)
