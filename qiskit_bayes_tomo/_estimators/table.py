"""The one table of fitter names. A fitter's options are its keyword-only arguments."""

import inspect
from collections.abc import Callable, Iterable

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._estimators.langevin import bm_langevin
from qiskit_bayes_tomo._estimators.linear import linear_inversion, projected
from qiskit_bayes_tomo._estimators.problem import Fit

FITTERS: dict[str, Callable[..., Fit]] = {
    "bm_langevin": bm_langevin,
    "linear_inversion": linear_inversion,
    "projected": projected,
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
        offered = f"its options are {', '.join(known)}" if known else "it has no options"
        raise DataError(f"{name} has no option {unknown[0]!r}; {offered}")
    return FITTERS[name]
