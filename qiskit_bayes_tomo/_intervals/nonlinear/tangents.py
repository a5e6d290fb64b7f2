"""Intervals for a convex or concave function g, from draws and a debiaser of linear functions.

Let rho_s be the draws, rho_m their mean, T_s the tangent of g near rho_s, and W the mean slope of
those tangents. Then

    g(rho) = tr(W rho) + remainder.

The first part is estimated from the counts, without the prior. The remainder is of second order,
and is bracketed. For a convex g it is

    at least  mean_s T_s(rho_m) - tr(W rho_m) - optimism,
    at most   g(rho_m) - tr(W rho_m) + curvature.

The first line holds because g lies above its tangents. They come from the same counts that
evaluate them, which by Stein's lemma favours them by optimism = mean_s [T_s(rho_s) - T_s(rho_m)],
whatever the prior. The curvature is how much higher g is around rho_m than at it: over the draws,
with a margin, or over states that the counts cannot tell from rho_m, whichever is more.

Nothing here knows of qubits or settings: a draw is any positive matrix of trace one.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from qiskit_bayes_tomo._intervals.estimate import Bounds, Estimate, from_span
from qiskit_bayes_tomo._measurement.frequencies import LinearEstimate
from qiskit_bayes_tomo._states.functionals import Functional, compose, trace_product

# A prior that does not describe the state leaves the mean further from the truth than from the
# draws. Correlated dephasing needs this much.
_CURVATURE_MARGIN = 2.0
_UNRESOLVED_PAIRS = 8
_MOST_FLOOR = 0.5
# A difference quotient goes this share of the way to the edge of the states.
_TOWARDS_EDGE = 0.05
_DRAWS_PER_ERROR = 4
# The edge is so near the mean that the slope towards it needs only some of the draws.
_EDGE_STRIDE = 4
_ROUNDING = 1e-12


class LinearEstimator(Protocol):
    """What the counts say of functions that are linear in the state."""

    @property
    def inflation(self) -> float:
        """The counts' variance over what the posterior assumed."""

    def estimate(self, observable: np.ndarray) -> LinearEstimate:
        """Of tr(observable rho)."""

    @property
    def replicates(self) -> tuple[np.ndarray, np.ndarray]:
        """The matrix whose traces `estimate` gives, and a stack of simulated errors of it.

        Only a function without a known gradient needs them.
        """


@dataclass(frozen=True)
class Remainder:
    """What is left of a function once its linear part is taken out.

    Attributes:
        draws: The function at each draw.
        ends: The least and the most that the remainder can be.
    """

    draws: np.ndarray
    ends: Bounds = (0.0, 0.0)

    @classmethod
    def of(
        cls,
        draws: np.ndarray,
        *,
        linear: float,
        tangent: float,
        at_mean: float,
        unresolved: Sequence[float] = (),
    ) -> "Remainder":
        """From g at the draws, at their mean and where unresolved, and from tr(W rho_m).

        `tangent` is the tangents' mean at rho_m, less their optimism. The `unresolved` values are
        carried back to rho_m along W.
        """
        ends = tangent, at_mean + _CURVATURE_MARGIN * (draws.mean() - at_mean), *unresolved
        return cls(draws, (float(min(ends) - linear), float(max(ends) - linear)))

    def widened(self, margin: float) -> "Remainder":
        return Remainder(self.draws, (self.ends[0] - margin, self.ends[1] + margin))

    def undetermined(
        self, linear: LinearEstimate, bounds: Bounds, *, share: float, inflation: float
    ) -> Estimate:
        """`estimate`, widened by `share` of the function's range, or of its size if unbounded.

        The value stays where the fit and the counts put it, however the range cuts the interval.
        """
        width = bounds[1] - bounds[0]
        wider = self.widened(share * (width if width < math.inf else np.abs(self.draws).max()))
        value = linear.value + sum(self.ends) / 2
        return wider.estimate(linear, bounds, inflation=inflation, value=value)

    def estimate(
        self,
        linear: LinearEstimate,
        bounds: Bounds,
        *,
        inflation: float,
        value: float | None = None,
    ) -> Estimate:
        """Add the linear part. Where that is flat, the draws show the error of second order."""
        variance = max(linear.variance, inflation * self.draws.var(ddof=1))
        low, high = (linear.value + end for end in self.ends)
        # A signed measure of entanglement lies below zero by right, so that is no sign of a fault.
        if self.draws.min() < bounds[0]:
            high = max(high, bounds[0])
        slope = linear.third / variance if variance else 0.0
        return from_span(
            (low, high),
            math.sqrt(variance),
            bounds,
            slope=slope,
            value=value,
            sources=linear,
            posterior=np.clip(self.draws, *bounds),
        )


class Tangents:
    """Estimates from a stack of `draws`; about a hundred are enough."""

    def __init__(self, draws: np.ndarray, estimator: LinearEstimator) -> None:
        self.draws, self.mean, self._estimator = draws, draws.mean(axis=0), estimator

    def estimate(self, functional: Functional, bounds: Bounds) -> Estimate:
        gradient, remainder = self.split(functional)
        inflation = self._estimator.inflation
        return remainder.estimate(self._estimator.estimate(gradient), bounds, inflation=inflation)

    def estimate_by_values(
        self, function: Callable[[np.ndarray], float], bounds: Bounds
    ) -> Estimate:
        linear, remainder = self.split_by_values(function)
        return remainder.estimate(linear, bounds, inflation=self._estimator.inflation)

    def split(self, functional: Functional) -> tuple[np.ndarray, Remainder]:
        """W and the remainder."""
        points = self._touching
        return self.split_at(functional(self.states)[0], points, *functional(points))

    def split_at(
        self, values: np.ndarray, points: np.ndarray, heights: np.ndarray, slopes: np.ndarray
    ) -> tuple[np.ndarray, Remainder]:
        """The same from the `values` at `states`, and a tangent at one point near each draw."""
        gradient = slopes.mean(axis=0)
        tangent = np.mean(heights + trace_product(slopes, self._mirrored - points))
        linear, to_edge = (
            float(trace_product(gradient, self.mean)),
            trace_product(gradient, self._edge - self.mean),
        )
        return gradient, self._remainder(values, linear, tangent, float(to_edge))

    def split_by_values(
        self, function: Callable[[np.ndarray], float]
    ) -> tuple[LinearEstimate, Remainder]:
        """The linear part and the remainder, by difference quotients that stay among the states.

        The linear part is counted from the draws' mean.
        """
        values = _apply(function, self.states)
        if _is_stepwise(at_draws := values[: len(self.draws)]):
            # There is no slope to take. Even so, one shot in all could have gone otherwise.
            return LinearEstimate(at_draws.mean(), self._resolution**4), Remainder(at_draws)
        points, step = self._touching, _TOWARDS_EDGE * self._floor / len(self.mean)
        heights, everywhere = _apply(function, points), np.arange(len(points))

        def slopes(directions: np.ndarray, chosen: np.ndarray) -> np.ndarray:
            lengths = step / np.maximum(np.linalg.norm(directions, axis=(-2, -1)), step)
            moved = points[chosen] + lengths[..., None, None] * directions
            return np.asarray((_apply(function, moved) - heights[chosen]) / lengths)

        unbiased, errors = self._estimator.replicates
        shift = slopes(unbiased - self.mean, everywhere).mean()
        picks = np.random.default_rng(0).permutation(len(errors) * _DRAWS_PER_ERROR) % len(points)
        along = np.array(list(map(slopes, errors, picks.reshape(len(errors), -1))))
        # The square of each error's mean slope, less what averaging only a few draws adds to it.
        variance = np.mean(along.mean(axis=1) ** 2 - along.var(axis=1, ddof=1) / _DRAWS_PER_ERROR)
        tangent = np.mean(heights + slopes(self._mirrored - points, everywhere))
        to_edge = slopes(self._edge - self.mean, everywhere[::_EDGE_STRIDE]).mean()
        return LinearEstimate(shift, max(variance, 0.0)), self._remainder(
            values, 0.0, tangent, to_edge
        )

    @property
    def states(self) -> np.ndarray:
        """Where a function's value is needed: the draws, their mean, and states like the mean."""
        return np.concatenate([self.draws, [self.mean, self._edge], self._unresolved_states])

    def _remainder(
        self, values: np.ndarray, linear: float, tangent: float, to_edge: float
    ) -> Remainder:
        count = len(self.draws)
        draws, (at_mean, at_edge), around = np.split(values, [count, count + 2])
        unresolved = around.mean(), at_edge - to_edge
        return Remainder.of(
            draws, linear=linear, tangent=tangent, at_mean=at_mean, unresolved=unresolved
        )

    @property
    def _mirrored(self) -> np.ndarray:
        """Each draw's image beyond the mean, where its tangent has lost its optimism."""
        return np.asarray(self.mean - self._estimator.inflation * (self.draws - self.mean))

    @property
    def _touching(self) -> np.ndarray:
        """The draws with a little white noise, which is where the tangents touch.

        Every tangent is a bound. But at an eigenvalue far below what the counts resolve, those of
        entropy and fidelity are so steep that they magnify the shot noise for nothing.
        """
        dim = len(self.mean)
        return np.asarray((1 - self._floor) * self.draws + self._floor * np.eye(dim) / dim)

    @property
    def _floor(self) -> float:
        return min(self._resolution, _MOST_FLOOR)

    @cached_property
    def _resolution(self) -> float:
        """The standard error of a typical coordinate of the state."""
        (probe,) = _random_hermitian(1, len(self.mean))
        probe -= np.trace(probe) * np.eye(len(probe)) / len(probe)
        return math.sqrt(self._estimator.estimate(probe).variance / trace_product(probe, probe))

    @cached_property
    def _edge(self) -> np.ndarray:
        """The mean without its eigenvalues below the floor, where the tangents are too shallow."""
        weights, kets = np.linalg.eigh(self.mean)
        weights *= weights > self._floor / len(weights)
        return np.asarray(compose(weights[None] / weights.sum(), kets[None])[0])

    @cached_property
    def _unresolved_states(self) -> np.ndarray:
        """Pairs of states on opposite sides of the mean, too close for the counts to tell apart.

        The prior evens out small eigenvalues, and its draws all agree on that. But among d^2
        coordinates of variance v, a change of sqrt(2) v / d in the square of each moves their
        chi-square by only one deviation.
        """
        dim = len(self.mean)
        noise = _random_hermitian(min(_UNRESOLVED_PAIRS, math.ceil(len(self.draws) / 8)), dim)
        hidden = math.sqrt(2) * self._resolution**2 / dim
        weights, kets = np.linalg.eigh(self.mean)
        weights = np.maximum(weights, np.finfo(float).eps)
        # As sqrt(rho) E sqrt(rho) with E between -1 and 1, a change keeps the state positive.
        relative = noise * np.sqrt(np.minimum(hidden / np.outer(weights, weights), 1 / dim))
        sizes, directions = np.linalg.eigh(relative)
        changes = compose(np.clip(sizes, -1, 1), kets * np.sqrt(weights) @ directions)
        traces = np.einsum("kii->k", changes).real[:, None, None]
        changes = (changes - traces * self.mean) / (1 + np.abs(traces))
        return np.concatenate([self.mean + changes, self.mean - changes])


def _is_stepwise(values: np.ndarray) -> bool:
    """Whole numbers, or one number but for rounding error.

    Rounding near one leaves coarse steps, unlike a function in very small units.
    """
    whole = not np.any(values % 1) and np.abs(values).max() < 1 / _ROUNDING
    coarse = not np.any(np.ldexp(values, 60) % 1)
    return bool(whole or np.ptp(values) <= (_ROUNDING if coarse else 0.0))


def _random_hermitian(count: int, dim: int) -> np.ndarray:
    """With entries of unit variance, and the same on every call."""
    entries = np.random.default_rng(0).normal(size=(count, dim, 2 * dim)).view(complex)
    return np.asarray(entries + entries.conj().swapaxes(1, 2)) / 2


def _apply(function: Callable[[np.ndarray], float], states: Iterable[np.ndarray]) -> np.ndarray:
    return np.array([function(state) for state in states])
