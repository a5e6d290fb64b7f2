"""Plots of error bars and diagnostics."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from qiskit.quantum_info import SparsePauliOp

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._measurement.ensemble import Ensemble
from qiskit_bayes_tomo._measurement.pauli import to_coefficients
from qiskit_bayes_tomo._options import check_choice
from qiskit_bayes_tomo._plots.canvas import ACCENT, CONTRAST, axes_or_new, figure_of
from qiskit_bayes_tomo._results.estimate import Estimate, draws_of
from qiskit_bayes_tomo._results.operands import as_observable, pauli_terms
from qiskit_bayes_tomo._results.residuals import setting_residuals
from qiskit_bayes_tomo._results.result import TomographyResult, checked_fidelity, record_of

_MOST_LABELS = 27
# The share of the height that an estimate is drawn in.
_BELOW_LEGEND = 0.78


def plot_posterior(
    result: TomographyResult,
    quantity: Any = "purity",
    *,
    target: Any = None,
    observable: Any = None,
    level: float = 0.95,
    ax: Any = None,
) -> Figure:
    """A quantity's posterior draws, with the value and interval that are reported for it.

    The interval need not be centred on the draws: the gap is the bias that was taken out.

    Args:
        result: A fit.
        quantity: "purity", "entropy", "concurrence" or a function of a `DensityMatrix`.
        target: Show the fidelity to this state instead.
        observable: Show the expectation of this operator instead.
        level: That of the interval.
        ax: Where to draw; by default, on a new figure.

    Returns:
        The figure.

    >>> from qiskit_bayes_tomo import fit, simulate
    >>> result = fit(simulate.sample_counts([0.6, 0.8j], 100, seed=1), "projected")
    >>> plot_posterior(result, observable="Y").axes[0].get_xlabel()
    'expectation'
    """
    posterior, draws = record_of(result).fit.draws, None
    if target is not None:
        name, (ket, estimate, _) = "fidelity", checked_fidelity(result, target)
        if posterior is not None and ket.ndim == 1:
            draws = posterior.overlaps(ket)
    elif observable is not None:
        name, estimate = "expectation", result.expectation(observable)
        if posterior is not None:
            draws = _expectation_draws(posterior, as_observable(observable, result.num_qubits))
    elif callable(quantity):
        name, estimate = getattr(quantity, "__name__", "quantity"), result.summarize(quantity)
    else:
        name = check_choice("quantity", quantity, ("purity", "entropy", "concurrence"))
        estimate = getattr(result, name)()
    ax = axes_or_new(ax)
    _draw_estimate(ax, estimate, draws_of(estimate) if draws is None else draws, level)
    ax.set(xlabel=name, yticks=[], title=f"{name.capitalize()} {estimate}")
    return figure_of(ax)


def plot_traces(result: TomographyResult, quantity: str = "purity", *, ax: Any = None) -> Figure:
    """Each chain's path after warm-up. They should overlap.

    Args:
        result: A fit.
        quantity: "purity" or "largest_eigenvalue".
        ax: Where to draw; by default, on a new figure.

    Returns:
        The figure.

    >>> from qiskit_bayes_tomo import fit, simulate
    >>> result = fit(simulate.sample_counts([0.6, 0.8j], 100, seed=1), seed=2, chains=2)
    >>> len(plot_traces(result).axes[0].lines)
    2
    """
    if not (traces := record_of(result).fit.traces):
        raise DataError(f"{result.fitter} runs no chains, so it has no traces")
    trace, ax = traces[check_choice("quantity", quantity, tuple(traces))], axes_or_new(ax)
    ax.plot(trace.T, linewidth=0.6, alpha=0.8)
    checks = result.diagnostics
    title = f"Chains: R-hat {checks.rhat:.3f}, ESS {checks.ess:.0f}"
    ax.set(xlabel="draw", ylabel=quantity.replace("_", " "), title=title)
    return figure_of(ax)


def plot_residuals(result: TomographyResult, *, ax: Any = None) -> Figure:
    """How far each setting's counts lie from the fitted state, in standard deviations.

    Args:
        result: A fit.
        ax: Where to draw; by default, on a new figure.

    Returns:
        The figure.

    >>> from qiskit_bayes_tomo import fit, simulate
    >>> result = fit(simulate.sample_counts([0.6, 0.8j], 100, seed=1), "projected")
    >>> plot_residuals(result).axes[0].get_xlabel()
    'setting'
    """
    record, ax = record_of(result), axes_or_new(ax)
    scores, data = setting_residuals(record), record.data
    labels = data.bases if isinstance(data, PauliCounts) else data.labels
    ax.axhspan(-2, 2, color="0.92", label="shot noise (95%)")
    size = 4 if len(scores) <= 100 else 2
    ax.plot(scores, "o", color=ACCENT, markersize=size)
    ticks = np.arange(0, len(labels), -(-len(labels) // _MOST_LABELS))
    rotation = 90 if data.num_qubits > 2 else 0
    ax.set_xticks(ticks, [labels[tick] for tick in ticks], rotation=rotation, fontsize=7)
    title = f"Residuals: fit test p = {result.diagnostics.fit_pvalue:.2g}"
    ax.set(xlabel="setting", ylabel="misfit (standard deviations)", title=title)
    low, high = min(-3.0, scores.min() - 0.5), max(3.5, 1.15 * scores.max())
    ax.set_ylim(low - 0.12 * (high - low), high)  # With a strip for the legend.
    ax.legend(loc="lower right", fontsize=8)
    return figure_of(ax)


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
