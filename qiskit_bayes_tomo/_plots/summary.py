"""The main plots on one page."""

from typing import Any

from matplotlib.figure import Figure

from qiskit_bayes_tomo._plots.arguments import require_state
from qiskit_bayes_tomo._plots.canvas import sized
from qiskit_bayes_tomo._plots.checks import plot_posterior, plot_residuals
from qiskit_bayes_tomo._plots.state import plot_eigenvalues, plot_state
from qiskit_bayes_tomo._results.result import TomographyResult
from qiskit_bayes_tomo._states.ensemble import DENSE_QUBITS


def plot_summary(
    result: TomographyResult, target: Any = None, *, figure: Figure | None = None
) -> Figure:
    """The state, its eigenvalues, the residuals, and the fidelity or the purity.

    Above eight qubits the density matrix is left out.

    Args:
        result: A fit.
        target: The state to show the fidelity to; without one, the purity is shown.
        figure: Where to draw; by default, on a new one.

    Returns:
        The figure.

    >>> from qiskit_bayes_tomo import fit, simulate
    >>> result = fit(simulate.sample_counts([0.6, 0.8j], 100, seed=1), "projected")
    >>> len(plot_summary(result, [0.6, 0.8j]).subfigs)
    2
    """
    require_state(result, "plot_summary")
    rows = 2 if result.num_qubits <= DENSE_QUBITS else 1
    figure = sized(figure, 13, 4.1 * rows)
    panels = figure.subfigures(rows, 1, squeeze=False)[:, 0]
    if rows == 2:
        plot_state(result, axes=list(panels[0].subplots(1, 3)))
    eigenvalues, quantity, residuals = panels[-1].subplots(1, 3)
    plot_eigenvalues(result, ax=eigenvalues)
    plot_posterior(result, target=target, ax=quantity)
    plot_residuals(result, ax=residuals)
    return figure
