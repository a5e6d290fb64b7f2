"""The quantity that a map or a sweep shows of each result."""

from collections.abc import Callable
from numbers import Real
from typing import Any

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._intervals.estimate import Estimate
from qiskit_bayes_tomo._options import check_choice
from qiskit_bayes_tomo._results.analysed import Analysed
from qiskit_bayes_tomo._results.process import ProcessResult
from qiskit_bayes_tomo._results.readings import Fitted, Reading

Quantity = str | Callable[[Any], Estimate]
_OF_STATES = ("negativity", "concurrence", "purity", "entropy", "fidelity")
_OF_PROCESSES = ("process_fidelity", "average_gate_fidelity", "unitarity")


def check_quantity(quantity: Quantity) -> None:
    if not callable(quantity):
        check_choice("quantity", quantity, (*_OF_STATES, *_OF_PROCESSES))


def name_of(quantity: Quantity) -> str:
    """For the label of an axis."""
    name = quantity if isinstance(quantity, str) else getattr(quantity, "__name__", "")
    return name.replace("<lambda>", "").replace("_", " ") + " (bits)" * (name == "entropy")


def quantity_of(given: Any, quantity: Quantity, target: Any = None) -> Reading | Estimate:
    """The quantity of a result, or `given` itself if it is a number; NaN if not fitted."""
    if isinstance(given, Analysed):
        if target is None and isinstance(quantity, str):
            name = _name_for(given.outcome, quantity)
            if name in given.readings:
                return given.readings[name]
        given = given.outcome
    if isinstance(given, Exception):
        return Reading()
    if isinstance(given, Fitted):
        given = quantity(given) if callable(quantity) else _named(given, quantity, target)
    if not isinstance(given, Estimate | Real):
        raise DataError(
            f"expected the result of a fit, an Estimate or a number, got {type(given).__name__}; "
            "fit_many makes results from data sets"
        )
    return given if isinstance(given, Estimate) else Reading(float(given))


def as_reading(found: Reading | Estimate) -> Reading:
    return Reading.of(found) if isinstance(found, Estimate) else found


def _name_for(result: Any, quantity: str) -> str:
    is_process = isinstance(result, ProcessResult)
    return "process_fidelity" if is_process and quantity == "fidelity" else quantity


def _named(result: Fitted, quantity: str, target: Any) -> Estimate:
    name = _name_for(result, quantity)
    if isinstance(result, ProcessResult) and name not in _OF_PROCESSES:
        raise DataError(
            f"a process has no {name}; pass a function as the quantity, such as "
            "lambda result: result.process_fidelity(gate), or use plot_ptm"
        )
    if not isinstance(result, ProcessResult) and name not in _OF_STATES:
        raise DataError(f"a state has no {name}; choose from {', '.join(_OF_STATES)}")
    arguments = []
    if name.endswith("fidelity"):
        if target is None:
            raise DataError(
                "a fidelity needs targets: give plot_sweep a target, or pass "
                "{key: result.fidelity(target), ...} as results"
            )
        arguments = [target]
    if name == "negativity":
        if result.num_qubits != 2:
            raise DataError(
                f"the negativity of {result.num_qubits} qubits needs a cut; pass a function as "
                "the quantity, such as lambda result: result.negativity([0])"
            )
        arguments = [[0]]
    estimate: Estimate = getattr(result, name)(*arguments)
    return estimate
