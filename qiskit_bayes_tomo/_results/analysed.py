"""The fits in an `ExperimentData`, with the quantities that its analysis has worked out."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from qiskit_bayes_tomo._data.design.subsystems import Subsystem
from qiskit_bayes_tomo._data.parameters import Name, Parameters, differing, tell_apart
from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller
from qiskit_bayes_tomo._results.readings import Fitted, Outcome, Reading

# The analyses' rows that hold a quantity, and its name in a table.
_ROWS = {
    "state_fidelity": "fidelity",
    "process_fidelity": "process_fidelity",
    "negativity": "negativity",
}
_CONDITIONS = ("conditional_circuit_outcome", "conditional_measurement_outcome")


class Analysed(NamedTuple):
    """One fit of an experiment.

    Attributes:
        readings: What the analysis worked out already, such as the fidelity to its own target.
        warnings: Those of the analysis's rows.
        labels: Its circuits' metadata, and the analysis's option `extra`.
        device_qubits: Where it was measured.
        subsystem: Its qubits as the user numbers them, if it is one of a map's subsystems.
    """

    outcome: Outcome
    readings: dict[str, Reading]
    warnings: list[str]
    labels: Mapping[str, str] = {}
    device_qubits: Subsystem = ()
    subsystem: Subsystem | None = None


def is_experiment(given: Any) -> bool:
    return hasattr(given, "analysis_results") and hasattr(given, "block_for_results")


def analysed_fits(data: Any) -> list[Analysed]:
    """The fits in an `ExperimentData` and in the parts of a composite one, in their order."""
    fits = list(_fits_in(data.block_for_results()))
    if not fits:
        raise DataError(
            "these data hold no fit by one of this package's analyses; to fit their counts, pass "
            "fit_many(load_many(data))"
        )
    parts = sum("Tomography" in kind for kind in data.metadata.get("component_types", ()))
    if len(fits) < parts:
        text = (
            f"The data hold {parts} tomography experiments but only {len(fits)} fits. The analysis "
            "of the others failed, or was not one of this package's."
        )
        warn_caller(Caution(text, "failed"))
    return fits


def parameters_of_fits(fits: list[Analysed]) -> Parameters:
    """What tells the fits apart: their labels and then, if need be, their qubits or positions."""
    found = differing([fit.labels for fit in fits])
    qubits = [str(fit.subsystem or fit.device_qubits) for fit in fits]
    if not tell_apart(found, len(fits)) and len(set(qubits)) > 1:
        found["qubits"] = qubits
    if not tell_apart(found, len(fits)):
        name: Name = "position" if "experiment" in found else "experiment"
        found[name] = list(range(len(fits)))
    return found


def _fits_in(data: Any) -> Iterator[Analysed]:
    """Each analysis lists first the row that names a fit's artifact, and then its quantities."""
    artifacts = {artifact.artifact_id: artifact.data for artifact in data.artifacts()}
    fits: dict[Any, Analysed] = {}
    current = None
    for index, row in data.analysis_results(dataframe=True, columns="all").iterrows():
        result = artifacts.get(row.get("artifact_id"))
        if row["name"] == "state" or result is not None:
            current = _fit_of(row, result)
            if current is not None:
                # The branches of a conditional tomography may be parts of one fit.
                current = fits.setdefault(index if result is None else id(result), current)
        if current is not None and row["name"] in _ROWS and _is_list(row.get("interval")):
            numbers = row.value.n, row.value.s, *row.interval, row.get("pvalue", math.nan)
            current.readings[_ROWS[row["name"]]] = Reading(*numbers)
            current.warnings.extend(row.warnings)
    yield from fits.values()
    for child in data.child_data():
        yield from _fits_in(child)


def _fit_of(row: Any, result: Any) -> Analysed | None:
    """The fit that a row introduces; None if the row is of another analysis."""
    subsystem = tuple(row.qubits) if _is_list(row.get("qubits")) else None
    if not isinstance(result, Fitted):
        if subsystem is None or row.value is not None:
            return None
        result = DataError(" ".join(row.warnings).removeprefix("Not fitted: "))
    labels = dict(row.parameters) if isinstance(row.get("parameters"), Mapping) else {}
    details = result.details if isinstance(result, Fitted) else {}
    labels |= {name: str(details[name]) for name in _CONDITIONS if name in details}
    device_qubits = tuple(part.index for part in row.components or () if hasattr(part, "index"))
    return Analysed(result, {}, list(row.warnings), labels, device_qubits, subsystem)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple)
