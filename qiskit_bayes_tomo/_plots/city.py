"""The density matrix as bars."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import LightSource, to_rgba_array
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Line3DCollection

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._plots.arguments import require_state
from qiskit_bayes_tomo._plots.canvas import CONTRAST, basis_ticks, figure_of, new_figure
from qiskit_bayes_tomo._results.result import TomographyResult
from qiskit_bayes_tomo._states.spectrum import as_matrix
from qiskit_bayes_tomo._targets.operands import as_state

_MOST_QUBITS, _MOST_TICKS = 6, 8
_POSITIVE = "#5b9bdc"
_HALF_WIDTH = 0.38
# As a share of the tallest bar: a target's element below this gets no frame, and a bar above
# that has the second opacity.
_FLAT, _SOLID = 1e-3, 0.2
_OPACITIES = (0.06, 0.95)
_CORNERS = list(itertools.product((0, 1), repeat=3))
_CUBE_EDGES = np.array(
    [pair for pair in itertools.combinations(_CORNERS, 2) if np.abs(np.subtract(*pair)).sum() == 1]
)


def plot_city(
    result: TomographyResult, target: Any = None, *, axes: Sequence[Any] | None = None
) -> Figure:
    """The density matrix's real and imaginary parts as bars, with the target as a wire frame.

    Both parts have the same scale. Positive bars are blue, and negative ones red.

    Args:
        result: A fit, of up to six qubits.
        target: A state, a circuit or an array; None for no wire frame.
        axes: Two axes made with `projection="3d"`; by default, those of a new figure.

    Returns:
        The figure.

    >>> from qiskit_bayes_tomo import fit, simulate
    >>> result = fit(simulate.sample_counts([0.6, 0.8j], 100, seed=1), "projected")
    >>> [ax.name for ax in plot_city(result, [0.6, 0.8j]).axes]
    ['3d', '3d']
    """
    require_state(result, "plot_city")
    if result.num_qubits > _MOST_QUBITS:
        raise DataError(
            f"{4**result.num_qubits:,} bars cannot be told apart; above {_MOST_QUBITS} qubits use "
            "plot_state, or plot result.reduced(qubits)"
        )
    state = result.state.data
    wanted = (
        np.zeros_like(state) if target is None else as_matrix(as_state(target, result.num_qubits))
    )
    if axes is None:
        axes = list(new_figure(10.5, 4.6).subplots(1, 2, subplot_kw={"projection": "3d"}))
    if np.shape(axes) != (2,) or any(ax.name != "3d" for ax in axes):
        raise DataError('axes must be two axes made with projection="3d"')
    heights = np.array([state.real, state.imag, wanted.real, wanted.imag])
    limits = min(heights.min(), 0.0), heights.max()
    for ax, part, name in zip(axes, (np.real, np.imag), ("Re", "Im"), strict=True):
        _draw_bars(ax, part(state), limits[1])
        _draw_frames(ax, part(wanted), _FLAT * limits[1])
        _label(ax, len(state), limits, rf"{name} $\rho$")
    return figure_of(axes[0])


def _draw_bars(ax: Any, values: np.ndarray, tallest: float) -> None:
    rows, columns = np.indices(values.shape).reshape(2, -1)
    heights, width = values.ravel(), 2 * _HALF_WIDTH
    colours = to_rgba_array([_POSITIVE, CONTRAST])[(heights < 0).astype(int)]
    # Flat bars are nearly clear, so that those below the floor can be seen.
    colours[:, 3] = np.interp(np.abs(heights), (0, _SOLID * tallest), _OPACITIES)
    ax.bar3d(
        rows - _HALF_WIDTH,
        columns - _HALF_WIDTH,
        np.minimum(heights, 0),
        width,
        width,
        np.abs(heights),
        color=colours,
        linewidth=0,
        lightsource=LightSource(azdeg=45, altdeg=45),
    )


def _draw_frames(ax: Any, values: np.ndarray, least: float) -> None:
    boxes = [
        (row - _HALF_WIDTH, column - _HALF_WIDTH, 0)
        + _CUBE_EDGES * (2 * _HALF_WIDTH, 2 * _HALF_WIDTH, values[row, column])
        for row, column in np.argwhere(np.abs(values) > least)
    ]
    if boxes:
        width = min(0.8, 4 / len(values) + 0.1)
        frames = Line3DCollection(np.concatenate(boxes), colors="black", linewidths=width, zorder=3)
        ax.computed_zorder = False  # Or the bars would hide every frame or none.
        ax.add_collection3d(frames)


def _label(ax: Any, dim: int, limits: tuple[float, float], title: str) -> None:
    ticks, labels = basis_ticks(dim, _MOST_TICKS)
    ax.set_xticks(ticks, labels, fontsize=7, ha="left", va="center", rotation=-15 * (dim > 4))
    ax.set_yticks(ticks, labels, fontsize=7, ha="right", va="top", rotation=50 * (dim > 4))
    ax.tick_params(pad=-4 if dim > 4 else -2)
    ax.tick_params(axis="z", labelsize=8, pad=2)
    ax.set(xlim=(-0.5, dim - 0.5), ylim=(-0.5, dim - 0.5), zlim=limits, title=title)
    ax.set_xlabel("row", labelpad=2 * len(labels[0]))
    ax.set_ylabel("column", labelpad=2 * len(labels[0]))
    ax.view_init(elev=28, azim=25)
    ax.set_box_aspect((1, 1, 0.7), zoom=1)
