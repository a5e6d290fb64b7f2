"""What the commands print, and the files that they write."""

import argparse
import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from qiskit_bayes_tomo._cli.report import Entry, as_csv, as_json, as_summaries, warning_lines
from qiskit_bayes_tomo._errors import DataError, recorded_warnings
from qiskit_bayes_tomo._io.circuits import NoCountsError
from qiskit_bayes_tomo._io.sources import circuits_of
from qiskit_bayes_tomo._results.display import printable
from qiskit_bayes_tomo._results.gate import GateResult
from qiskit_bayes_tomo._results.process import ProcessResult
from qiskit_bayes_tomo._writer import refuse_other_data, refuse_read_only, replacing, would_lose

STANDARD_OUTPUT = "-"
# The arguments that may name a file to be read, as does each word of --bases.
_INPUT_ARGUMENTS = ("file", "target", "readout", "measurement_basis", "preparation_basis")
_DOTS_PER_INCH = 150
_SAMPLE_BYTES = 2**12
# How a table of results starts, and a figure in each of the usual formats.
_OWN_OUTPUT = re.compile(
    rb".*\bfit_pvalue\b"
    rb"|\x89PNG|%PDF|%!PS|%% Creator|<\?xml|<svg|\xff\xd8\xff|II\*|MM\0|RIFF|GIF8|\x1f\x8b"
)


class Destinations(NamedTuple):
    """The files to write: each data set's result and figure, and the table of them all."""

    results: dict[str, str]
    plots: dict[str, str]
    table: str | None


def destinations_of(arguments: argparse.Namespace, keys: list[str]) -> Destinations:
    """Where the data sets of `keys` are to go. It fails before the fit rather than after it."""
    if arguments.matrix and not arguments.json:
        raise DataError("--matrix adds to --json; give both")
    if arguments.json and arguments.csv == STANDARD_OUTPUT:
        raise DataError("--json and --csv cannot both be printed; give --csv a file name")
    table = None if arguments.csv == STANDARD_OUTPUT else arguments.csv
    results = _paths_by_key(getattr(arguments, "output", None), keys)
    plots = _paths_by_key(arguments.plot, keys)
    check_destinations(arguments, [*results.values(), *plots.values(), table])
    for path in results.values():
        refuse_other_data(path)
    return Destinations(results, plots, table)


def deliver(entries: dict[str, Entry], files: Destinations, arguments: argparse.Namespace) -> None:
    results = {k: e.outcome for k, e in entries.items() if not isinstance(e.outcome, Exception)}
    # Printed first and saved whatever happens, so that neither failure loses the fit.
    try:
        _print(entries, arguments)
    finally:
        for key, result in results.items() if files.results else ():
            result.save(files.results[key])
    if files.table:
        save_table(entries, files.table)
    for key, result in results.items() if files.plots else ():
        from matplotlib.figure import Figure

        from qiskit_bayes_tomo._plots.canvas import named
        from qiskit_bayes_tomo._plots.gate import plot_gate_summary
        from qiskit_bayes_tomo._plots.process import plot_ptm
        from qiskit_bayes_tomo._plots.summary import plot_summary

        plot: Any = plot_ptm if isinstance(result, ProcessResult) else plot_summary
        plot = plot_gate_summary if isinstance(result, GateResult) else plot
        figure = plot(result, entries[key].target, figure=Figure())
        save_figure(named(figure, printable(key) if len(entries) > 1 else ""), files.plots[key])


def save_table(entries: dict[str, Entry], path: str) -> None:
    text = as_csv(entries)
    # Excel takes a file for UTF-8 only if it starts with a byte-order mark.
    with replacing(path) as file:
        file.write(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def save_figure(figure: Any, path: str) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=_DOTS_PER_INCH)


def _print(entries: dict[str, Entry], arguments: argparse.Namespace) -> None:
    if arguments.csv == STANDARD_OUTPUT:
        print(as_csv(entries), end="", flush=True)
        for line in warning_lines(entries):
            print(line, file=sys.stderr)
    elif arguments.json:
        print(as_json(entries, with_matrix=arguments.matrix), flush=True)
    else:
        print(as_summaries(entries), flush=True)


def _paths_by_key(path: str | None, keys: list[str]) -> dict[str, str]:
    """With several data sets, out.npz becomes out.theta=180.npz and so on."""
    if not path or len(keys) == 1:
        return dict.fromkeys(keys, path) if path else {}
    stem, suffix = os.path.splitext(path)
    parts = [re.sub(r"[^\w=.+-]+", "_", key)[:100] for key in keys]
    if len({part.casefold() for part in parts}) < len(parts):
        parts = [f"{k}.{part}" for k, part in enumerate(parts)]
    return {key: f"{stem}.{part}{suffix}" for key, part in zip(keys, parts, strict=True)}


def check_destinations(arguments: argparse.Namespace, paths: Iterable[str | None]) -> None:
    """Each can be written, and none is an input or holds counts."""
    given = vars(arguments)
    inputs = [*map(given.get, _INPUT_ARGUMENTS), *(given.get("bases") or ())]
    taken = {os.path.realpath(path) for path in inputs if path}
    folder = Path(os.path.realpath(arguments.file))
    for path in filter(None, paths):
        if Path(path).is_dir() or not os.access(Path(path).parent, os.W_OK):
            raise DataError(f"{path}: cannot write there")
        real = os.path.realpath(path)
        if real in taken or (folder in Path(real).parents and os.path.exists(real)):
            raise DataError(f"{path}: this would overwrite another file of the same command")
        taken.add(real)
        refuse_read_only(path)
        if _holds_counts(path):
            raise would_lose(path, "holds counts")
    if arguments.plot:
        from matplotlib.backend_bases import FigureCanvasBase

        formats = FigureCanvasBase.get_supported_filetypes()
        if Path(arguments.plot).suffix[1:].lower() not in formats:
            raise DataError(f"{arguments.plot}: end the name in .png, .pdf or .svg")


def _holds_counts(path: str) -> bool:
    """Counts that need a hint, or that have a mistake in them, are counts all the same."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        start = file.read(_SAMPLE_BYTES)
    if _OWN_OUTPUT.match(start) or not re.search(rb"\d|^PK", start):
        return False
    try:
        with recorded_warnings():
            return bool(circuits_of(Path(path)))
    except DataError as error:
        return type(error) is not NoCountsError
