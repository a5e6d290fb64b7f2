"""The spectral Student prior on the factor, and the prior on the noise variances.

Y (d x r) is complex matrix-t, with density

    theta^(2 (a - d) r) G(a) / G(a - d) det(theta^2 I + Y^H Y)^-a,

where G(a) = prod_{j<r} Gamma(a - j) and a = d + r - 1 + nu. log theta^2 is flat above a soft bound
and log nu is normal. `spectrum` holds the eigenvalues of Y^H Y.
"""

import math

import numpy as np

from qiskit_bayes_tomo._compiled.jit import inner

LOG_NU_SPREAD = 2.0
# The kinds of noise differ by factors of about e^3, so one that is absent can all but vanish.
LOG_VARIANCE_SPREAD = 3.0


@inner
def log_theta_cutoff(log_theta2: float, cutoff: float) -> float:
    return -math.exp(cutoff - log_theta2)


@inner
def log_student(
    spectrum: np.ndarray, dim: int, log_theta2: float, log_nu: float, cutoff: float
) -> float:
    """The joint log-density of Y, log theta^2 and log nu."""
    rank = len(spectrum)
    excess, theta2 = rank - 1 + math.exp(log_nu), math.exp(log_theta2)
    value = excess * rank * log_theta2 - log_nu * log_nu / (2 * LOG_NU_SPREAD * LOG_NU_SPREAD)
    for j in range(rank):
        dof = j + math.exp(log_nu)
        value += math.lgamma(dim + dof) - math.lgamma(dof)
        value -= (dim + excess) * math.log(theta2 + spectrum[j])
    return value + log_theta_cutoff(log_theta2, cutoff)


@inner
def log_spectral_volume(spectrum: np.ndarray, dim: int) -> float:
    """The Jacobian from Y to log `spectrum`; NaN unless `spectrum` ascends."""
    rank, value = len(spectrum), 0.0
    for j in range(rank):
        value += (dim - rank + 1) * math.log(spectrum[j])
        for k in range(j):
            value += 2 * math.log(spectrum[j] - spectrum[k])
    return value


@inner
def log_variance_prior(hyper: np.ndarray, kinds: int, lowest: float) -> float:
    """The first `kinds` log-variances are normal about their mean, which is flat on (lowest, 0)."""
    mean = squares = 0.0
    for kind in range(kinds):
        mean += hyper[kind] / kinds
        squares += hyper[kind] * hyper[kind]
    scatter = (squares - kinds * mean * mean) / (2 * LOG_VARIANCE_SPREAD * LOG_VARIANCE_SPREAD)
    return -scatter if lowest < mean < 0 else -math.inf
