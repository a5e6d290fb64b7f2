"""The state that a circuit leaves on some of its qubits, without forming that of the rest."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, PauliList

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._states.pauli import to_matrix
from qiskit_bayes_tomo._targets.circuit_steps import CircuitSteps, Step

# Work is counted in amplitudes touched. These limits stand for about a minute and a gigabyte.
_MOST_WORK = 2**33
_MOST_AMPLITUDES = 2**24
# Below this, simulating is quicker than asking whether the circuit is a Clifford.
_LITTLE_WORK = 2**20
# A stabiliser state's matrix comes from all 4^k Pauli means.
_MOST_STABILISER_QUBITS = 8
# A state whose largest eigenvalue is this close to one is returned as a ket.
_ROUNDING = 1e-12


class CircuitStates:
    """The ideal states of a circuit's subsystems, before its final measurements.

    A reset, an `initialize` or an earlier measurement gives the average over its outcomes.
    """

    def __init__(self, circuit: QuantumCircuit, *, most_work: float = _MOST_WORK) -> None:
        self._circuit, self._most_work = CircuitSteps(circuit), most_work

    def of(self, qubits: Sequence[int]) -> np.ndarray:
        """The state of `qubits`, whose first becomes qubit 0, as a ket or a density matrix."""
        wires = [self._circuit.outputs[qubit] for qubit in qubits]
        cone = self._circuit.light_cone(wires)
        work = _work(cone, wires)
        if work > min(_LITTLE_WORK, self._most_work) and len(wires) <= _MOST_STABILISER_QUBITS:
            clifford = self._whole_clifford or _clifford(cone)
            if clifford is not None:
                return _reduced_state(*clifford, wires)
        if work > self._most_work:
            width = len({wire for step in cone for wire in step.wires})
            raise DataError(
                f"the state of qubits {list(qubits)} depends on {width} qubits through gates "
                "that are not all Cliffords, which is too much to simulate"
            )
        return _simulated_state(cone, wires)

    @cached_property
    def _whole_clifford(self) -> tuple[Clifford, dict[int, int]] | None:
        return _clifford(self._circuit.steps)


def choi_state(
    circuit: QuantumCircuit, inputs: Sequence[int], outputs: Sequence[int]
) -> np.ndarray:
    """The Choi state of the channel from the qubits `inputs` to the qubits `outputs`.

    It is the state that the circuit leaves if each input starts in a Bell pair with a reference
    qubit, and its other qubits start in 0. The references are the upper qubits of the result.
    """
    references = range(circuit.num_qubits, circuit.num_qubits + len(inputs))
    probe = QuantumCircuit(references.stop, circuit.num_clbits)
    for reference, qubit in zip(references, inputs, strict=True):
        probe.h(reference)
        probe.cx(reference, qubit)
    probe.compose(circuit, range(circuit.num_qubits), probe.clbits, inplace=True)
    return CircuitStates(probe).of([*outputs, *references])


def _with_finished_wires(cone: list[Step], kept: list[int]) -> Iterator[tuple[Step, list[int]]]:
    """Each step, paired with the wires that nothing needs after it, which can be traced out."""
    last = {wire: step for step in cone for wire in step.wires if wire not in kept}
    for step in cone:
        yield step, [wire for wire in step.wires if last.get(wire) is step]


def _work(cone: list[Step], kept: list[int]) -> float:
    """A bound on the work of `_simulated_state`, or infinity if it would not fit in memory."""
    live: set[int] = set()
    work, rank = 0, 1
    for step, finished in _with_finished_wires(cone, kept):
        live.update(step.wires)
        rank *= step.num_kraus
        if (amplitudes := rank << len(live)) > _MOST_AMPLITUDES:
            return math.inf
        live.difference_update(finished)
        rank <<= len(finished)
        work += amplitudes
        if rank > (dim := 1 << len(live)):
            # A decomposition runs at matrix speed, many times that of a gate.
            work, rank = work + amplitudes * dim // 16, dim
    return math.inf if rank << len(kept) > _MOST_AMPLITUDES else work


def _simulated_state(cone: list[Step], kept: list[int]) -> np.ndarray:
    factor = _Factor()
    for step, finished in _with_finished_wires(cone, kept):
        factor.apply(step)
        factor.trace_out(finished)
    columns = factor.rows_for(kept).reshape(2 ** len(kept), -1)
    if columns.shape[1] == 1:
        return columns[:, 0]
    vectors, values, _ = np.linalg.svd(columns, full_matrices=False)
    if values[0] ** 2 > 1 - _ROUNDING:
        return np.asarray(vectors[:, 0])
    return np.asarray(columns @ columns.conj().T)


class _Factor:
    """The state Y Y^H, with an axis of Y for each live wire and a last one for its columns."""

    def __init__(self) -> None:
        self._wires: list[int] = []
        self._tensor = np.ones(1, dtype=complex)

    def rows_for(self, wires: Sequence[int]) -> np.ndarray:
        """Y as a matrix with a row for each basis state of `wires`.

        These wires are taken off the list of live ones. A wire that is new starts in 0.
        """
        for wire in wires:
            if wire not in self._wires:
                self._wires.insert(0, wire)
                self._tensor = np.stack([self._tensor, np.zeros_like(self._tensor)])
        axes = [self._wires.index(wire) for wire in reversed(wires)]
        self._wires = [wire for wire in self._wires if wire not in wires]
        return np.moveaxis(self._tensor, axes, range(len(axes))).reshape(2 ** len(wires), -1)

    def apply(self, step: Step) -> None:
        branches = step.kraus @ self.rows_for(() if step.prepares else step.wires)
        self._wires = [*reversed(step.wires), *self._wires]
        self._keep(np.moveaxis(branches, 0, -1))

    def trace_out(self, wires: Sequence[int]) -> None:
        if wires:
            self._keep(self.rows_for(wires).T)
        dim = 2 ** len(self._wires)
        if self._tensor.shape[-1] > dim:
            self._keep(np.transpose(np.linalg.qr(self._tensor.reshape(dim, -1).T, mode="r")))

    def _keep(self, entries: np.ndarray) -> None:
        self._tensor = entries.reshape(*[2] * len(self._wires), -1)


def _clifford(steps: list[Step]) -> tuple[Clifford, dict[int, int]] | None:
    """The steps as one Clifford, and the qubit of it that each wire is; None if they are not."""
    if not all(step.is_clifford for step in steps):
        return None
    wires = dict.fromkeys(wire for step in steps for wire in step.wires)
    position = {wire: qubit for qubit, wire in enumerate(wires)}
    circuit = QuantumCircuit(len(position))
    for step in steps:
        circuit.append(step.operation, [position[wire] for wire in step.wires], copy=False)
    return Clifford(circuit), position


def _reduced_state(clifford: Clifford, position: dict[int, int], wires: list[int]) -> np.ndarray:
    """The density matrix of `wires` after the Clifford C, built from the mean of each Pauli P.

    That mean is <0| C^H P C |0>, which is a sign if C^H P C holds no X or Y, and otherwise zero.
    """
    letters = np.array(list(itertools.product(range(4), repeat=len(wires))))[:, ::-1]
    used = [wire in position for wire in wires]
    qubits = [position[wire] for wire in wires if wire in position]
    z, x = np.zeros((2, len(letters), clifford.num_qubits), dtype=bool)
    z[:, qubits], x[:, qubits] = letters[:, used] & 1, letters[:, used] >> 1
    before = PauliList.from_symplectic(z, x).evolve(clifford, frame="h")
    flips = before.x.any(axis=1) | (letters[:, np.logical_not(used)] >> 1).any(axis=1)
    return to_matrix(np.where(flips, 0.0, 1.0 - before.phase))
