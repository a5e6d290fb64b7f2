"""Labels and outcomes, in the notations that people use."""

import re
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from qiskit_bayes_tomo._data.labels import AXES
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.circuits import MAX_CLBITS

_LABEL_PUNCTUATION = re.compile(r"""[\s,;_'"()\[\]\u2297-]""")
_INDEX_LIST = re.compile(r"\s*[(\[][\d\s,]+[)\]]\s*")
# What keeps zeros alive in a spreadsheet, ket brackets, and the ".0" of a column of floats.
_OUTCOME = re.compile(r"""(?:=?["'|])?(0x[0-9a-f]+|0b[01]+|[0-9][0-9 _]*)(?:[.,]0+)?["'>\u27e9]?""")
_AXIS_OF = {f"{index}{end}": axis for index, axis in enumerate(AXES) for end in ("", ".0")}
_HINT = "pass outcomes='binary' or outcomes='decimal' (--outcomes on the command line)"


def try_label(given: Any, *, qubit0_first: bool = False) -> str | None:
    """The label in Qiskit's order, or None. An `m_idx` always has qubit 0 first."""
    if isinstance(given, str) and _INDEX_LIST.fullmatch(given):
        given = [int(digit) for digit in re.findall(r"\d{1,9}", given)]
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, list | tuple) and given:
        axes = [_AXIS_OF.get(str(index)) for index in reversed(given)]
        if all(axes):
            return "".join(map(str, axes))
        given = "".join(given) if all(isinstance(part, str) for part in given) else None
    if not isinstance(given, str):
        return None
    label = _LABEL_PUNCTUATION.sub("", given).upper()
    if not label or label.strip(AXES):
        return None
    return label[::-1] if qubit0_first else label


def parse_label(given: Any, place: str, *, qubit0_first: bool = False) -> str:
    if (label := try_label(given, qubit0_first=qubit0_first)) is None:
        raise DataError(
            f"{place}: the basis {given!r:.60} is neither letters X, Y and Z nor a list of the "
            "indices 0, 1 and 2"
        )
    return label


def outcome_text(given: Any) -> str | None:
    """An outcome without its decoration, or None if it is not one."""
    if not isinstance(given, str) or len(given) > 2 * MAX_CLBITS:
        return None
    match = _OUTCOME.fullmatch(" ".join(given.lower().split()))
    return match and match[1].strip()


class OutcomeReader:
    """Reads outcomes as integers. Strings of digits are binary or decimal for a whole source.

    Args:
        places: Every distinct outcome of the source, with a place where it occurs.
        width: The bits that an outcome has, or None if the source does not fix that.
        notation: "binary", "decimal", or None to settle it from `places`.
    """

    def __init__(self, places: Mapping[Any, str], width: int | None, notation: str | None) -> None:
        self._places, self._width = places, width
        self._texts = {key: self._text(key, notation) for key in places}
        digits = {key: text for key, text in self._texts.items() if text[:2] not in ("0x", "0b")}
        self._binary = self._is_binary(digits) if notation is None else notation == "binary"
        if notation is None and self._binary:
            self._check_padding(digits)

    def value(self, key: Any) -> int:
        text = _joined(self._texts[key])
        prefixed = text[:2] in ("0x", "0b")
        if not prefixed and (text.strip("01") if self._binary else len(text) > 1000):
            raise self._error(key, "is not a bitstring like the others")
        value = int(text, 0 if prefixed else 2 if self._binary else 10)
        bits = len(text) if self._binary and not prefixed else value.bit_length()
        if self._width is not None and bits > self._width:
            raise self._error(
                key,
                f"has more than the {self._width} bits of its basis; if other registers are "
                f"included, choose one with register=, and if it is misread, {_HINT}",
            )
        return value

    def _text(self, key: Any, notation: str | None) -> str:
        if isinstance(key, Integral) and not isinstance(key, bool) and int(key) >= 0:
            return str(key) if notation == "binary" else hex(int(key))
        if (text := outcome_text(key)) is None:
            raise self._error(key, "is not a bitstring, a hexadecimal number or an integer")
        return text

    def _is_binary(self, digits: Mapping[Any, str]) -> bool:
        texts, width = digits.values(), self._width
        if any(not text.isdigit() or (text[0] == "0" and len(text) > 1) for text in texts):
            return True
        if any(text.strip("01") for text in texts):
            # Decimal, unless it is a slip among bitstrings too large to be decimal.
            return width is not None and any(_only_binary(text, width) for text in texts)
        if width is None or width == 1 or any(_only_binary(text, width) for text in texts):
            return True
        if unclear := [key for key, text in digits.items() if text != "0"]:
            key = max(unclear, key=lambda key: len(digits[key]))
            problem = (
                f"has one bit, but the bases have {width} qubits; if its leading zeros were lost,"
                if digits[key] == "1"
                else "is ambiguous: it could be binary without its leading zeros, or decimal;"
            )
            raise self._error(key, f"{problem} {_HINT}")
        return True

    def _check_padding(self, digits: Mapping[Any, str]) -> None:
        """Once any outcome has kept a leading zero, a short one is a mistake."""
        joined = {key: _joined(text) for key, text in digits.items()}
        if any(text[0] == "0" and len(text) > 1 for text in joined.values()):
            width = self._width or max(map(len, joined.values()))
            for key, text in joined.items():
                if len(text) < width:
                    raise self._error(key, f"has {len(text)} bits where {width} were expected")

    def _error(self, key: Any, problem: str) -> DataError:
        return DataError(f"{self._places[key]}: outcome {key!r:.60} {problem}")


def gather_bits(value: int, positions: Iterable[int]) -> int:
    """The integer whose bit k is bit `positions[k]` of `value`."""
    return sum((value >> position & 1) << k for k, position in enumerate(positions))


def _joined(text: str) -> str:
    return text.replace(" ", "").replace("_", "")


def _only_binary(text: str, width: int) -> bool:
    return not text.strip("01") and (len(text) > width or int(text[:1000]) >= 2**width)
