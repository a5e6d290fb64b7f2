"""A number with its error bar."""

import math
import re
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr, ndtri

from qiskit_bayes_tomo._data.labels import MAX_QUBITS
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._intervals.pickled_quantiles import quantile_interval
from qiskit_bayes_tomo._measurement.frequencies import LinearEstimate
from qiskit_bayes_tomo._options import check_real

if TYPE_CHECKING:
    from uncertainties.core import Variable

Bounds = tuple[float, float]
UNBOUNDED = (-math.inf, math.inf)
PROBABILITY = (0.0, 1.0)
_Z_95 = float(ndtri(0.975))
# The fields of `LinearEstimate` that hold a part of its variance, and how each is printed.
_LIMITS = {
    "randomisations": ", limited by the number of twirling randomisations",
    "calibration": ", limited by the readout calibration",
    "settings": ", limited by the number of settings",
    "gauge": ", limited by the gauge",
}
# A format of the `uncertainties` package, which no float accepts: it has a "u" after the precision,
# or ends in S, P or L.
_JOURNAL_FORMAT = re.compile(
    r"(?P<layout>.*?)(?P<digits>(\.\d+)?u?)(?P<kind>[eEfFgG%]?)(?P<style>[SPL]*)", re.DOTALL
)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A quantity estimated from the data.

    A float's format, such as ".2f", applies to the value and to its error. The format "S" gives
    the error's two leading digits in parentheses, "P" joins the two with a plus-minus sign, and "L"
    does so in LaTeX. As in the `uncertainties` package, ".1uS" keeps one digit of the error.

    Attributes:
        value: The estimate, within the quantity's physical range.
        stderr: Its standard error, or NaN where there is no honest one. It includes any bias that
            cannot be removed, so that value +/- 1.96 stderr is about the 95% interval.
        kind: How the error bar was obtained. "debiased": from the counts, by an estimate that no
            prior enters. "posterior": from the posterior draws, with the prior's bias taken out.
            "none": the fitter has no honest error bar for this quantity.
        phases: For a fidelity with `up_to="local_z"`, the angle of the RZ on each qubit of the
            target, qubit 0 first; otherwise None.
        limited_by: What gives most of the error's variance, and so what to buy more of: "shots",
            twirling "randomisations", shots of the readout "calibration", or "settings". For a
            repeated gate it may be the "gauge", which more shots do not narrow.
        raw: For a mitigated `estimate_fidelity`, the same without mitigation; otherwise None.
        kept: The share of the shots that passed, if flag qubits were postselected; otherwise None.

    >>> estimate = Estimate(0.95123, 0.0104, "debiased")
    >>> print(estimate)
    0.951 +/- 0.010 (debiased)
    >>> f"{estimate:.2f}"
    '0.95 +/- 0.01'
    >>> f"{estimate:S}"
    '0.951(10)'
    """

    # Pickles hold these fields by name. They stay plain values, and a new one has a default.
    value: float
    stderr: float
    kind: str
    _bounds: Bounds = field(default=UNBOUNDED, repr=False)
    _variance_slope: float = field(default=0.0, repr=False)
    # Only estimates pickled by version 0.1 have these two.
    _draws: np.ndarray | None = field(default=None, repr=False)
    _reach: float = field(default=0.0, repr=False)
    # How far the truth may lie below and above the value, before shot noise is added.
    _allowance: tuple[float, float] = field(default=(0.0, 0.0), repr=False)
    # For a Renyi entropy, the estimate whose logarithm it is.
    _purity: "Estimate | None" = field(default=None, repr=False)
    _posterior: np.ndarray | None = field(default=None, repr=False)
    # The value before clipping, and by how many standard errors it lay outside the bounds.
    _clipped: tuple[float, float] | None = field(default=None, repr=False)
    phases: tuple[float, ...] | None = field(default=None, repr=False)
    limited_by: str = field(default="shots", repr=False)
    raw: "Estimate | None" = field(default=None, repr=False)
    kept: float | None = field(default=None, repr=False)

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The two-sided confidence interval, within the physical range.

        Args:
            level: The share of runs in which it should hold the truth.

        Returns:
            Its two ends; NaNs if `kind` is "none".

        >>> [round(end, 3) for end in Estimate(0.5, 0.1, "debiased").interval()]
        [0.304, 0.696]
        """
        level = check_real("level", level, high=1.0)
        if self.kind == "none":
            return math.nan, math.nan
        if self._purity is not None:
            high, low = (math.log2(1 / end) for end in self._purity.interval(level))
        elif self._draws is not None:
            low, high = quantile_interval(self._draws, self._reach, self._bounds, level)
        else:
            noise, below, above = noise_and_allowance(self)
            # Wilson's construction: the variance is taken at the interval's end, not its middle.
            z = ndtri((1 + level) / 2)
            shift = z**2 * self._variance_slope / 2
            half_width = math.hypot(shift, z * noise)
            low = self.value - below + shift - half_width
            high = self.value + above + shift + half_width
        least, most = self._bounds
        return float(max(min(low, self.value), least)), float(min(max(high, self.value), most))

    def to_ufloat(self) -> "Variable":
        """The value and its error, for arithmetic with the `uncertainties` package.

        Each call makes an independent variable, though estimates from one fit are correlated.

        Returns:
            A `ufloat`, whose error is NaN if `kind` is "none".

        >>> 2 * Estimate(0.5, 0.1, "debiased").to_ufloat()
        1.0+/-0.2
        """
        from uncertainties.core import Variable

        return Variable(self.value, self.stderr)

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        if not spec:
            return str(self)
        parts = _JOURNAL_FORMAT.fullmatch(spec)
        if parts and (parts["style"] or "u" in parts["digits"]):
            return _for_a_journal(self, **parts.groupdict())
        if self.kind == "none":
            return format(self.value, spec)
        return f"{self.value:{spec}} +/- {format(self.stderr, spec).replace('+', '', '+' in spec)}"

    def __str__(self) -> str:
        if self.kind == "none":
            text = f"{self.value:.4f} (no error bar)"
        else:
            digits = printed_digits(self)
            remark = self.kind + _LIMITS.get(self.limited_by, "")
            text = f"{self.value:z.{digits}f} +/- {self.stderr:.{digits}f} ({remark})"
        if self.phases is not None:
            shown = [f"{phase:z.3f}" for phase in self.phases]
            if len(shown) > MAX_QUBITS and not any(self.phases[1:]):
                shown[1:] = ["0, ..., 0"]
            text += f" at phases {', '.join(shown)}"
        if self.raw is not None:
            text += f"; raw {self.raw:z.{printed_digits(self.raw)}f}"
        return text if self.kept is None else f"{text}; {self.kept:.1%} of the shots kept"


def _for_a_journal(estimate: Estimate, layout: str, digits: str, kind: str, style: str) -> str:
    """By default with two digits of the error, and with no exponent."""
    from uncertainties.core import Variable

    kind = kind or "f"
    if not estimate.stderr > 0:
        digits = digits if digits and "u" not in digits else f".{printed_digits(estimate)}"
        if estimate.kind == "none":
            return format(estimate.value, layout + digits + kind)
    # A value that rounds to zero would keep its minus sign.
    vanishes = kind == "f" and not digits and not round(estimate.value, printed_digits(estimate))
    number = Variable(0.0 if vanishes else estimate.value, estimate.stderr)
    return format(number, layout + (digits or ".2u") + kind + style)


def printed_digits(estimate: Estimate) -> int:
    """Enough decimals for two digits of the error."""
    stderr = estimate.stderr
    return min(12, max(0, 1 - math.floor(math.log10(stderr)))) if stderr > 0 else 4


def check_bounds(bounds: object) -> Bounds:
    """A user's (least, most), in which None is no bound."""
    if bounds is None:
        return UNBOUNDED
    try:
        pairs = zip(bounds, UNBOUNDED, strict=True)  # type: ignore[call-overload]
        least, most = (default if end is None else float(end) for end, default in pairs)
    except (TypeError, ValueError):
        least = most = math.nan
    if isinstance(bounds, str) or not least < most:
        raise DataError(f"bounds must be (least, most) with least < most, got {bounds!r:.60}")
    return least, most


def without_error_bar(value: float, bounds: Bounds = UNBOUNDED) -> Estimate:
    return Estimate(float(np.clip(value, *bounds)), math.nan, "none")


def from_linear(linear: LinearEstimate, bounds: Bounds) -> Estimate:
    """As in an exponential family, the variance grows with the truth by third / variance."""
    slope = linear.third / linear.variance if linear.variance else 0.0
    span = linear.value, linear.value
    return from_span(span, math.sqrt(linear.variance), bounds, slope=slope, sources=linear)


def from_span(
    span: Bounds,
    noise: float,
    bounds: Bounds,
    *,
    slope: float = 0.0,
    value: float | None = None,
    posterior: np.ndarray | None = None,
    sources: LinearEstimate | None = None,
) -> Estimate:
    """The estimate whose interval is [a - z noise, b + z noise], for a `span` (a, b).

    Args:
        span: Unbiased estimates of a lower and an upper bound on the quantity. They are equal where
            the quantity itself is estimated without bias.
        noise: The standard deviation of the ends.
        bounds: The physical range.
        slope: How the variance grows with the truth.
        value: By default, the middle of the physical part of the span.
        posterior: The quantity's draws, if the estimate used any.
        sources: The linear estimate whose parts of the variance are in `noise`.
    """
    low, high = (float(np.clip(end, *bounds)) for end in span)
    value = (low + high) / 2 if value is None else float(np.clip(value, low, high))
    allowance = value - low, high - value
    nearest = float(np.clip(value, *span))
    outside = abs(nearest - value) / noise if noise else 0.0
    return Estimate(
        value,
        float(noise + max(allowance) / _Z_95),
        "debiased" if posterior is None else "posterior",
        bounds,
        float(slope),
        _allowance=allowance,
        _posterior=posterior,
        _clipped=(nearest, outside) if outside else None,
        limited_by=_largest_source(sources, noise**2),
    )


def noise_and_allowance(estimate: Estimate) -> tuple[float, float, float]:
    """The parts of `stderr`: the noise, and how far below and above a bias may put the truth."""
    if (purity := estimate._purity) is not None:
        noise, below, above = (part / purity.value for part in noise_and_allowance(purity))
        return noise / math.log(2), math.log2(1 + above), -math.log2(1 - below)
    below, above = estimate._allowance
    return estimate.stderr - max(below, above) / _Z_95, below, above


def pvalue_of_zero(estimate: Estimate) -> float:
    """One minus the highest level at which a positive quantity's interval still excludes zero."""
    noise, below, _ = noise_and_allowance(estimate)
    least = estimate.value - below
    if estimate.kind == "none" or least <= 0:
        return math.nan if estimate.kind == "none" else 1.0
    variance_at_zero = noise**2 - estimate._variance_slope * least
    # The variance is extrapolated along a line, which a distant zero may take below nothing.
    return float(2 * ndtr(-least / math.sqrt(variance_at_zero))) if variance_at_zero > 0 else 0.0


def bounds_of(estimate: Estimate) -> Bounds:
    """The quantity's physical range."""
    return estimate._bounds


def _largest_source(linear: LinearEstimate | None, variance: float) -> str:
    parts = {} if linear is None else {name: getattr(linear, name) for name in _LIMITS}
    parts = {"shots": variance - sum(parts.values()), **parts}
    return max(parts, key=parts.__getitem__)


def at_most(estimate: Estimate, ceiling: float) -> Estimate:
    """The estimate with its value, but not its interval, held to `ceiling`."""
    if (excess := estimate.value - ceiling) <= 0:
        return estimate
    below, above = estimate._allowance
    allowance = max(below - excess, 0.0), above + excess
    stderr = estimate.stderr + (max(allowance) - max(below, above)) / _Z_95
    return replace(estimate, value=ceiling, stderr=stderr, _allowance=allowance)


def renyi_entropy(purity: Estimate) -> Estimate:
    """-log2 of the purity, whose interval maps end to end."""
    value, draws = math.log2(1 / purity.value), purity._posterior
    return Estimate(
        value,
        purity.stderr / purity.value / math.log(2),
        purity.kind,
        _purity=purity,
        _posterior=None if draws is None else -np.log2(draws),
        limited_by=purity.limited_by,
    )


def draws_of(estimate: Estimate) -> np.ndarray | None:
    """The plain posterior of the quantity, which the estimate corrects."""
    return estimate._posterior


def clipping_of(estimate: Estimate) -> tuple[float, float] | None:
    """If it was clipped: the value before, and by how many standard errors."""
    return estimate._clipped
