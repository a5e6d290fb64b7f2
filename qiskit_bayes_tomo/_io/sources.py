"""The table of formats, and the search through it.

A format is a function of a source, its place, and the reader of any sources inside it. It returns
the source's circuits with all that labels them, or None for a source of another format. It never
pools circuits or decides what is one data set.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from qiskit.exceptions import QiskitError

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._io.circuits import Circuit, NoCountsError, Reader
from qiskit_bayes_tomo._io.formats import (
    arrays,
    delimited,
    executor,
    experiment_data,
    frames,
    job,
    keyed,
    listed,
    loaded,
    local_axes,
    paths,
    records,
    results,
    shadows,
    values,
    workbook,
)
from qiskit_bayes_tomo._io.parsing.encoded import untagged
from qiskit_bayes_tomo._io.sheets.hint import ColumnHint

Format = Callable[[Any, str, Reader], list[Circuit] | None]


def _formats(hint: ColumnHint) -> tuple[Format, ...]:
    """The first that knows a source reads it, so the general ones come last."""
    return (
        paths.read,
        partial(workbook.read, hint=hint),
        arrays.read,
        values.read,
        partial(delimited.read, hint=hint),
        loaded.read,
        partial(frames.read, hint=hint),
        experiment_data.read,
        job.read,
        executor.read,
        results.read,
        local_axes.read,
        shadows.read,
        records.read,
        keyed.read,
        listed.read,
    )


_MISFITS = (
    OverflowError,
    AttributeError,
    LookupError,
    TypeError,
    ValueError,
    RecursionError,
    QiskitError,
)


def read_circuits(source: Any, columns: Mapping[str, Any] | None = None) -> list[Circuit]:
    """The circuits of what the user passed, which alone may be a path."""
    hint = ColumnHint(columns)
    circuits = circuits_of(paths.as_paths(source), hint=hint)
    # A label may be a key of records as well as a column.
    hint.saw(
        [name for name in hint.headings.get("label", ()) if any(name in c.tags for c in circuits)]
    )
    hint.check_all_seen()
    return circuits


def circuits_of(source: Any, place: str = "", *, hint: ColumnHint | None = None) -> list[Circuit]:
    hint = hint or ColumnHint()
    inner = partial(circuits_of, hint=hint)
    try:
        source = untagged(source)
        for read in _formats(hint):
            if (circuits := read(source, place, inner)) is not None:
                return circuits
    except DataError:
        raise
    except _MISFITS as error:
        raise DataError(
            f"{place or 'this'} is not laid out as the result it resembles "
            f"({type(error).__name__}: {error})"
        ) from error
    raise NoCountsError(f"{place or 'the source'} is {source!r:.60}, where counts were expected")
