"""A quantity on each edge or qubit of a device."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.spatial import KDTree

from qiskit_bayes_tomo._data.design.subsystems import Subsystem, edges_of
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._plots.canvas import CONTRAST, figure_of, new_figure
from qiskit_bayes_tomo._plots.graph_layout import graph_positions
from qiskit_bayes_tomo._plots.readings import Quantity, Reading, readings_of

_UNMEASURED = "#d9d9d9"
_MOST_LABELLED = 300
_INCHES_APART, _MOST_INCHES, _MARGINS, _LEAST_INCHES = 0.6, 11.0, (1.3, 0.6), (4.5, 3.0)


def plot_device(
    results: Any,
    quantity: Quantity = "negativity",
    *,
    coupling_map: Iterable[Iterable[int]] | None = None,
    positions: Mapping[int, Any] | None = None,
    ax: Any = None,
) -> Figure:
    """The coupling graph, with each pair's edge and each single qubit coloured by a quantity.

    Where the 95% interval holds zero, the edge or the qubit's rim is dashed.

    Args:
        results: What `fit_subsystems` returns, or the data of a `SubsystemTomography`, or a dict
            from tuples of qubits to an `Estimate` or to the result of a process.
        quantity: "negativity", "concurrence", "purity", "entropy", for an experiment's data
            "fidelity", or a function from a result to an `Estimate`.
        coupling_map: The device's edges, drawn in grey where there is no result; by default those
            of an experiment's backend.
        positions: Each qubit's (x, y); by default worked out from the graph.
        ax: The axes to draw on.

    Returns:
        The figure.

    >>> import qiskit_bayes_tomo as qbt
    >>> results = qbt.fit_subsystems(qbt.simulate.sample_counts("0+1", 50, seed=1), [(0, 1)], "mle")
    >>> plot_device(results, "purity").axes[1].get_ylabel()
    'purity'
    """
    readings = readings_of(results, quantity)
    if coupling_map is None:
        coupling_map = getattr(getattr(results, "backend", None), "coupling_map", None)
    edges = edges_of([*(coupling_map or ()), *(pair for pair in readings if len(pair) == 2)])
    qubits = sorted({qubit for group in [*edges, *readings] for qubit in group})
    if positions is None:
        positions = {qubit: (x, -y) for qubit, (x, y) in graph_positions(qubits, edges).items()}
    if missing := [qubit for qubit in qubits if qubit not in positions]:
        raise DataError(f"positions lacks qubit {missing[0]}")
    ax, size = _axes_and_qubit_size(ax, np.array([positions[qubit] for qubit in qubits], float))

    values = [reading.value for reading in readings.values() if not math.isnan(reading.value)]
    colours = ScalarMappable(
        Normalize(min(values, default=0), max(values, default=1)),
        colormaps["viridis"].with_extremes(bad=CONTRAST),
    )
    name = quantity if isinstance(quantity, str) else getattr(quantity, "__name__", "")
    # The bar widens a range of one value, so it comes before any colour is taken.
    ax.figure.colorbar(colours, ax=ax, shrink=0.7, label=name.replace("<lambda>", ""))
    _draw_edges(ax, edges, readings, positions, colours, size)
    _draw_qubits(ax, qubits, readings, positions, colours, size)
    _draw_legend(ax, readings)
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.05 if len(qubits) > 30 else 0.15)
    ax.set_axis_off()
    return figure_of(ax)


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
    for holds_zero, style, width in ((False, "solid", 0.45), (True, (0, (1, 0.8)), 0.2)):
        chosen = {pair: r.value for pair, r in pairs.items() if r.holds_zero == holds_zero}
        lines = LineCollection(
            [[positions[qubit] for qubit in pair] for pair in chosen],
            colors=colours.to_rgba(np.array(list(chosen.values()))),
            linewidths=width * size,
            linestyles=[style],
            label="_holds zero" if holds_zero else "_excludes zero",
        )
        ax.add_collection(lines)


def _draw_qubits(
    ax: Any,
    qubits: list[int],
    readings: dict[Subsystem, Reading],
    positions: Mapping[int, Any],
    colours: ScalarMappable,
    size: float,
) -> None:
    own = [readings.get((qubit,)) for qubit in qubits]
    faces = [(1, 1, 1, 1) if r is None else colours.to_rgba(np.array([r.value]))[0] for r in own]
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


def _draw_legend(ax: Any, readings: dict[Subsystem, Reading]) -> None:
    keys = []
    if any(reading.holds_zero for reading in readings.values()):
        style = (0, (1, 0.8))
        keys.append(Line2D([], [], color="0.2", lw=3, ls=style, label="95% interval holds zero"))
    if any(math.isnan(reading.value) for reading in readings.values()):
        keys.append(Line2D([], [], color=CONTRAST, lw=5, label="not fitted"))
    if keys:
        ax.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False)
