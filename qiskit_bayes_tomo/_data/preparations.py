"""The six Pauli eigenstates that process tomography prepares, and their labels."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from qiskit_bayes_tomo._data.effects import row_products
from qiskit_bayes_tomo._errors import DataError

# In the order of Qiskit's six-state basis: twice the axis's `m_idx`, plus one for the minus sign.
SIX_STATES = ("Zp", "Zm", "Xp", "Xm", "Yp", "Ym")
FOUR_STATES = ("Zp", "Zm", "Xp", "Yp")
# Five qubits would take 248,832 circuits.
MAX_PROCESS_QUBITS = 4
_LABEL = re.compile(r"(?:[XYZ][pm])+")
# The means of I, Z, X and Y in each. A state's transpose has the other sign of Y.
SIX_MEANS = np.column_stack([np.ones(6), np.kron(np.eye(3), [[1], [-1]])])
TRANSPOSE = np.array([1.0, 1.0, 1.0, -1.0])


def is_preparation(label: Any) -> bool:
    return isinstance(label, str) and _LABEL.fullmatch(label) is not None


def check_process_qubits(num_qubits: int) -> None:
    if num_qubits > MAX_PROCESS_QUBITS:
        raise DataError(
            f"the process has {num_qubits} qubits, and the limit is {MAX_PROCESS_QUBITS}. Take a "
            "part of it with preparation_indices and measurement_indices"
        )


def check_equal_sizes(prepared: int, measured: int, *, place: str) -> None:
    if prepared != measured:
        raise DataError(
            f"{place} prepares {prepared} qubits and measures {measured}. Unequal input and output "
            "sizes are not supported; Qiskit's fitters, such as 'cvxpy_gaussian_lstsq', take them"
        )


def encode_preparations(labels: Sequence[str], num_qubits: int) -> np.ndarray:
    """Each qubit's place in `SIX_STATES`, shape (labels, qubits). Qubit 0 is rightmost."""

    def encode(label: str) -> list[int]:
        if not is_preparation(label):
            raise DataError(
                f"preparation {label!r:.60}: expected one of {', '.join(SIX_STATES)} for each qubit"
            )
        check_equal_sizes(len(label) // 2, num_qubits, place=f"preparation {label!r:.60}")
        return [SIX_STATES.index(label[k : k + 2]) for k in range(0, len(label), 2)][::-1]

    return np.array([encode(label) for label in labels], dtype=np.uint8)


def decode_preparations(states: np.ndarray) -> list[str]:
    return ["".join(SIX_STATES[k] for k in reversed(row)) for row in states.tolist()]


def input_means(states: np.ndarray) -> np.ndarray:
    """tr(rho^T P) of each preparation and each of the 4^n Paulis."""
    return row_products(list(SIX_MEANS[states.T] * TRANSPOSE))
