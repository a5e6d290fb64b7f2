"""What is left of a curved function g once its linear part is taken out.

With W a slope of g near the truth rho, write

    g(rho) = tr(W rho) + remainder.

The counts estimate the first part without the prior. The remainder cannot be estimated so, but it
is of second order, and `tangents.py` brackets it. The interval of g is that bracket, moved to the
linear part's value and widened at both ends by that part's noise.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_bayes_tomo._intervals.estimate import Bounds, Estimate, from_span
from qiskit_bayes_tomo._measurement.frequencies import LinearEstimate

# The curvature term grows with the squared distance from the posterior's mean. Where the prior
# describes the state, the truth is as far from that mean as a draw is. In 18 fits of simulated
# four-qubit states that it does not describe (ZZ and collective dephasing, thermal states), the
# truth's squared distance was 0.85 to 1.97 times the draws'.
_CURVATURE_MARGIN = 2.0


@dataclass(frozen=True)
class Remainder:
    """The remainder's bracket.

    Attributes:
        draws: g at each posterior draw.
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
        """The smallest bracket that holds every candidate for g(rho) - tr W (rho - rho_m).

        Args:
            draws: g(rho_s) at each draw rho_s. Their mean rho_m is the posterior's.
            linear: tr(W rho_m).
            tangent: The candidate from the tangents, corrected for their bias.
            at_mean: g(rho_m). The candidate from curvature is g(rho_m) + k (mean g(rho_s) -
                g(rho_m)), with k the margin above.
            unresolved: Candidates from states that the counts cannot tell from rho_m.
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
        """The estimate of g, given `linear`, that of tr(W rho).

        Its variance is the linear part's, or `inflation` times that of g over the draws if that is
        more. The latter matters where W is about zero, as at the minimum of g.
        """
        variance = max(linear.variance, inflation * self.draws.var(ddof=1))
        low, high = (linear.value + end for end in self.ends)
        # A signed measure of entanglement can be negative, which needs no warning of clipping.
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
