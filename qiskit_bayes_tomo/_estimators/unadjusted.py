"""`bm_ula`: the Burer-Monteiro Langevin sampler as Adel et al. published it."""

import math

import numpy as np

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._estimators.problem import Fit, Problem
from qiskit_bayes_tomo._estimators.tempered import (
    DEFAULT_BURN_IN,
    average_chain,
    chain_lengths,
    probability_weights,
)
from qiskit_bayes_tomo._measurement.squared_loss import make_squared_loss
from qiskit_bayes_tomo._memory import require_memory
from qiskit_bayes_tomo._options import check_integer, check_real
from qiskit_bayes_tomo._sampling.unadjusted import published_start, run_steps

_FLAT_THETA, _LEAST_BETA = 100.0, 1000.0
_LONGEST_BURN_IN = 100_000
# The prior holds back eigenvalues up to this share of the edge of the noise's spectrum.
_THRESHOLD = 0.7


def bm_ula(
    problem: Problem,
    *,
    rank: int | None = None,
    max_rank: int | None = None,
    lam: float | None = None,
    theta: float | None = None,
    beta: float | None = None,
    step: float | None = None,
    steps: int | None = None,
    burn_in: int | None = None,
) -> Fit:
    """The mean of Y Y^H along an unadjusted Langevin chain on a squared loss.

    Args:
        rank: The known rank. The default theta then makes the prior flat.
        max_rank: A bound on the rank. With neither, Y is d x d.
        lam: The weight of the loss; by default half the shots per setting.
        theta: The scale of the Student prior; smaller favours lower rank.
        beta: The inverse temperature.
        step: The step size; by default the inverse of a bound on the curvature.
        steps: All steps, burn-in included.
        burn_in: Steps left out of the mean.
    """
    dim = problem.dim
    if rank is not None and max_rank is not None:
        raise DataError("give rank if it is known, or max_rank as a bound, but not both")
    columns = dim if max_rank is None else check_integer("max_rank", max_rank, low=1, high=dim)
    columns = columns if rank is None else check_integer("rank", rank, low=1, high=dim)
    require_memory(
        4.0 * (problem.data.num_qubits + 60) * dim**2,
        job=f"bm_ula on {problem.data.num_qubits} qubits",
        advice="Use bm_langevin, or mle with a rank, on counts from fewer settings.",
    )
    weights, lam = probability_weights(problem, lam if lam is None else check_real("lam", lam))
    moments, exponent = problem.moments, dim + columns / 2 + 1
    # Shot noise gives the loss's gradient in rho a semicircle spectrum with this edge.
    edge = 4 * math.sqrt(np.sum(weights[moments.measured] ** 2 / moments.shots[moments.measured]))
    if theta is None:
        # The prior's slope falls by exponent / (theta^2 (1 + theta^2)) from weight 0 to 1.
        matched = math.sqrt(math.sqrt(0.25 + exponent / (_THRESHOLD * edge)) - 0.5)
        theta = matched if rank is None else _FLAT_THETA
    theta = check_real("theta", theta)
    # Heat gives each idle column a weight of about d / (beta edge).
    beta = check_real(
        "beta", max(_LEAST_BETA, 100 * columns * dim / edge) if beta is None else beta
    )
    safe_step = 1 / (_curvature(problem, weights) + 2 * exponent / theta**2)
    step = check_real("step", safe_step if step is None else step)
    fading = min(4 / (edge * step), _LONGEST_BURN_IN) if rank is None else 0
    steps, burn_in = chain_lengths(steps, burn_in, max(DEFAULT_BURN_IN, int(fading)))

    loss = make_squared_loss(weights, moments.means, columns, np.float32)
    factor = published_start(problem.rng, columns, dim)

    def advance(count: int, _: bool) -> np.ndarray:
        run_steps(loss, factor, theta, beta, step, count, problem.rng)
        if not np.abs(factor).max() < 1e3:
            raise DataError(
                f"bm_ula diverged with step={step:.3g} and beta={beta:.3g}. Lower step, to about "
                f"{safe_step:.3g}, or raise beta; left out, both are derived from the data."
            )
        return factor

    details = {"rank": columns, "lam": lam, "theta": theta, "beta": beta, "step": step}
    return average_chain(problem, "bm_ula", advance, steps, burn_in, details)


def _curvature(problem: Problem, weights: np.ndarray) -> float:
    """A bound on the loss's curvature in Y, near the data and near a random start.

    By Cauchy-Schwarz it is 8 times the geometric mean of sum_P weight_P c_P^2 at the state and of
    the largest value that this sum can take.
    """
    dim = problem.dim
    largest = np.partition(weights, -dim)[-dim:].sum()
    if isinstance(problem.data, PauliCounts):
        # No state's outcomes collide more often than a product state's.
        shots = problem.data.shots
        largest = min(largest, weights[0] * dim**2 * shots.max() / shots.sum())
    typical = max(weights @ problem.moments.means**2, weights[0] + weights.sum() / dim)
    return 8 * math.sqrt(min(typical, largest) * largest)
