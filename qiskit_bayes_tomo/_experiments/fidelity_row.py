"""The row `state_fidelity` or `process_fidelity` of a tomography."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from qiskit_experiments.framework import AnalysisResultData, Options
from qiskit_experiments.library.tomography import TomographyAnalysis
from uncertainties import Variable

from qiskit_bayes_tomo._data.folds import with_counts
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._errors import Caution
from qiskit_bayes_tomo._experiments.reporting import reported_estimate
from qiskit_bayes_tomo._intervals.estimate import clipping_of
from qiskit_bayes_tomo._results.base import checked_fidelity
from qiskit_bayes_tomo._results.process import ProcessResult
from qiskit_bayes_tomo._results.readings import Fitted


def fidelity_row(
    analysis: TomographyAnalysis,
    result: Fitted,
    state_row: AnalysisResultData,
    target: Any,
    cautions: Sequence[Caution],
    fitter: Callable[[Any, ReadoutModel | None], Fitted],
) -> tuple[AnalysisResultData, list[Caution]]:
    """The row, and the warnings that it has beyond `cautions`.

    It also holds the fidelity of the matrix in `state_row`, which is what Qiskit reports. With
    Qiskit's option `target_bootstrap_samples`, its error is the spread over that many fits of
    resampled counts, which `fitter` makes.
    """
    options, of_process = analysis.options, isinstance(result, ProcessResult)
    name = "process_fidelity" if of_process else "state_fidelity"
    array, estimate, caution = checked_fidelity(result, target, source=options.target)
    doubts = [caution] if caution else []
    fitted = analysis._compute_fidelity(state_row, target if of_process else array, qpt=of_process)
    row = reported_estimate(
        name, estimate, [*cautions, *doubts], usable=result.diagnostics.converged
    )
    row.extra[f"fitted_{name}"] = float(fitted)
    if options.target_bootstrap_samples:
        refits = (fitter(counts, result.readout) for counts in _resampled(result.data, options))
        samples = (checked_fidelity(refit, target)[1] for refit in refits)
        # Clipping would halve the spread of an estimate near its target.
        values = [raw[0] if (raw := clipping_of(sample)) else sample.value for sample in samples]
        row.value = Variable(estimate.value, float(np.std(values)))
        row.extra["bootstrap_samples"] = values
    return row, doubts


def _resampled(data: Any, options: Options) -> Iterator[Any]:
    rng = np.random.default_rng(options.target_bootstrap_seed)
    for _ in range(options.target_bootstrap_samples):
        yield with_counts(data, rng.multinomial(data.shots, data.counts / data.shots[:, None]))
