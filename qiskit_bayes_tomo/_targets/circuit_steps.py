"""A circuit as a flat list of steps on wires, in which a reset ends a wire and begins another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ControlFlowOp, Gate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Operator, Statevector

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._targets.final_measurements import is_measurement, without_final_measurements

_PROJECTORS = np.array([np.diag([1.0, 0.0]), np.diag([0.0, 1.0])])


@dataclass(frozen=True, eq=False)
class Step:
    """One operation of a circuit.

    Attributes:
        wires: The wires that it acts on, with that of its own qubit 0 first.
        after: The steps that act last on those wires before it.
    """

    operation: Any
    wires: tuple[int, ...]
    after: tuple[int, ...]

    @property
    def prepares(self) -> bool:
        """Whether it makes its wires' state from nothing."""
        return bool(self.operation.name == "initialize")

    @property
    def num_kraus(self) -> int:
        is_channel = self.operation.name == "kraus" or is_measurement(self.operation)
        return len(self.kraus) if is_channel else 1

    @cached_property
    def is_clifford(self) -> bool:
        if not isinstance(self.operation, Gate):
            return False
        try:
            Clifford.from_circuit(self.operation)
        except (QiskitError, TypeError, ValueError):
            return False
        return True

    @cached_property
    def kraus(self) -> np.ndarray:
        """Its Kraus operators, stacked. Those of a measurement average over its outcomes."""
        operation = self.operation
        if isinstance(operation, ControlFlowOp):
            raise DataError(
                f"its state depends on the control flow {operation.name!r}; give the state itself"
            )
        if _sets_the_state(operation):
            raise DataError(f"only a simulator knows {operation.name!r}; give the state itself")
        if is_measurement(operation):
            return _PROJECTORS
        if operation.name == "kraus":
            return np.array(operation.params)
        if any(getattr(p, "parameters", None) for p in getattr(operation, "params", ())):
            raise DataError(f"{operation.name!r} has unbound parameters; use assign_parameters")
        try:
            if self.prepares:
                return np.asarray(Statevector(operation).data)[None, :, None]
            return np.asarray(Operator(operation).data)[None]
        except (QiskitError, TypeError) as error:
            raise DataError(f"{operation.name!r} cannot be simulated: {error}") from error


class CircuitSteps:
    """What a circuit does to its qubits, short of its final measurements.

    Attributes:
        outputs: The wire on which each qubit ends.
    """

    def __init__(self, circuit: QuantumCircuit) -> None:
        self.outputs = list(range(circuit.num_qubits))
        self.steps: list[Step] = []
        self._last: dict[int, int] = {}
        num_wires = circuit.num_qubits
        for operation, qubits in _flattened(without_final_measurements(circuit), range(num_wires)):
            if operation.name in ("reset", "initialize"):
                for qubit in qubits:
                    self.outputs[qubit], num_wires = num_wires, num_wires + 1
            if operation.name != "reset":
                wires = tuple(self.outputs[qubit] for qubit in qubits)
                after = tuple(self._last[wire] for wire in wires if wire in self._last)
                self._last.update(dict.fromkeys(wires, len(self.steps)))
                self.steps.append(Step(operation, wires, after))

    @property
    def has_resets(self) -> bool:
        return self.outputs != list(range(len(self.outputs)))

    def light_cone(self, wires: Sequence[int]) -> list[Step]:
        """The steps that `wires` depend on, ordered so that other wires can be traced out early."""
        cone = sorted(self._ancestors([self._last[w] for w in wires if w in self._last], set()))
        last = {wire: index for index in cone for wire in self.steps[index].wires}
        done: set[int] = set()
        ordered = []
        for wire in sorted(last, key=lambda wire: (wire in wires, last[wire])):
            ordered += sorted(self._ancestors([last[wire]], done))
        return [self.steps[index] for index in ordered]

    def _ancestors(self, pending: list[int], seen: set[int]) -> Iterator[int]:
        while pending:
            if (index := pending.pop()) not in seen:
                seen.add(index)
                pending += self.steps[index].after
                yield index


def as_circuit(operation: Any) -> QuantumCircuit:
    """A circuit that holds just this instruction or operator, or that prepares this state."""
    if isinstance(operation, QuantumCircuit):
        return operation
    circuit = QuantumCircuit(operation.num_qubits, getattr(operation, "num_clbits", 0))
    if isinstance(operation, Statevector):
        circuit.initialize(operation)
    else:
        circuit.append(operation, circuit.qubits, circuit.clbits)
    return circuit


def _flattened(circuit: QuantumCircuit, qubits: Sequence[int]) -> Iterator[tuple[Any, list[int]]]:
    """Each operation with its qubits. A reset may hide at any depth, so composites are opened."""
    position = dict(zip(circuit.qubits, qubits, strict=True))
    for instruction in circuit.data:
        operation = instruction.operation
        is_remark = instruction.is_directive() and not _sets_the_state(operation)
        if is_remark or operation.name == "delay" or not instruction.qubits:
            continue
        on = [position[qubit] for qubit in instruction.qubits]
        if (body := _body(operation)) is None:
            yield operation, on
        else:
            yield from _flattened(body, on)


def _sets_the_state(operation: Any) -> bool:
    """Aer's `set_statevector` and its like are directives, as a barrier is, but they do act."""
    return bool(getattr(operation, "_directive", False) and operation.name.startswith("set_"))


def _body(operation: Any) -> QuantumCircuit | None:
    """The circuit inside an operation, or None if the operation is simulated whole."""
    if isinstance(operation, Clifford):
        return operation.to_circuit()
    if operation.name == "box":
        return operation.blocks[0]
    has_matrix = hasattr(operation, "__array__") or (
        isinstance(operation, Gate) and type(operation).to_matrix is not Gate.to_matrix
    )
    if has_matrix or operation.name == "initialize":
        return None
    return getattr(operation, "definition", None)
