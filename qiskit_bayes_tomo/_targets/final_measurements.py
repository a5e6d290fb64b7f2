"""The one rule for which of a circuit's measurements are final.

A measurement is final if its qubit only waits afterwards, and nothing reads its outcome. Such a
measurement is how the circuit was meant to be read out. Any other is a part of what the circuit
does, as in teleportation. Targets and all the experiments share this rule.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import (
    CircuitInstruction,
    Clbit,
    ControlFlowOp,
    Instruction,
    Store,
    SwitchCaseOp,
)
from qiskit.circuit.classical import expr

_WAITING = ("delay", "id")


class MeasuredBit(NamedTuple):
    """The index of a measured qubit, and that of the classical bit which gets the outcome."""

    qubit: int
    clbit: int


def final_measurements(circuit: QuantumCircuit, kept_bits: Iterable[int] = ()) -> list[MeasuredBit]:
    """The circuit's final measurements, in the order in which it makes them.

    The classical bits in `kept_bits` count as read after the end of the circuit.
    """
    scan = _BackwardScan(kept_bits)
    scan.remaining(circuit, range(circuit.num_qubits), range(circuit.num_clbits))
    return scan.found[::-1]


def without_final_measurements(circuit: QuantumCircuit) -> QuantumCircuit:
    """A copy without the final measurements, the delays after them, or their classical registers.

    Qiskit's `remove_final_measurements` cannot serve. It removes a measurement that an `if_test`
    reads, keeps one that a delay follows, and fails on a circuit with variables.
    """
    scan = _BackwardScan(())
    remaining = scan.remaining(circuit, range(circuit.num_qubits), range(circuit.num_clbits))
    if not scan.found:
        return circuit.copy()
    used = {bit for each in remaining for bit in (*each.clbits, *_bits_read(each.operation))}
    unused = {circuit.clbits[measurement.clbit] for measurement in scan.found} - used
    registers = [register for register in circuit.cregs if not set(register) <= unused]
    unused.difference_update(*registers)
    bare = QuantumCircuit(
        circuit.qubits,
        [bit for bit in circuit.clbits if bit not in unused],
        *circuit.qregs,
        *registers,
        name=circuit.name,
        global_phase=circuit.global_phase,
        metadata=dict(circuit.metadata),
        inputs=circuit.iter_input_vars(),
    )
    for variable in circuit.iter_declared_vars():
        bare.add_uninitialized_var(variable)
    for stretch in circuit.iter_declared_stretches():
        bare.add_stretch(stretch)
    for instruction in remaining:
        bare.append(instruction)
    bare._layout = circuit.layout  # Qiskit has no public way to set it.
    return bare


def is_measurement(operation: Any) -> bool:
    """Whether it is Qiskit's `measure`, or a device's variant of it such as `measure_2`."""
    is_named_so = operation.name == "measure" or operation.name.startswith("measure_")
    is_one_bit = operation.num_qubits == operation.num_clbits == 1
    return bool(is_named_so and is_one_bit and getattr(operation, "definition", None) is None)


class _BackwardScan:
    """Walks a circuit from its end, and remembers which qubits and bits are still needed."""

    def __init__(self, kept_bits: Iterable[int]) -> None:
        self.found: list[MeasuredBit] = []
        self._busy_qubits: set[int] = set()
        self._read_bits = set(kept_bits)

    def remaining(
        self, circuit: QuantumCircuit, qubits: Sequence[int], clbits: Sequence[int]
    ) -> list[CircuitInstruction]:
        """The instructions that stay, of a circuit that acts on these of the outermost's bits."""
        index = dict(zip([*circuit.qubits, *circuit.clbits], [*qubits, *clbits], strict=True))
        kept = dict(enumerate(circuit.data))
        trailing_waits: dict[int, list[int]] = {}
        for position, instruction in reversed(list(kept.items())):
            operation = instruction.operation
            on = [index[bit] for bit in instruction.qubits]
            bits = [index[bit] for bit in instruction.clbits]
            if operation.name in _WAITING:
                if on[0] not in self._busy_qubits:
                    trailing_waits.setdefault(on[0], []).append(position)
            elif is_measurement(operation):
                if self._is_final(MeasuredBit(on[0], bits[0])):
                    for dropped in (position, *trailing_waits.pop(on[0], ())):
                        del kept[dropped]
            elif bits and (body := _unconditional_body(operation)) is not None:
                inner = self.remaining(body, on, bits)
                if inner != list(body.data):
                    kept[position] = instruction.replace(_with_body(operation, body, inner))
            else:
                self._read_bits.update(index[bit] for bit in _bits_read(operation))
                self._read_bits.update(bits)
                if not instruction.is_directive():
                    self._busy_qubits.update(on)
        return list(kept.values())

    def _is_final(self, measurement: MeasuredBit) -> bool:
        if measurement.qubit in self._busy_qubits or measurement.clbit in self._read_bits:
            self._busy_qubits.add(measurement.qubit)
            # It overwrites the bit, so what an earlier measurement wrote there is not read later.
            self._read_bits.discard(measurement.clbit)
            return False
        self.found.append(measurement)
        return True


def _unconditional_body(operation: Any) -> QuantumCircuit | None:
    """What a box or a composite instruction holds."""
    if operation.name == "box":
        return operation.blocks[0]
    return None if isinstance(operation, ControlFlowOp) else getattr(operation, "definition", None)


def _with_body(operation: Any, body: QuantumCircuit, instructions: list[CircuitInstruction]) -> Any:
    shortened = body.copy_empty_like()
    for instruction in instructions:
        shortened.append(instruction)
    if operation.name == "box":
        return operation.replace_blocks([shortened])
    composite = Instruction(operation.name, operation.num_qubits, operation.num_clbits, [])
    composite.definition = shortened
    return composite


def _bits_read(operation: Any) -> Iterator[Clbit]:
    """The classical bits that an operation names itself, which need not be among its operands."""
    if isinstance(operation, Store):
        sources = [operation.lvalue, operation.rvalue]
    elif isinstance(operation, SwitchCaseOp):
        sources = [operation.target]
    else:
        condition = getattr(operation, "condition", None)
        sources = [condition[0] if isinstance(condition, tuple) else condition]
    for source in sources:
        is_expression = isinstance(source, expr.Expr)
        for named in [v.var for v in expr.iter_vars(source)] if is_expression else [source]:
            if isinstance(named, ClassicalRegister):
                yield from named
            elif isinstance(named, Clbit):
                yield named
