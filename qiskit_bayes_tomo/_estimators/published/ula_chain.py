"""The unadjusted Langevin chain of Adel et al., "A Langevin sampler for quantum tomography".

U(Y) = loss(Y Y^H) + (2d + r + 2) / 2 * log det(theta^2 I + Y Y^H)
Y <- Y - step grad U + sqrt(2 step / beta) W
"""

import math

import numpy as np

from qiskit_bayes_tomo._compiled.blas import matmul, solve_positive
from qiskit_bayes_tomo._compiled.jit import kernel
from qiskit_bayes_tomo._measurement.kernels.squared_loss import SquaredLoss, squared_loss


def published_start(rng: np.random.Generator, rank: int, dim: int) -> np.ndarray:
    """A Haar frame times the square roots of Dirichlet(1 / r) weights, as (r, d)."""
    frame = np.linalg.qr(rng.standard_normal((dim, 2 * rank)).view(complex))[0]
    return np.ascontiguousarray((frame * np.sqrt(rng.dirichlet(np.full(rank, 1 / rank)))).T)


@kernel
def run_steps(
    loss: SquaredLoss,
    factor: np.ndarray,
    theta: float,
    beta: float,
    step: float,
    steps: int,
    rng: np.random.Generator,
) -> None:
    """Advance `factor` in place. No step is ever rejected, which is what "unadjusted" means.

    The prior's part of grad U is (2d + r + 2) Y (theta^2 I + Y^H Y)^-1, with an r x r inverse.
    """
    rank, dim = factor.shape
    by_loss, by_prior = np.empty_like(factor), np.empty_like(factor)
    gram, inverse = np.empty((rank, rank), factor.dtype), np.empty((rank, rank), factor.dtype)
    pull, spread = step * (2 * dim + rank + 2), math.sqrt(2 * step / beta)
    for _ in range(steps):
        squared_loss(loss, factor, by_loss)
        matmul(factor, False, factor, True, gram)
        for j in range(rank):
            gram[j, j] += theta * theta
            for k in range(rank):
                inverse[j, k] = 1.0 if j == k else 0.0
        solve_positive(gram, inverse)
        matmul(inverse, False, factor, False, by_prior)
        for j in range(rank):
            for i in range(dim):
                noise = complex(spread * rng.standard_normal(), spread * rng.standard_normal())
                factor[j, i] += noise - step * by_loss[j, i] - pull * by_prior[j, i]
