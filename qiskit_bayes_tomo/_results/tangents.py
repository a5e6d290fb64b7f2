"""Intervals for a convex or concave function g, from draws and a debiaser of linear functions.

With W the mean of g's gradient over the draws rho_s, and rho_m their mean,

    g(rho) = tr(W rho) + remainder.

The first part is estimated from the counts, without the prior. The remainder is of second order,
and is bracketed. For a convex g it is

    at least  mean_s [g(rho_s) - tr(grad g(rho_s) rho_s)] - optimism,
    at most   g(rho_m) - tr(W rho_m) + curvature.

The first line holds because g lies above its tangents. They were drawn from the same counts that
evaluate them, which by Stein's lemma favours them by optimism = mean_s tr(grad g(rho_s) (rho_s -
rho_m)), whatever the prior. The curvature is how much higher g is around rho_m than at it: over the
draws, with a margin, or over states that the counts cannot tell from rho_m, whichever is more.

Nothing here knows of qubits or settings: a draw is any positive matrix of trace one.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from qiskit_bayes_tomo._results.estimate import Bounds, Estimate, from_span
from qiskit_bayes_tomo._results.functionals import Functional, compose, inner

# A prior that does not describe the state leaves the mean further from the truth than from the
# draws. This covers correlated dephasing, at a tenth more width.
_CURVATURE_MARGIN = 1.5
_UNRESOLVED_PAIRS = 8
# A difference quotient goes this share of the way to the mean, or to the edge of the states.
_TOWARDS_MEAN, _TOWARDS_EDGE = 1e-4, 0.05
# Less would drown in rounding error; Qiskit takes eigenvalues a hundred times further below zero.
_SHORTEST_STEP = 1e-10
_DRAWS_PER_ERROR = 4


class Debiased(NamedTuple):
    """An estimate of tr(W rho) that no prior has biased, with its variance and third cumulant."""

    value: float
    variance: float
    third: float = 0.0

    def estimate(self, bounds: Bounds) -> Estimate:
        """In an exponential family, d variance / d mean is third / variance."""
        slope = self.third / self.variance if self.variance else 0.0
        return from_span((self.value, self.value), math.sqrt(self.variance), bounds, slope=slope)


class LinearEstimator(Protocol):
    """What the counts say of functions that are linear in the state."""

    @property
    def inflation(self) -> float:
        """The counts' variance over what the posterior assumed."""

    def debias(self, observable: np.ndarray) -> Debiased:
        """Of tr(observable rho)."""

    def replicates(self) -> tuple[np.ndarray, np.ndarray]:
        """The matrix whose traces `debias` gives, and a stack of simulated errors of it.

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
        optimism: float,
        inflation: float,
        at_mean: float | None = None,
        unresolved: float | None = None,
    ) -> "Remainder":
        """From g at the draws, `linear` = tr(W rho_m), g(rho_m) and g's mean where unresolved.

        Without `at_mean`, g is taken as quadratic.
        """
        mean = float(draws.mean())
        at_mean = mean - optimism / 2 if at_mean is None else at_mean
        ends = [
            mean - (1 + inflation) * optimism,
            at_mean + _CURVATURE_MARGIN * (mean - at_mean),
            at_mean if unresolved is None else unresolved,
        ]
        return cls(draws, (min(ends) - linear, max(ends) - linear))

    def widened(self, reach: float) -> "Remainder":
        return Remainder(self.draws, (self.ends[0] - reach, self.ends[1] + reach))

    def unpinned(self, share: float, bounds: Bounds) -> "Remainder":
        """Widened by `share` of the function's range, for which its size stands in if unknown."""
        width = bounds[1] - bounds[0]
        return self.widened(share * (width if width < math.inf else np.abs(self.draws).max()))

    def estimate(self, linear: Debiased, bounds: Bounds, *, inflation: float) -> Estimate:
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
            posterior=np.clip(self.draws, *bounds),
        )


class Tangents:
    """Estimates from a stack of `draws`; about a hundred are enough."""

    def __init__(self, draws: np.ndarray, estimator: LinearEstimator) -> None:
        self.draws, self.mean, self._estimator = draws, draws.mean(axis=0), estimator

    @cached_property
    def states(self) -> np.ndarray:
        """Where a function is needed: the draws, their mean, and the unresolved states."""
        return np.concatenate([self.draws, self.mean[None], self._unresolved_states()])

    def estimate(self, functional: Functional, bounds: Bounds) -> Estimate:
        gradient, remainder = self.split(*functional(self.states))
        inflation = self._estimator.inflation
        return remainder.estimate(self._estimator.debias(gradient), bounds, inflation=inflation)

    def split(self, values: np.ndarray, gradients: np.ndarray) -> tuple[np.ndarray, Remainder]:
        """W and the remainder, from a functional's answer at `states`."""
        gradients = gradients[: len(self.draws)]
        gradient = gradients.mean(axis=0)
        linear = float(inner(gradient, self.mean))
        return gradient, self._remainder(
            values, linear, inner(gradients, self.draws).mean() - linear
        )

    def split_by_values(
        self, function: Callable[[np.ndarray], float]
    ) -> tuple[Debiased, Remainder]:
        """The same for a function of one matrix, by difference quotients that stay among states.

        The linear part is counted from the draws' mean.
        """
        values = _apply(function, self.states)
        at_draws = values[: len(self.draws)]
        inside = self.draws + _TOWARDS_MEAN * (self.mean - self.draws)
        at_inside = _apply(function, inside)
        steps = np.maximum(_TOWARDS_EDGE * np.linalg.eigvalsh(inside)[:, 0], _SHORTEST_STEP)

        def slopes(direction: np.ndarray, chosen: np.ndarray) -> np.ndarray:
            lengths = steps[chosen] / (np.abs(np.linalg.eigvalsh(direction)).max() or 1.0)
            moved = (inside[k] + t * direction for k, t in zip(chosen, lengths, strict=True))
            return np.asarray((_apply(function, moved) - at_inside[chosen]) / lengths)

        unbiased, errors = self._estimator.replicates()
        shift = slopes(unbiased - self.mean, np.arange(len(inside))).mean()
        picks = np.random.default_rng(0).permutation(len(errors) * _DRAWS_PER_ERROR) % len(inside)
        along = np.array(list(map(slopes, errors, picks.reshape(len(errors), -1))))
        # The square of each error's mean slope, less what averaging only a few draws adds to it.
        variance = np.mean(along.mean(axis=1) ** 2 - along.var(axis=1, ddof=1) / _DRAWS_PER_ERROR)
        optimism = np.mean(at_draws - at_inside) / _TOWARDS_MEAN
        return Debiased(shift, max(variance, 0.0)), self._remainder(values, 0.0, optimism)

    def _remainder(self, values: np.ndarray, linear: float, optimism: float) -> Remainder:
        draws, (at_mean,), unresolved = np.split(values, [len(self.draws), len(self.draws) + 1])
        return Remainder.of(
            draws,
            linear=linear,
            optimism=float(optimism),
            inflation=self._estimator.inflation,
            at_mean=float(at_mean),
            unresolved=float(unresolved.mean()),
        )

    def _unresolved_states(self) -> np.ndarray:
        """Pairs of states on opposite sides of the mean, too close for the counts to tell apart.

        The prior evens out small eigenvalues, and its draws all agree on that. But among d^2
        coordinates of variance v, a change of sqrt(2) v / d in the square of each moves their
        chi-square by only one deviation.
        """
        dim, rng = len(self.mean), np.random.default_rng(0)
        count = min(_UNRESOLVED_PAIRS, math.ceil(len(self.draws) / 8))
        noise = rng.normal(size=(count, dim, dim)) + 1j * rng.normal(size=(count, dim, dim))
        noise = (noise + noise.conj().swapaxes(1, 2)) / 2
        probe = noise[0] - np.trace(noise[0]) * np.eye(dim) / dim
        hidden = math.sqrt(2) / dim * self._estimator.debias(probe).variance / inner(probe, probe)
        weights, kets = np.linalg.eigh(self.mean)
        weights = np.maximum(weights, np.finfo(float).eps)
        # As sqrt(rho) E sqrt(rho) with E between -1 and 1, a change keeps the state positive.
        relative = noise * np.sqrt(np.minimum(hidden / np.outer(weights, weights), 1 / dim))
        sizes, directions = np.linalg.eigh(relative)
        changes = compose(np.clip(sizes, -1, 1), kets * np.sqrt(weights) @ directions)
        traces = np.einsum("kii->k", changes).real[:, None, None]
        changes = (changes - traces * self.mean) / (1 + np.abs(traces))
        return np.concatenate([self.mean + changes, self.mean - changes])


def _apply(function: Callable[[np.ndarray], float], states: Iterable[np.ndarray]) -> np.ndarray:
    return np.array([function(state) for state in states])
