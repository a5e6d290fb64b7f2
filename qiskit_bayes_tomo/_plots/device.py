"""A quantity on each edge or qubit of a device."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from scipy.spatial import KDTree

from qiskit_bayes_tomo._data.design.subsystems import Subsystem, edges_of
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._intervals.estimate import Bounds, Estimate, bounds_of, check_bounds
from qiskit_bayes_tomo._plots.arguments import PROCESS_PLOTS
from qiskit_bayes_tomo._plots.canvas import SIGNED, figure_of, new_figure
from qiskit_bayes_tomo._plots.graph_layout import graph_positions
from qiskit_bayes_tomo._plots.quantities import (
    Quantity,
    as_reading,
    check_quantity,
    name_of,
    quantity_of,
)
from qiskit_bayes_tomo._results.analysed import Analysed, analysed_fits, is_experiment
from qiskit_bayes_tomo._results.readings import Reading
from qiskit_bayes_tomo._results.regions import entanglement_of, trusted_pvalue
from qiskit_bayes_tomo._results.result import TomographyResult

# A fit that failed has a colour that is on neither scale.
_UNMEASURED, _IN_REGION, _FAILED = "#d9d9d9", "#333333", "#ff2fd0"
_FEW_QUBITS, _MOST_LABELLED = 30, 300
# A new figure's size follows from the distance between neighbours, within limits.
_INCHES_APART, _MOST_INCHES, _MARGINS, _LEAST_INCHES = 0.6, 11.0, (1.3, 0.6), (4.5, 3.0)
_DASHES = (0, (1, 0.8))


def plot_device(
    results: Any,
    quantity: Quantity = "negativity",
    *,
    coupling_map: Iterable[Iterable[int]] | None = None,
    positions: Mapping[int, Any] | None = None,
    limits: tuple[float, float] | None = None,
    ax: Any = None,
) -> Figure:
    """The coupling graph, with each pair's edge and each single qubit coloured by a quantity.

    Where the 95% interval holds zero, the edge or the qubit's rim is dashed. A map of the
    negativity marks the largest region that entangled edges connect, at a false discovery rate
    of 5%.

    Args:
        results: What `fit_subsystems` returns, or the data of a `SubsystemTomography`, or a dict
            from tuples of qubits to an `Estimate` or to the result of a process.
        quantity: "negativity", "concurrence", "purity", "entropy", for an experiment's data
            "fidelity", or a function from a result to an `Estimate`.
        coupling_map: The device's edges, drawn in grey where there is no result; by default those
            of an experiment's backend.
        positions: Each qubit's (x, y); by default worked out from the graph.
        limits: The two ends of the colour scale; by default the quantity's whole range.
        ax: The axes to draw on.

    Returns:
        The figure.

    >>> import qiskit_bayes_tomo as qbt
    >>> results = qbt.fit_subsystems(qbt.simulate.sample_counts("0+1", 50, seed=1), [(0, 1)], "mle")
    >>> plot_device(results, "purity").axes[1].get_ylabel()
    'purity'
    """
    fits = _by_qubits(results, quantity)
    found = _quantities(fits, quantity)
    readings = {qubits: as_reading(each) for qubits, each in found.items()}
    if coupling_map is None:
        coupling_map = getattr(getattr(results, "backend", None), "coupling_map", None)
    edges = edges_of([*(coupling_map or ()), *(pair for pair in readings if len(pair) == 2)])
    qubits = sorted({qubit for group in [*edges, *readings] for qubit in group})
    if positions is None:
        positions = {qubit: (x, -y) for qubit, (x, y) in graph_positions(qubits, edges).items()}
    if missing := [qubit for qubit in qubits if qubit not in positions]:
        raise DataError(f"positions lacks qubit {missing[0]}")
    ax, size = _axes_and_qubit_size(ax, np.array([positions[qubit] for qubit in qubits], float))

    low, high = _natural_limits(found, quantity) if limits is None else check_bounds(limits)
    if not math.isfinite(high - low):
        raise DataError(f"limits must be two finite numbers, got {limits!r:.60}")
    palette = colormaps[SIGNED if low == -high else "viridis"].with_extremes(bad=_FAILED)
    colours = ScalarMappable(Normalize(low, high), palette)
    # The bar widens a range of one value, so it comes before any colour is taken.
    ax.figure.colorbar(colours, ax=ax, shrink=0.7, label=name_of(quantity))
    pvalues = {q: trusted_pvalue(fits[q], r.pvalue) for q, r in readings.items() if len(q) == 2}
    region = entanglement_of(pvalues).region if quantity == "negativity" and pvalues else ()
    _draw_edges(ax, edges, readings, positions, colours, size)
    _draw_qubits(ax, qubits, readings, region, positions, colours, size)
    _draw_legend(ax, readings, region)
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.05 if len(qubits) > _FEW_QUBITS else 0.15)
    ax.set_axis_off()
    return figure_of(ax)


def device_figure(results: Mapping[Subsystem, Any], quantity: Quantity) -> Figure:
    """`plot_device` on a figure that is only to be saved, and that pyplot does not know."""
    size = (10, 8) if len(results) > _FEW_QUBITS else (6, 4.5)
    return plot_device(results, quantity, ax=Figure(size, layout="constrained").add_subplot())


def _by_qubits(results: Any, quantity: Quantity) -> Mapping[Subsystem, Any]:
    """The argument `results`, checked, under its pairs and single qubits."""
    check_quantity(quantity)
    if is_experiment(results):
        results = _subsystems_of(results, quantity)
    if not isinstance(results, Mapping) or not all(isinstance(key, tuple) for key in results):
        raise DataError(
            "results must be what fit_subsystems returns, or the data of a SubsystemTomography; "
            f"{PROCESS_PLOTS}"
        )
    if larger := [qubits for qubits in results if len(qubits) > 2]:
        raise DataError(f"only pairs and single qubits can be drawn, not {larger[0]}")
    return results


def _quantities(
    results: Mapping[Subsystem, Any], quantity: Quantity
) -> dict[Subsystem, Reading | Estimate]:
    """What to draw for each pair or qubit."""
    of_pairs = quantity in ("negativity", "concurrence")
    found = {
        qubits: quantity_of(result, quantity)
        for qubits, result in results.items()
        if len(qubits) == 2 or not (of_pairs and isinstance(result, TomographyResult | Analysed))
    }
    if not found:
        raise DataError(f"none of the results has a {quantity}")
    return found


def _subsystems_of(data: Any, quantity: Quantity) -> dict[Subsystem, Analysed]:
    """An experiment's fits by their device qubits, without those that lack a wanted fidelity."""
    fits = [fit for fit in analysed_fits(data) if fit.subsystem is not None]
    if not fits:
        raise DataError(f"these data hold no results of a SubsystemTomography; {PROCESS_PLOTS}")
    if len({fit.device_qubits for fit in fits}) < len(fits):
        raise DataError(
            "these data map the same qubits several times; use plot_sweep, or run the batch with "
            "flatten_results=False and draw each of data.child_data()"
        )
    return {
        fit.device_qubits: fit
        for fit in fits
        if quantity != "fidelity" or quantity in fit.readings or isinstance(fit.outcome, Exception)
    }


def _natural_limits(found: dict[Subsystem, Reading | Estimate], quantity: Quantity) -> Bounds:
    """The quantity's physical range, so that noise about zero stays dark.

    A quantity that has none gets a range from zero to its largest interval's end.
    """
    if quantity in ("negativity", "fidelity"):
        return 0.0, 0.5 if quantity == "negativity" else 1.0
    ranges = [bounds_of(each) for each in found.values() if isinstance(each, Estimate)]
    if not ranges or not np.isfinite(ranges).all():
        readings = map(as_reading, found.values())
        ranges = [(0.0, end) for r in readings for end in (r.value, r.low, r.high)]
    low, high = np.nanmin([(0, 0), *ranges]), np.nanmax([(0, 0), *ranges])
    reach = max(-low, high) or 1.0
    return -reach if low < 0 else 0.0, reach


def _axes_and_qubit_size(ax: Any, points: np.ndarray) -> tuple[Any, float]:
    """Axes in the graph's own shape, unless some are given, and a qubit's diameter in points."""
    spacing = np.median(KDTree(points).query(points, k=2)[0][:, 1]) if len(points) > 1 else 1.0
    extent = np.ptp(points, axis=0) / (spacing or 1.0) + 1
    if ax is None:
        inches = extent * min(_INCHES_APART, _MOST_INCHES / extent.max())
        ax = new_figure(*np.maximum(inches + _MARGINS, _LEAST_INCHES)).add_subplot()
    apart = min(np.array(ax.bbox.size) / ax.figure.dpi * 72 / extent)
    return ax, min(0.6 * apart, 22.0)


def _draw_edges(
    ax: Any,
    edges: list[Subsystem],
    readings: dict[Subsystem, Reading],
    positions: Mapping[int, Any],
    colours: ScalarMappable,
    size: float,
) -> None:
    pairs = {pair: reading for pair, reading in readings.items() if len(pair) == 2}
    backdrop = [[positions[qubit] for qubit in edge] for edge in edges]
    ax.add_collection(LineCollection(backdrop, colors=_UNMEASURED, linewidths=size / 10))
    for holds_zero, style, width in ((False, "solid", 0.45), (True, _DASHES, 0.2)):
        chosen = {pair: r.value for pair, r in pairs.items() if r.holds_zero == holds_zero}
        lines = LineCollection(
            [[positions[qubit] for qubit in pair] for pair in chosen],
            colors=colours.to_rgba(np.array(list(chosen.values()))),
            linewidths=width * size,
            linestyles=[style],
            label="_holds zero" if holds_zero else "_excludes zero",
        )
        if not holds_zero:  # An outline, without which a pale edge would not be seen.
            lines.set_path_effects([withStroke(linewidth=width * size + 1, foreground="0.5")])
        ax.add_collection(lines)


def _draw_qubits(
    ax: Any,
    qubits: list[int],
    readings: dict[Subsystem, Reading],
    region: Subsystem,
    positions: Mapping[int, Any],
    colours: ScalarMappable,
    size: float,
) -> None:
    own = [readings.get((qubit,)) for qubit in qubits]
    faces = [
        to_rgba(_IN_REGION if qubit in region else "white")
        if reading is None
        else colours.to_rgba(np.array([reading.value]))[0]
        for qubit, reading in zip(qubits, own, strict=True)
    ]
    ax.scatter(
        *np.transpose([positions[qubit] for qubit in qubits]),
        s=size**2,
        c=faces,
        edgecolors="0.35",
        linewidths=0.8,
        linestyles=["dashed" if r is not None and r.holds_zero else "solid" for r in own],
        zorder=3,
    )
    for qubit, face in zip(qubits, faces, strict=True) if len(qubits) <= _MOST_LABELLED else ():
        ink = "black" if np.mean(face[:3]) > 0.45 else "white"
        ax.text(*positions[qubit], qubit, ha="center", va="center", size=0.46 * size, color=ink)


def _draw_legend(ax: Any, readings: dict[Subsystem, Reading], region: Subsystem) -> None:
    keys = []
    if region:
        label = f"largest entangled region: {len(region)} qubits"
        keys.append(Line2D([], [], color=_IN_REGION, marker="o", ms=9, ls="", label=label))
    if any(reading.holds_zero for reading in readings.values()):
        keys.append(Line2D([], [], color="0.2", lw=3, ls=_DASHES, label="95% interval holds zero"))
    if any(math.isnan(reading.value) for reading in readings.values()):
        keys.append(Line2D([], [], color=_FAILED, lw=5, label="not fitted"))
    if keys:
        columns = len(keys) if ax.bbox.width / ax.figure.dpi > 2.5 * len(keys) else 1
        ax.legend(
            handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=columns, frameon=False
        )
