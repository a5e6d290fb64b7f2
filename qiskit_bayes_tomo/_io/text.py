"""Files as text and as JSON, whatever saved them, within stated limits."""

import codecs
import json
import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.limits import (
    MAX_BYTES,
    MAX_CONTAINERS,
    MAX_NESTING,
    MAX_VALUES,
    check_limit,
)

_CHUNK_BYTES = 2**16
# UTF-32's mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_JSON_START = re.compile(r"""\s*(\{|\[\s*([\[\]{"'\d-]|$))""")
_JSON_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+(?:"|\\?\Z)', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


@dataclass(frozen=True)
class File:
    """A file's content, as a source. Its format is told from that, never from its name."""

    content: bytes

    @cached_property
    def text(self) -> str:
        return decode(self.content)


class InvalidJSONError(DataError):
    """The text breaks JSON's grammar."""


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    chunks = []
    try:
        with Path(path).open("rb") as file:
            # A pipe has no size, so it is read until it ends or passes the limit.
            size, left = os.fstat(file.fileno()).st_size, MAX_BYTES
            while size <= MAX_BYTES and left >= 0 and (chunk := file.read(max(size, _CHUNK_BYTES))):
                chunks.append(chunk)
                left -= len(chunk)
    except (OSError, ValueError) as error:
        raise DataError(f"cannot be read: {getattr(error, 'strerror', error)}") from error
    if size > MAX_BYTES or left < 0:
        raise DataError(f"the file is larger than the limit of {MAX_BYTES // 2**20} MiB")
    return b"".join(chunks)


def decode(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise DataError(f"the file is cut short, or is not {encoding} text") from error
        # Labels and numbers are ASCII, so the code page matters only to titles and notes.
        text = content.decode("cp1252", errors="replace")
    if content.startswith(b"\x80") and content.endswith(b"."):
        raise DataError("this is a pickle, which is never opened; pass the object that it holds")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise DataError("this is not a text file or an intact .xlsx; save it as JSON or CSV")
    if not text.strip():
        raise DataError("the file is empty")
    return text


def looks_like_json(text: str) -> bool:
    return _JSON_START.match(text) is not None


def parse_json(text: str) -> Any:
    """Plain values only. Several documents, as in JSON Lines, give a list."""
    check_limit(text.count(","), MAX_VALUES, "the JSON has", "values")
    brackets = _JSON_STRING.sub(b"", text.encode(errors="replace")).translate(None, _NOT_BRACKETS)
    check_limit(len(brackets) / 2, MAX_CONTAINERS, "the JSON has", "lists and objects")
    opening = np.isin(np.frombuffer(brackets, dtype=np.uint8), list(b"[{"))
    if np.cumsum(2 * opening.astype(np.int32) - 1).max(initial=0) > MAX_NESTING:
        raise DataError(f"the JSON is nested deeper than the limit of {MAX_NESTING} levels")
    decoder, space = json.JSONDecoder(object_pairs_hook=without_duplicates), re.compile(r"\S")
    documents, end = [], 0
    while start := space.search(text, end):
        try:
            document, end = decoder.raw_decode(text, start.start())
        except DataError:
            raise
        except ValueError as error:
            raise InvalidJSONError(f"the JSON is invalid or cut short: {error}") from error
        documents.append(document)
    return documents[0] if len(documents) == 1 else documents


def read_json(path: str | os.PathLike[str]) -> Any:
    return parse_json(decode(read_bytes(path)))


def without_duplicates(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        seen = set()
        for key, _ in pairs:
            if key in seen:
                raise DataError(
                    f"the key {key!r:.60} is a duplicate within one object; to pool repeated "
                    "settings, use a list of records"
                )
            seen.add(key)
    return mapping
