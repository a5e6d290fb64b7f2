"""A circuit from OpenQASM, once its text shows that it unfolds within the limits."""

import re

from qiskit import QuantumCircuit
from qiskit.exceptions import MissingOptionalLibraryError

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io import limits
from qiskit_bayes_tomo._io.limits import check_limit

_COMMENT = re.compile(r"//[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_STATEMENT = re.compile(r"([^;{}]*+)([;{}]|\Z)")
_REGISTER = re.compile(r"[qc]reg\s+(\w+)\s*\[\s*(\d+)\s*\]|(?:qu)?bit\s*\[\s*(\d+)\s*\]\s*(\w+)")
_DEFINITION = re.compile(r"(?:gate|def)\s+(\w+)")
_RANGE = re.compile(r"\[\s*(-?\d+)\s*:(?:\s*(-?\d+)\s*:)?\s*(-?\d+)\s*\]")
_UNINDEXED_NAME = re.compile(r"\b([^\W\d]\w*+)(?!\s*\[)")
# Each level of gates within gates takes several of Python's thousand stack frames.
_MOST_LEVELS = 100


def looks_like_qasm(text: str) -> bool:
    return re.search(r"\b(OPENQASM|qreg|qubit\[)", text) is not None


def parse_qasm(text: str) -> QuantumCircuit:
    from qiskit import qasm2, qasm3  # Slow to import.

    _check_size(text)
    try:
        if re.search(r"OPENQASM\s+3|\bqubit\[", text):
            return qasm3.loads(text)
        # An empty search path keeps `include` from reading other files.
        return qasm2.loads(
            text, include_path=(), custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS
        )
    except MissingOptionalLibraryError as error:
        raise DataError("reading OpenQASM 3 needs: pip install qiskit-qasm3-import") from error
    except Exception as error:  # The two parsers share no exception class.
        raise DataError(f"the OpenQASM is invalid: {error or type(error).__name__}") from error


def _check_size(text: str) -> None:
    """Count the gates with every definition, loop and whole register written out."""
    text = _COMMENT.sub("", text)
    check_limit(text.count(";") + text.count("{"), limits.MAX_GATES, "the circuit has", "gates")
    registers = {a or b: float(m or n) for a, m, n, b in _REGISTER.findall(text)}
    largest = max(map(float, re.findall(r"\$(\d+)", text)), default=0)
    for declared in (largest, *registers.values(), sum(registers.values()) / 2):
        check_limit(declared, limits.MAX_DECLARED_BITS, "the circuit declares", "bits")
    sizes: dict[str, float] = {}
    levels: dict[str, int] = {}
    # For each block that is open: the statement before its brace, its gates and its levels.
    heads, gates, depths = [""], [0.0], [0]
    for match in _STATEMENT.finditer(text):
        statement, end = match[1].strip(), match[2]
        if end == "{":
            heads, gates, depths = [*heads, statement], [*gates, 0], [*depths, 0]
            check_limit(len(heads), _MOST_LEVELS, "the circuit nests", "levels")
        elif end == "}" and len(heads) > 1:
            head, size, depth = heads.pop(), gates.pop(), depths.pop()
            if defined := _DEFINITION.match(head):
                sizes[defined[1]], levels[defined[1]] = max(size, 1), depth + 1
                check_limit(depth, _MOST_LEVELS, "the circuit nests", "levels")
            else:
                gates[-1] += size * _repetitions(head)
        elif statement and not _REGISTER.match(statement):
            words = _UNINDEXED_NAME.findall(statement)
            size = max((sizes.get(word, 1) for word in words), default=1)
            copies = max((registers.get(word, 1) for word in words), default=1)
            in_definition = any(map(_DEFINITION.match, heads))
            gates[-1] += size * (1 if in_definition else copies) * _repetitions(statement)
            depths[-1] = max(depths[-1], *(levels.get(word, 0) for word in words), 0)
        check_limit(gates[0], limits.MAX_GATES, "the circuit unfolds into", "gates")


def _repetitions(statement: str) -> float:
    """How often a `for` loop over a range runs its body; 1 for any other statement."""
    if not statement.startswith("for ") or not (bounds := _RANGE.search(statement)):
        return 1
    first, step, last = (float(bound or 1) for bound in bounds.groups())
    return max((last - first) / (step or 1) + 1, 1)
