"""The one way in which files are written: beside their destination, and then renamed into place."""

import errno
import os
import re
import stat
import uuid
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from qiskit_bayes_tomo._errors import DataError

# The member by which a saved result is told from any other archive.
RESULT_MARK = "format_version.npy"
_WRITE_BITS = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
_SAMPLE_BYTES = 2**16
_ARCHIVE_START = b"PK\x03\x04"


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once the block has ended without an error.

    A failure leaves an older file whole, and its `OSError` names `path`.
    """
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            # A pipe or a device, such as /dev/stdout, must stay what it is.
            with open(path, "wb") as file:
                yield file
            return
        refuse_read_only(path)
        destination = Path(os.path.realpath(path))
        draft = destination.with_name(f".{uuid.uuid4().hex}.part")
        try:
            with draft.open("xb") as file:
                if destination.exists():
                    draft.chmod(stat.S_IMODE(destination.stat().st_mode))
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(destination)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise type(error)(error.errno, error.strerror or str(error), os.fspath(path)) from error


def refuse_read_only(path: str | os.PathLike[str]) -> None:
    """Renaming needs only the folder's permission, and an administrator needs none at all."""
    if os.path.isfile(path) and not (
        os.stat(path).st_mode & _WRITE_BITS and os.access(path, os.W_OK)
    ):
        raise PermissionError(errno.EACCES, "The file is read-only", os.fspath(path))


def is_saved_result(path: str | os.PathLike[str]) -> bool:
    """Counts may be a zip archive too, as a workbook or as NumPy's arrays."""
    try:
        with zipfile.ZipFile(path) as archive:
            return RESULT_MARK in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def refuse_other_data(path: str | os.PathLike[str]) -> None:
    """A result replaces an older result, but no file with other numbers, which may be counts."""
    if not os.path.isfile(path) or is_saved_result(path):
        return
    with open(path, "rb") as file:
        start = file.read(_SAMPLE_BYTES)
    # An archive that was cut short has nothing left to lose. Counts take several numbers.
    has_numbers = not start.startswith(_ARCHIVE_START) and len(re.findall(rb"\d+", start)) > 1
    if has_numbers or zipfile.is_zipfile(path):
        raise would_lose(path, "is not a saved result, and may hold counts")


def would_lose(path: str | os.PathLike[str], reason: str) -> DataError:
    return DataError(
        f"{os.fspath(path)}: this would overwrite a file that {reason}; choose another name, or "
        "remove that file first"
    )
