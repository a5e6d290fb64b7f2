"""The outcome of a fit, and one of its quantities as the plain numbers of a table or a plot."""

import math
from typing import NamedTuple

from qiskit_bayes_tomo._intervals.estimate import Estimate, pvalue_of_zero
from qiskit_bayes_tomo._results.process import ProcessResult
from qiskit_bayes_tomo._results.result import TomographyResult

Fitted = TomographyResult | ProcessResult
Outcome = Fitted | Exception


class Reading(NamedTuple):
    """A value, its error, the ends of its 95% interval, and the p-value that it is zero."""

    value: float = math.nan
    stderr: float = math.nan
    low: float = math.nan
    high: float = math.nan
    pvalue: float = math.nan

    @classmethod
    def of(cls, estimate: Estimate) -> "Reading":
        return cls(estimate.value, estimate.stderr, *estimate.interval(), pvalue_of_zero(estimate))

    @property
    def holds_zero(self) -> bool:
        return self.low <= 0 <= self.high
