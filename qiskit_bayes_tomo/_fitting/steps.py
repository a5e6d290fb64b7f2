"""The steps that every fit takes, of a state or of a process: check, estimate, diagnose."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from qiskit_bayes_tomo._checks.diagnostics import data_warnings, diagnose
from qiskit_bayes_tomo._checks.fit_test import Goodness
from qiskit_bayes_tomo._compiled.threads import single_threaded_blas
from qiskit_bayes_tomo._errors import Caution, warn_caller
from qiskit_bayes_tomo._estimators.problem import Fit, Given
from qiskit_bayes_tomo._options import check_integer
from qiskit_bayes_tomo._progress import notify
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
