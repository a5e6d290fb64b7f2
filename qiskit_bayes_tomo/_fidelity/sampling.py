"""The weights of settings that were drawn at random.

The fidelity is sum_s q_s m_s over all settings s, where m_s is a setting's mean score and the
shares q_s add up to one. In K draws with those chances, a setting comes up with the probability
p_s = 1 - exp(-K q_s). One that was measured counts with its own share. The share U of the others
is dealt out in proportion to q_s (1 - p_s) / p_s, as in the estimator of Horvitz and Thompson. So a
setting that was sure to come up, such as Z on every qubit of a GHZ state, stands only for itself.

K is the number for which those terms add up to U. It is therefore enough to know which settings
were measured, and not how often each was drawn.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from qiskit_bayes_tomo._fidelity.shots import Sample, ScoredShots
from qiskit_bayes_tomo._measurement.frequencies import LinearEstimate

# A smaller unmeasured share is rounding error.
_NEGLIGIBLE = 1e-9
# A share of 2^-n underflows in a wide register. Its size no longer matters long before that.
_LEAST_SHARE = 1e-100


class Weights(NamedTuple):
    """Each measured setting's own share, and the share of other settings that it stands in for."""

    own: np.ndarray
    others: np.ndarray

    @property
    def total(self) -> np.ndarray:
        return np.asarray(self.own + self.others)

    @property
    def scatter_factors(self) -> np.ndarray:
        """Each setting's part of the variance from the draw, if the mean scores have variance 1."""
        return np.asarray(self.others * self.total)

    @property
    def effective_number(self) -> float:
        """Kish's effective number of the settings that stand in for others."""
        return float(self.others.sum() ** 2 / (self.others @ self.others))


def number_of_draws(shares: np.ndarray) -> float:
    """The number of draws K; infinite if the settings with these `shares` are all there are."""
    shares, unmeasured = np.maximum(shares, _LEAST_SHARE), 1 - shares.sum()
    if unmeasured < _NEGLIGIBLE:
        return np.inf
    # Each term lies between 1 / K - q / 2 and 1 / K.
    least, most = len(shares) / (unmeasured + shares.sum() / 2), len(shares) / unmeasured

    def surplus(log_draws: float) -> float:
        return float(_represented(shares, np.exp(log_draws)).sum() - unmeasured)

    return float(np.exp(brentq(surplus, np.log(least / 2), np.log(2 * most), xtol=1e-6)))


def weights_of_draws(shares: np.ndarray) -> Weights:
    """For settings that were drawn with the chances `shares`."""
    if (draws := number_of_draws(shares)) == np.inf:
        return Weights(shares, np.zeros(len(shares)))
    return _dealt_out(shares, _represented(np.maximum(shares, _LEAST_SHARE), draws))


def weights_of_uniform_draws(shares: np.ndarray) -> Weights:
    """For settings that all had the same chance, whatever their shares."""
    return _dealt_out(shares, shares)


def estimate_from_sample(scored: ScoredShots, weights: Weights) -> LinearEstimate:
    others = weights.others
    if others.sum() < _NEGLIGIBLE:
        return scored.estimate(weights.total)
    if (number := weights.effective_number) < 2:
        # One setting shows no scatter, so the others' mean score may be anything.
        return scored.estimate(weights.total).with_variance(settings=float(others.sum() ** 2))
    fitted = np.full(len(others), np.average(scored.means, weights=others))
    factors = weights.scatter_factors * number / (number - 1)
    return scored.estimate(weights.total, Sample(fitted, factors, number - 1))


def _represented(shares: np.ndarray, draws: float) -> np.ndarray:
    """The share of unmeasured settings that each one stands in for: q (1 - p) / p."""
    return np.asarray(shares * np.exp(-draws * shares) / -np.expm1(-draws * shares))


def _dealt_out(shares: np.ndarray, proportions: np.ndarray) -> Weights:
    return Weights(shares, max(1 - shares.sum(), 0.0) * proportions / proportions.sum())
