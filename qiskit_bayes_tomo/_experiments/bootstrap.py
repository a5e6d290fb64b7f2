"""Qiskit's option `target_bootstrap_samples`, for our fitters."""

from collections.abc import Callable
from typing import Any

import numpy as np
from qiskit_experiments.framework import AnalysisResultData, Options
from uncertainties import Variable

from qiskit_bayes_tomo._data.folds import with_counts
from qiskit_bayes_tomo._intervals.estimate import Estimate, clipping_of


def add_bootstrap(
    row: AnalysisResultData,
    data: Any,
    refit: Callable[[Any], Estimate],
    options: Options,
) -> None:
    """If the options ask, the row's error becomes the spread of `refit` over resampled counts."""
    if not options.target_bootstrap_samples:
        return
    rng = np.random.default_rng(options.target_bootstrap_seed)
    frequencies, values = data.counts / data.shots[:, None], []
    for _ in range(options.target_bootstrap_samples):
        sample = refit(with_counts(data, rng.multinomial(data.shots, frequencies)))
        # Clipping would halve the spread of an estimate near its target.
        values.append(clipped[0] if (clipped := clipping_of(sample)) else sample.value)
    row.value = Variable(row.value.nominal_value, float(np.std(values)))
    row.extra["bootstrap_samples"] = values
