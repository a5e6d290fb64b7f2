"""Target gates and channels as users give them, checked and reduced to Choi states."""

from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Choi, DensityMatrix, Operator, Statevector
from qiskit.quantum_info.operators.channel.quantum_channel import QuantumChannel

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._measurement.channels import input_marginal
from qiskit_bayes_tomo._results.operands import as_state

# Entries typed to three digits pass; a forgotten normalisation does not.
_TRACE_TOLERANCE = 4e-3


def as_choi_state(target: Any, num_qubits: int) -> np.ndarray:
    """Choi / d: a ket if `target` is unitary, else a density matrix."""
    dim = 2**num_qubits
    try:
        state = _unchecked(target, num_qubits)
    except DataError:
        raise
    except (QiskitError, TypeError, ValueError) as error:
        raise DataError(
            f"target must be a gate, a circuit, an operator, a channel or a unitary matrix: {error}"
        ) from error
    matrix = np.outer(state, state.conj()) if state.ndim == 1 else state
    if not np.abs(dim * input_marginal(matrix) - np.eye(dim)).max() <= _TRACE_TOLERANCE:
        raise DataError("target must be a unitary, or a channel that preserves the trace")
    return as_state(state / (np.linalg.norm(state) if state.ndim == 1 else np.trace(state).real))


def _unchecked(target: Any, num_qubits: int) -> np.ndarray:
    dim = 2**num_qubits
    if isinstance(target, Statevector | DensityMatrix):
        if target.dim != dim**2:
            raise DataError("target is a state, but that of a process is a gate or a channel")
        return np.asarray(target.data)
    if isinstance(target, str):
        target = Operator.from_label(target)
    if (width := getattr(target, "num_qubits", None)) not in (None, num_qubits):
        raise DataError(f"target has {width} qubits, but the process has {num_qubits}")
    if isinstance(target, QuantumCircuit | Instruction):
        target = _action(target)
    if isinstance(target, QuantumChannel):
        if target.dim != (dim, dim):
            raise DataError(f"target must map {num_qubits} qubits to as many, got {target.dim}")
        return np.asarray(Choi(target).data / dim)
    matrix = np.asarray(Operator(target).data if hasattr(target, "num_qubits") else target, complex)
    if matrix.shape != (dim, dim):
        raise DataError(
            f"target must be a unitary of shape ({dim}, {dim}), got {matrix.shape}; for a channel, "
            "say which form the matrix has, as in Choi(matrix) or PTM(matrix)"
        )
    return np.asarray(matrix.T.ravel() / np.sqrt(dim))


def _action(circuit: QuantumCircuit | Instruction) -> Operator | Choi:
    """Short of any final measurements, and in the order of the qubits before transpiling."""
    if isinstance(circuit, Instruction):
        return Choi(circuit)
    circuit = circuit.remove_final_measurements(inplace=False)
    if circuit.parameters:
        raise DataError("the target circuit has unbound parameters; use assign_parameters")
    try:
        return Operator.from_circuit(circuit)
    except QiskitError:
        if circuit.layout is not None:
            raise
        return Choi(circuit)
