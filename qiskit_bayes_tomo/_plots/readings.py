"""What a device map shows: a value with its interval for each pair or qubit."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from qiskit_bayes_tomo._data.design.subsystems import Subsystem
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._intervals.estimate import Estimate
from qiskit_bayes_tomo._options import check_choice
from qiskit_bayes_tomo._plots.arguments import PROCESS_PLOTS
from qiskit_bayes_tomo._results.process import ProcessResult
from qiskit_bayes_tomo._results.result import TomographyResult

Quantity = str | Callable[[Any], Estimate]
_QUANTITIES: dict[str, Callable[[TomographyResult], Estimate]] = {
    "negativity": lambda result: result.negativity([0]),
    "concurrence": lambda result: result.concurrence(),
    "purity": lambda result: result.purity(),
    "entropy": lambda result: result.entropy(),
}
_ROW_NAMES = {"fidelity": "state_fidelity", "negativity": "negativity"}


class Reading(NamedTuple):
    """A value, and the ends of its 95% interval."""

    value: float
    low: float
    high: float

    @property
    def holds_zero(self) -> bool:
        return self.low <= 0 <= self.high


_FAILED = Reading(math.nan, math.nan, math.nan)


def readings_of(results: Any, quantity: Quantity) -> dict[Subsystem, Reading]:
    """The value to draw for each pair or qubit, from anything that `plot_device` takes."""
    if not callable(quantity):
        check_choice("quantity", quantity, (*_QUANTITIES, "fidelity"))
    if hasattr(results, "analysis_results"):
        results = _results_of_experiment(results.block_for_results(), quantity)
    if not isinstance(results, Mapping) or not all(isinstance(key, tuple) for key in results):
        raise DataError(
            "results must be what fit_subsystems returns, or the data of a SubsystemTomography; "
            f"{PROCESS_PLOTS}"
        )
    if larger := [qubits for qubits in results if len(qubits) > 2]:
        raise DataError(f"only pairs and single qubits can be drawn, not {larger[0]}")
    of_pairs = quantity in ("negativity", "concurrence")
    readings = {
        qubits: _reading(result, quantity)
        for qubits, result in results.items()
        if len(qubits) == 2 or not (of_pairs and isinstance(result, TomographyResult))
    }
    if not readings:
        raise DataError(f"none of the results has a {quantity}")
    return readings


def _results_of_experiment(data: Any, quantity: Quantity) -> dict[Subsystem, Any]:
    """An experiment's results by their device qubits, reusing what its analysis worked out."""
    rows = [row for _, row in data.analysis_results(dataframe=True, columns="all").iterrows()]
    rows = [row for row in rows if isinstance(row.get("device_qubits"), list | tuple)]
    if not rows:
        raise DataError(f"these data hold no results of a SubsystemTomography; {PROCESS_PLOTS}")
    states = {tuple(row.device_qubits): row for row in rows if row["name"] == "state"}
    results: dict[Subsystem, Any] = {q: _FAILED for q, row in states.items() if row.value is None}
    if quantity in _ROW_NAMES:
        for row in (row for row in rows if row["name"] == _ROW_NAMES[str(quantity)]):
            results[tuple(row.device_qubits)] = Reading(row.value.n, *row.interval)
        return results
    fits = {artifact.artifact_id: artifact.data for artifact in data.artifacts()}
    return {q: results.get(q) or fits[row.artifact_id] for q, row in states.items()}


def _reading(result: Any, quantity: Quantity) -> Reading:
    if isinstance(result, Exception):
        return _FAILED
    if isinstance(result, ProcessResult):
        if not callable(quantity):
            raise DataError(
                f"a process has no {quantity} to map; pass a function as the quantity, such as "
                "lambda result: result.process_fidelity(gate), or use plot_ptm"
            )
        result = quantity(result)
    if isinstance(result, TomographyResult):
        if quantity == "fidelity":
            raise DataError(
                "a fidelity needs targets: pass {qubits: result.fidelity(target), ...} as results"
            )
        result = (quantity if callable(quantity) else _QUANTITIES[quantity])(result)
    if isinstance(result, Reading):
        return result
    if isinstance(result, Estimate):
        return Reading(result.value, *result.interval())
    return _FAILED._replace(value=float(result))
