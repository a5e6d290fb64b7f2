"""The warnings that follow from the fit test, each with its likely causes."""

import math

from qiskit_bayes_tomo._checks.contingency import ChiSquare
from qiskit_bayes_tomo._checks.fit_test import MISFIT_LEVEL, REPEAT_SHARE, Goodness, widening_of
from qiskit_bayes_tomo._checks.repeats import repeat_scatter
from qiskit_bayes_tomo._data.expectations import Data
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._errors import Caution, WarningKind
from qiskit_bayes_tomo._measurement.base import Measurement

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
    cautions, width, subject = [], measurement.readout.num_qubits, measurement.subject
    suspects = _PROCESS_CAUSES if subject == "process" else _CAUSES
    if not measurement.complete:
        text = (
            f"The data are incomplete and do not determine every {width}-qubit "
            f"{subject}. What was not measured comes from positivity and the fitter's assumptions."
        )
        if measurement.random:
            text += " The error bars allow for that, since the axes are random."
        cautions.append(Caution(text, "incomplete"))
    widening = math.sqrt(widening_of(goodness.dispersion, goodness.pvalue))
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
