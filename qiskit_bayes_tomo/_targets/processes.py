"""Target gates and channels as users give them, checked and reduced to Choi states."""

from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Choi, DensityMatrix, Operator, Statevector
from qiskit.quantum_info.operators.channel.quantum_channel import QuantumChannel

from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller
from qiskit_bayes_tomo._states.choi import input_marginal
from qiskit_bayes_tomo._states.spectrum import as_matrix
from qiskit_bayes_tomo._targets.circuit_states import choi_state
from qiskit_bayes_tomo._targets.circuit_steps import as_circuit
from qiskit_bayes_tomo._targets.layouts import logical_wires, starting_wires
from qiskit_bayes_tomo._targets.operands import as_state, naming_circuit
from qiskit_bayes_tomo._targets.qubits_meant import measured_qubits, qubits_meant

# Entries typed to three digits pass; a forgotten normalisation does not.
_TRACE_TOLERANCE = 4e-3


def as_choi_state(target: Any, num_qubits: int) -> np.ndarray:
    """The Choi matrix of `target` over d = 2^n: a ket for a unitary, else a density matrix."""
    dim = 2**num_qubits
    try:
        state = _converted(target, num_qubits)
    except DataError:
        raise
    except (QiskitError, TypeError, ValueError) as error:
        raise DataError(
            f"target must be a gate, a circuit, an operator, a channel or a unitary matrix: {error}"
        ) from error
    if not np.abs(dim * input_marginal(as_matrix(state)) - np.eye(dim)).max() <= _TRACE_TOLERANCE:
        raise DataError("target must be a unitary, or a channel that preserves the trace")
    return as_state(state / (np.linalg.norm(state) if state.ndim == 1 else np.trace(state).real))


def as_unitary_ket(target: Any, num_qubits: int, *, purpose: str) -> np.ndarray:
    """`as_choi_state` of a target that must be unitary; `purpose` says for what."""
    if (ket := as_choi_state(target, num_qubits)).ndim == 2:
        raise DataError(f"{purpose} needs a unitary target, and this one is a noisy channel")
    return ket


def _converted(target: Any, num_qubits: int) -> np.ndarray:
    """The Choi state of any form of target, before the check that it preserves the trace."""
    dim = 2**num_qubits
    if isinstance(target, Statevector | DensityMatrix):
        if target.dim != dim**2:
            raise DataError("target is a state, but that of a process is a gate or a channel")
        return np.asarray(target.data)
    if isinstance(target, str):
        target = Operator.from_label(target)
    if isinstance(target, QuantumCircuit | Instruction):
        with naming_circuit():
            return _circuit_choi_state(as_circuit(target), num_qubits)
    if (width := getattr(target, "num_qubits", None)) not in (None, num_qubits):
        raise DataError(f"target has {width} qubits, but the process has {num_qubits}")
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


def _circuit_choi_state(circuit: QuantumCircuit, num_qubits: int) -> np.ndarray:
    """The Choi state of a circuit on its logical qubits, or else on all its wires.

    Only where neither has the process's width do final measurements pick the qubits. They come last
    because they say where the outputs end, and not where the inputs began.
    """
    readings, measured = qubits_meant(circuit, num_qubits), measured_qubits(circuit)
    if len(logical := logical_wires(circuit)) == num_qubits:
        inputs, outputs = starting_wires(circuit, logical), logical
    elif circuit.num_qubits == num_qubits:
        inputs = outputs = list(range(num_qubits))
    else:
        inputs, outputs = starting_wires(circuit, measured), measured
    if readings[0] != outputs:
        text = (
            f"The target circuit measures qubits {measured} into its bits, but as a gate it is "
            f"taken in the order {outputs}. Remove its final measurements if that is right."
        )
        warn_caller(Caution(text, "target"))
    return choi_state(circuit, inputs, outputs)
