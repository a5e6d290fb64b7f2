"""Maximum likelihood over factors of a given rank, by L-BFGS."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from qiskit_bayes_tomo._measurement.kernels.likelihood import Likelihood, evaluate
from qiskit_bayes_tomo._sampling.model.constraint import Constraint, constrain, pull_back_constraint


def random_factor(rng: np.random.Generator, rank: int, dim: int) -> np.ndarray:
    """A Ginibre factor of norm one, as (r, d)."""
    factor = rng.standard_normal((rank, 2 * dim)).view(complex)
    return factor / np.linalg.norm(factor)


def ascend(
    likelihood: Likelihood,
    constraint: Constraint,
    start: np.ndarray,
    response: np.ndarray,
    *,
    floor: float,
    iterations: int,
    tolerance: float,
    single: bool = False,
    on_iteration: Callable[[], object] = lambda: None,
) -> tuple[np.ndarray, float]:
    """Climb the likelihood of (1 - floor) Y Y^H + floor I / d over allowed factors of norm one.

    It stops once an iteration gains less than about `tolerance` in log-likelihood per shot.
    Returns the factor and its log-likelihood. A white floor smooths the landscape.
    """
    work = likelihood.workspace(len(start), single=single)
    gradient, unused = np.empty(start.shape, dtype=complex), np.empty_like(response)
    radius = np.sqrt(1 - floor)

    # A column's curvature grows with its weight, so search in units that even that out.
    _, lengths, kets = np.linalg.svd(start, full_matrices=False)
    lengths /= np.linalg.norm(lengths)
    resolution = np.sqrt(start.shape[1] / likelihood.total_shots)
    units = np.repeat(1 / np.sqrt(lengths**2 + resolution), 2 * start.shape[1])

    def as_factor(flat: np.ndarray, length: float) -> np.ndarray:
        return (flat * (length / np.linalg.norm(flat))).view(complex).reshape(kets.shape)

    def objective(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        flat = units * scaled
        factor = as_factor(flat, radius)
        value = constrain(constraint, factor)
        value += evaluate(work, factor, response, True, gradient, unused)
        pull_back_constraint(constraint, gradient)
        slope, norm = gradient.view(float).ravel(), np.linalg.norm(flat)
        slope = (slope - flat * (flat @ slope) / norm**2) * (radius / norm)
        return -value / likelihood.total_shots, -units * slope / likelihood.total_shots

    solution = minimize(
        objective,
        np.ascontiguousarray(lengths[:, None] * kets).view(float).ravel() / units,
        jac=True,
        method="L-BFGS-B",
        callback=lambda _: on_iteration(),
        options={"maxiter": iterations, "maxfun": 3 * iterations, "ftol": tolerance, "gtol": 0},
    )
    factor = as_factor(units * solution.x, 1.0)
    constrain(constraint, factor)
    return factor, -solution.fun * likelihood.total_shots


def search(
    likelihood: Likelihood,
    constraint: Constraint,
    rank: int,
    response: np.ndarray,
    rng: np.random.Generator,
    *,
    floors: tuple[float, ...] = (0.5, 0.2, 0.05),
) -> tuple[np.ndarray, float]:
    """A rough maximum from a random start, lowering the white floor in stages."""
    factor, value = random_factor(rng, rank, 2**likelihood.num_qubits), -np.inf
    for floor in floors:
        factor, value = ascend(
            likelihood,
            constraint,
            factor,
            response,
            floor=floor,
            iterations=60,
            tolerance=1e-6,
            single=True,
        )
    return factor, value
