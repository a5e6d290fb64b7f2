"""Plots of a fitted channel."""

import itertools
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy.special import ndtri

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._intervals.linear.transfer_matrix import as_ptm
from qiskit_bayes_tomo._plots.arguments import require_result
from qiskit_bayes_tomo._plots.canvas import SIGNED, shown, sized
from qiskit_bayes_tomo._results.base import checked_fidelity
from qiskit_bayes_tomo._results.process import ProcessResult
from qiskit_bayes_tomo._states.pauli import to_coefficients
from qiskit_bayes_tomo._states.spectrum import as_matrix
from qiskit_bayes_tomo._targets.processes import as_choi_state

_LEVEL = 0.95
_MOST_TICKS = 16
_GREY = "0.85"


def plot_ptm(result: ProcessResult, target: Any = None, *, figure: Figure | None = None) -> Figure:
    """The Pauli transfer matrix, and beside it its difference from that of a target.

    The process fidelity is in the title. A difference that is within the error is grey. The error
    is that of a 95% band over all elements at once, so a perfect gate shows any colour in only one
    run out of twenty.

    Args:
        result: From `fit_process`.
        target: As for `ProcessResult.process_fidelity`; None for the transfer matrix alone.
        figure: An empty figure to draw on; by default a new one.

    Returns:
        The figure.

    >>> from qiskit_bayes_tomo import fit_process
    >>> keys = [f"{p}|{m}" for p in ("Zp", "Zm", "Xp", "Yp") for m in "ZXY"]
    >>> dephased = dict.fromkeys(keys, {"0": 500, "1": 500})
    >>> dephased |= {"Zp|Z": {"0": 1000}, "Zm|Z": {"1": 1000}}
    >>> plot_ptm(fit_process(dephased, "mle"), "I").axes[0].get_title()
    'Pauli transfer matrix'
    """
    require_result(result, "plot_ptm")
    if not isinstance(result, ProcessResult):
        raise DataError("plot_ptm takes the result of fit_process; for a state, use plot_summary")
    wanted = None if target is None else _target_ptm(target, result.num_qubits)
    panels = 1 + (wanted is not None)
    figure = sized(figure, 5.6 * panels, 5.4)
    axes, ptm, stderr = figure.subplots(1, panels, squeeze=False)[0], result.ptm, result.ptm_stderr
    _heat_map(axes[0], ptm, 1.0, "Pauli transfer matrix", result.num_qubits)
    if wanted is not None:
        band = ndtri(1 - (1 - _LEVEL) / (2 * max(int(np.sum(stderr > 0)), 1))) * stderr
        difference = np.ma.masked_where(~(np.abs(ptm - wanted) > band) | (band == 0), ptm - wanted)
        limit = max(np.abs(ptm - wanted).max(), np.finfo(float).eps)
        fidelity = shown(checked_fidelity(result, target)[1])
        title = f"Difference from the target\nprocess fidelity {fidelity}"
        _heat_map(axes[1], difference, limit, title, result.num_qubits)
        key = f"within the error ({_LEVEL:.0%}, all elements at once)"
        key += ", or not measured" * bool(np.isnan(stderr).any())
        patch = Patch(facecolor=_GREY, edgecolor="0.4", label=key)
        figure.legend(handles=[patch], loc="outside lower right", frameon=False)
    return figure


def _target_ptm(target: Any, num_qubits: int) -> np.ndarray:
    return as_ptm(to_coefficients(as_matrix(as_choi_state(target, num_qubits))))


def _heat_map(ax: Any, values: np.ndarray, limit: float, title: str, num_qubits: int) -> None:
    image = ax.imshow(values, cmap=SIGNED, vmin=-limit, vmax=limit, interpolation="nearest")
    # A bar inside the axes' own frame lets the layout leave room for all of the title.
    ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.045, 1)))
    labels = list(map("".join, itertools.product("IXYZ", repeat=num_qubits)))
    ticks = range(0, len(labels), max(1, len(labels) // _MOST_TICKS))
    ax.set_xticks(ticks, labels[:: ticks.step], rotation=90 * (num_qubits > 1))
    ax.set_yticks(ticks, labels[:: ticks.step])
    ax.set(title=title, xlabel="input", ylabel="output", facecolor=_GREY)
