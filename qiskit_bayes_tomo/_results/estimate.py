"""A number with its error bar."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from qiskit_bayes_tomo._options import check_real

Bounds = tuple[float, float]
UNBOUNDED = (-math.inf, math.inf)
# No draw is exactly pure, so a posterior interval that ends this close to a physical bound, as a
# share of its width, cannot tell the state from one on the bound.
_TOUCHING = 0.1


@dataclass(frozen=True, eq=False)
class Estimate:
    """A quantity estimated from the data.

    Attributes:
        value: The estimate, within the quantity's physical range.
        stderr: Its standard error, or NaN where there is no honest one.
        kind: How the error bar was obtained. "debiased": from an estimate linear in the counts,
            whose coverage does not rest on a prior. "posterior": from the posterior draws.
            "none": the fitter has no honest error bar for this quantity.
    """

    value: float
    stderr: float
    kind: str
    _bounds: Bounds = field(default=UNBOUNDED, repr=False)
    _variance_slope: float = field(default=0.0, repr=False)
    _draws: np.ndarray | None = field(default=None, repr=False)
    _reach: float = field(default=0.0, repr=False)

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The two-sided interval, within the physical range; NaNs if `kind` is "none"."""
        level = check_real("level", level, high=1.0)
        if self.kind == "none":
            return math.nan, math.nan
        least, most = self._bounds
        if self._draws is None:
            # Wilson's construction: the variance is taken at the interval's end, not its middle.
            z = ndtri((1 + level) / 2)
            shift = z**2 * self._variance_slope / 2
            half_width = math.hypot(shift, z * self.stderr)
            low, high = self.value + shift - half_width, self.value + shift + half_width
        else:
            low, high = np.quantile(self._draws, [(1 - level) / 2, (1 + level) / 2])
            low, high = low + min(self._reach, 0), high + max(self._reach, 0)
            margin = _TOUCHING * (high - low)
            low, high = (
                least if low - least < margin else low,
                most if most - high < margin else high,
            )
        return float(max(min(low, self.value), least)), float(min(max(high, self.value), most))

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        if self.kind == "none":
            return f"{self.value:.4f} (no error bar)"
        digits = printed_digits(self)
        return f"{self.value:z.{digits}f} +/- {self.stderr:.{digits}f} ({self.kind})"


def printed_digits(estimate: Estimate) -> int:
    """Enough decimals for two digits of the error."""
    stderr = estimate.stderr
    return min(12, max(0, 1 - math.floor(math.log10(stderr)))) if stderr > 0 else 4


def without_error_bar(value: float, bounds: Bounds = UNBOUNDED) -> Estimate:
    return Estimate(float(np.clip(value, *bounds)), math.nan, "none")


def from_cumulants(value: float, variance: float, third: float, bounds: Bounds) -> Estimate:
    """A debiased estimate. In an exponential family, d variance / d mean is third / variance."""
    slope = third / variance if variance > 0 else 0.0
    return Estimate(float(np.clip(value, *bounds)), math.sqrt(variance), "debiased", bounds, slope)


def from_draws(
    draws: np.ndarray, bounds: Bounds, *, inflation: float, reach: float = 0
) -> Estimate:
    """A posterior estimate whose variance is multiplied by `inflation`.

    `reach` is a bias that the draws cannot show. It extends the interval on one side, and the
    value moves halfway.
    """
    mean = float(draws.mean())
    widened = mean + math.sqrt(inflation) * (draws - mean)
    stderr = math.hypot(widened.std(ddof=1), reach / 2)
    value = float(np.clip(mean + reach / 2, *bounds))
    return Estimate(value, stderr, "posterior", bounds, 0, widened, reach)


def draws_of(estimate: Estimate) -> np.ndarray | None:
    """The draws behind a posterior estimate."""
    return estimate._draws
