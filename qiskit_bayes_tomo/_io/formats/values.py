"""A file of plain values: JSON, JSON Lines, or what Python prints."""

import re
from typing import Any

from qiskit_bayes_tomo._io.circuits import Circuit, Reader
from qiskit_bayes_tomo._io.parsing.printed import parse_printed
from qiskit_bayes_tomo._io.text import File, InvalidJSONError, looks_like_json, parse_json

# Comments above the values, and the fence of a Markdown block around them.
_PREAMBLE = re.compile(r"(?:\s|(?:#|//|```)[^\n]*+)*+")
_PRINTED_START = re.compile(r"\w+ *= *[{\[]|(?:\w+ *= *)?\[?\s*(?:\{|[A-Za-z]+\([{\[<]|\(['\"(])")


def read(source: Any, place: str, inner: Reader) -> list[Circuit] | None:
    if not isinstance(source, File):
        return None
    text = source.text
    if (preamble := _PREAMBLE.match(text)) and preamble[0].strip():
        # The lines keep their numbers.
        text = "\n" * preamble[0].count("\n") + text[preamble.end() :].rstrip().removesuffix("```")
    try:
        if looks_like_json(text):
            return inner(parse_json(text), place)
    except InvalidJSONError as invalid:
        try:
            return inner(parse_printed(text), place)
        except SyntaxError as error:
            raise InvalidJSONError(f"{invalid}; nor is it printed Python: {error}") from error
    try:
        return inner(parse_printed(text), place) if _PRINTED_START.match(text.lstrip()) else None
    except SyntaxError:
        return None
