"""The steps that every fit takes, of a state or of a process: check, estimate, diagnose."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from qiskit_bayes_tomo._compiled.threads import single_threaded_blas
from qiskit_bayes_tomo._data.counts import runs_of
from qiskit_bayes_tomo._data.expectations import Data, PauliExpectations
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller
from qiskit_bayes_tomo._estimators.problem import Fit, Given
from qiskit_bayes_tomo._options import check_integer
from qiskit_bayes_tomo._progress import notify
from qiskit_bayes_tomo._results.diagnostics import data_warnings, diagnose
from qiskit_bayes_tomo._results.goodness import Goodness
from qiskit_bayes_tomo._results.record import Record
from qiskit_bayes_tomo._version import __version__

Seed = int | np.random.Generator | None
Announce = Callable[[Caution], object] | None
_Problem = TypeVar("_Problem", bound=Given[Any])
# Sound data never fail the fit test at this level by chance.
_REJECTION_LEVEL = 1e-6


def fitted_record(
    problem: _Problem,
    estimator: Callable[..., Fit],
    fit_test: Callable[[_Problem], Goodness],
    *,
    fitter: str,
    options: Mapping[str, Any],
    seed: int,
    doubts: Sequence[Caution],
    announce: Announce,
) -> Record[Any]:
    """`doubts` are the warnings so far. The fit test comes first, since it needs no fit."""
    with single_threaded_blas():
        goodness = fit_test(problem)
        cautions = data_warnings(problem.data, goodness)
        if goodness.pvalue < _REJECTION_LEVEL:
            problem = replace(problem, rejected=True)
        for caution in cautions:
            if caution.kind in ("misfit", "repeats") and (announce or problem.rejected):
                announce_early(caution, announce, problem.progress)
        fit = estimator(problem, **options)
        diagnostics = diagnose(problem.data, fit, goodness)
    return Record(
        data=problem.data,
        readout=problem.readout,
        fitter=fitter,
        options={key: np.asarray(value).tolist() for key, value in options.items()},
        seed=seed,
        fit=fit,
        diagnostics=diagnostics,
        warnings=(*fit.warnings, *cautions, *doubts),
        package_version=__version__,
    )


def announce_early(caution: Caution, announce: Announce, progress: bool | None) -> None:
    """Hand a warning that should not wait for the fit to `announce`, or show it as progress is."""
    if announce or progress is not False:
        (announce or notify)(caution)


class WarnOnce:
    """Raises each warning at the user's line, unless it has been raised already."""

    def __init__(self) -> None:
        self._raised: set[Caution] = set()

    def __call__(self, *cautions: Caution) -> None:
        for caution in cautions:
            if caution not in self._raised:
                self._raised.add(caution)
                warn_caller(caution)


def as_seed(seed: Seed) -> int:
    """An integer, so that every result can say which seed repeats it."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**63))
    return check_integer("seed", seed, low=0)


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
