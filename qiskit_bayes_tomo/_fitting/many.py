"""`fit_many`."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from numbers import Real
from typing import Any, TypeVar, overload

import numpy as np

from qiskit_bayes_tomo._data.expectations import Data
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._errors import Caution, DataError, warn
from qiskit_bayes_tomo._estimators.table import FITTERS, PROCESS_FITTERS, find_fitter
from qiskit_bayes_tomo._fitting.process import fit_process_quietly
from qiskit_bayes_tomo._fitting.state import DataLike, fit_quietly
from qiskit_bayes_tomo._options import Seed, as_seed
from qiskit_bayes_tomo._progress import Progress
from qiskit_bayes_tomo._results.base import record_of
from qiskit_bayes_tomo._results.readings import Fitted, Outcome

Readouts = ReadoutModel | Iterable[ReadoutModel | None] | Mapping[Any, ReadoutModel | None] | None
_DataSet = DataLike | ProcessCounts
_Key = TypeVar("_Key")


@overload
def fit_many(  # type: ignore[overload-overlap]
    datasets: Mapping[_Key, _DataSet],
    fitter: str = ...,
    *,
    readout: Readouts = ...,
    **options: Any,
) -> dict[_Key, Outcome]: ...


@overload
def fit_many(
    datasets: Iterable[_DataSet], fitter: str = ..., *, readout: Readouts = ..., **options: Any
) -> list[Outcome]: ...


def fit_many(
    datasets: Iterable[_DataSet] | Mapping[Any, _DataSet],
    fitter: str = "bm_langevin",
    *,
    seed: Seed = None,
    readout: Readouts = None,
    progress: bool | None = None,
    executor: Executor | None = None,
    **options: Any,
) -> list[Outcome] | dict[Any, Outcome]:
    """Fit each of several data sets, of states or of processes.

    Args:
        datasets: A sequence of what `fit` or `fit_process` takes, or a mapping of them as
            `load_many` returns.
        fitter: The estimator's name.
        seed: The same seed gives the same results, on any executor.
        readout: One model for all, or one for each: in order, or under the same keys.
        progress: Show a progress bar; by default, in terminals and notebooks.
        executor: Where the fits run; by default, one after another.
        **options: The fitter's options.

    Returns:
        The results in order, or under the same keys. A data set that fails has its exception in
        its place, with a warning that names it.

    >>> counts = {"X": {"0": 50, "1": 50}, "Y": {"0": 50, "1": 50}, "Z": {"0": 90, "1": 10}}
    >>> list(fit_many({"theta=0": counts}, "linear_inversion"))
    ['theta=0']
    """
    if _is_one_data_set(datasets) or not isinstance(datasets, Iterable):
        raise DataError(
            "datasets must be a sequence or a mapping of data sets; for a single one, call fit"
        )
    keyed = dict(datasets) if isinstance(datasets, Mapping) else dict(enumerate(datasets))
    readouts = _each_readout(readout, list(keyed))
    fitted = fit_each(list(keyed.values()), readouts, fitter, options, seed, progress, executor)
    for key, outcome in zip(keyed, fitted, strict=True):
        if isinstance(outcome, Exception):
            warn(Caution(f"Data set {key}: not fitted: {outcome}", "failed"), stacklevel=2)
        else:
            for caution in record_of(outcome).warnings:
                warn(caution.prefixed(f"Data set {key}: "), stacklevel=2)
    return dict(zip(keyed, fitted, strict=True)) if isinstance(datasets, Mapping) else fitted


def fit_each(
    datasets: Sequence[Any],
    readouts: Sequence[ReadoutModel | None],
    fitter: str,
    options: Mapping[str, Any],
    seed: Seed,
    progress: bool | None,
    executor: Executor | None,
) -> list[Any]:
    """`fit_many`, with the warnings only recorded."""
    only_processes = bool(datasets) and all(map(_is_process, datasets))
    find_fitter(fitter, options, PROCESS_FITTERS if only_processes else FITTERS)
    seeds = np.random.default_rng(as_seed(seed)).integers(2**63, size=len(datasets)).tolist()
    jobs = [
        partial(fit_either, data, fitter, options, own_seed, own_readout)
        for data, own_seed, own_readout in zip(datasets, seeds, readouts, strict=True)
    ]
    futures = [] if executor is None else [executor.submit(job) for job in jobs]
    outcomes: list[Outcome] = []
    try:
        with Progress(progress, total=len(jobs), name=fitter, unit="fit") as bar:
            for finish in [future.result for future in futures] or jobs:
                try:
                    outcomes.append(finish())
                except Exception as error:
                    outcomes.append(error)
                bar.update()
    finally:
        for future in futures:
            future.cancel()
    return outcomes


def fit_either(data: Any, *arguments: Any) -> Fitted:
    """`fit_quietly` for a state, and `fit_process_quietly` for a process."""
    return (fit_process_quietly if _is_process(data) else fit_quietly)(data, *arguments)


def _is_process(data: Any) -> bool:
    if isinstance(data, Mapping):
        return any(isinstance(key, str) and "|" in key for key in data)
    return isinstance(data, ProcessCounts)


def _is_one_data_set(given: Any) -> bool:
    if not isinstance(given, Mapping):
        return isinstance(given, Data | ProcessCounts | str)
    rows = [row for row in given.values() if isinstance(row, Mapping)]
    return any(isinstance(next(iter(row.values()), None), Real) for row in rows)


def _each_readout(readout: Readouts, keys: list[Any]) -> list[ReadoutModel | None]:
    if isinstance(readout, Mapping):
        if missing := [key for key in keys if key not in readout]:
            raise DataError(f"readout has no model, or None, for the data set {missing[0]!r:.60}")
        return [readout[key] for key in keys]
    readouts = list(readout) if isinstance(readout, Iterable) else [readout] * len(keys)
    if len(readouts) != len(keys):
        raise DataError(f"got {len(readouts)} readout models for {len(keys)} data sets")
    return readouts
