"""Whether any single state or process explains the data. It uses no fit, so no prior enters it.

Three tests share the rate of false alarms: that different settings agree (`agreement.py`), that the
linear estimate is nearly positive (`positivity.py`), and that repeats of a setting agree
(`repeats.py`). To add a test, return its `Scatter` from `agreement`, or give it a share here.

The dispersion is the factor by which the variance of the counts exceeds what their shots and
twirling randomisations explain. Where a test fails, error bars are widened by it, so it has to be
large enough to explain that failure.
"""

import math
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._checks.agreement import agreement
from qiskit_bayes_tomo._checks.contingency import ChiSquare, Scatter, simes
from qiskit_bayes_tomo._checks.positivity import positivity
from qiskit_bayes_tomo._checks.repeats import repeat_scatter
from qiskit_bayes_tomo._measurement.base import Measurement

MISFIT_LEVEL = 0.01
# This share of the false-alarm rate goes to the repeats, if there are any.
REPEAT_SHARE = 0.5
# This share of the rest goes to the test of positivity.
_POSITIVITY_SHARE = 0.05


class Verdict(NamedTuple):
    """The outcome of one part of the test.

    Attributes:
        pvalue: Its p-value, which allows for the other part.
        total: The sum of its tables.
        dispersion: That of the sum, or more if it takes more to explain why the part failed.
    """

    pvalue: float
    total: ChiSquare
    dispersion: float


class Goodness(NamedTuple):
    """The comparison of different settings, positivity included, and that of repeats of one."""

    settings: Verdict
    repeats: Verdict

    @property
    def pvalue(self) -> float:
        return min(1.0, *(part.pvalue for part in self))

    @property
    def dispersion(self) -> float:
        """That of both parts together, but a part that passes does not dilute one that fails."""
        both = ChiSquare(*np.add(self.settings.total, self.repeats.total))
        failed = [part.dispersion for part in self if part.pvalue < MISFIT_LEVEL]
        return max([both.dispersion, *failed])


def goodness_of_fit(measurement: Measurement) -> Goodness:
    """The verdicts, with the false-alarm rate shared out among the three tests."""
    negative, repeats = positivity(measurement), repeat_scatter(measurement.data)
    share = 1 - REPEAT_SHARE if repeats.total.variance else 1.0
    tables = _verdict(agreement(measurement), share * (1 - _POSITIVITY_SHARE))
    pvalue, dispersion = negative.pvalue / (share * _POSITIVITY_SHARE), tables.dispersion
    if pvalue < MISFIT_LEVEL:
        dispersion = max(dispersion, negative.dispersion)
    return Goodness(
        Verdict(min(tables.pvalue, pvalue), tables.total, dispersion),
        _verdict(repeats, REPEAT_SHARE),
    )


def widening_of(dispersion: float, pvalue: float) -> float:
    """The factor on a variance. The dispersion is noisy, and counts only if it is significant."""
    return max(1.0, dispersion) if pvalue < MISFIT_LEVEL else 1.0


def _verdict(scatter: Scatter, share: float) -> Verdict:
    """The verdict on tests that have this share of the false-alarm rate.

    A fault of one qubit is lost in the sum of all the tables. So the dispersion is raised to that
    of the worst tests, one after another, until all tests would pass with their variance widened.
    """
    pvalue, dispersion = scatter.pvalue / share, scatter.total.dispersion
    if pvalue < MISFIT_LEVEL:
        tests = [ChiSquare(*test) for test in scatter.tests]
        varying = [test for test in tests if test.variance > 0]
        for worst in sorted(varying, key=lambda t: (t.mean - t.statistic) / math.sqrt(t.variance)):
            widening = max(dispersion, 1.0)
            widened = [np.array(t._replace(statistic=t.statistic / widening)) for t in tests]
            if simes(widened) / share >= MISFIT_LEVEL and dispersion > 1:
                break
            dispersion = max(dispersion, worst.dispersion)
    return Verdict(pvalue, scatter.total, dispersion)
