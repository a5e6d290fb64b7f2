"""NumPy's .npy and .npz files."""

import io
import zipfile
import zlib
from typing import Any

import numpy as np

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.circuits import Circuit, NoCountsError, Reader
from qiskit_bayes_tomo._io.encoded import npy_array, zip_members
from qiskit_bayes_tomo._io.text import File
from qiskit_bayes_tomo._writer import RESULT_MARK


def read(source: Any, place: str, inner: Reader) -> list[Circuit] | None:
    if not isinstance(source, File):
        return None
    if source.content.startswith(np.lib.format.MAGIC_PREFIX):
        return inner(npy_array(source.content, "the array"), place)
    members = zip_members(source.content)
    if not members or not all(name.endswith(".npy") for name in members):
        return None
    if RESULT_MARK in members:
        raise NoCountsError("this is a saved result; its counts are load_result(path).data")
    try:
        with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
            arrays = {name[:-4]: npy_array(archive.read(name), name) for name in members}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise DataError(f"the archive is damaged: {error}") from error
    return inner({name: a if a.ndim else a.item() for name, a in arrays.items()}, place)
