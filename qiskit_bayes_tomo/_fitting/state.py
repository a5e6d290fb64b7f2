"""`fit`."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

from qiskit_bayes_tomo._data.counts import PauliCounts, SettingCounts, require_narrow
from qiskit_bayes_tomo._data.expectations import Data
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._estimators.table import find_fitter
from qiskit_bayes_tomo._fitting.steps import Announce, WarnOnce, fitted_record
from qiskit_bayes_tomo._options import Seed
from qiskit_bayes_tomo._results.base import record_of
from qiskit_bayes_tomo._results.result import TomographyResult

DataLike = Data | Mapping[str, Mapping[str, int]]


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
    """Estimate the state behind measurements of single qubits.

    Args:
        data: Counts on any axes, expectations, or a mapping `{"XZ": {"01": 12, ...}, ...}`.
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
    warn = WarnOnce()
    result = fit_quietly(data, fitter, options, seed, readout, progress, executor, warn)
    warn(*record_of(result).warnings)
    return result


def fit_quietly(
    data: DataLike,
    fitter: str,
    options: Mapping[str, Any],
    seed: Seed,
    readout: ReadoutModel | None,
    progress: bool | None = False,
    executor: Executor | None = None,
    announce: Announce = None,
) -> TomographyResult:
    """`fit`, with the warnings only recorded in the result.

    One that should not wait for the fit goes to `announce` too, or else is shown as progress is.
    """
    estimator, data = find_fitter(fitter, options), _as_data(data)
    arguments = fitter, options, seed, readout, progress, executor, announce
    return TomographyResult(fitted_record(data, estimator, *arguments))


def _as_data(data: DataLike) -> Data:
    if isinstance(data, Mapping):
        data = PauliCounts.from_dict(data)
    if isinstance(data, SettingCounts):
        require_narrow(data, job="a fit")
    if isinstance(data, Data):
        return data
    if isinstance(data, ProcessCounts):
        raise DataError("these counts have preparations, so they are of a process; use fit_process")
    raise DataError(
        "data must be a PauliCounts, a LocalCounts, a PauliExpectations or a mapping of settings "
        f"to counts, got {type(data).__name__}; load_counts reads files and Qiskit results"
    )
