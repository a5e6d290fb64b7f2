"""Several results under their keys, and the target of each, as tables and sweeps take them."""

from collections.abc import Iterable, Mapping
from numbers import Number
from typing import Any

import numpy as np

from qiskit_bayes_tomo._data.parameters import Parameters
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._results.analysed import (
    Analysed,
    analysed_fits,
    is_experiment,
    parameters_of_fits,
)
from qiskit_bayes_tomo._results.base import Result
from qiskit_bayes_tomo._results.process import ProcessResult

# A ket that was typed to a few digits has a norm this close to one.
_TYPED_NORM = 0.01


def keyed_results(results: Any) -> tuple[dict[Any, Analysed], Parameters]:
    """The results by key, and for an experiment's data the parameters that the keys are made of."""
    if is_experiment(results):
        fits = analysed_fits(results)
        parameters, subsystems = parameters_of_fits(fits), [fit.subsystem for fit in fits]
        if set(parameters) <= {"qubits", "experiment"} and len({*subsystems} - {None}) == len(fits):
            return dict(zip(subsystems, fits, strict=True)), {}
        columns = list(parameters.values())
        keys = columns[0] if len(columns) == 1 else zip(*columns, strict=True)
        return dict(zip(keys, fits, strict=True)), parameters
    if isinstance(results, Result):
        results = [results]
    if isinstance(results, str) or not isinstance(results, Iterable):
        raise DataError(
            "results must be a dict or a list of results, or an experiment's data, got "
            f"{type(results).__name__}; fit_many(load_many(path)) fits a file"
        )
    keyed = results.items() if hasattr(results, "items") else enumerate(results)
    return {key: Analysed(outcome, {}, []) for key, outcome in keyed}, {}


def each_target(target: Any, fits: dict[Any, Analysed]) -> list[Any]:
    """Each result's target, from one for all, or from one for each by key or in order."""
    outcomes = {key: fit.outcome for key, fit in fits.items()}
    if isinstance(target, Mapping):
        fitted = [key for key, outcome in outcomes.items() if not isinstance(outcome, Exception)]
        if missing := [key for key in fitted if key not in target]:
            raise DataError(f"target has no entry, or None, for the result {missing[0]!r:.60}")
        return [target.get(key) for key in outcomes]
    if _is_one_target(target, any(isinstance(o, ProcessResult) for o in outcomes.values())):
        return [target] * len(outcomes)
    if len(target) != len(outcomes):
        raise DataError(f"got {len(target)} targets for {len(outcomes)} results")
    return list(target)


def _is_one_target(target: Any, of_process: bool) -> bool:
    if not _is_array(target) or _is_vector(target):
        return True
    if not all(_is_vector(row) and len(row) == len(target) for row in target):
        return False
    # A square of numbers. Rows of unit norm are kets, as those of a density matrix never all are.
    return of_process or not np.allclose(np.linalg.norm(target, axis=1), 1, atol=_TYPED_NORM)


def _is_array(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _is_vector(value: Any) -> bool:
    return _is_array(value) and all(isinstance(entry, Number) for entry in value)
