"""The steps that every fit takes, of a state or of a process: check, estimate, diagnose."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np

from qiskit_bayes_tomo._checks.data_warnings import data_warnings
from qiskit_bayes_tomo._checks.diagnostics import diagnose
from qiskit_bayes_tomo._checks.fit_test import goodness_of_fit
from qiskit_bayes_tomo._checks.run import checked_readout, randomisation_advice
from qiskit_bayes_tomo._checks.too_few_settings import underdetermined_warning
from qiskit_bayes_tomo._compiled.threads import single_threaded_blas
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._errors import Caution, warn_caller
from qiskit_bayes_tomo._estimators.problem import Fit, Problem
from qiskit_bayes_tomo._estimators.table import check_takes_tilted_axes
from qiskit_bayes_tomo._measurement.kinds import AnyData, measurement_of
from qiskit_bayes_tomo._options import Seed, as_seed
from qiskit_bayes_tomo._progress import notify
from qiskit_bayes_tomo._results.record import FitRecord
from qiskit_bayes_tomo._version import __version__

Announce = Callable[[Caution], object] | None
# The kinds of warning that a failed fit test gives.
FIT_TESTS = ("misfit", "repeats")
# Sound data never fail the fit test at this level by chance.
_REJECTION_LEVEL = 1e-6


def fitted_record(
    data: AnyData,
    estimator: Callable[..., Fit],
    fitter: str,
    options: Mapping[str, Any],
    seed: Seed,
    readout: ReadoutModel | None,
    progress: bool | None,
    executor: Executor | None,
    announce: Announce,
) -> FitRecord[Any]:
    """Check the data, fit them, and record the fit with its warnings.

    The fit test comes first, since it needs no fit. Warnings that should not wait for a long fit
    also go to `announce` at once.
    """
    (readout, doubts), seed = checked_readout(readout, data), as_seed(seed)
    measurement = measurement_of(data, readout)
    if measurement.tilted:
        check_takes_tilted_axes(fitter)
    if too_few := underdetermined_warning(measurement):
        doubts.append(too_few)
        _announce_early(too_few, announce, progress)
    with single_threaded_blas():
        goodness = goodness_of_fit(measurement)
        cautions = data_warnings(measurement, goodness)
        rejected = goodness.pvalue < _REJECTION_LEVEL
        for caution in cautions:
            if caution.kind in FIT_TESTS and (announce or rejected):
                _announce_early(caution, announce, progress)
        problem = Problem(measurement, np.random.default_rng(seed), progress, executor, rejected)
        fit = estimator(problem, **options)
        diagnostics = diagnose(measurement, fit, goodness)
    return FitRecord(
        data=data,
        readout=readout,
        fitter=fitter,
        options={key: np.asarray(value).tolist() for key, value in options.items()},
        seed=seed,
        fit=fit,
        diagnostics=diagnostics,
        warnings=(*fit.warnings, *cautions, *doubts, *randomisation_advice(measurement)),
        package_version=__version__,
    )


def _announce_early(caution: Caution, announce: Announce, progress: bool | None) -> None:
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
