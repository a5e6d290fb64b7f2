"""Outcomes, in the notations that people use."""

import re
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.circuits import MAX_CLBITS
from qiskit_bayes_tomo._io.parsing.polarisation import projector

# What keeps zeros alive in a spreadsheet, ket brackets, and the ".0" of a column of floats.
_OUTCOME = re.compile(r"""(?:=?["'|])?(0x[0-9a-f]+|0b[01]+|[0-9][0-9 _]*)(?:[.,]0+)?["'>\u27e9]?""")
# The ground and the excited state, as bits 0 and 1.
_LEVELS = re.compile(r"\|?([ge][ge ]*)[>\u27e9]?")
_LEVEL_BITS = str.maketrans("ge", "01", " ")
_SYMBOL = re.compile(r"([+-]?[01]|[+-])(?:\.0+)?")
_SEPARATORS = re.compile(r"""[\s,;=|>'"()\[\]\u27e9]""")
# Python converts no more than 4300.
_MOST_DIGITS = 4000
_SIGN_BITS = {"+": "0", "+1": "0", "1": "0", "-": "1", "-1": "1"}
_HINT = "pass outcomes='binary' or outcomes='decimal' (--outcomes on the command line)"


def is_outcome(given: Any) -> bool:
    return bool(
        isinstance(given, Integral) or outcome_text(given) or _symbols(given) or projector(given)
    )


def is_listed(given: Any) -> bool:
    """Whether an outcome is a tuple, or a tuple as text."""
    return isinstance(given, tuple) or (isinstance(given, str) and given.startswith(("(", "[")))


def outcome_text(given: Any) -> str | None:
    """An outcome without its decoration, or None if it is not one."""
    if not isinstance(given, str) or len(given) > 2 * MAX_CLBITS:
        return None
    if levels := _LEVELS.fullmatch(given):
        return "0b" + levels[1].translate(_LEVEL_BITS)
    match = _OUTCOME.fullmatch(" ".join(given.lower().split()))
    return match and match[1].strip()


def outcome_values(given: str) -> set[int]:
    """The integers that an outcome of digits could be, whether it is binary or decimal."""
    text = _joined(outcome_text(given) or "")[:_MOST_DIGITS]
    if text[:2] in ("0x", "0b"):
        return {int(text, 0)}
    return {int(text, base) for base in (2, 10) if text and (base == 10 or not text.strip("01"))}


class OutcomeReader:
    """Reads outcomes as integers. Strings of digits are binary or decimal for a whole source.

    Args:
        places: Every distinct outcome of the source, with a place where it occurs.
        width: The bits that an outcome has, or None if the source does not fix that.
        notation: "binary", "decimal", or None to settle it from `places`.
    """

    def __init__(self, places: Mapping[Any, str], width: int | None, notation: str | None) -> None:
        self._places, self._width = places, width
        texts: dict[Any, Any] = {key: _plain_text(key, notation) for key in places}
        if None in texts.values():
            texts, notation = self._from_symbols(notation), "binary"
        self._texts = texts
        digits = {key: text for key, text in self._texts.items() if text[:2] not in ("0x", "0b")}
        self._binary = self._is_binary(digits) if notation is None else notation == "binary"
        if notation is None and self._binary:
            self._check_padding(digits)

    def value(self, key: Any) -> int:
        text = _joined(self._texts[key])
        prefixed = text[:2] in ("0x", "0b")
        if not prefixed and (text.strip("01") if self._binary else len(text) > _MOST_DIGITS):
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

    def _from_symbols(self, notation: str | None) -> dict[Any, str]:
        """Bitstrings from tuples and signs. A 1 is the eigenvalue +1 in a source with any sign."""
        symbols = {key: _symbols(key) or [] for key in self._places}
        for key, own in symbols.items():
            if not own and _plain_text(key, notation) is None:
                raise self._error(key, "is not a bitstring, an integer, a tuple of bits or signs")
        used = set().union(*symbols.values())
        signed = bool(used - {"0", "1"})
        for key, own in symbols.items():
            if not own or (signed and not _SIGN_BITS.keys() >= set(own)):
                odd = next(other for other in symbols if _plain_text(other, notation) is None)
                raise self._error(odd, f"is not in the notation of outcome {key!r:.60}")
            if self._width not in (None, len(own)):
                raise self._error(key, f"has {len(own)} bits where {self._width} were expected")
        if used == {"1"} and notation != "binary":
            raise self._error(
                next(iter(symbols)),
                "is ambiguous, since no outcome has a 0 or a -1: for bits pass outcomes='binary', "
                "and write eigenvalues as '+'",
            )
        bits = _SIGN_BITS if signed else {"0": "0", "1": "1"}
        return {key: "".join(map(bits.__getitem__, own)) for key, own in symbols.items()}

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


def _plain_text(key: Any, notation: str | None) -> str | None:
    if isinstance(key, Integral) and not isinstance(key, bool) and int(key) >= 0:
        return str(key) if notation == "binary" else hex(int(key))
    return outcome_text(key)


def _symbols(given: Any) -> list[str] | None:
    """Each qubit's 0, 1 or sign, from a tuple or a text of them."""
    if isinstance(given, tuple):
        given = ",".join(f"{v:g}" if isinstance(v, Real | np.bool_) else str(v) for v in given)
    elif isinstance(given, Integral):
        given = str(given)
    if not isinstance(given, str) or len(given) > 4 * MAX_CLBITS:
        return None
    parts = _SEPARATORS.split(given.replace("\u2212", "-"))
    if any(_SYMBOL.sub("", part) for part in parts):
        return None
    return [symbol for part in parts for symbol in _SYMBOL.findall(part)] or None


def _joined(text: str) -> str:
    return text.replace(" ", "").replace("_", "")


def _only_binary(text: str, width: int) -> bool:
    return not text.strip("01") and (len(text) > width or int(text[:_MOST_DIGITS]) >= 2**width)
