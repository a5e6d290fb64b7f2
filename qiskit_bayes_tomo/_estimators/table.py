"""The one table of fitter names. A fitter's options are its keyword-only arguments."""

import inspect
from collections.abc import Callable, Iterable

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._estimators.langevin import bm_langevin
from qiskit_bayes_tomo._estimators.linear import constrained_lstsq, linear_inversion, projected
from qiskit_bayes_tomo._estimators.maximum_likelihood import mle
from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._estimators.pseudo_bayes import dens, prob
from qiskit_bayes_tomo._estimators.thresholds import (
    physical_threshold,
    rank_penalized,
    rank_truncation,
)
from qiskit_bayes_tomo._estimators.unadjusted import bm_ula

FITTERS: dict[str, Callable[..., Fit]] = {
    "bm_langevin": bm_langevin,
    "bm_ula": bm_ula,
    "prob": prob,
    "dens": dens,
    "linear_inversion": linear_inversion,
    "projected": projected,
    "constrained_lstsq": constrained_lstsq,
    "rank_truncation": rank_truncation,
    "rank_penalized": rank_penalized,
    "physical_threshold": physical_threshold,
    "mle": mle,
}


def option_names(name: str) -> list[str]:
    parameters = inspect.signature(FITTERS[name]).parameters.values()
    return [option.name for option in parameters if option.kind is option.KEYWORD_ONLY]


def find_fitter(name: str, options: Iterable[str]) -> Callable[..., Fit]:
    """The fitter called `name`, once it is known to take all of `options`."""
    if not isinstance(name, str) or name not in FITTERS:
        raise DataError(f"unknown fitter {name!r:.60}; choose from {', '.join(FITTERS)}")
    known = option_names(name)
    if unknown := [option for option in options if option not in known]:
        raise DataError(f"{name} has no option {unknown[0]!r}; its options are {', '.join(known)}")
    return FITTERS[name]
