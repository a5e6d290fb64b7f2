"""Checks that a plot was given the kind of result that it draws."""

from typing import Any

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._results.process import ProcessResult
from qiskit_bayes_tomo._results.result import TomographyResult

PROCESS_PLOTS = "for a process, use plot_ptm, or plot_posterior, plot_residuals and plot_traces"


def require_result(result: Any, plot: str) -> None:
    """Refuse anything but the fit of one state or of one process."""
    if not isinstance(result, TomographyResult | ProcessResult):
        raise DataError(
            f"{plot} takes the result of one fit, got {type(result).__name__}; an experiment's "
            'data hold theirs as data.artifacts("tomography_result").data'
        )


def require_state(result: Any, plot: str) -> None:
    """Refuse anything but the fit of a state, and name the plots that draw a process."""
    require_result(result, plot)
    if isinstance(result, ProcessResult):
        raise DataError(f"{plot} takes the result of a state; {PROCESS_PLOTS}")
