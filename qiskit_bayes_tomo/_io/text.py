"""Files as text and as JSON, whatever saved them, within stated limits."""

import codecs
import json
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from qiskit_bayes_tomo._errors import DataError

MAX_BYTES = 2**29
MAX_NESTING = 64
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


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    try:
        with Path(path).open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MAX_BYTES
            content = b"" if too_large else file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise DataError(f"cannot be read: {getattr(error, 'strerror', error)}") from error
    if too_large or len(content) > MAX_BYTES:
        raise DataError(f"the file is larger than the limit of {MAX_BYTES // 2**20} MiB")
    return content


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
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise DataError("this is not a text file; save it as JSON or CSV")
    if not text.strip():
        raise DataError("the file is empty")
    return text


def looks_like_json(text: str) -> bool:
    return _JSON_START.match(text) is not None


def parse_json(text: str) -> Any:
    """Plain values only. Several documents, as in JSON Lines, give a list."""
    brackets = _JSON_STRING.sub(b"", text.encode(errors="replace")).translate(None, _NOT_BRACKETS)
    opening = np.isin(np.frombuffer(brackets, dtype=np.uint8), list(b"[{"))
    if np.cumsum(2 * opening.astype(np.int32) - 1).max(initial=0) > MAX_NESTING:
        raise DataError(f"the JSON is nested deeper than the limit of {MAX_NESTING} levels")
    decoder, space = json.JSONDecoder(object_pairs_hook=_without_duplicates), re.compile(r"\S")
    documents, end = [], 0
    while start := space.search(text, end):
        try:
            document, end = decoder.raw_decode(text, start.start())
        except DataError:
            raise
        except ValueError as error:
            raise DataError(f"the JSON is invalid or cut short: {error}") from error
        documents.append(document)
    return documents[0] if len(documents) == 1 else documents


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        seen = set()
        for key, _ in pairs:
            if key in seen:
                raise DataError(
                    f"the key {key!r:.60} is a duplicate within one JSON object; to pool repeated "
                    "settings, use a list of records"
                )
            seen.add(key)
    return mapping
