"""What the commands read: the data sets, each with its readout model and target."""

import argparse
import re
from collections.abc import Collection
from typing import Any, NamedTuple

from qiskit_bayes_tomo._data.counts import PauliCounts, require_narrow
from qiskit_bayes_tomo._data.local_counts import LocalCounts
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._data.readout import ReadoutModel, readout_on
from qiskit_bayes_tomo._errors import (
    Caution,
    DataError,
    naming_file,
    recorded_warnings,
    warn_caller,
)
from qiskit_bayes_tomo._io.assembly.hints import Hints
from qiskit_bayes_tomo._io.assembly.preparations import BASES
from qiskit_bayes_tomo._io.assembly.reading import DataSet, read_data_sets
from qiskit_bayes_tomo._io.calibration import data_set_readout
from qiskit_bayes_tomo._io.load import counts_of
from qiskit_bayes_tomo._io.parsing.bases import is_setting
from qiskit_bayes_tomo._io.parsing.notation import outcome_text
from qiskit_bayes_tomo._io.parsing.printed import parse_printed
from qiskit_bayes_tomo._io.sheets.hint import ROLES
from qiskit_bayes_tomo._io.targets import load_gate, load_target
from qiskit_bayes_tomo._io.text import decode, looks_like_json, parse_json, read_bytes, read_json

_Counts = PauliCounts | LocalCounts | ProcessCounts
_Given = ReadoutModel | dict[str, ReadoutModel | None] | None
_INDICES_UNUSED = Caution(
    "--measurement-indices is for a saved job, and is not applied to the plain counts of "
    "--readout. Their bits are taken to be in the same order as those of the data.",
    "calibration",
)


class Task(NamedTuple):
    """One data set to fit. `notes` are the warnings that reading it raised."""

    counts: _Counts
    readout: ReadoutModel | None
    target: Any
    notes: list[Caution]


def read_tasks(arguments: argparse.Namespace, *, for_a_fit: bool = True) -> dict[str, Task]:
    """Unless they are `for_a_fit`, the counts may be of any width, and get no target."""
    with recorded_warnings() as shared:
        hints = hints_of(arguments)
        with naming_file(arguments.file):
            data_sets = read_data_sets(arguments.file, hints, by_delivery=False)
        given = arguments.readout and read_readout(
            arguments.readout, arguments.bit_order, arguments.measurement_indices
        )
    tasks = {}
    for data_set in data_sets:
        with recorded_warnings() as notes:
            with naming_file(arguments.file):
                readout = _readout_of(data_set, given or None, arguments.measurement_indices)
                counts, readout = _of_qubits(counts_of(data_set, hints), readout, arguments.qubits)
                if for_a_fit and not isinstance(counts, ProcessCounts):
                    require_narrow(counts, job="a fit")
            load = load_gate if isinstance(counts, ProcessCounts) else load_target
            wanted = arguments.target and for_a_fit
            target = load(arguments.target, counts.num_qubits) if wanted else None
        tasks[data_set.key] = Task(counts, readout, target, shared + notes)
    return tasks


def _of_qubits(
    counts: _Counts, readout: ReadoutModel | None, qubits: list[int] | None
) -> tuple[_Counts, ReadoutModel | None]:
    """The counts and the readout model of the chosen qubits."""
    if isinstance(counts, ProcessCounts):
        if qubits:
            raise DataError("--qubits is for states: part of a process depends on the other inputs")
        return counts, readout
    if qubits:
        width, counts = counts.num_qubits, counts.marginal(qubits)
        if readout is not None and readout.num_qubits == width:
            readout = readout_on(readout, qubits)
    return counts, readout


def hints_of(arguments: argparse.Namespace) -> Hints:
    names = arguments.register.split(",") if arguments.register else []
    registers = [int(name) if name.isdecimal() else name for name in names]
    return Hints(
        bases=arguments.bases and _bases(arguments.bases),
        shots=arguments.shots,
        register=registers or None,
        label_order=arguments.label_order,
        bit_order=arguments.bit_order,
        outcomes=arguments.outcomes,
        axes=arguments.axes,
        columns=arguments.columns and _columns(arguments.columns),
        preparation_basis=_custom_basis(arguments.preparation_basis, known=BASES),
        measurement_basis=_custom_basis(arguments.measurement_basis),
    )


def _custom_basis(word: str | None, known: Collection[str] = ()) -> Any:
    """One of the `known` names; or JSON of names and Bloch vectors, given as such or in a file."""
    if word is None or word in known:
        return word
    if looks_like_json(word):
        return parse_json(word)
    with naming_file(word):
        return read_json(word)


def _columns(words: list[str]) -> Any:
    """From words such as basis=b1,b0, or from the mapping that a refusal prints."""
    text = " ".join(words).removeprefix("columns=")
    if looks_like_json(text):
        try:
            return parse_printed(text)
        except SyntaxError as error:
            raise DataError(
                f"--columns {text:.80} is no mapping; put it in single quotes"
            ) from error
    columns: dict[str, list[str]] = {}
    for word in words:
        role = None
        for part in word.split(","):
            name, equals, heading = part.partition("=")
            if equals and (role is None or name.strip() in ROLES):
                role, part = name.strip(), heading
            if role is None:
                raise DataError(f"--columns takes ROLE=HEADING, got {word!r:.60}")
            columns.setdefault(role, []).append(part)
    return columns


def _bases(words: list[str]) -> Any:
    text = " ".join(words)
    if len(words) == 1 and not is_setting(text) and not looks_like_json(text):
        with naming_file(text):
            text = decode(read_bytes(text))
    return parse_json(text) if looks_like_json(text) else re.findall(r"[^\s,;]+", text)


def read_readout(path: str, bit_order: str = "qiskit", indices: list[int] | None = None) -> _Given:
    """From counts by prepared bitstring, or from a saved job with calibration circuits."""
    with naming_file(path):
        saved = read_json(path)
        if isinstance(saved, dict) and (not saved or any(map(outcome_text, saved))):
            if indices is not None:
                warn_caller(_INDICES_UNUSED)
            model = ReadoutModel.from_counts(saved)
            order = range(model.num_qubits)
            return readout_on(model, order if bit_order == "qiskit" else order[::-1])
        return ReadoutModel.from_experiment(saved, measurement_indices=indices)


def _readout_of(data_set: DataSet, given: _Given, indices: list[int] | None) -> ReadoutModel | None:
    """From `--readout` if there is one, and else from the data set's own calibration."""
    if isinstance(given, dict):
        if data_set.key not in given:
            raise DataError(
                f"--readout has several calibrations, and none for {data_set.key!r:.60}"
            )
        return given[data_set.key]
    return own_readout(data_set, indices) if given is None else given


def own_readout(data_set: DataSet, indices: list[int] | None) -> ReadoutModel | None:
    """From the calibration circuits that were run with it, if any were and they can be used."""
    if not data_set.calibrations and indices is None:
        return None
    try:
        model, doubts = data_set_readout(data_set, indices)
    except DataError as error:
        if indices is not None:
            raise
        warn_caller(Caution(f"The readout is not mitigated, since {error}.", "calibration"))
        return None
    for caution in doubts:
        warn_caller(caution)
    return model
