"""The trace distance and the fidelity between two fitted states, with the noise of both.

The distance is convex in the two states, and the fidelity is concave in each. So both get the
bracket of `_intervals/nonlinear/tangents.py`, with a pair of independent draws in place of a draw.
A pair of d x d matrices is held side by side, as one array of shape (d, 2 d).
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from qiskit_bayes_tomo._comparisons.pair import Pair
from qiskit_bayes_tomo._intervals.estimate import PROBABILITY, Estimate, without_error_bar
from qiskit_bayes_tomo._intervals.nonlinear.remainder import Remainder
from qiskit_bayes_tomo._intervals.nonlinear.tangents import Tangents
from qiskit_bayes_tomo._measurement.frequencies import LinearEstimate
from qiskit_bayes_tomo._results.base import estimator_in
from qiskit_bayes_tomo._states.functionals import Functional, fidelity_to, trace_product
from qiskit_bayes_tomo._states.pauli import to_coefficients
from qiskit_bayes_tomo._states.spectrum import from_spectrum, nearest_state

# One end of a 95% interval is a test at this level. The tangents' bias is removed only on average,
# which is too rough where the states are equal, so there the test of equality decides that end.
_LEVEL_OF_ONE_END = 0.025


class Distances:
    """The distances within a pair of results, whose test of equality gave `pvalue`."""

    def __init__(self, pair: Pair, pvalue: float) -> None:
        self._pair, self._may_be_equal = pair, pvalue >= _LEVEL_OF_ONE_END
        self._has_draws = all(estimator_in(r).fit.draws is not None for r in pair.results)
        results = pair.refitted if self._has_draws else pair.held
        self._estimators = [estimator_in(result) for result in results]

    def trace_distance(self) -> Estimate:
        if self._has_draws:
            return self._estimate(_trace_distance, *self._tangents.split(_trace_distance), 0.0)
        if not all(estimator.measurement.complete for estimator in self._estimators):
            return self._of_the_fits(_trace_distance)
        estimate = self._estimate(_trace_distance, *self._split_without_draws(), 0.0)
        return replace(estimate, kind="debiased", _posterior=None)

    def fidelity(self) -> Estimate:
        if self._has_draws:
            return self._estimate(_fidelity, *self._tangents.split(_fidelity), 1.0)
        return self._of_the_fits(_fidelity)

    @cached_property
    def _tangents(self) -> Tangents:
        return _PairedTangents(*(Tangents(each.draws, each) for each in self._estimators))

    def _split_without_draws(self) -> tuple[np.ndarray, Remainder]:
        """The bracket of the distance T, from the unbiased estimates and their simulated errors E.

        Noise only raises a convex function, so T at the estimates is the upper end. A tangent taken
        at the estimates plus E is independent of the estimates minus E, where it is a lower end.
        """
        (first, ours), (second, theirs) = (each.replicates for each in self._estimators)
        count = min(len(ours), len(theirs))
        centre, errors = _paired(first, second), _paired(ours[:count], theirs[:count][::-1])
        errors = np.concatenate([errors, -errors])
        values, slopes = _trace_distance(centre + errors)
        gradient, (plain,) = slopes.mean(axis=0), _trace_distance(centre[None])[0]
        ends = np.array([trace_product(slopes, centre - errors).mean(), plain])
        low, high = ends - trace_product(gradient, centre)
        return gradient, Remainder(values, (low, high))

    def _estimate(
        self, functional: Functional, gradient: np.ndarray, remainder: Remainder, if_equal: float
    ) -> Estimate:
        slopes = _halves(gradient)
        for estimator, slope in zip(self._estimators, slopes, strict=True):
            if estimator.leaves_state_open or estimator.leaves_open(slope):
                return self._of_the_fits(functional)
        linear = self._linear(slopes)
        if self._may_be_equal:
            ends = *remainder.ends, if_equal - linear.value
            remainder = replace(remainder, ends=(min(ends), max(ends)))
        # Simulated errors have the counts' true variance already, and a posterior does not.
        inflation = max(each.inflation for each in self._estimators) if self._has_draws else 1.0
        return remainder.estimate(linear, PROBABILITY, inflation=inflation)

    def _linear(self, slopes: list[np.ndarray]) -> LinearEstimate:
        """tr(W_a rho_a) + tr(W_b rho_b). Each cumulant is the sum of the two terms' own."""
        parts, changes = [], []
        for side, (estimator, slope) in enumerate(zip(self._estimators, slopes, strict=True)):
            parts.append(estimator.estimate(slope))
            weights = to_coefficients(slope) / len(slope)
            changes.append(self._pair.shared_changes(side, estimator.measurement.means) @ weights)
        shared = float(np.sum(np.add(*changes) ** 2))
        return LinearEstimate(*np.sum(parts, axis=0).tolist()).with_variance(calibration=shared)

    def _of_the_fits(self, functional: Functional) -> Estimate:
        states = (nearest_state(estimator_in(result).fit.matrix) for result in self._pair.results)
        return without_error_bar(functional(_paired(*states)[None])[0][0], PROBABILITY)


class _PairedTangents(Tangents):
    """Each state keeps its own white noise, reflections and unresolved states."""

    def __init__(self, first: Tangents, second: Tangents) -> None:
        self._both = first, second
        self.draws = self._of_draws(lambda each: each.draws)
        self.mean = _paired(first.mean, second.mean)

    def _of_draws(self, stack_of: Callable[[Tangents], np.ndarray]) -> np.ndarray:
        """One stack is reversed, since fits with one seed may have had the same random numbers."""
        first, second = map(stack_of, self._both)
        count = min(len(first), len(second))
        return _paired(first[:count], second[:count][::-1])

    @property
    def _reflections(self) -> np.ndarray:
        return self._of_draws(lambda each: each._reflections)

    @property
    def _tangent_points(self) -> np.ndarray:
        return self._of_draws(lambda each: each._tangent_points)

    @cached_property
    def _edge(self) -> np.ndarray:
        return _paired(*(each._edge for each in self._both))

    @cached_property
    def _unresolved_states(self) -> np.ndarray:
        return self._of_draws(lambda each: each._unresolved_states)


def _paired(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.concatenate([first, second], axis=-1)


def _halves(pairs: np.ndarray) -> list[np.ndarray]:
    return np.split(pairs, 2, axis=-1)


def _trace_distance(pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Its slope in the first state is half the sign of the difference."""
    values, vectors = np.linalg.eigh(np.subtract(*_halves(pairs)))
    slopes = from_spectrum(np.sign(values) / 2, vectors)
    return np.abs(values).sum(axis=1) / 2, _paired(slopes, -slopes)


def _fidelity(pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values, slopes = np.full(len(pairs), math.nan), np.empty_like(pairs)
    for k, (first, second) in enumerate(map(_halves, pairs)):
        (values[k],), (in_first,) = fidelity_to(second)(first[None])
        slopes[k] = _paired(in_first, fidelity_to(first)(second[None])[1][0])
    return values, slopes
