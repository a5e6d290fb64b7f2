"""`load_counts`, `load_process_counts` and `load_many`."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from qiskit_bayes_tomo._checks.data_warnings import repeat_warnings
from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.labels import AXES
from qiskit_bayes_tomo._data.local_counts import LocalCounts
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._errors import Caution, DataError, naming_file, warn_caller
from qiskit_bayes_tomo._io.assembly.hints import Hints, Register
from qiskit_bayes_tomo._io.assembly.preparations import no_preparation
from qiskit_bayes_tomo._io.assembly.processes import is_process, process_counts
from qiskit_bayes_tomo._io.assembly.reading import DataSet, read_data_sets
from qiskit_bayes_tomo._options import check_choice

_SHOWN_KEYS = 3


def load_counts(
    source: Any,
    *,
    bases: Iterable[Any] | None = None,
    shots: int | Sequence[int] | None = None,
    register: Register = None,
    label_order: str = "qiskit",
    bit_order: str = "qiskit",
    outcomes: str | None = None,
    axes: str = AXES,
    columns: Mapping[str, Any] | None = None,
    measurement_basis: Any = None,
) -> Any:
    """Read one data set of counts from a file, a Qiskit object or plain values.

    A source with several data sets is refused: `load_many` reads those. Repeats of a setting are
    pooled, with a warning if they disagree.

    Args:
        source: A file or folder, an `ExperimentData`, a job or its result, a `DataFrame`, an
            array, a mapping or a list.
        bases: Each circuit's label or `m_idx`, in order, where the source has none.
        shots: The shots behind probabilities: one number, or one for each circuit.
        register: The classical register that holds the outcomes, by name or position; or a list
            of them, whose first holds qubit 0.
        label_order: "qiskit" if qubit 0 is the last letter of a label, else "qubit0-first".
        bit_order: The same for outcomes.
        outcomes: "binary" or "decimal", where a file does not settle what 10 means.
        axes: What the integers 0, 1 and 2 stand for in a basis. PennyLane's order is "XYZ".
        columns: Which column of a table is the "basis", "outcome", "preparation", "count" or
            "exposure", and which are a "label" of data sets or are to "ignore". A list gives a
            column for each qubit, with qubit 0 last; for "count", one for each outcome.
        measurement_basis: What the source's indices or names stand for, if not Z, X and Y: a
            `LocalMeasurementBasis` of Qiskit's, or a mapping of each to an axis (x, y, z) or to the
            one-qubit state that reads 0.

    Returns:
        The counts, of any width: `PauliCounts`, or `LocalCounts` if there are other axes.

    >>> load_counts([{"0x1": 7}], bases=["xz"], label_order="qubit0-first").to_dict()
    {'ZX': {'01': 7}}
    """
    hints = Hints(
        bases,
        shots,
        register,
        label_order,
        bit_order,
        outcomes,
        axes,
        columns,
        measurement_basis=measurement_basis,
    )
    with naming_source(source):
        data_sets = read_data_sets(source, hints, by_delivery=False)
        _refuse_processes(data_sets)
        if len(data_sets) > 1:
            raise several_data_sets(data_sets, "load_many reads them all, and fit_many fits them")
        return _unmitigated(data_sets, hints)[data_sets[0].key]


def load_process_counts(
    source: Any, *, preparation_basis: Any = None, key: str | None = None, **hints: Any
) -> ProcessCounts:
    """Read the counts of one process tomography from a file, a Qiskit object or plain values.

    Args:
        source: Anything that `load_counts` takes, in which each circuit has a `p_idx`, or names
            its preparation in a column or a key, as "ZpXm|XZ" and "HD|XZ" do.
        preparation_basis: What a `p_idx` counts through: "pauli4" for Qiskit's default Zp, Zm, Xp,
            Yp, or "pauli6" for Zp, Zm, Xp, Xm, Yp, Ym. By default the experiment's own, if the
            source has it, and otherwise "pauli6" only if an index is above 3. For any other
            states, a `LocalPreparationBasis` of Qiskit's, or a mapping of the source's indices or
            names to one-qubit states or their Bloch vectors (x, y, z).
        key: Which one to read of a source with several, such as "experiment=0".
        **hints: As for `load_counts`. `label_order` holds for the preparations too.

    Returns:
        The counts.

    >>> record = {"counts": {"01": 7}, "metadata": {"p_idx": [2, 1], "m_idx": [0, 1]}}
    >>> load_process_counts([record]).to_dict()
    {'ZmXp|XZ': {'01': 7}}
    """
    given = Hints(preparation_basis=preparation_basis, processes=True, **hints)
    with naming_source(source):
        data_sets = read_data_sets(source, given, by_delivery=False)
        processes = {each.key: each for each in data_sets if is_process(each)}
        if not processes:
            raise no_preparation([circuit for each in data_sets for circuit in each.circuits])
        if key is None and len(data_sets) > 1:
            remedy = f"load_many reads them all, and key={next(iter(processes))!r} chooses one"
            raise several_data_sets(data_sets, remedy)
        names = tuple(map(str, processes))
        chosen = data_sets[0] if key is None else processes[check_choice("key", key, names)]
        counts: ProcessCounts = _unmitigated([chosen], given)[chosen.key]
        return counts


def load_many(source: Any, **hints: Any) -> dict[str, Any]:
    """Read every data set of a sweep, a batch or parallel experiment, or a folder of runs.

    Args:
        source: Anything that `load_counts` or `load_process_counts` takes.
        **hints: As for those. `bases` and `shots` may be those of one data set, if all have the
            same. `preparation_basis` also says that keys such as "Zp" are no states of their own.

    Returns:
        The data sets in the source's order, under keys that say which each is, such as
        "theta=180". A source with a single data set gives the key "counts". Each is a
        `PauliCounts` or a `LocalCounts`, or a `ProcessCounts` if its circuits have preparations.

    >>> sweep = [{"theta": t, "counts": {"Z": {bit: 9}}} for t, bit in [(0, "0"), (180, "1")]]
    >>> {key: counts.to_dict() for key, counts in load_many(sweep).items()}
    {'theta=0': {'Z': {'0': 9}}, 'theta=180': {'Z': {'1': 9}}}
    """
    given = Hints(**hints)
    with naming_source(source):
        return _unmitigated(read_data_sets(source, given, by_delivery=True), given)


@contextmanager
def naming_source(source: Any) -> Iterator[None]:
    with naming_file(source if isinstance(source, str | os.PathLike) else None):
        yield


def several_data_sets(data_sets: Sequence[DataSet], remedy: str) -> DataError:
    keys = [f"{data_set.key:.60}" for data_set in data_sets[:_SHOWN_KEYS]]
    kind = "experiments" if data_sets[0].circuits[0].component else "data sets"
    tag, equals, _ = keys[0].partition("=")
    apart = f", each with another {tag!r}" if equals and "," not in keys[0] else ""
    return DataError(
        f"this holds several {kind}, {len(data_sets)} in all{apart} "
        f"({'; '.join(keys)}{'; ...' * (len(data_sets) > _SHOWN_KEYS)}): {remedy}"
    )


def _refuse_processes(data_sets: Sequence[DataSet]) -> None:
    for circuit in (circuit for data_set in data_sets for circuit in data_set.circuits):
        if circuit.preparation is not None:
            raise DataError(
                f"{circuit.place} has a preparation, so this is process tomography; "
                "load_process_counts reads it"
            )


def counts_of(data_set: DataSet, hints: Hints) -> PauliCounts | LocalCounts | ProcessCounts:
    if is_process(data_set):
        return process_counts(data_set, hints)
    if any(circuit.conditions for circuit in data_set.circuits):
        text = (
            "The circuits condition on classical bits, and the counts of all their outcomes were "
            "pooled. BayesianTomographyAnalysis gives one state for each."
        )
        warn_caller(Caution(text, "input"))
    return data_set.counts()


def _unmitigated(data_sets: Sequence[DataSet], hints: Hints) -> dict[str, Any]:
    loaded = {data_set.key: counts_of(data_set, hints) for data_set in data_sets}
    for key, counts in loaded.items():
        for caution in repeat_warnings(counts):
            warn_caller(caution.prefixed(f"Data set {key}: " if len(loaded) > 1 else ""))
    return loaded
