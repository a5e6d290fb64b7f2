"""A target state or gate from a file of amplitudes or of OpenQASM, or a state by its name."""

import os
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Statevector

from qiskit_bayes_tomo._errors import DataError, naming_file, recorded_warnings
from qiskit_bayes_tomo._io.formats.delimited import csv_rows
from qiskit_bayes_tomo._io.parsing.encoded import npy_array
from qiskit_bayes_tomo._io.parsing.qasm import looks_like_qasm, parse_qasm
from qiskit_bayes_tomo._io.text import decode, looks_like_json, parse_json, read_bytes
from qiskit_bayes_tomo._targets.final_measurements import final_measurements
from qiskit_bayes_tomo._targets.named import NAMED_TARGETS
from qiskit_bayes_tomo._targets.operands import as_state
from qiskit_bayes_tomo._targets.processes import as_choi_state

_PARTS = {"re": "re", "real": "re", "im": "im", "imag": "im", "imaginary": "im"}


def read_target(path: str, num_qubits: int | None) -> Any:
    """A circuit or amplitudes, not yet checked. A name such as "ghz" serves if no file has it."""
    name = str(path).lower()
    if name not in NAMED_TARGETS or os.path.isfile(path):
        with naming_file(path):
            return _read(path, _json_amplitudes, _text_amplitudes)
    if num_qubits is None and name != "bell":
        raise DataError(f"the target {name} can have any width; give it with --qubits")
    return NAMED_TARGETS[name](2 if num_qubits is None else num_qubits)


def load_target(path: str, num_qubits: int) -> np.ndarray | QuantumCircuit:
    target = read_target(path, num_qubits)
    with naming_file(path):
        if _stays_a_circuit(target, as_state, num_qubits):
            return target
        return as_state(target, num_qubits)


def load_gate(path: str, num_qubits: int) -> Statevector | DensityMatrix | QuantumCircuit:
    """The Choi state of a circuit, or of a unitary matrix that is given row by row."""
    with naming_file(path):
        target = _read(path, _json_matrix, _text_matrix)
        if _stays_a_circuit(target, as_choi_state, num_qubits):
            return target
        state = as_choi_state(target, num_qubits)
        return Statevector(state) if state.ndim == 1 else DensityMatrix(state)


def _stays_a_circuit(target: Any, check: Callable[[Any, int], Any], num_qubits: int) -> bool:
    """A fidelity must see a circuit's final measurements, to warn of gates lost before them."""
    if not isinstance(target, QuantumCircuit) or not final_measurements(target):
        return False
    with recorded_warnings():  # The fidelity raises them again.
        check(target, num_qubits)
    return True


def _read(path: str, from_json: Callable[[Any], Any], from_text: Callable[[str], Any]) -> Any:
    content = read_bytes(path)
    try:
        if content.startswith(np.lib.format.MAGIC_PREFIX):
            return npy_array(content, "the target").copy()
        if looks_like_json(text := decode(content)):
            return from_json(parse_json(text))
        return parse_qasm(text) if looks_like_qasm(text) else from_text(text)
    except DataError:
        raise
    except (TypeError, ValueError, OverflowError, MemoryError) as error:
        raise DataError(f"expected amplitudes or OpenQASM: {error}") from error


def _json_matrix(value: Any) -> Any:
    if isinstance(value, Mapping):
        return _json_amplitudes(value)
    return [_json_amplitudes(row) for row in value]


def _text_matrix(text: str) -> list[list[complex]]:
    # Some programs end each row with a separator.
    return [list(map(_amplitude, row if row[-1] else row[:-1])) for row in _text_rows(text)]


def _text_rows(text: str) -> list[list[str]]:
    delimiter = next((mark for mark in ";\t|," if mark in text), " ")
    return [cells for _, cells in csv_rows(re.sub(r" +$", "", text, flags=re.MULTILINE), delimiter)]


def _json_amplitudes(value: Any) -> Any:
    if isinstance(value, Mapping):
        for real, imaginary in (("re", "im"), ("real", "imag")):
            if real in value and imaginary in value:
                parts = np.array([value[real], value[imaginary]], dtype=float)
                return parts[0] + 1j * parts[1]
        raise DataError(f'expected the keys "re" and "im", got {list(value)!r:.60}')
    return [_amplitude(entry) for entry in value]


def _text_amplitudes(text: str) -> list[complex]:
    """Columns headed re and im; or one line of amplitudes; or a line each, whole or in parts."""
    rows = _text_rows(text)
    for start, cells in enumerate(rows, 1):
        names = [_PARTS.get(cell.lower()) for cell in cells]
        if "re" in names and "im" in names:
            columns = names.index("re"), names.index("im")
            return [_amplitude([row[k] for k in columns if k < len(row)]) for row in rows[start:]]
    if len(rows) == 1:
        return [_amplitude(cell) for cell in rows[0]]
    return [_amplitude(row if len(row) > 1 else row[0]) for row in rows]


def _amplitude(entry: Any) -> complex:
    if isinstance(entry, str) and re.fullmatch(r"\([^ij]*\)", entry):
        raise DataError(f"{entry!r:.60} is ambiguous: the brackets may mean that it is negative")
    try:
        if isinstance(entry, list):
            real, imaginary = map(_amplitude, entry)
            return real + 1j * imaginary
        if isinstance(entry, str):
            entry = (
                entry.replace(" ", "").replace("i", "j").replace(",", ".").replace("\u2212", "-")
            )
        return complex(entry)
    except DataError:
        raise
    except (TypeError, ValueError) as error:
        raise DataError(f"{entry!r:.60} is not an amplitude or a pair (re, im)") from error
