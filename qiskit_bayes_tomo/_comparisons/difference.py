"""The difference of any quantity between two results.

Their noise adds in quadrature, and their allowances for bias add up. A calibration that both share
is left out of the noise of each, and adds the square of its effect on the difference instead.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from qiskit_bayes_tomo._comparisons.pair import Pair
from qiskit_bayes_tomo._errors import DataError, recorded_warnings
from qiskit_bayes_tomo._intervals.estimate import (
    Estimate,
    bounds_of,
    clipping_of,
    from_span,
    noise_and_allowance,
    without_error_bar,
)

# The slope in a calibration error is a difference quotient over this many of its standard errors.
_STEP = 0.1
_EXAMPLE = "lambda result: result.purity()"


def difference_of(pair: Pair, function: Callable[[Any], Estimate]) -> Estimate:
    if not callable(function):
        raise DataError(f"difference takes a function, such as {_EXAMPLE}, got {function!r:.60}")
    first, second = terms = [_checked(function(result)) for result in pair.results]
    value, kinds = first.value - second.value, {first.kind, second.kind}
    if "none" in kinds:
        return without_error_bar(value)
    centre, shared = value, 0.0
    if pair.shared_qubits:
        with recorded_warnings():  # They would repeat those of the two terms.
            held = list(map(function, pair.held))
            shared = _shared_noise(pair, function, held)
            terms = list(map(function, pair.refitted)) if "posterior" in kinds else held
        # A calibration that takes both beyond a bound would otherwise hide their difference.
        centre = _unclipped(terms[0]) - _unclipped(terms[1])
    noises, below, above = zip(*map(noise_and_allowance, terms), strict=True)
    span = min(centre - below[0] - above[1], value), max(centre + above[0] + below[1], value)
    (least, most), (other_least, other_most) = bounds_of(first), bounds_of(second)
    bounds = least - other_most, most - other_least
    source_of = {noise: term.limited_by for noise, term in zip(noises, terms, strict=True)}
    source_of[shared] = "calibration"
    return replace(
        from_span(span, math.hypot(*noises, shared), bounds, value=value),
        kind="posterior" if "posterior" in kinds else "debiased",
        limited_by=source_of[max(source_of)],
    )


def _shared_noise(pair: Pair, function: Callable[[Any], Estimate], held: list[Estimate]) -> float:
    """The standard deviation that the shared calibration gives the difference."""
    first, second = (
        np.array([_unclipped(function(moved)) for moved in pair.miscalibrated(side, _STEP)])
        - _unclipped(held[side])
        for side in range(2)
    )
    return float(np.linalg.norm(first - second)) / _STEP


def _unclipped(estimate: Estimate) -> float:
    return (clipping_of(estimate) or (estimate.value,))[0]


def _checked(found: Any) -> Estimate:
    if not isinstance(found, Estimate):
        raise DataError(
            f"the function must return an Estimate, as {_EXAMPLE} does, got {found!r:.60}; for a "
            "function of the matrix, use lambda result: result.summarize(function)"
        )
    return found
