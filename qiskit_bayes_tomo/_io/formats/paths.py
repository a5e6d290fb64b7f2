"""A file, a folder of files, or a list of them."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller
from qiskit_bayes_tomo._io.circuits import Circuit, NoCountsError, Reader
from qiskit_bayes_tomo._io.labelling import named
from qiskit_bayes_tomo._io.parsing.bases import find_setting
from qiskit_bayes_tomo._io.parsing.encoded import one_file
from qiskit_bayes_tomo._io.parsing.notation import is_outcome
from qiskit_bayes_tomo._io.text import File, read_bytes

_SUFFIXES = (".json", ".jsonl", ".csv", ".tsv", ".txt", ".dat", ".xlsx", ".npy", ".npz", "")
# Hidden files, and the lock files of spreadsheets.
_HIDDEN = (".", "~$", "__")


@dataclass(frozen=True)
class Files:
    """Paths that the user listed, by name."""

    paths: Mapping[Any, Path]


def as_paths(source: Any) -> Any:
    """Only what the user passes is taken for a path, and never a string inside a file."""
    if isinstance(source, str | os.PathLike):
        if not os.fspath(source):
            raise DataError("the path is empty")
        return Path(source)
    if isinstance(source, Iterator):
        source = list(source)
    if isinstance(source, list | tuple | dict) and source:
        given = list(source.values() if isinstance(source, dict) else source)
        if all(_is_path(each) for each in given):
            keys = source if isinstance(source, dict) else map(os.fspath, given)
            if len(paths := dict(zip(keys, map(Path, given), strict=True))) < len(given):
                raise DataError("a file is listed twice")
            return Files(paths)
    return source


def read(source: Any, place: str, inner: Reader) -> list[Circuit] | None:
    if isinstance(source, Files):
        return [c for name, path in source.paths.items() for c in _member(path, name, inner)]
    if not isinstance(source, Path):
        return None
    if not os.path.isdir(source):
        with one_file():
            return inner(File(read_bytes(source)), place)
    circuits, skipped = [], []
    for path in _listing(source):
        try:
            if path.suffix.lower() not in _SUFFIXES and not path.is_dir():
                raise NoCountsError
            circuits += _member(path, path.name, inner)
        except NoCountsError:
            if find_setting(path.stem) and path.suffix.lower() in _SUFFIXES:
                raise
            skipped.append(path.name)
    if not circuits:
        raise NoCountsError("the folder holds no file of counts")
    if skipped:
        text = f"No counts were found in {', '.join(skipped):.200} of {source}: left out."
        warn_caller(Caution(text, "input"))
    return circuits


def _is_path(value: Any) -> bool:
    return isinstance(value, os.PathLike) or (isinstance(value, str) and not is_outcome(value))


def _listing(folder: Path) -> list[Path]:
    """With run2 before run10, and without links that lead in a circle."""
    try:
        paths = [path for path in folder.iterdir() if not path.name.startswith(_HIDDEN)]
    except OSError as error:
        raise DataError(f"cannot be read: {error.strerror}") from error
    above = {folder.resolve(), *folder.resolve().parents, *(p.resolve() for p in folder.parents)}
    paths = [path for path in paths if path.resolve() not in above]
    return sorted(paths, key=lambda p: (re.sub(r"\d+", lambda n: n[0].zfill(20), p.name), p.name))


def _member(path: Path, name: Any, inner: Reader) -> list[Circuit]:
    try:
        circuits = [replace(c, place=f"{name}, {c.place}") for c in inner(path, "")]
    except DataError as error:
        raise type(error)(f"{name}: {error}") from error.__cause__
    stem = path.stem if name in (path.name, str(path)) and not path.is_dir() else name
    unlabelled = all(circuit.basis is None for circuit in circuits)
    return named(circuits, stem if unlabelled and find_setting(stem) else name)
