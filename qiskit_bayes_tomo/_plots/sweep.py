"""A quantity against the parameter of a sweep."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from qiskit_bayes_tomo._data.parameters import (
    Name,
    Parameters,
    as_key,
    is_numeric,
    parameters_behind,
    parameters_in,
)
from qiskit_bayes_tomo._errors import Caution, DataError, recorded_warnings, warn_caller
from qiskit_bayes_tomo._plots.arguments import PROCESS_PLOTS
from qiskit_bayes_tomo._plots.canvas import SERIES, axes_or_new, figure_of
from qiskit_bayes_tomo._plots.quantities import (
    Quantity,
    as_reading,
    check_quantity,
    name_of,
    quantity_of,
)
from qiskit_bayes_tomo._results.analysed import Analysed
from qiskit_bayes_tomo._results.keyed import each_target, keyed_results
from qiskit_bayes_tomo._results.readings import Fitted, Reading

_MARKERS = "osD^v"


def plot_sweep(results: Any, quantity: Quantity, *, target: Any = None, ax: Any = None) -> Figure:
    """A quantity against the parameter in the keys, with its 95% intervals as bars.

    Of several parameters, the numeric one with most values is on the axis, and each value of the
    others is a series. Keys without a number are shown in their order, evenly spaced.

    Args:
        results: A dict of results, as `fit_many` returns, under keys such as 0.5, "delay=10us" or
            "delay=10, qubit=3"; or the data of a batch whose circuits have the parameter in their
            metadata. An `Estimate` may stand in place of a result.
        quantity: "fidelity", "purity", "entropy", "negativity" or "concurrence"; for processes,
            "process_fidelity", "average_gate_fidelity" or "unitarity"; or a function from a result
            to an `Estimate`.
        target: For a fidelity, as for `results_table`: one for all, or one for each. By default,
            an experiment's own.
        ax: Where to draw; by default, on a new figure.

    Returns:
        The figure. A fit that failed is a cross on the axis.

    >>> from qiskit_bayes_tomo import fit_many, simulate
    >>> sweep = {f"p={p}": simulate.sample_counts("+", 100, white_noise=p) for p in (0.1, 0.4)}
    >>> plot_sweep(fit_many(sweep, "mle"), "fidelity", target="+").axes[0].get_xlabel()
    'p'
    """
    check_quantity(quantity)
    if isinstance(results, Fitted):
        raise DataError(f"plot_sweep takes several results by their parameter; {PROCESS_PLOTS}")
    fits, parameters = keyed_results(results)
    if not fits:
        raise DataError("there are no results to plot")
    if target is not None and not str(quantity).endswith("fidelity"):
        raise DataError("target is for a fidelity, and this quantity has no use for it")
    targets = each_target(target, fits)
    readings = [
        _reading(*entry, quantity, own) for entry, own in zip(fits.items(), targets, strict=True)
    ]
    parameters = parameters or parameters_behind(list(fits)) or parameters_in(list(fits))
    ax, along = axes_or_new(ax), _axis_parameter(parameters)
    if along is None:
        places, others = list(range(len(fits))), {}
        ax.set_xticks(places, list(map(str, fits)), parse_math=False, rotation=30, ha="right")
    else:
        places = parameters[along]
        others = {n: v for n, v in parameters.items() if n != along and len(set(v)) > 1}
        ax.set_xlabel(along if isinstance(along, str) else "parameter", parse_math=False)
    series = defaultdict(list)
    for row, place in enumerate(places):
        # Another parameter that only goes along with this one makes no series.
        labels = {n: v[row] for n, v in others.items() if len(set(places)) < len(places)}
        series[as_key(labels)].append((place, *readings[row]))
    for index, (label, points) in enumerate(series.items()):
        _draw_series(ax, np.array(sorted(points), dtype=float), index, label.replace("$", r"\$"))
    has_bars = any(reading.high >= reading.low for reading in readings)
    ax.set_ylabel(name_of(quantity))
    ax.set_title("Bars: 95% intervals" if has_bars else "No error bars", loc="right", size="small")
    ax.ticklabel_format(axis="y", useOffset=False)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small")
    return figure_of(ax)


def _reading(key: Any, fit: Analysed, quantity: Quantity, target: Any) -> Reading:
    try:
        with recorded_warnings() as cautions:
            reading = as_reading(quantity_of(fit, quantity, target))
    except DataError as error:
        raise DataError(f"result {key!r:.60}: {error}") from error
    if isinstance(fit.outcome, Exception):
        cautions.append(Caution(f"not fitted: {fit.outcome}", "failed"))
    for caution in cautions:
        warn_caller(caution.prefixed(f"Result {key}: "))
    return reading


def _axis_parameter(parameters: Parameters) -> Name | None:
    numeric = [name for name, values in parameters.items() if is_numeric(values)]
    return max(numeric, key=lambda name: len(set(parameters[name])), default=None)


def _draw_series(ax: Any, points: np.ndarray, index: int, label: str) -> None:
    failed = np.isnan(points[:, 1])
    places, values, _, low, high, _ = points[~failed].T
    colour, marker = SERIES[index % len(SERIES)], _MARKERS[index % len(_MARKERS)]
    bars = None if np.isnan(low).all() else [values - low, high - values]
    ax.errorbar(places, values, bars, fmt=marker, color=colour, ms=4, capsize=3, label=label)
    if failed.any():
        style = {"transform": ax.get_xaxis_transform(), "clip_on": False, "color": colour}
        ax.plot(points[failed, 0], np.zeros(failed.sum()), "x", label="not fitted", **style)
