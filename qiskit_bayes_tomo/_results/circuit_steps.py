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

_PROJECTORS = np.array([np.diag([1.0, 0.0]), np.diag([0.0, 1.0])])
_Placed = tuple[Any, list[int], list[int]]


@dataclass(frozen=True, eq=False)
class Step:
    """One operation.

    Attributes:
        wires: Where it acts, its own qubit 0 first.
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
        if self.operation.name == "kraus":
            return len(self.operation.params)
        return len(_PROJECTORS) if self.operation.name == "measure" else 1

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
        """Shape (operators, outputs, inputs). A measurement's outcome is forgotten."""
        operation = self.operation
        if isinstance(operation, ControlFlowOp):
            raise DataError(
                f"its state depends on the control flow {operation.name!r}; give the state itself"
            )
        if operation.name == "measure":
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
        final_measurements: The qubit behind each classical bit that a final measurement writes.
    """

    def __init__(self, circuit: QuantumCircuit) -> None:
        placed = list(_flattened(circuit, range(circuit.num_qubits), range(circuit.num_clbits)))
        kept, self.final_measurements = _without_final_measurements(placed)
        self.outputs = list(range(circuit.num_qubits))
        self.steps: list[Step] = []
        self._last: dict[int, int] = {}
        num_wires = circuit.num_qubits
        for operation, qubits, _ in kept:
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
        """The steps that `wires` depend on, in an order that is soon done with each other wire."""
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


def _flattened(
    circuit: QuantumCircuit, qubits: Sequence[int], clbits: Sequence[int]
) -> Iterator[_Placed]:
    """Operations with their qubits and bits. A reset may hide at any depth, so all are opened."""
    position = dict(zip([*circuit.qubits, *circuit.clbits], [*qubits, *clbits], strict=True))
    for instruction in circuit.data:
        operation = instruction.operation
        if instruction.is_directive() or operation.name == "delay" or not instruction.qubits:
            continue
        on = [position[bit] for bit in instruction.qubits]
        bits = [position[bit] for bit in instruction.clbits]
        if (body := _body(operation)) is None:
            yield operation, on, bits
        else:
            yield from _flattened(body, on, bits)


def _body(operation: Any) -> QuantumCircuit | None:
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


def _without_final_measurements(placed: list[_Placed]) -> tuple[list[_Placed], dict[int, int]]:
    kept = []
    final: dict[int, int] = {}
    busy_qubits: set[int] = set()
    read_bits: set[int] = set()
    for operation, qubits, clbits in reversed(placed):
        if operation.name == "measure" and not (qubits[0] in busy_qubits or clbits[0] in read_bits):
            final.setdefault(clbits[0], qubits[0])
            continue
        kept.append((operation, qubits, clbits))
        busy_qubits.update(qubits)
        if operation.name != "measure":
            read_bits.update(clbits)
    return kept[::-1], dict(sorted(final.items()))
