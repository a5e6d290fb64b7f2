"""What the reproductions' plots and tables share."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure


def panels(count: int) -> tuple[Figure, np.ndarray]:
    figure = Figure((4.2 * count, 3.4), layout="constrained")
    return figure, figure.subplots(1, count, squeeze=False)[0]


def standard_error(runs: np.ndarray) -> np.ndarray:
    """Of the mean over the last axis."""
    return np.asarray(runs.std(axis=-1, ddof=1) / math.sqrt(runs.shape[-1]))


def with_error(value: float, error: float) -> str:
    """To the first digit of the error, or its second if the first is a one."""
    decimals = max(0, -math.floor(math.log10(error / 2))) if error else 3
    return f"{value:.{min(decimals, 4)}f} ± {error:.{min(decimals, 4)}f}"


def mean_with_error(runs: np.ndarray) -> str:
    return with_error(float(runs.mean()), float(standard_error(runs)))


def log_slope(x: Any, runs: np.ndarray) -> str:
    """The slope of log mean against log x, from independent runs with the axes (x, run)."""
    centred, means = np.log(x) - np.log(x).mean(), runs.mean(axis=1)
    weights = centred / (centred @ centred)
    error = np.linalg.norm(weights * standard_error(runs) / means)
    return f"{weights @ np.log(means):.2f} ± {error:.2f}"


def plot_means(ax: Any, x: Any, runs: np.ndarray, label: str | None = None) -> None:
    """The means of runs with the axes (x, run), with their standard errors."""
    name = label and label.replace("`", "")
    ax.errorbar(x, runs.mean(axis=1), standard_error(runs), fmt="o-", ms=4, capsize=2, label=name)
