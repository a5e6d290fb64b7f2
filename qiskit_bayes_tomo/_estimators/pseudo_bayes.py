"""`prob` and `dens`.

See Mai and Alquier, "Pseudo-Bayesian quantum tomography with rank-adaptation".
"""

import numpy as np

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._estimators.problem import Fit, Problem
from qiskit_bayes_tomo._estimators.tempered import (
    DEFAULT_BURN_IN,
    average_chain,
    chain_lengths,
    probability_weights,
)
from qiskit_bayes_tomo._measurement.pauli import to_matrix
from qiskit_bayes_tomo._measurement.spectrum import project_to_simplex
from qiskit_bayes_tomo._measurement.squared_loss import make_squared_loss
from qiskit_bayes_tomo._memory import require_memory
from qiskit_bayes_tomo._options import check_choice, check_real
from qiskit_bayes_tomo._sampling.dirichlet import make_mixture, run_mixture_sweeps

_ADAPTATION_GAIN = 0.1


def prob(
    problem: Problem,
    *,
    lam: float | None = None,
    alpha: float = 0.5,
    proposal: str = "pcn",
    start: str = "projected",
    steps: int | None = None,
    burn_in: int | None = None,
) -> Fit:
    """The mean under exp(-lam ||A(rho) - f||^2) and a Dirichlet prior on d rank-one terms.

    Args:
        lam: The weight of the loss. The default has the likelihood's own curvature: half the
            shots per setting, times d for counts. The paper's value lacks the d, and then the
            prior outweighs a few hundred shots.
        alpha: The Dirichlet parameter; smaller favours lower rank.
        proposal: "pcn" (preconditioned Crank-Nicolson) or "published". Their target is the same.
        start: "projected" or "prior".
        steps: Sweeps over all terms, burn-in included.
        burn_in: Sweeps left out of the mean.
    """
    _require_terms_memory(problem, "prob")
    if lam is None and isinstance(problem.data, PauliCounts):
        lam = problem.dim * float(problem.data.shots.mean()) / 2
    weights, lam = probability_weights(problem, lam)
    return _sample(problem, "prob", weights, lam, alpha, proposal, start, steps, burn_in)


def dens(
    problem: Problem,
    *,
    lam: float | None = None,
    alpha: float = 0.5,
    proposal: str = "pcn",
    start: str = "projected",
    steps: int | None = None,
    burn_in: int | None = None,
) -> Fit:
    """As `prob`, with the loss ||rho - linear estimate||^2 and lam a quarter of all shots."""
    problem.require_complete("dens")
    _require_terms_memory(problem, "dens")
    # A shot of one observable tells d times less than a shot of a setting.
    per_shot = 1 if isinstance(problem.data, PauliCounts) else 1 / problem.dim
    lam = per_shot * float(problem.data.shots.sum()) / 4 if lam is None else lam
    lam = check_real("lam", lam, strict=False)
    weights = np.full(problem.dim**2, lam / problem.dim)
    return _sample(problem, "dens", weights, lam, alpha, proposal, start, steps, burn_in)


def _require_terms_memory(problem: Problem, name: str) -> None:
    require_memory(
        8.0 * problem.dim**3,
        job=f"{name} on {problem.data.num_qubits} qubits",
        advice="Use bm_langevin, or bm_ula with a rank.",
    )


def _sample(
    problem: Problem,
    name: str,
    weights: np.ndarray,
    lam: float,
    alpha: float,
    proposal: str,
    start: str,
    steps: int | None,
    burn_in: int | None,
) -> Fit:
    dim, rng, alpha = problem.dim, problem.rng, check_real("alpha", alpha)
    published = check_choice("proposal", proposal, ("pcn", "published")) == "published"
    steps, burn_in = chain_lengths(steps, burn_in, DEFAULT_BURN_IN)
    width = float(1 / np.sqrt(1 + weights.sum()))
    if check_choice("start", start, ("projected", "prior")) == "prior":
        vectors = rng.standard_normal((dim, 2 * dim)).view(complex)
        sizes = np.maximum(rng.gamma(alpha, size=dim), 1e-30)
    else:
        values, kets = np.linalg.eigh(to_matrix(problem.moments.means))
        vectors = np.sqrt(2 * dim) * kets.T
        sizes = alpha * dim * (project_to_simplex(values) + width / dim)
    mixture = make_mixture(vectors, sizes)
    loss = make_squared_loss(weights, problem.moments.means, 1)

    def advance(count: int, burning_in: bool) -> np.ndarray:
        nonlocal width
        gain = _ADAPTATION_GAIN if burning_in else 0.0
        width = run_mixture_sweeps(loss, mixture, alpha, published, width, gain, count, rng)
        return mixture.factor()

    return average_chain(problem, name, advance, steps, burn_in, {"lam": lam})
