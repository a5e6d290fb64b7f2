"""Targets and observables as users give them, checked and reduced to arrays."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator, Pauli, SparseObservable, SparsePauliOp, Statevector
from qiskit.quantum_info.operators.base_operator import BaseOperator

from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller
from qiskit_bayes_tomo._states.pauli import qubits_of
from qiskit_bayes_tomo._states.spectrum import as_matrix
from qiskit_bayes_tomo._targets.circuit_states import CircuitStates
from qiskit_bayes_tomo._targets.circuit_steps import as_circuit
from qiskit_bayes_tomo._targets.qubits_meant import qubits_of_target

# Amplitudes typed to three digits pass; a forgotten normalisation does not.
_NORM_TOLERANCE = 2e-3
# How far from Hermitian, or from pure, a matrix may be through rounding error.
_ROUNDING = 1e-8


@contextmanager
def naming_circuit(name: str = "target") -> Iterator[None]:
    """Start the message of a `DataError` by saying which circuit it is about."""
    try:
        yield
    except DataError as error:
        raise DataError(f"the {name} circuit cannot be used: {error}") from error


def without_circuit(
    target: Any, num_qubits: int | None, name: str = "target"
) -> tuple[Any, tuple[Caution, ...]]:
    """The state that a circuit prepares, and any doubt about it. Other targets are unchanged."""
    if not isinstance(target, QuantumCircuit | Instruction):
        return target, ()
    with naming_circuit(name):
        qubits, cautions = qubits_of_target(circuit := as_circuit(target), num_qubits)
        return CircuitStates(circuit).of(qubits), cautions


def _as_array(target: Any, num_qubits: int | None, name: str) -> np.ndarray:
    target, cautions = without_circuit(target, num_qubits, name)
    for caution in cautions:
        warn_caller(caution)
    if num_qubits and getattr(target, "num_qubits", num_qubits) != num_qubits:
        raise DataError(f"{name} has {target.num_qubits} qubits, but the data have {num_qubits}")
    try:
        if isinstance(target, str):
            target = Statevector.from_label(target)
        state = np.array(target, dtype=complex)
    except (QiskitError, TypeError, ValueError) as error:
        raise DataError(
            f"{name} must be a Statevector, DensityMatrix, circuit or array: {error}"
        ) from error
    dim = 2**num_qubits if num_qubits else len(np.atleast_1d(state))
    if state.shape not in ((dim,), (dim, dim)):
        raise DataError(f"{name} must have shape ({dim},) or ({dim}, {dim}), got {state.shape}")
    return state


def as_hermitian(given: Any, *, name: str) -> np.ndarray:
    """A state as a matrix, or an estimate that need not be positive or normalised."""
    matrix = _as_array(given, None, name)
    if matrix.ndim == 1:
        return as_matrix(as_state(matrix, name=name))
    if not np.isfinite(matrix).all() or not np.allclose(matrix, matrix.conj().T, atol=_ROUNDING):
        raise DataError(f"{name} must be finite and Hermitian")
    return matrix


def as_state(target: Any, num_qubits: int | None = None, *, name: str = "target") -> np.ndarray:
    """A normalised ket if `target` is pure, else its density matrix."""
    state = _as_array(target, num_qubits, name)
    trace = np.vdot(state, state).real if state.ndim == 1 else np.trace(state).real
    if not np.isfinite(state).all() or abs(trace - 1) > _NORM_TOLERANCE:
        raise DataError(f"{name} must be finite and normalised, but its trace is {trace:.6g}")
    if state.ndim == 1:
        return state / np.sqrt(trace)
    values, vectors = np.linalg.eigh(state / trace)
    if not np.allclose(state, state.conj().T, atol=_ROUNDING) or values[0] < -_NORM_TOLERANCE:
        raise DataError(f"{name} is not a density matrix: it must be Hermitian and positive")
    return vectors[:, -1] if values[-1] > 1 - _ROUNDING else state / trace


def count_qubits(state: np.ndarray, *, name: str) -> int:
    """The number of qubits of a state from `as_state`, which may have had any dimension."""
    if len(state) < 2 or len(state) != 2 ** qubits_of(len(state)):
        raise DataError(f"{name} must be of qubits, but has dimension {len(state)}")
    return qubits_of(len(state))


def as_observable(observable: Any, num_qubits: int) -> SparsePauliOp | np.ndarray:
    """A sum of distinct Paulis with real coefficients, or a Hermitian matrix."""
    try:
        if isinstance(observable, SparseObservable):
            observable = SparsePauliOp.from_sparse_observable(observable)
        if isinstance(observable, str | Pauli | SparsePauliOp):
            operator = SparsePauliOp(observable).simplify(atol=0, rtol=0)
            shape, entries = (2**operator.num_qubits,) * 2, operator.coeffs.astype(complex)
            adjoint = entries.conj()
        else:
            if isinstance(observable, BaseOperator | QuantumCircuit | Instruction | Statevector):
                observable = Operator(observable)
            operator = entries = np.array(observable, dtype=complex)
            shape, adjoint = entries.shape, entries.conj().T
    except (QiskitError, TypeError, ValueError) as error:
        raise DataError(
            f"observable must be a Pauli label, a Qiskit operator or a matrix: {error}"
        ) from error
    if shape != (2**num_qubits,) * 2:
        raise DataError(f"observable must act on {num_qubits} qubits, but has shape {shape}")
    if not np.isfinite(entries).all():
        raise DataError("observable has entries that are not finite")
    if np.abs(entries - adjoint).max() > _ROUNDING * np.abs(entries).max():
        raise DataError("observable is not Hermitian; ask for (O + O^H)/2 and (O - O^H)/2i apart")
    return operator


def pauli_terms(operator: SparsePauliOp) -> tuple[np.ndarray, np.ndarray]:
    """Each term's Pauli on each qubit, as 0, 1, 2, 3 for I, Z, X, Y, and its real coefficient."""
    return operator.paulis.z + 2 * operator.paulis.x.astype(np.intp), operator.coeffs.real
