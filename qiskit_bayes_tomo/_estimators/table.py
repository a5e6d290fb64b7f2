"""The tables of fitter names, for states and for processes.

A fitter's options are its keyword-only arguments.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._estimators import channels
from qiskit_bayes_tomo._estimators.langevin import bm_langevin
from qiskit_bayes_tomo._estimators.linear import constrained_lstsq, linear_inversion, projected
from qiskit_bayes_tomo._estimators.maximum_likelihood import mle
from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._estimators.published.mai_alquier import dens, prob
from qiskit_bayes_tomo._estimators.published.ula import bm_ula
from qiskit_bayes_tomo._estimators.thresholds import (
    physical_threshold,
    rank_penalized,
    rank_truncation,
)

Table = Mapping[str, Callable[..., Fit]]
FITTERS: Table = {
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
PROCESS_FITTERS: Table = {
    "bm_langevin": channels.bm_langevin,
    "linear_inversion": channels.linear_inversion,
    "projected": channels.projected,
    "mle": channels.mle,
}
# The others rest on each Pauli having shots of its own.
_ON_ANY_AXES = ("bm_langevin", "mle", "projected", "linear_inversion")


def check_takes_tilted_axes(name: str) -> None:
    if name not in _ON_ANY_AXES:
        raise DataError(
            f"{name} is defined only for measurements along X, Y and Z, and these counts have "
            f"other axes or effects; choose from {', '.join(_ON_ANY_AXES)}"
        )


def option_names(name: str, table: Table = FITTERS) -> list[str]:
    parameters = inspect.signature(table[name]).parameters.values()
    return [option.name for option in parameters if option.kind is option.KEYWORD_ONLY]


def find_fitter(name: str, options: Iterable[str], table: Table = FITTERS) -> Callable[..., Fit]:
    """The fitter called `name`, once it is known to take all of `options`."""
    if not isinstance(name, str) or name not in table:
        raise DataError(f"unknown fitter {name!r:.60}; choose from {', '.join(table)}")
    known = option_names(name, table)
    if unknown := [option for option in options if option not in known]:
        listed = f"its options are {', '.join(known)}" if known else "it takes none"
        raise DataError(f"{name} has no option {unknown[0]!r}; {listed}")
    return table[name]
