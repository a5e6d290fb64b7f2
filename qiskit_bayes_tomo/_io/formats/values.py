"""A file of plain values: JSON, JSON Lines, or what Python prints."""

import re
from typing import Any

from qiskit_bayes_tomo._io.circuits import Circuit, Reader
from qiskit_bayes_tomo._io.printed import parse_printed
from qiskit_bayes_tomo._io.text import File, InvalidJSONError, looks_like_json, parse_json

_PRINTED_START = re.compile(
    r"(?:\s|#[^\n]*+)*+(?:\w+ *= *[{\[]|(?:\w+ *= *)?\[?\s*(?:\{|[A-Za-z]+\([{\[<]|\(['\"(]))"
)


def read(source: Any, place: str, inner: Reader) -> list[Circuit] | None:
    if not isinstance(source, File):
        return None
    try:
        if looks_like_json(source.text):
            return inner(parse_json(source.text), place)
    except InvalidJSONError as invalid:
        try:
            return inner(parse_printed(source.text), place)
        except SyntaxError as error:
            raise InvalidJSONError(f"{invalid}; nor is it printed Python: {error}") from error
    try:
        return (
            inner(parse_printed(source.text), place) if _PRINTED_START.match(source.text) else None
        )
    except SyntaxError:
        return None
