"""Whether a result can be trusted."""

import math
from dataclasses import dataclass

from qiskit_bayes_tomo._data.expectations import Data
from qiskit_bayes_tomo._estimators.problem import Fit, Problem
from qiskit_bayes_tomo._results.goodness import goodness_of_fit
from qiskit_bayes_tomo._sampling.convergence import ess, rhat

MISFIT_LEVEL = 0.01


@dataclass(frozen=True)
class Diagnostics:
    """Checks on the fit and on the data.

    Attributes:
        converged: The fitter met its stopping rule.
        rhat: The worse rank-normalised split R-hat of the largest eigenvalue and the purity (of
            the purity alone for the published samplers); None for a fitter without chains.
        ess: The smaller bulk effective sample size of the same; None without chains.
        complete: The settings determine every state.
        dispersion: The scatter between settings over what shot noise explains; about 1 if it does.
        fit_pvalue: The chance of data this inconsistent if one state had produced them all.
    """

    converged: bool
    rhat: float | None
    ess: float | None
    complete: bool
    dispersion: float
    fit_pvalue: float


def diagnose(problem: Problem, fit: Fit) -> Diagnostics:
    goodness = goodness_of_fit(problem)
    return Diagnostics(
        converged=bool(fit.converged),
        rhat=max((float(rhat(trace)) for trace in fit.traces.values()), default=None),
        ess=min((float(ess(trace)) for trace in fit.traces.values()), default=None),
        complete=bool(problem.data.complete),
        dispersion=float(goodness.dispersion),
        fit_pvalue=float(goodness.pvalue),
    )


def variance_inflation(diagnostics: Diagnostics) -> float:
    """The dispersion is noisy, so it widens the error bars only once it is significant."""
    return max(1.0, diagnostics.dispersion) if diagnostics.fit_pvalue < MISFIT_LEVEL else 1.0


def data_warnings(data: Data, diagnostics: Diagnostics) -> list[str]:
    messages = []
    if not diagnostics.complete:
        messages.append(
            f"The data are incomplete and do not determine every {data.num_qubits}-qubit state. "
            "What was not measured comes from positivity and the fitter's assumptions."
        )
    if diagnostics.fit_pvalue < MISFIT_LEVEL:
        widening = math.sqrt(variance_inflation(diagnostics))
        messages.append(
            f"No single state explains the data (p = {diagnostics.fit_pvalue:.2g}, dispersion "
            f"{diagnostics.dispersion:.2f}): look for drift, crosstalk, a wrong sign of Y, or "
            "labels and bits in different qubit orders. "
            f"Error bars are widened by a factor {widening:.2f}."
        )
    return messages
