"""Rank-normalised split R-hat and bulk effective sample size, for traces of shape (chains, draws).

Both follow Vehtari et al., "Rank-normalization, folding, and localization: an improved R-hat for
assessing convergence of MCMC".
"""

import math

import numpy as np
from scipy.special import ndtri


def rhat(trace: np.ndarray) -> float:
    """The worse of the R-hats of the location and of the scale."""
    halves = _split(trace)
    folded = np.abs(halves - np.median(halves))
    return max(_plain_rhat(_normal_scores(halves)), _plain_rhat(_normal_scores(folded)))


def ess(trace: np.ndarray) -> float:
    scores = _normal_scores(_split(trace))
    length = scores.shape[1]
    means = scores.mean(axis=1)
    power = np.abs(np.fft.rfft(scores - means[:, None], 2 * length)) ** 2
    covariance = np.fft.irfft(power.mean(axis=0))[:length] / length
    if not (variance := covariance[0] + means.var(ddof=1)):
        return 1.0  # Chains that never moved.
    correlation = 1 - (covariance[0] * length / (length - 1) - covariance) / variance
    correlation[0] = 1.0
    # Geyer's rule: sums of neighbouring lags are positive and fall, so stop where they do not.
    count = max((length - 1) // 2, 1)
    pairs = correlation[: 2 * count].reshape(-1, 2).sum(axis=1)
    end = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else count - 1
    time = 2 * np.minimum.accumulate(pairs[:end]).sum() - 1 + max(correlation[2 * end], 0)
    return float(scores.size / max(time, 1 / math.log10(scores.size)))


def _split(trace: np.ndarray) -> np.ndarray:
    half = trace.shape[1] // 2
    return np.concatenate([trace[:, :half], trace[:, -half:]])


def _normal_scores(values: np.ndarray) -> np.ndarray:
    order = values.argsort(axis=None)
    ordered, ranks = values.ravel()[order], np.empty(values.size)
    # Equal values share the mean of their ranks.
    ranks[order] = (ordered.searchsorted(ordered) + ordered.searchsorted(ordered, "right") + 1) / 2
    return np.asarray(ndtri((ranks - 3 / 8) / (values.size + 1 / 4))).reshape(values.shape)


def _plain_rhat(chains: np.ndarray) -> float:
    within, between = chains.var(axis=1, ddof=1).mean(), chains.mean(axis=1).var(ddof=1)
    return math.sqrt(1 - 1 / chains.shape[1] + between / within) if within else math.inf
