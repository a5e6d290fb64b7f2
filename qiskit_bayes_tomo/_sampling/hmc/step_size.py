"""The rules that tune the step size."""

import numpy as np

from qiskit_bayes_tomo._compiled.jit import subroutine

FIRST_STEP_SIZE, _LONGEST_STEP = 0.4, 2.0
# At 0.8 the step lay at the edge of stability, and two of five small fits had breakdowns.
_WANTED_ACCEPTANCE = 0.85
# Chains in different modes need different steps, so the mean must not hide one this far below.
_LAGGING_ACCEPTANCE = 0.15
# The rejection rate grows about as this power of the step size, which is near its stable limit.
_REJECTION_EXPONENT = 5.0
_LEAST_STEP_CHANGE, _MOST_STEP_CHANGE = 0.5, 1.1


@subroutine
def adapt_step_size(step_size: float, acceptance: float, rate: float) -> float:
    """A Robbins-Monro step towards the wanted acceptance, for each sweep of warm-up."""
    step_size *= np.exp(rate * (acceptance - _WANTED_ACCEPTANCE))
    return step_size if step_size < _LONGEST_STEP else _LONGEST_STEP


def corrected_step_size(step_size: float, acceptances: np.ndarray) -> float:
    """From each chain's mean acceptance over many sweeps at `step_size`."""
    acceptance = float(min(acceptances.mean(), acceptances.min() + _LAGGING_ACCEPTANCE))
    change = ((1 - _WANTED_ACCEPTANCE) / max(1 - acceptance, 1e-3)) ** (1 / _REJECTION_EXPONENT)
    return min(step_size * min(max(change, _LEAST_STEP_CHANGE), _MOST_STEP_CHANGE), _LONGEST_STEP)
