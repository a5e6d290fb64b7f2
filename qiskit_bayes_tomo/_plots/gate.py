"""Plots of what a gate's error is made of, and of how well a repeated gate was fitted."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._intervals.estimate import printed_digits
from qiskit_bayes_tomo._plots.arguments import require_result
from qiskit_bayes_tomo._plots.canvas import (
    ACCENT,
    CONTRAST,
    axes_or_new,
    draw_noise_band,
    figure_of,
    sized,
)
from qiskit_bayes_tomo._results.gate import GateResult, own_target, residuals_by_depth
from qiskit_bayes_tomo._results.process import ProcessResult, budget_of
from qiskit_bayes_tomo._targets.processes import as_choi_state

_MOST_BARS, _MOST_TICKS = 10, 16
_Z_95 = 1.96
_COLOURS = {"coherent": CONTRAST, "incoherent": ACCENT}


def plot_error_budget(result: ProcessResult, target: Any, *, ax: Any = None) -> Figure:
    """The largest errors as bars, each as long as its share of the infidelity.

    A rotation by theta costs theta^2 / 4, and flips cost their rate. The whiskers are 95%
    intervals. Errors that are clearly there come first, and a bar is pale if it may be zero.

    Args:
        result: From `fit_gate` or `fit_process`.
        target: The ideal gate.
        ax: Where to draw; by default, on a new figure.

    Returns:
        The figure.

    >>> from qiskit_bayes_tomo import fit_process
    >>> keys = [f"{p}|{m}" for p in ("Zp", "Zm", "Xp", "Yp") for m in "ZXY"]
    >>> counts = dict.fromkeys(keys, {"0": 500, "1": 500})
    >>> counts |= {"Zp|Z": {"0": 1000}, "Zm|Z": {"1": 1000}}
    >>> counts |= dict.fromkeys(["Xp|X", "Yp|Y"], {"0": 950, "1": 50})
    >>> figure = plot_error_budget(fit_process(counts, "mle"), "I")
    >>> figure.axes[0].get_yticklabels()[0].get_text()
    'Z flips'
    """
    require_result(result, "plot_error_budget")
    if not isinstance(result, ProcessResult):
        raise DataError("plot_error_budget takes the result of fit_gate or fit_process")
    bars = []
    for label, row in result.error_generators(target).iterrows():
        angles = _interval(abs(row["angle"]), row["angle_stderr"])
        bars.append((angles**2 / 4, f"{label} rotation, {row['angle']:z.2g} rad", "coherent"))
        bars.append((_interval(row["rate"], row["rate_stderr"]), f"{label} flips", "incoherent"))
    bars = sorted(bars, key=lambda bar: (bar[0][0] > 0, bar[0][1]), reverse=True)[:_MOST_BARS]
    ax = axes_or_new(ax)
    for place, ((low, cost, high), _, part) in enumerate(bars):
        whiskers, alpha = [[cost - low], [high - cost]], 1.0 if low > 0 else 0.35
        ax.barh(place, cost, xerr=whiskers, color=_COLOURS[part], alpha=alpha, ecolor="0.3")
    ax.set_yticks(range(len(bars)), [name for _, name, _ in bars])
    ax.set(xlabel="share of the infidelity", title="Error budget", ylim=(len(bars) + 1.8, -0.6))
    ax.locator_params(axis="x", nbins=5)
    parts = budget_of(result, as_choi_state(target, result.num_qubits))
    keys = [
        Patch(color=_COLOURS[name], label=f"{name}: {part:.{printed_digits(part)}f}")
        for name, part in parts.items()
    ]
    note = "whiskers: 95%; pale: may be zero"
    ax.legend(handles=keys, loc="lower right", fontsize=8, title=note, title_fontsize=8)
    return figure_of(ax)


def plot_residuals_by_depth(result: GateResult, ax: Any = None) -> Figure:
    """What `plot_residuals` draws for a repeated gate."""
    ax, depths = axes_or_new(ax), list(result.details["repetitions"])
    scatter, contrast = residuals_by_depth(result)
    draw_noise_band(ax)
    ax.plot(scatter, "o-", color=ACCENT, label="scatter of the counts")
    ax.plot(contrast, "s--", color=CONTRAST, label="contrast beyond the fit's")
    ticks = range(0, len(depths), -(-len(depths) // _MOST_TICKS))
    ax.set_xticks(ticks, depths[:: ticks.step], rotation=90 * (len(depths) > 10))
    title = f"Residuals by depth: fit test p = {result.diagnostics.fit_pvalue:.2g}"
    ax.set(xlabel="repetitions", title=title)
    ax.margins(y=0.35)
    ax.legend(loc="upper left", fontsize=8)
    return figure_of(ax)


def plot_gate_summary(result: GateResult, target: Any, *, figure: Figure) -> Figure:
    """The budget beside the residuals. Without a `target`, that of the fit is used."""
    bars, residuals = sized(figure, 11.5, 4.2).subplots(1, 2)
    try:
        plot_error_budget(result, own_target(result) if target is None else target, ax=bars)
    except DataError as error:
        # A gate that is far from its target has no generator, and its residuals matter most.
        bars.text(0.5, 0.5, str(error).partition(":")[0], ha="center", wrap=True)
        bars.set_axis_off()
    return plot_residuals_by_depth(result, residuals)


def _interval(value: float, stderr: float) -> np.ndarray:
    """The low end, the value and the high end, of a quantity that cannot be negative."""
    return np.asarray(np.maximum(value + _Z_95 * np.nan_to_num(stderr) * np.array([-1, 0, 1]), 0))
