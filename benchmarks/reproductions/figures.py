"""What the reproductions' plots share."""

import argparse
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.report import DOCS


def panels(count: int) -> tuple[Figure, np.ndarray]:
    figure = Figure((4.2 * count, 3.4), layout="constrained")
    return figure, figure.subplots(1, count, squeeze=False)[0]


def save_figure(figure: Figure, name: str, arguments: argparse.Namespace) -> None:
    if not arguments.no_docs:
        figure.savefig(DOCS / "figures" / f"{name}.png", dpi=90)


def log_slope(x: Any, y: Any) -> float:
    return float(np.polyfit(np.log(x), np.log(y), 1)[0])
