"""Whether a result can be trusted."""

import math
from dataclasses import dataclass

from qiskit_bayes_tomo._checks.contingency import ChiSquare
from qiskit_bayes_tomo._checks.fit_test import (
    MISFIT_LEVEL,
    REPEAT_SHARE,
    Goodness,
)
from qiskit_bayes_tomo._checks.repeats import repeat_scatter
from qiskit_bayes_tomo._data.expectations import Data
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._errors import Caution, WarningKind
from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._measurement.base import Measurement
from qiskit_bayes_tomo._sampling.stopping.convergence import ess, rhat

# Scatter is too low if it is this unlikely, and also this far below shot noise.
UNDERDISPERSION_LEVEL = 1e-3
_LOW_DISPERSION = 0.5
# For the two parts of `Goodness`.
_CAUSES: dict[WarningKind, str] = {
    "misfit": "look for drift, crosstalk, a wrong sign of Y, or labels and bits in different "
    "qubit orders",
    "repeats": "repeats of a setting disagree, so look for drift, several states in one source, "
    "or in a marginal for crosstalk from the other qubits",
}
_PROCESS_CAUSES: dict[WarningKind, str] = {
    "misfit": "look for drift, faulty preparations, the wrong preparation basis, a wrong sign of "
    "Y, or labels and bits in different qubit orders",
    "repeats": "repeats of a circuit disagree, so look for drift, or several gates in one source",
}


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


def diagnose(data: Data | ProcessCounts, fit: Fit, goodness: Goodness) -> Diagnostics:
    return Diagnostics(
        converged=bool(fit.converged),
        rhat=max((float(rhat(trace)) for trace in fit.traces.values()), default=None),
        ess=min((float(ess(trace)) for trace in fit.traces.values()), default=None),
        complete=bool(data.complete),
        dispersion=float(goodness.dispersion),
        fit_pvalue=float(goodness.pvalue),
        divergences=fit.details.get("divergences"),
        dropped_columns=fit.details.get("dropped_columns"),
        restarts=fit.details.get("restarts"),
    )


def variance_inflation(diagnostics: Diagnostics) -> float:
    return _inflation(diagnostics.dispersion, diagnostics.fit_pvalue)


def _inflation(dispersion: float, pvalue: float) -> float:
    """The dispersion is noisy, so it widens the error bars only once it is significant."""
    return max(1.0, dispersion) if pvalue < MISFIT_LEVEL else 1.0


def repeat_warnings(data: Data | ProcessCounts) -> list[Caution]:
    """What can be said of the repeats alone, at any width and before a fit."""
    pvalue, total, _ = repeat_scatter(data)
    cautions = _too_even(total, "Repeats of a setting")
    if pvalue / REPEAT_SHARE < MISFIT_LEVEL:
        text = (
            f"Repeats of a setting disagree (p = {pvalue / REPEAT_SHARE:.2g}, dispersion "
            f"{total.dispersion:.2f}) and were pooled. The device drifted, or these are several "
            "states: load_many separates those, given a key or column that labels them."
        )
        cautions.append(Caution(text, "repeats"))
    return cautions


def data_warnings(measurement: Measurement, goodness: Goodness) -> list[Caution]:
    """What the fit test says of the data. It needs no fit."""
    cautions, data, subject = [], measurement.data, measurement.subject
    suspects = _PROCESS_CAUSES if subject == "process" else _CAUSES
    if not data.complete:
        text = (
            f"The data are incomplete and do not determine every {data.num_qubits}-qubit "
            f"{subject}. What was not measured comes from positivity and the fitter's assumptions."
        )
        cautions.append(Caution(text, "incomplete"))
    widening = math.sqrt(_inflation(goodness.dispersion, goodness.pvalue))
    rotations = "; on tilted axes, also for errors in the rotations" * measurement.tilted
    # On random axes, an estimate may take its error from the scatter between the settings instead.
    by = "up to a factor" if measurement.random else "a factor"
    for (pvalue, _, dispersion), (kind, causes) in zip(goodness, suspects.items(), strict=True):
        if pvalue < MISFIT_LEVEL:
            text = (
                f"No single {subject} explains the data (p = {pvalue:.2g}, dispersion "
                f"{dispersion:.2f}): {causes}{rotations}. Error bars are widened by {by} "
                f"{widening:.2f}."
            )
            cautions.append(Caution(text, kind))
    # Single shots from a sampler are raw, and the correction for twirling errs on the low side.
    if measurement.frequencies.randomisations is not None:
        return cautions
    return cautions + (
        _too_even(goodness.settings.total, "The settings")
        or _too_even(goodness.repeats.total, "Repeats of a setting")
    )


def _too_even(total: ChiSquare, subject: str) -> list[Caution]:
    if total.dispersion >= _LOW_DISPERSION or total.lower_tail() >= UNDERDISPERSION_LEVEL:
        return []
    text = (
        f"{subject} agree far better than shot noise allows (dispersion {total.dispersion:.2g}). "
        "The counts look rescaled, rounded from probabilities or copied, and the error bars hold "
        "only for raw counts."
    )
    return [Caution(text, "underdispersed")]
