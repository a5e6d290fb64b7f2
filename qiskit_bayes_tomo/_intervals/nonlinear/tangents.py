"""The slope W of a convex or concave function g, and the bracket of its remainder.

Let rho be the truth, rho_s the posterior's draws, rho_m their mean, and T_s the tangent of g near
rho_s. W is the mean slope of those tangents, and g(rho) = tr(W rho) + remainder. Take g convex; for
a concave one the two ends change places.

The lower end. g lies above every tangent, so g(rho) >= mean_s T_s(rho). But each tangent was placed
by the same counts that estimate tr(W rho), and so follows their noise. By Stein's lemma that raises
the estimate by mean_s [T_s(rho_s) - T_s(rho_m)], whatever the prior. To take this bias out, T_s is
evaluated at the reflection 2 rho_m - rho_s in place of rho_m:

    remainder >= mean_s T_s(2 rho_m - rho_s) - tr(W rho_m).

The upper end. The truth is not at rho_m, and g is higher around rho_m than at it:

    remainder <= g(rho_m) + curvature - tr(W rho_m).

The curvature is twice the rise of g over the draws (`remainder.py`), or its rise over states that
the counts cannot tell from rho_m (`unresolved.py`), whichever is more. So the lower end holds for
any prior, and the upper end leans on the posterior.

Nothing here knows of qubits or settings: a draw is any positive matrix of trace one.
"""

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Protocol

import numpy as np

from qiskit_bayes_tomo._intervals.estimate import Bounds, Estimate
from qiskit_bayes_tomo._intervals.nonlinear.remainder import Remainder
from qiskit_bayes_tomo._intervals.nonlinear.unresolved import (
    random_hermitian,
    unresolved_pairs,
    without_small_eigenvalues,
)
from qiskit_bayes_tomo._measurement.frequencies import LinearEstimate
from qiskit_bayes_tomo._states.functionals import Functional, trace_product

# However few the shots, a tangent touches nearer to its draw than to white noise.
_MOST_WHITE_NOISE = 0.5
# These only ration the calls of g, each of which may diagonalise a matrix. For each eight draws
# there is one pair of unresolved states, up to eight pairs. A slope along a simulated error is
# averaged over four draws, and the slope towards the nearby edge over every fourth.
_DRAWS_PER_PAIR, _MOST_PAIRS, _DRAWS_PER_ERROR, _EDGE_STRIDE = 8, 8, 4, 4
# A difference quotient goes this share of the way to the edge of the states. The slope of the
# entropy, the steepest of our functions there, then changes by under 0.1 bit along the step.
_TOWARDS_EDGE = 0.05
# Values that differ by less than this may be one number, but for rounding error.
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


class Tangents:
    """Estimates of curved functions from a stack of `draws`; about a hundred are enough."""

    def __init__(self, draws: np.ndarray, estimator: LinearEstimator) -> None:
        self.draws, self.mean, self._estimator = draws, draws.mean(axis=0), estimator

    def estimate(self, functional: Functional, bounds: Bounds) -> Estimate:
        gradient, remainder = self.split(functional)
        inflation = self._estimator.inflation
        return remainder.estimate(self._estimator.estimate(gradient), bounds, inflation=inflation)

    def estimate_by_values(
        self,
        function: Callable[[np.ndarray], float],
        bounds: Bounds,
        calibration: Iterable[np.ndarray] = (),
    ) -> Estimate:
        linear, remainder = self.split_by_values(function, calibration)
        return remainder.estimate(linear, bounds, inflation=self._estimator.inflation)

    def split(self, functional: Functional) -> tuple[np.ndarray, Remainder]:
        """W and the remainder, for a function that knows its gradient."""
        points = self._tangent_points
        return self.split_at(functional(self.states)[0], points, *functional(points))

    def split_at(
        self, values: np.ndarray, points: np.ndarray, heights: np.ndarray, slopes: np.ndarray
    ) -> tuple[np.ndarray, Remainder]:
        """The same from g's `values` at `states`, and its tangents.

        The tangent near each draw touches at `points`, where it has these `heights` and `slopes`.
        """
        gradient = slopes.mean(axis=0)
        tangent = np.mean(heights + trace_product(slopes, self._reflections - points))
        linear = float(trace_product(gradient, self.mean))
        to_edge = float(trace_product(gradient, self._edge - self.mean))
        return gradient, self._remainder(values, linear, tangent, to_edge)

    def split_by_values(
        self, function: Callable[[np.ndarray], float], calibration: Iterable[np.ndarray] = ()
    ) -> tuple[LinearEstimate, Remainder]:
        """The linear part and the remainder, for a function of which only values are known.

        W is never formed. Its trace with a matrix is a difference quotient of g in that direction,
        averaged over the draws. The linear part is tr W (unbiased matrix - rho_m), and its variance
        is the mean square of tr(W error) over simulated errors of that matrix. `calibration` has
        that matrix's change under each independent error of the readout calibration, from which
        the calibration's part of the variance follows in the same way.
        """
        values = _apply(function, self.states)
        if _is_stepwise(at_draws := values[: len(self.draws)]):
            # There is no slope to take. Even so, one shot in all could have gone otherwise.
            return LinearEstimate(at_draws.mean(), self._resolution**4), Remainder(at_draws)
        points, step = self._tangent_points, _TOWARDS_EDGE * self._white_noise / len(self.mean)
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
        tangent = np.mean(heights + slopes(self._reflections - points, everywhere))
        to_edge = slopes(self._edge - self.mean, everywhere[::_EDGE_STRIDE]).mean()
        inherited = sum(
            slopes(change, picks[:_DRAWS_PER_ERROR]).mean() ** 2 for change in calibration
        )
        variance = max(variance, 0.0)
        linear = LinearEstimate(shift, variance, calibration=min(inherited, variance))
        return linear, self._remainder(values, 0.0, tangent, to_edge)

    @property
    def states(self) -> np.ndarray:
        """Where a function's value is needed: the draws, their mean, and states like the mean."""
        return np.concatenate([self.draws, [self.mean, self._edge], self._unresolved_states])

    def _remainder(
        self, values: np.ndarray, linear: float, tangent: float, to_edge: float
    ) -> Remainder:
        """`to_edge` is tr W (edge - rho_m). In the unresolved pairs that part cancels."""
        count = len(self.draws)
        draws, (at_mean, at_edge), around = np.split(values, [count, count + 2])
        unresolved = around.mean(), at_edge - to_edge
        return Remainder.of(
            draws, linear=linear, tangent=tangent, at_mean=at_mean, unresolved=unresolved
        )

    @property
    def _reflections(self) -> np.ndarray:
        """2 rho_m - rho_s for each draw, or rho_m - k (rho_s - rho_m) if counts vary k times more.

        The tangents follow the counts' noise, and evaluating them here cancels the bias of that.
        """
        return np.asarray(self.mean - self._estimator.inflation * (self.draws - self.mean))

    @property
    def _tangent_points(self) -> np.ndarray:
        """The draws with a little white noise.

        Every tangent is a bound. But at an eigenvalue far below what the counts resolve, those of
        entropy and fidelity are so steep that they magnify the shot noise for nothing.
        """
        dim, share = len(self.mean), self._white_noise
        return np.asarray((1 - share) * self.draws + share * np.eye(dim) / dim)

    @property
    def _white_noise(self) -> float:
        """Its share at the tangent points, which is as much as the counts can resolve."""
        return min(self._resolution, _MOST_WHITE_NOISE)

    @cached_property
    def _resolution(self) -> float:
        """The standard error of a typical coordinate: of tr(X rho), for a random X of norm one."""
        (probe,) = random_hermitian(1, len(self.mean))
        probe -= np.trace(probe) * np.eye(len(probe)) / len(probe)
        return math.sqrt(self._estimator.estimate(probe).variance / trace_product(probe, probe))

    @cached_property
    def _edge(self) -> np.ndarray:
        """The mean without the eigenvalues that the white noise hides from the tangents."""
        return without_small_eigenvalues(self.mean, self._white_noise / len(self.mean))

    @cached_property
    def _unresolved_states(self) -> np.ndarray:
        count = min(_MOST_PAIRS, math.ceil(len(self.draws) / _DRAWS_PER_PAIR))
        return unresolved_pairs(self.mean, self._resolution**2, count)


def _is_stepwise(values: np.ndarray) -> bool:
    """Whether the values are whole numbers, or are one number but for rounding error.

    A tiny spread counts as rounding only if all values are multiples of 2^-60, as the results of
    arithmetic on numbers near one are. A function in very small units has finer values.
    """
    whole = not np.any(values % 1) and np.abs(values).max() < 1 / _ROUNDING
    coarse = not np.any(np.ldexp(values, 60) % 1)
    return bool(whole or np.ptp(values) <= (_ROUNDING if coarse else 0.0))


def _apply(function: Callable[[np.ndarray], float], states: Iterable[np.ndarray]) -> np.ndarray:
    return np.array([function(state) for state in states])
