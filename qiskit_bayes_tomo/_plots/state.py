"""Plots of the fitted state."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from qiskit.quantum_info import Pauli

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._options import check_integer
from qiskit_bayes_tomo._plots.arguments import require_state
from qiskit_bayes_tomo._plots.canvas import (
    ACCENT,
    CONTRAST,
    SIGNED,
    axes_or_new,
    basis_ticks,
    figure_of,
    new_figure,
)
from qiskit_bayes_tomo._results.base import record_of
from qiskit_bayes_tomo._results.result import TomographyResult
from qiskit_bayes_tomo._states.ensemble import Ensemble

_ANNOTATED_DIM, _LEGIBLE_DIM, _MOST_TICKS = 4, 16, 16
# An element is a peak above this share of the colour scale. Up to so many are enlarged.
_PEAK, _MOST_PEAKS = 0.25, 100


def plot_state(result: TomographyResult, *, axes: Sequence[Any] | None = None) -> Figure:
    """The density matrix's real part, imaginary part and uncertainty.

    Above four qubits, large elements are drawn larger than their cells if they are few.

    Args:
        result: A fit.
        axes: Three axes to draw on; by default, those of a new figure.

    Returns:
        The figure.

    >>> from qiskit_bayes_tomo import fit, simulate
    >>> result = fit(simulate.sample_counts([0.6, 0.8j], 100, seed=1), "projected")
    >>> plot_state(result).axes[0].images[0].get_array().shape
    (2, 2)
    """
    require_state(result, "plot_state")
    if axes is None:
        axes = list(new_figure(12, 3.7).subplots(1, 3))
    if len(axes) != 3:
        raise DataError(f"axes must be three axes, got {len(axes)}")
    state, stderr = result.state.data, result.state_stderr
    limit = np.abs(state).max()
    signed = {"cmap": SIGNED, "vmin": -limit, "vmax": limit}
    _heat_map(axes[0], state.real, r"Re $\rho$", signed)
    _heat_map(axes[1], state.imag, r"Im $\rho$", signed)
    if stderr is None:
        axes[2].set_axis_off()
        axes[2].text(0.5, 0.5, "This fitter gives no\nerror bars on elements", ha="center")
    else:
        _heat_map(axes[2], stderr, "Posterior standard deviation", {"cmap": "Purples", "vmin": 0})
    return figure_of(axes[0])


def plot_eigenvalues(result: TomographyResult, count: int = 16, *, ax: Any = None) -> Figure:
    """The largest eigenvalues, with 95% intervals where the fitter has them.

    Args:
        result: A fit.
        count: How many.
        ax: Where to draw; by default, on a new figure.

    Returns:
        The figure.

    >>> from qiskit_bayes_tomo import fit, simulate
    >>> result = fit(simulate.sample_counts([0.6, 0.8j], 100, seed=1), "projected")
    >>> plot_eigenvalues(result).axes[0].get_title()
    'Eigenvalues (no error bars)'
    """
    require_state(result, "plot_eigenvalues")
    estimates, ax = result.eigenvalues(count), axes_or_new(ax)
    values = np.array([estimate.value for estimate in estimates])
    places, title = np.arange(1, len(values) + 1), "Eigenvalues (no error bars)"
    if estimates[0].kind != "none":
        low, high = np.array([estimate.interval() for estimate in estimates]).T
        ax.errorbar(places, values, [values - low, high - values], fmt="none", capsize=3, c=ACCENT)
        title = "Eigenvalues with 95% intervals"
    ax.plot(places, values, "o", color=ACCENT, markersize=4)
    # Logarithmic, yet with room for zero and for the negative values of a linear estimate.
    ax.set_yscale("symlog", linthresh=1e-3, linscale=0.5)
    ax.set_ylim(min(2 * values.min(), 0) - 1e-4, 1.5)
    ax.set(xlabel="index", ylabel="eigenvalue", title=title, xlim=(0.5, len(values) + 0.5))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.grid(alpha=0.3)
    return figure_of(ax)


def plot_bloch(result: TomographyResult, qubit: int = 0, *, ax: Any = None) -> Figure:
    """One qubit's Bloch vector and its posterior cloud.

    Args:
        result: A fit.
        qubit: Which one.
        ax: Axes made with `projection="3d"`; by default, those of a new figure.

    Returns:
        The figure.

    >>> from qiskit_bayes_tomo import fit, simulate
    >>> result = fit(simulate.sample_counts([0.6, 0.8j], 100, seed=1), "projected")
    >>> plot_bloch(result).axes[0].get_title()
    'Qubit 0'
    """
    require_state(result, "plot_bloch")
    qubit = check_integer("qubit", qubit, low=0, high=result.num_qubits - 1)
    ax, fit = axes_or_new(ax, projection="3d"), record_of(result).fit
    if ax.name != "3d":
        raise DataError('ax must be made with projection="3d"')
    angles = np.linspace(0, 2 * np.pi, 121)
    for axis, name in enumerate("XYZ"):
        circle = np.roll([np.cos(angles), np.sin(angles), 0 * angles], axis, axis=0)
        ax.plot(*circle, color="0.75", linewidth=0.8)
        ax.plot(*np.outer(np.eye(3)[axis], [-1, 1]), color="0.75", linewidth=0.8)
        ax.text(*1.18 * np.eye(3)[axis], name, ha="center", va="center")
    if isinstance(fit.state, Ensemble):
        letters = np.outer([2, 3, 1], np.arange(result.num_qubits) == qubit)
        cloud = np.array([fit.state.pauli_means(pauli) for pauli in letters])
        if fit.posterior:
            ax.scatter(*cloud, s=3, color=ACCENT, alpha=0.2, linewidths=0, label="posterior draws")
        vector = cloud.mean(axis=1)
    else:
        state = result.state
        vector = np.real([state.expectation_value(Pauli(letter), [qubit]) for letter in "XYZ"])
    label = "({:z.3f}, {:z.3f}, {:z.3f})".format(*vector)
    ax.plot(*np.outer(vector, [0, 1]), color=CONTRAST, linewidth=1.2, label=label)
    ax.set(xlim=(-0.8, 0.8), ylim=(-0.8, 0.8), zlim=(-0.8, 0.8), title=f"Qubit {qubit}")
    ax.set_box_aspect((1, 1, 1))
    ax.view_init(elev=18, azim=30)
    ax.set_axis_off()
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0.04), ncols=2, frameon=False, markerscale=4)
    return figure_of(ax)


def _heat_map(ax: Any, values: np.ndarray, title: str, style: dict[str, Any]) -> None:
    dim = len(values)
    image = ax.imshow(values, interpolation="nearest", **style)
    ax.figure.colorbar(image, ax=ax, shrink=0.8)
    if dim > _LEGIBLE_DIM:
        _enlarge_peaks(ax, values, image)
    ticks, labels = basis_ticks(dim, _MOST_TICKS)
    ax.set_xticks(ticks, labels, rotation=90 if dim > _ANNOTATED_DIM else 0, fontsize=8)
    ax.set_yticks(ticks, labels, fontsize=8)
    ax.set_title(title)
    ax.set_anchor("S")  # Spare height goes to the title, which long labels would push off the page.
    if dim <= _ANNOTATED_DIM:
        for (row, column), value in np.ndenumerate(values):
            color = "white" if abs(value) > 0.6 * image.norm.vmax else "black"
            ax.text(column, row, f"{value:z.3f}", ha="center", va="center", color=color, fontsize=8)


def _enlarge_peaks(ax: Any, values: np.ndarray, image: Any) -> None:
    """A GHZ state is four specks in the corners, which the frame would hide."""
    margin = 0.5 + 0.04 * len(values)
    ends = -margin, len(values) - 1 + margin
    rows, columns = np.nonzero(np.abs(values) > _PEAK * image.norm.vmax)
    if 0 < len(rows) <= _MOST_PEAKS:
        style = {"marker": "s", "linewidths": 0, "cmap": image.cmap, "norm": image.norm}
        ax.scatter(columns, rows, s=45, c=values[rows, columns], **style)
    ax.set(xlim=ends, ylim=ends[::-1])
