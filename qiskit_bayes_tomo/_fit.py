"""`fit` and `fit_many`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from numbers import Real
from typing import Any, TypeVar, overload

import numpy as np

from qiskit_bayes_tomo._compiled.threads import single_threaded_blas
from qiskit_bayes_tomo._data.counts import PauliCounts, require_narrow, runs_of
from qiskit_bayes_tomo._data.expectations import Data, PauliExpectations
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._errors import Caution, DataError, warn
from qiskit_bayes_tomo._estimators.openness import hopeless_settings
from qiskit_bayes_tomo._estimators.problem import Problem
from qiskit_bayes_tomo._estimators.table import find_fitter
from qiskit_bayes_tomo._options import check_integer
from qiskit_bayes_tomo._progress import Progress, notify
from qiskit_bayes_tomo._results.diagnostics import diagnose
from qiskit_bayes_tomo._results.goodness import goodness_of_fit
from qiskit_bayes_tomo._results.record import Record
from qiskit_bayes_tomo._results.result import TomographyResult, record_of
from qiskit_bayes_tomo._version import __version__

Seed = int | np.random.Generator | None
DataLike = Data | Mapping[str, Mapping[str, int]]
Readouts = ReadoutModel | Iterable[ReadoutModel | None] | Mapping[Any, ReadoutModel | None] | None
_Key = TypeVar("_Key")


def fit(
    data: DataLike,
    fitter: str = "bm_langevin",
    *,
    seed: Seed = None,
    readout: ReadoutModel | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
    **options: Any,
) -> TomographyResult:
    """Estimate the state behind Pauli measurements.

    Args:
        data: Counts, expectations, or a mapping `{"XZ": {"01": 12, ...}, ...}`.
        fitter: The estimator's name.
        seed: The same seed gives the same result.
        readout: Assignment errors. The result is then the state before readout. They are
            symmetrised, with a warning, for counts loaded from a job with measurement twirling.
        progress: Show a progress bar. By default a long fit shows one in terminals and notebooks,
            and elsewhere says on standard error how long it expects to take.
        executor: Where the default sampler's chains run; by default, on threads.
        **options: The fitter's options.

    Returns:
        The state, with its error bars and checks.

    >>> counts = {"X": {"0": 50, "1": 50}, "Y": {"0": 50, "1": 50}, "Z": {"0": 90, "1": 10}}
    >>> round(fit(counts, "linear_inversion").expectation("Z").value, 6)
    0.8
    """
    raised: list[Caution] = []

    def warn_at_once(caution: Caution) -> None:
        raised.append(caution)
        warn(caution, stacklevel=4)

    result = fit_quietly(data, fitter, options, seed, readout, progress, executor, warn_at_once)
    for message in record_of(result).warnings:
        if message not in raised:
            warn(message, stacklevel=2)
    return result


@overload
def fit_many(  # type: ignore[overload-overlap]
    datasets: Mapping[_Key, DataLike],
    fitter: str = ...,
    *,
    readout: Readouts = ...,
    **options: Any,
) -> dict[_Key, TomographyResult | Exception]: ...


@overload
def fit_many(
    datasets: Iterable[DataLike], fitter: str = ..., *, readout: Readouts = ..., **options: Any
) -> list[TomographyResult | Exception]: ...


def fit_many(
    datasets: Iterable[DataLike] | Mapping[Any, DataLike],
    fitter: str = "bm_langevin",
    *,
    seed: Seed = None,
    readout: Readouts = None,
    progress: bool | None = None,
    executor: Executor | None = None,
    **options: Any,
) -> list[TomographyResult | Exception] | dict[Any, TomographyResult | Exception]:
    """Fit each of several data sets.

    Args:
        datasets: A sequence of what `fit` takes, or a mapping of them as `load_many` returns.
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
    fit_one: Callable[..., Any] | None = None,
) -> list[Any]:
    """`fit_many`, with the warnings only recorded. `fit_one` stands in for `fit_quietly`."""
    find_fitter(fitter, options)
    seeds = np.random.default_rng(as_seed(seed)).integers(2**63, size=len(datasets)).tolist()
    jobs = [
        partial(fit_one or fit_quietly, data, fitter, options, own_seed, own_readout)
        for data, own_seed, own_readout in zip(datasets, seeds, readouts, strict=True)
    ]
    futures = [] if executor is None else [executor.submit(job) for job in jobs]
    outcomes: list[TomographyResult | Exception] = []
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


def fit_quietly(
    data: DataLike,
    fitter: str,
    options: Mapping[str, Any],
    seed: Seed,
    readout: ReadoutModel | None,
    progress: bool | None = False,
    executor: Executor | None = None,
    announce: Callable[[Caution], object] | None = None,
) -> TomographyResult:
    """`fit`, with the warnings only recorded in the result.

    One that should not wait for the fit goes to `announce` too, or else is shown as progress is.
    """
    estimator = find_fitter(fitter, options)
    data = _as_data(data)
    readout, doubts = checked_readout(readout, data)
    seed = as_seed(seed)
    if hopeless := hopeless_settings(data):
        doubts.append(hopeless)
        if announce or progress is not False:
            (announce or notify)(hopeless)
    with single_threaded_blas():
        problem = Problem(data, readout, np.random.default_rng(seed), progress, executor)
        fitted = estimator(problem, **options)
        diagnostics, cautions = diagnose(data, fitted, goodness_of_fit(problem))
    messages = (*fitted.warnings, *cautions, *doubts)
    plain = plain_options(options)
    return TomographyResult(
        Record(data, readout, fitter, plain, seed, fitted, diagnostics, messages, __version__)
    )


def plain_options(options: Mapping[str, Any]) -> dict[str, Any]:
    return {key: np.asarray(value).tolist() for key, value in options.items()}


def as_seed(seed: Seed) -> int:
    """An integer, so that every result can say which seed repeats it."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**63))
    return check_integer("seed", seed, low=0)


def _as_data(data: DataLike) -> Data:
    if isinstance(data, Mapping):
        data = PauliCounts.from_dict(data)
    if isinstance(data, PauliCounts):
        require_narrow(data, job="a fit")
    if isinstance(data, Data):
        return data
    if isinstance(data, ProcessCounts):
        raise DataError("these counts have preparations, so they are of a process; use fit_process")
    raise DataError(
        "data must be a PauliCounts, a PauliExpectations or a mapping of settings to counts, got "
        f"{type(data).__name__}; load_counts reads files and Qiskit results"
    )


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


def checked_readout(
    readout: ReadoutModel | None, data: Data | ProcessCounts
) -> tuple[ReadoutModel | None, list[Caution]]:
    """As the job saw it: measurement twirling makes each qubit's two errors equal."""
    _check_readout(readout, data)
    twirling = "none" if isinstance(data, PauliExpectations) else runs_of(data).twirling
    if readout is None or twirling == "none" or not np.ptp(readout.errors, axis=1).any():
        return readout, []
    if twirling == "measurements":
        text = (
            "The job's measurements were twirled, which makes readout errors symmetric, so the "
            "fit used readout.symmetrized()."
        )
        return readout.symmetrized(), [Caution(text, "calibration")]
    text = (
        "The job shows twirling, and the readout errors are asymmetric. If its measurements were "
        "twirled, fit with readout.symmetrized()."
    )
    return readout, [Caution(text, "calibration")]


def _check_readout(readout: ReadoutModel | None, data: Data | ProcessCounts) -> None:
    if readout is None:
        return
    if not isinstance(readout, ReadoutModel):
        raise DataError(f"readout must be a ReadoutModel, got {type(readout).__name__}")
    if readout.num_qubits != data.num_qubits:
        raise DataError(
            f"the readout model has {readout.num_qubits} qubits, but the data have "
            f"{data.num_qubits}"
        )
    if isinstance(data, PauliExpectations) and not data.complete:
        raise DataError(
            "readout error mixes each Pauli with its shorter relatives, so correcting "
            "expectations takes all 4^n of them; give the counts instead"
        )
