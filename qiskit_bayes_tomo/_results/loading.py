"""`load_result`."""

import os
import zipfile
import zlib
from contextlib import suppress
from typing import IO

import numpy as np

from qiskit_bayes_tomo._data.labels import MAX_QUBITS
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._errors import DataError, naming_file
from qiskit_bayes_tomo._results.gate import GateResult
from qiskit_bayes_tomo._results.process import ProcessResult
from qiskit_bayes_tomo._results.result import TomographyResult
from qiskit_bayes_tomo._results.storage import read_record

# Deflate shrinks a run of equal bytes 1000 times, and a fit's draws hardly at all.
_NEARLY_EMPTY_RATIO = 200
_MOST_NEARLY_EMPTY_BYTES = 2**28


def load_result(path: str | os.PathLike[str]) -> TomographyResult | ProcessResult:
    """Read what the `save` of a state's or a process's result wrote.

    Nothing in the file is unpickled.

    Args:
        path: The file, from this release or an earlier one.

    Returns:
        The result. Its error bars are worked out anew, from the saved counts and draws.

    >>> import tempfile
    >>> from qiskit_bayes_tomo import fit, simulate
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit(simulate.sample_counts([1, 0], 100), "projected").save(f"{folder}/fit.npz")
    ...     load_result(f"{folder}/fit.npz").fitter
    'projected'
    """
    with naming_file(path):
        try:
            with open(path, "rb") as file:
                _check_unfolding(file)
                file.seek(0)
                record = read_record(file)
        except OSError as error:
            raise DataError(f"cannot be read: {error.strerror}") from error
    if record.gate is not None:
        return GateResult(record)
    return (ProcessResult if isinstance(record.data, ProcessCounts) else TomographyResult)(record)


def _check_unfolding(file: IO[bytes]) -> None:
    """Refuse a small file that unfolds into huge arrays, unless its settings account for them.

    A table of counts or a state of many qubits may well be nearly all zeros.
    """
    # `read_record` says what is wrong with a damaged file.
    with (
        suppress(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError),
        zipfile.ZipFile(file) as archive,
    ):
        sizes = {
            member.filename: member.file_size
            for member in archive.infolist()
            if member.file_size > _NEARLY_EMPTY_RATIO * member.compress_size
        }
        if sum(sizes.values()) <= _MOST_NEARLY_EMPTY_BYTES:
            return
        labels = "bases.npy" if "bases.npy" in archive.namelist() else "labels.npy"
        shape, kind = _array_header(archive, labels)
        dim = 2 ** min(kind.itemsize // np.dtype("U1").itemsize, MAX_QUBITS)
        expected = {"counts.npy": (*shape, dim), "state.npy": (dim, dim)}
        for name in sizes.keys() & expected.keys():
            sizes[name] *= _array_header(archive, name)[0] != expected[name]
        if sum(sizes.values()) > _MOST_NEARLY_EMPTY_BYTES:
            raise DataError(
                f"it is not a saved result: it unfolds into {sum(sizes.values()) / 1e9:.1f} GB "
                "that its settings do not account for, and the limit is "
                f"{_MOST_NEARLY_EMPTY_BYTES // 2**20} MiB"
            )


def _array_header(archive: zipfile.ZipFile, name: str) -> tuple[tuple[int, ...], np.dtype]:
    """The shape and type of a member; those of one byte if it is missing or damaged."""
    with suppress(KeyError, ValueError), archive.open(name) as member:
        np.lib.format.read_magic(member)
        shape, _, kind = np.lib.format.read_array_header_1_0(member)
        return shape, kind
    return (), np.dtype("u1")
