"""`fit_process`."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

from qiskit_bayes_tomo._data.expectations import Data
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._estimators.table import PROCESS_FITTERS, find_fitter
from qiskit_bayes_tomo._fitting.steps import Announce, WarnOnce, fitted_record
from qiskit_bayes_tomo._options import Seed
from qiskit_bayes_tomo._results.base import record_of
from qiskit_bayes_tomo._results.process import ProcessResult

ProcessLike = ProcessCounts | Mapping[str, Mapping[str, int]]


def fit_process(
    data: ProcessLike,
    fitter: str = "bm_langevin",
    *,
    seed: Seed = None,
    readout: ReadoutModel | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
    **options: Any,
) -> ProcessResult:
    """Estimate the channel behind process tomography on up to four qubits.

    The channel includes the errors of the preparations and, beyond `readout`, of the measurements.

    Args:
        data: Counts, or a mapping `{"ZpXm|XZ": {"01": 12, ...}, ...}`.
        fitter: "bm_langevin", "mle", "projected" or "linear_inversion".
        seed: The same seed gives the same result.
        readout: Assignment errors. The result is then the channel before readout.
        progress: Show a progress bar; by default, for long fits in terminals and notebooks.
        executor: Where the default sampler's chains run; by default, on threads.
        **options: The fitter's options, as for states. `rank` counts Kraus operators.

    Returns:
        The channel, with its error bars and checks.

    >>> even = {"0": 50, "1": 50}
    >>> counts = {f"{p}|{m}": even for p in ("Zp", "Zm", "Xp", "Yp") for m in "ZXY"}
    >>> round(fit_process(counts, "linear_inversion").process_fidelity("X").value, 6)
    0.25
    """
    warn = WarnOnce()
    result = fit_process_quietly(data, fitter, options, seed, readout, progress, executor, warn)
    warn(*record_of(result).warnings)
    return result


def fit_process_quietly(
    data: ProcessLike,
    fitter: str,
    options: Mapping[str, Any],
    seed: Seed,
    readout: ReadoutModel | None,
    progress: bool | None = False,
    executor: Executor | None = None,
    announce: Announce = None,
) -> ProcessResult:
    """`fit_process`, with the warnings only recorded in the result; see `fit_quietly`."""
    estimator, data = find_fitter(fitter, options, PROCESS_FITTERS), _as_process(data)
    arguments = fitter, options, seed, readout, progress, executor, announce
    return ProcessResult(fitted_record(data, estimator, *arguments))


def _as_process(data: Any) -> ProcessCounts:
    if isinstance(data, Mapping):
        return ProcessCounts.from_dict(data)
    if isinstance(data, ProcessCounts):
        return data
    if isinstance(data, Data):
        raise DataError("these data have no preparations, so they are of a state; use fit")
    raise DataError(
        "data must be a ProcessCounts or a mapping of circuits to counts, got "
        f"{type(data).__name__}; load_process_counts reads files and Qiskit results"
    )
