"""What all plots share: colours, new figures, titles and ticks."""

import threading
from typing import Any

from matplotlib.figure import Figure

from qiskit_bayes_tomo._intervals.estimate import Estimate

ACCENT, CONTRAST = "#1f5fa8", "#d1495b"
SERIES = (ACCENT, CONTRAST, "#2a9d6f", "#e69f00", "#7b4fa3", "#555555")
# In every figure, positive is blue and negative is red.
SIGNED = "RdBu"
_LONGEST_NAME = 100


def new_figure(width: float, height: float) -> Figure:
    """A figure that `pyplot.show` shows. Other threads cannot use pyplot, and get a bare one."""
    if threading.current_thread() is not threading.main_thread():
        return Figure((width, height), layout="constrained")
    from matplotlib import get_backend, pyplot

    figure = pyplot.figure(figsize=(width, height), layout="constrained")
    if "inline" in get_backend():
        pyplot.close(figure)  # Or a notebook would show it twice.
    return figure


def axes_or_new(ax: Any, **subplot: Any) -> Any:
    return new_figure(5.5, 4).add_subplot(**subplot) if ax is None else ax


def sized(figure: Figure | None, width: float, height: float) -> Figure:
    """The empty figure that was given, or a new one, at this size in inches."""
    if figure is None:
        return new_figure(width, height)
    figure.set_size_inches(width, height)
    figure.set_layout_engine("constrained")
    return figure


def draw_noise_band(ax: Any) -> None:
    """Where 95% of residuals should lie, on an axis of standard deviations."""
    ax.axhspan(-2, 2, color="0.92", label="shot noise (95%)")
    ax.set_ylabel("misfit (standard deviations)")


def shown(estimate: Estimate) -> str:
    """A value and its standard error, for a title."""
    text = f"{estimate:P}".replace("±", " ± ").replace("-", "\N{MINUS SIGN}")
    return text + " (no error bar)" * (estimate.kind == "none")


def named(figure: Figure, data_set: str) -> Figure:
    """The figure, headed by the data set that it shows, unless that has no name."""
    if data_set:
        figure.suptitle(f"{data_set:.{_LONGEST_NAME}}", parse_math=False, weight="bold")
    return figure


def basis_ticks(dim: int, most: int) -> tuple[range, list[str]]:
    """Evenly spaced basis states and their bitstrings; `most` is a power of two."""
    ticks = range(0, dim, max(1, dim // most))
    return ticks, [f"{tick:0{dim.bit_length() - 1}b}" for tick in ticks]


def figure_of(ax: Any) -> Figure:
    figure: Figure = ax.figure.figure  # The root, also from a subfigure.
    return figure
