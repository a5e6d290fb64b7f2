"""`qiskit-bayes-tomo fit`."""

import argparse
import dataclasses
import json
import math
import os
import re
import warnings
from pathlib import Path
from typing import Any

from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._errors import DataError, TomographyWarning, naming_file
from qiskit_bayes_tomo._fit import fit_quietly
from qiskit_bayes_tomo._io.load import load_counts
from qiskit_bayes_tomo._io.notation import try_label
from qiskit_bayes_tomo._io.targets import load_target
from qiskit_bayes_tomo._io.text import decode, looks_like_json, parse_json, read_bytes
from qiskit_bayes_tomo._results.display import as_text, with_interval
from qiskit_bayes_tomo._results.estimate import Estimate
from qiskit_bayes_tomo._results.result import TomographyResult, checked_fidelity, rows_of


def run_fit(arguments: argparse.Namespace) -> None:
    _check_destinations(arguments)
    register = arguments.register
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TomographyWarning)
        counts = load_counts(
            arguments.file,
            bases=arguments.bases and _bases(arguments.bases),
            shots=arguments.shots,
            register=int(register) if register and register.isdecimal() else register,
            label_order=arguments.label_order,
            bit_order=arguments.bit_order,
            outcomes=arguments.outcomes,
        )
    notes = [str(warning.message) for warning in caught if warning.category is TomographyWarning]
    target = load_target(arguments.target, counts.num_qubits) if arguments.target else None
    readout = _readout(arguments.readout, arguments.bit_order) if arguments.readout else None
    options = dict(map(_option, arguments.option))
    result = fit_quietly(counts, arguments.fitter, options, arguments.seed, readout, progress=None)
    if arguments.output:
        result.save(arguments.output)

    fidelity = None
    if target is not None:
        _, fidelity, target_warning = checked_fidelity(result, target)
        notes += [target_warning] if target_warning else []
    if arguments.json:
        print(json.dumps(_as_json(result, fidelity, notes), allow_nan=False))
    else:
        rows = rows_of(result) + [("warning", note) for note in notes]
        if fidelity is not None:
            rows.insert(3, ("fidelity", with_interval(fidelity)))
        print(as_text(rows))
    if arguments.plot:
        from matplotlib.figure import Figure

        from qiskit_bayes_tomo._plots.summary import plot_summary

        plot_summary(result, target, figure=Figure()).savefig(arguments.plot, dpi=150)


def _check_destinations(arguments: argparse.Namespace) -> None:
    """Fail before the fit rather than after it, and never write over an input."""
    inputs = [arguments.file, arguments.target, arguments.readout, *(arguments.bases or ())]
    taken = {os.path.realpath(path) for path in inputs if path}
    for path in filter(None, (arguments.output, arguments.plot)):
        if Path(path).is_dir() or not os.access(Path(path).parent, os.W_OK):
            raise DataError(f"{path}: cannot write there")
        if os.path.realpath(path) in taken:
            raise DataError(f"{path}: this would overwrite another file of the same command")
        taken.add(os.path.realpath(path))
    if arguments.plot:
        from matplotlib.backend_bases import FigureCanvasBase

        formats = FigureCanvasBase.get_supported_filetypes()
        if Path(arguments.plot).suffix[1:].lower() not in formats:
            raise DataError(f"{arguments.plot}: end the name in .png, .pdf or .svg")


def _bases(words: list[str]) -> Any:
    text = " ".join(words)
    if len(words) == 1 and not try_label(text) and not looks_like_json(text):
        with naming_file(text):
            text = decode(read_bytes(text))
    return parse_json(text) if looks_like_json(text) else re.findall(r"[^\s,;]+", text)


def _readout(path: str, bit_order: str) -> ReadoutModel:
    with naming_file(path):
        model = ReadoutModel.from_counts(parse_json(decode(read_bytes(path))))
    assert model.shots is not None
    return model if bit_order == "qiskit" else ReadoutModel(model.errors[::-1], model.shots[::-1])


def _option(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise DataError(f"--option takes KEY=VALUE, got {text!r}")
    try:
        return name, json.loads(value.lower())
    except ValueError:
        return name, value


def _as_json(
    result: TomographyResult, fidelity: Estimate | None, notes: list[str]
) -> dict[str, Any]:
    diagnostics = dataclasses.asdict(result.diagnostics)
    return {
        "num_qubits": result.num_qubits,
        "fitter": result.fitter,
        "seed": result.seed,
        "rank": result.rank,
        "eigenvalues": [estimate.value for estimate in result.eigenvalues()],
        "fidelity": None if fidelity is None else _estimate_json(fidelity),
        "purity": _estimate_json(result.purity()),
        "diagnostics": {name: _finite(value) for name, value in diagnostics.items()},
        "warnings": [*result.warnings, *notes],
    }


def _estimate_json(estimate: Estimate) -> dict[str, Any]:
    return {
        "value": estimate.value,
        "stderr": _finite(estimate.stderr),
        "interval": None if estimate.kind == "none" else estimate.interval(),
        "kind": estimate.kind,
    }


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    return None if isinstance(value, float) and not math.isfinite(value) else value
