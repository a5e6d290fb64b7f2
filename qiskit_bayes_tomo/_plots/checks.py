"""Plots of error bars and diagnostics."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from qiskit.quantum_info import SparsePauliOp
from scipy.special import ndtri

from qiskit_bayes_tomo._checks.fit_test import MISFIT_LEVEL
from qiskit_bayes_tomo._checks.residuals import setting_residuals
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._intervals.estimate import Estimate, draws_of
from qiskit_bayes_tomo._options import check_choice
from qiskit_bayes_tomo._plots.arguments import require_result
from qiskit_bayes_tomo._plots.canvas import (
    ACCENT,
    CONTRAST,
    axes_or_new,
    draw_noise_band,
    figure_of,
    shown,
)
from qiskit_bayes_tomo._plots.gate import plot_residuals_by_depth
from qiskit_bayes_tomo._results.base import checked_fidelity, measurement_in, record_of
from qiskit_bayes_tomo._results.gate import GateResult
from qiskit_bayes_tomo._results.process import ProcessResult
from qiskit_bayes_tomo._results.result import TomographyResult
from qiskit_bayes_tomo._states.ensemble import Ensemble
from qiskit_bayes_tomo._states.pauli import to_coefficients
from qiskit_bayes_tomo._targets.operands import as_observable, pauli_terms

_STATE_QUANTITIES, _PROCESS_QUANTITIES = ("purity", "entropy", "concurrence"), ("unitarity",)
_MOST_LABELS = 27
# The share of the height that an estimate is drawn in.
_BELOW_LEGEND = 0.78


def plot_posterior(
    result: TomographyResult | ProcessResult,
    quantity: Any = None,
    *,
    target: Any = None,
    observable: Any = None,
    level: float = 0.95,
    ax: Any = None,
) -> Figure:
    """A quantity's posterior draws, with the value and interval that are reported for it.

    The interval need not be centred on the draws: the gap is the bias that was taken out.

    Args:
        result: The fit of a state or of a process.
        quantity: For a state, "purity" (the default), "entropy", "concurrence" or a function of a
            `DensityMatrix`. For a process, "unitarity" (the default) or a function of a `Choi`.
        target: Show the fidelity to this state, or the process fidelity to this gate, instead.
        observable: Show a state's expectation of this operator instead.
        level: That of the interval.
        ax: Where to draw; by default, on a new figure.

    Returns:
        The figure.

    >>> from qiskit_bayes_tomo import fit, simulate
    >>> result = fit(simulate.sample_counts([0.6, 0.8j], 100, seed=1), "projected")
    >>> plot_posterior(result, observable="Y").axes[0].get_xlabel()
    'expectation'
    """
    require_result(result, "plot_posterior")
    posterior, draws = record_of(result).fit.draws, None
    if target is not None:
        name = "process fidelity" if isinstance(result, ProcessResult) else "fidelity"
        ket, estimate, _ = checked_fidelity(result, target)
        if posterior is not None and ket.ndim == 1:
            draws = posterior.overlaps(ket)
    elif observable is not None:
        if isinstance(result, ProcessResult):
            raise DataError("a process has no expectation of an observable; use plot_ptm")
        name, estimate = "expectation", result.expectation(observable)
        if posterior is not None:
            draws = _expectation_draws(posterior, as_observable(observable, result.num_qubits))
    elif callable(quantity):
        name, estimate = getattr(quantity, "__name__", "quantity"), result.summarize(quantity)
    else:
        names = _PROCESS_QUANTITIES if isinstance(result, ProcessResult) else _STATE_QUANTITIES
        name = check_choice("quantity", names[0] if quantity is None else quantity, names)
        estimate = getattr(result, name)()
    ax = axes_or_new(ax)
    _draw_estimate(ax, estimate, draws_of(estimate) if draws is None else draws, level)
    ax.set(xlabel=name, yticks=[], title=f"{name.capitalize()} {shown(estimate)}")
    return figure_of(ax)


def plot_traces(
    result: TomographyResult | ProcessResult, quantity: str = "purity", *, ax: Any = None
) -> Figure:
    """Each chain's path after warm-up. They should overlap.

    Args:
        result: The fit of a state or of a process.
        quantity: "purity" or "largest_eigenvalue". For a process, these are its Choi state's.
        ax: Where to draw; by default, on a new figure.

    Returns:
        The figure.

    >>> from qiskit_bayes_tomo import fit, simulate
    >>> result = fit(simulate.sample_counts([0.6, 0.8j], 100, seed=1), seed=2, chains=2)
    >>> len(plot_traces(result).axes[0].lines)
    2
    """
    require_result(result, "plot_traces")
    if not (traces := record_of(result).fit.traces):
        raise DataError(f"{result.fitter} runs no chains, so it has no traces")
    trace, ax = traces[check_choice("quantity", quantity, tuple(traces))], axes_or_new(ax)
    ax.plot(trace.T, linewidth=0.6, alpha=0.8)
    checks = result.diagnostics
    title = f"Chains: R-hat {checks.rhat:.3f}, ESS {checks.ess:.0f}"
    label = quantity.replace("_", " ") + " of the Choi state" * isinstance(result, ProcessResult)
    ax.set(xlabel="draw", ylabel=label, title=title)
    return figure_of(ax)


def plot_residuals(result: TomographyResult | ProcessResult, *, ax: Any = None) -> Figure:
    """How far each setting's counts lie from the fit, in standard deviations.

    The fit test in the title asks whether any state explains the counts, and not whether this fit
    does. Where it passes beside a large residual, the figure says that the fit is at fault.

    Args:
        result: The fit of a state, or that of a process, which has a point for each circuit. That
            of a repeated gate has points for each depth.
        ax: Where to draw; by default, on a new figure.

    Returns:
        The figure.

    >>> from qiskit_bayes_tomo import fit, simulate
    >>> result = fit(simulate.sample_counts([0.6, 0.8j], 100, seed=1), "projected")
    >>> plot_residuals(result).axes[0].get_xlabel()
    'setting'
    """
    require_result(result, "plot_residuals")
    if isinstance(result, GateResult):
        return plot_residuals_by_depth(result, ax)
    measurement, ax = measurement_in(result), axes_or_new(ax)
    scores, labels = setting_residuals(measurement, record_of(result).fit), measurement.row_labels
    draw_noise_band(ax)
    size = 4 if len(scores) <= 100 else 2
    ax.plot(scores, "o", color=ACCENT, markersize=size)
    ticks = np.arange(0, len(labels), -(-len(labels) // _MOST_LABELS))
    rotation = 90 if len(labels[0]) > 2 else 0
    ax.set_xticks(ticks, [labels[tick] for tick in ticks], rotation=rotation, fontsize=7)
    title = f"Residuals: fit test p = {result.diagnostics.fit_pvalue:.2g}"
    if _fit_is_at_fault(scores, result.diagnostics.fit_pvalue):
        title += "\nIt finds no fault in the counts,\nbut this fit misses them"
    ax.set(xlabel=measurement.row_name, title=title)
    low, high = min(-3.0, scores.min() - 0.5), max(3.5, 1.15 * scores.max())
    ax.set_ylim(low - 0.12 * (high - low), high)  # With a strip for the legend.
    ax.legend(loc="lower right", fontsize=8)
    return figure_of(ax)


def _fit_is_at_fault(scores: np.ndarray, fit_pvalue: float) -> bool:
    """Whether the fit test passes, though the largest residual fails at the same level."""
    return bool(fit_pvalue >= MISFIT_LEVEL and scores.max() > -ndtri(MISFIT_LEVEL / len(scores)))


def _expectation_draws(posterior: Ensemble, observable: SparsePauliOp | np.ndarray) -> np.ndarray:
    """The plain posterior of an expectation, which the debiased estimate replaces."""
    if isinstance(observable, SparsePauliOp):
        terms, coefficients = pauli_terms(observable)
        return np.asarray(coefficients @ [posterior.pauli_means(term) for term in terms])
    return posterior.linear_values(to_coefficients(observable) / len(observable))


def _draw_estimate(ax: Any, estimate: Estimate, draws: np.ndarray | None, level: float) -> None:
    if draws is not None:
        bins = round(math.sqrt(2 * len(draws))) if np.ptp(draws) > 1e-12 else 1
        ax.hist(draws.round(12), bins, color=ACCENT, alpha=0.6, label="posterior draws")
    if estimate.kind != "none":
        label = f"reported {100 * level:g}% interval"
        ends = estimate.interval(level)
        ax.axvspan(*ends, ymax=_BELOW_LEGEND, color=CONTRAST, alpha=0.15, label=label, zorder=0)
    ax.axvline(estimate.value, ymax=_BELOW_LEGEND, color=CONTRAST, label="reported value")
    ax.use_sticky_edges = False
    ax.margins(x=0.1, y=0.35)
    ax.set_ylim(bottom=0)
    ax.locator_params(axis="x", nbins=5)
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.legend(loc="upper left", fontsize=8)
