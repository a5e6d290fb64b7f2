"""Whether a result can be trusted."""

from dataclasses import dataclass

from qiskit_bayes_tomo._checks.fit_test import Goodness, widening_of
from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._measurement.base import Measurement
from qiskit_bayes_tomo._sampling.stopping.convergence import ess, rhat


@dataclass(frozen=True)
class Diagnostics:
    """Checks on the fit and on the data.

    Attributes:
        converged: The fitter met its stopping rule.
        rhat: The worse rank-normalised split R-hat of the largest eigenvalue and the purity (of
            the purity alone for the published samplers); None for a fitter without chains.
        ess: The smaller bulk effective sample size of the same; None without chains.
        complete: The settings determine every state, or every process.
        dispersion: The scatter between settings, and between repeats of one, over what shot noise
            explains; about 1 if it does. If the fit test fails, it is enough to explain that.
        fit_pvalue: The chance of data this inconsistent if one state had produced them all.
        divergences: The trajectories after warm-up in which the integrator broke down.
        dropped_columns: The columns that were taken from the factor because the data did not
            resolve them. The posterior is conditional on their absence.
        restarts: How often sampling began again, after such a drop or after the chains had moved
            to the clearly heaviest of several modes. These three are None for other fitters than
            `bm_langevin`, and in results that were saved before they were counted.
    """

    converged: bool
    rhat: float | None
    ess: float | None
    complete: bool
    dispersion: float
    fit_pvalue: float
    divergences: int | None = None
    dropped_columns: int | None = None
    restarts: int | None = None


def diagnose(measurement: Measurement, fit: Fit, goodness: Goodness) -> Diagnostics:
    return Diagnostics(
        converged=bool(fit.converged),
        rhat=max((float(rhat(trace)) for trace in fit.traces.values()), default=None),
        ess=min((float(ess(trace)) for trace in fit.traces.values()), default=None),
        complete=measurement.complete,
        dispersion=float(goodness.dispersion),
        fit_pvalue=float(goodness.pvalue),
        divergences=fit.details.get("divergences"),
        dropped_columns=fit.details.get("dropped_columns"),
        restarts=fit.details.get("restarts"),
    )


def variance_inflation(diagnostics: Diagnostics) -> float:
    """The factor by which every error bar of a result has its variance widened."""
    return widening_of(diagnostics.dispersion, diagnostics.fit_pvalue)
