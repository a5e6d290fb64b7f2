"""Whether the powers of one physical channel explain the counts at every depth.

Pearson's statistic sees any scatter beyond shot noise, but spreads its power over thousands of
outcomes. So each likely departure (`departures.py`) also gets a score test: the residuals' part
along it, in standard deviations, once all that the fit could absorb of it is taken out. Further
tests ask that the rates be positive, and that repeats of a circuit agree.

A departure that shows at z standard deviations can hide about as much again in the fitted numbers.
So after a failure the counts' variance is multiplied by z^2, which makes it one deviation.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr

from qiskit_bayes_tomo._checks.contingency import ChiSquare
from qiskit_bayes_tomo._checks.fit_test import MISFIT_LEVEL
from qiskit_bayes_tomo._checks.repeats import repeat_scatter
from qiskit_bayes_tomo._errors import Caution
from qiskit_bayes_tomo._gates import departures
from qiskit_bayes_tomo._gates.generators import pauli_labels
from qiskit_bayes_tomo._gates.likelihood import Linearised
from qiskit_bayes_tomo._gates.physical import physical_steps
from qiskit_bayes_tomo._gates.prior import Prior
from qiskit_bayes_tomo._gates.twirling import TwirlingNoise

# Each kind of test's share of the false alarms.
_SHARES = {"slow": 0.25, "leak": 0.2, "depth": 0.15, "scatter": 0.25, "sign": 0.05, "repeats": 0.1}
# More depths than this are tested in groups of neighbours.
_MOST_GROUPS = 16
# In standard errors, for `physical_steps`.
_PROJECTION_TOLERANCE = 0.01


class _Test(NamedTuple):
    """The outcome of one test.

    Attributes:
        pvalue: Divided by the test's share of the false alarms, which allows for the others.
        inflation: The factor on the counts' variance that would explain it.
        cause: What a failure most likely means.
    """

    pvalue: float
    inflation: float
    cause: str


class Verdict(NamedTuple):
    """`dispersion` is the scatter over shot noise, or what explains a failure."""

    pvalue: float
    dispersion: float
    warnings: tuple[Caution, ...]


def fit_test(near: Linearised, prior: Prior) -> Verdict:
    """All the tests together, for the likelihood linearised at the mode."""
    residuals = Residuals(near, prior)
    directed, diffuse = residuals.directed_tests(), residuals.diffuse_tests()
    pvalue = min(1.0, *(test.pvalue for test in directed + diffuse))
    if pvalue >= MISFIT_LEVEL:
        return Verdict(pvalue, residuals.pearson(slice(None)).dispersion, ())
    failed = [test for test in directed + diffuse if test.pvalue < MISFIT_LEVEL]
    inflation = max(test.inflation for test in failed + directed)
    cause = min(failed, key=lambda test: (test.pvalue, -test.inflation)).cause
    text = (
        f"No single gate explains the counts at all depths (p = {pvalue:.2g}). The likeliest cause "
        f"is {cause}. The counts' errors are widened by a factor {math.sqrt(inflation):.1f}, and "
        "the result is the nearest gate that has no memory. plot_residuals shows each depth."
    )
    return Verdict(pvalue, inflation, (Caution(text, "misfit"),))


class Residuals:
    """The counts' distance from the mode, with what the fit has absorbed allowed for."""

    def __init__(self, near: Linearised, prior: Prior) -> None:
        self._near, self._prior, self._twirling = near, prior, TwirlingNoise(near)
        self._covariance, self._depths = prior.covariance(near.information), near.likelihood.depths
        self._moments = self._circuit_moments()

    def pearson(self, circuits: np.ndarray | slice) -> ChiSquare:
        statistic, mean, variance, third = self._moments[:, circuits].sum(axis=1)
        # At least the skewness of a chi-square with this variance.
        return ChiSquare(statistic, mean, variance, 4 * variance + third, 0.0)

    def by_depth(self) -> tuple[np.ndarray, np.ndarray]:
        """Each depth's Pearson statistic and excess of contrast, in standard deviations."""
        groups = np.unique(self._depths)[:, None] == self._depths
        totals = np.array([self.pearson(group) for group in groups])
        scatter = (totals[:, 0] - totals[:, 1]) / np.sqrt(np.maximum(totals[:, 2], 1))
        return scatter, -self._scores(departures.lost_contrast(self._near, groups))

    def directed_tests(self) -> list[_Test]:
        near, (groups, names) = self._near, self._groups()
        slow = np.maximum(self._scores(departures.slow_rotations(near)), 0)
        axes = pauli_labels(near.point.gate.num_qubits)
        leaks = self._scores(departures.leaks(near, 1 / self._prior.rate_bound))
        contrasts = self._scores(departures.lost_contrast(near, groups))
        odd_one = names[np.argmax(np.abs(contrasts))]
        return [
            _largest(
                slow,
                _SHARES["slow"] * 2,  # A variance is positive, so the test is one-sided.
                f"a slowly varying rotation about {axes[np.argmax(slow)]}, such as a detuning or "
                "an amplitude that drifts",
            ),
            _largest(leaks, _SHARES["leak"], "leakage out of the qubits' two levels"),
            _largest(contrasts, _SHARES["depth"], f"drift: the contrast at {odd_one} stands out"),
        ]

    def diffuse_tests(self) -> list[_Test]:
        (groups, names), found = self._groups(), []
        # Half of the share goes to all depths together.
        shares = _SHARES["scatter"] / 2 / np.append(1, np.full(len(groups), len(groups)))
        for group, name, share in zip(
            [slice(None), *groups], ["all depths", *names], shares, strict=True
        ):
            total = self.pearson(group)
            cause = f"drift, crosstalk or mislabelled circuits: the counts at {name} scatter"
            found.append(_Test(total.upper_tail() / share, total.dispersion, cause))
        data = self._near.likelihood.data
        for depth, counts in data.items():
            pvalue, total, _ = repeat_scatter(counts)
            cause = f"drift: repeats of a circuit at depth {depth} disagree"
            found.append(_Test(pvalue * len(data) / _SHARES["repeats"], total.dispersion, cause))
        return [*found, self._positivity()]

    def _positivity(self) -> _Test:
        """The test of how far the fitted rates lie from the nearest positive ones.

        The true rates are positive, so a chi-square with a degree for each rate bounds that.
        """
        gate, origin = self._near.point.gate, np.zeros((1, len(self._covariance)))
        _, (distance,) = physical_steps(gate, self._covariance, origin, _PROJECTION_TOLERANCE)
        whole = self._moments[1].sum() + self._leverages().sum()
        distance /= max(self._twirling.expected_squares().sum() / whole, 1.0)
        cause = "leakage, or noise with a memory: the decay is not that of any physical gate"
        pvalue = float(chdtrc(gate.rates.size, distance)) / _SHARES["sign"]
        return _Test(pvalue, distance - gate.rates.size, cause)

    def _scores(self, directions: np.ndarray) -> np.ndarray:
        return departures.scores(directions, self._near, self._prior, self._twirling)[0]

    def _groups(self) -> tuple[np.ndarray, list[str]]:
        """For each group of neighbouring depths, which circuits it has, and its name."""
        depths = list(self._near.likelihood.data)
        parts = np.array_split(depths, min(len(depths), _MOST_GROUPS))
        names = [f"depth {p[0]}" if len(p) == 1 else f"depths {p[0]} to {p[-1]}" for p in parts]
        return np.array([np.isin(self._depths, part) for part in parts]), names

    def _leverages(self) -> np.ndarray:
        """Each circuit's leverage: the degrees of freedom that the fit takes from its residuals."""
        jacobian = self._near.jacobian
        cells = np.sum(self._covariance @ jacobian * jacobian, axis=0)
        return np.asarray(cells.reshape(len(self._depths), -1).sum(axis=1))

    def _circuit_moments(self) -> np.ndarray:
        """Each circuit's statistic, its mean and variance, and what rare outcomes add to its skew.

        The statistic is a quadratic form in a multinomial, so these hold however few the shots.
        """
        near, shots = self._near, self._near.likelihood.shots[:, 0]
        table = np.maximum(near.probabilities, 0)
        table /= table.sum(axis=1, keepdims=True)
        # For each outcome, the whitened residuals that one shot of it adds.
        of_shot = np.eye(table.shape[1]) - table[:, None, :]
        of_shot /= (shots[:, None] * near.deviations)[:, None, :]
        squares = np.sum(of_shot**2, axis=2)
        mean = np.sum(table * squares, axis=1)
        spread, skew = (np.sum(table * (squares - mean[:, None]) ** k, axis=1) for k in (2, 3))
        covariance = np.einsum("co,coi,coj->cij", table, of_shot, of_shot)
        variance = shots * (2 * (shots - 1) * np.sum(covariance**2, axis=(1, 2)) + spread)
        scatter = self._twirling.expected_squares()
        # The scatter is itself an estimate, from two randomisations at worst.
        variance = np.maximum(variance, 4 * scatter**2)
        # A fitted number absorbs less than one, where the cost overstates the variance.
        absorbed = self._leverages() * np.minimum(shots * mean / (table.shape[1] - 1), 1)
        mean = np.maximum(np.where(scatter > 0, scatter, shots * mean) - absorbed, 0)
        statistic = np.sum(near.residuals.reshape(table.shape) ** 2, axis=1)
        return np.array([statistic, mean, variance, shots * np.maximum(skew, 0)])


def _largest(scores: np.ndarray, share: float, cause: str) -> _Test:
    """The two-sided test of the largest score, with Bonferroni's allowance for the others."""
    worst = float(np.abs(scores).max())
    return _Test(2 * float(ndtr(-worst)) * len(scores) / share, worst**2, cause)
