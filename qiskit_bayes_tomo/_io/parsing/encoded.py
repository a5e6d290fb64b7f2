"""Values as Qiskit's and IBM's JSON encode them, and what a compressed one may expand to.

The encoders tag values with their type. The tags are only unwrapped here: nothing that a file
names is imported or built.
"""

import base64
import io
import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io import text

_expanded: ContextVar[list[int]] = ContextVar("expanded")


def untagged(value: Any) -> Any:
    while isinstance(value, Mapping) and "__type__" in value and "__value__" in value:
        value = value["__value__"]
    return value


@contextmanager
def one_file() -> Iterator[None]:
    """The compressed fields that are read within share the limit on a file's size."""
    token = _expanded.set([0])
    try:
        yield
    finally:
        _expanded.reset(token)


def decompressed(encoded: str, place: str, size: int | None = None) -> bytes:
    """From base64 of zlib. `size` is what the field claims to hold, if it does."""
    used = _expanded.get([0])
    limit = text.MAX_BYTES - used[0]
    if size is not None and size > limit:
        raise _too_large(place)
    stream = zlib.decompressobj()
    try:
        content = stream.decompress(
            base64.b64decode(encoded), (limit if size is None else size) + 1
        )
    except (ValueError, zlib.error) as error:
        raise DataError(f"{place}: the saved array cannot be read: {error}") from error
    if len(content) > limit:
        raise _too_large(place)
    if not stream.eof or size not in (None, len(content)):
        raise DataError(f"{place}: the saved array is cut short, or is larger than its shape")
    used[0] += len(content)
    return content


def npy_array(content: bytes, place: str) -> np.ndarray:
    """A view of the content, so that a large array is not held twice."""
    file, npy = io.BytesIO(content), np.lib.format
    try:
        first = npy.read_magic(file) == (1, 0)
        header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
        shape, by_column, kind = header(file)
        if kind.hasobject:
            raise ValueError("it holds Python objects, which only a pickle could give")
        if math.prod(shape) * max(kind.itemsize, 1) > len(content) - file.tell():
            raise ValueError(f"it is too short for its shape {shape}")
        array = np.frombuffer(content, kind, math.prod(shape), file.tell())
    except ValueError as error:
        raise DataError(f"{place}: the saved array cannot be read: {error}") from error
    return array.reshape(shape, order="F" if by_column else "C")


def zip_members(content: bytes) -> list[str]:
    """The names in a zip archive that expands within the limit; none for any other content."""
    if not content.startswith(b"PK"):
        return []
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.infolist()
    except zipfile.BadZipFile:
        return []
    if sum(member.file_size for member in members) > text.MAX_BYTES:
        raise _too_large("the archive")
    return [member.filename for member in members]


def _too_large(place: str) -> DataError:
    return DataError(f"{place} expands beyond the limit of {text.MAX_BYTES // 2**20} MiB a file")
