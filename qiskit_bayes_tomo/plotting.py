"""Plots of results. Each draws on the axes or the figure given, and returns the figure."""

from qiskit_bayes_tomo._plots.checks import plot_posterior, plot_residuals, plot_traces
from qiskit_bayes_tomo._plots.city import plot_city
from qiskit_bayes_tomo._plots.device import plot_device
from qiskit_bayes_tomo._plots.gate import plot_error_budget
from qiskit_bayes_tomo._plots.process import plot_ptm
from qiskit_bayes_tomo._plots.state import plot_bloch, plot_eigenvalues, plot_state
from qiskit_bayes_tomo._plots.summary import plot_summary
from qiskit_bayes_tomo._plots.sweep import plot_sweep

__all__ = [
    "plot_bloch",
    "plot_city",
    "plot_device",
    "plot_eigenvalues",
    "plot_error_budget",
    "plot_posterior",
    "plot_ptm",
    "plot_residuals",
    "plot_state",
    "plot_summary",
    "plot_sweep",
    "plot_traces",
]
