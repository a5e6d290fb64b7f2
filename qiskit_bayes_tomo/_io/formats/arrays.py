"""NumPy's .npy and .npz files."""

import io
import math
import shutil
import zipfile
import zlib
from typing import Any

import numpy as np

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.circuits import Circuit, NoCountsError, Reader
from qiskit_bayes_tomo._io.limits import MAX_CIRCUITS, MAX_LISTED, check_limit
from qiskit_bayes_tomo._io.parsing.encoded import npy_array, zip_members
from qiskit_bayes_tomo._io.text import File
from qiskit_bayes_tomo._writer import RESULT_MARK


def read(source: Any, place: str, inner: Reader) -> list[Circuit] | None:
    if not isinstance(source, File):
        return None
    if source.content.startswith(np.lib.format.MAGIC_PREFIX):
        return inner(_array(source.content, "the array"), place)
    members = zip_members(source.content)
    if not members or not all(name.endswith(".npy") for name in members):
        return None
    if RESULT_MARK in members:
        raise NoCountsError("this is a saved result; its counts are load_result(path).data")
    try:
        with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
            arrays = {name[:-4]: _array(_member(archive, name), name) for name in members}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise DataError(f"the archive is damaged: {error}") from error
    return inner({name: a if a.ndim else a.item() for name, a in arrays.items()}, place)


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    """In pieces, since reading it at once would hold it twice."""
    content = io.BytesIO()
    with archive.open(name) as file:
        shutil.copyfileobj(file, content)
    return content.getvalue()


def _array(content: bytes, name: str) -> np.ndarray:
    """Its rows become Python objects later, each many times its size here."""
    array = npy_array(content, name)
    check_limit(max(array.shape, default=0), MAX_LISTED, f"{name} has", "entries along an axis")
    # The last two axes may be one circuit's shots and their bits.
    check_limit(math.prod(array.shape[:-2]), MAX_CIRCUITS, f"{name} has", "circuits")
    return array
