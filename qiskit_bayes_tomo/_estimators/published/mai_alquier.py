"""`prob` and `dens`.

See Mai and Alquier, "Pseudo-Bayesian quantum tomography with rank-adaptation".
"""

from collections.abc import Sequence

import numpy as np

from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._estimators.problem import Fit, Problem
from qiskit_bayes_tomo._estimators.published.chain_mean import (
    DEFAULT_BURN_IN,
    Advance,
    chain_lengths,
    checked_fit,
    dispersed_means,
    probability_weights,
    projected_spectrum,
)
from qiskit_bayes_tomo._estimators.published.mai_alquier_chain import (
    Mixture,
    draw_mixture,
    make_mixture,
    run_mixture_sweeps,
)
from qiskit_bayes_tomo._measurement.kernels.squared_loss import make_squared_loss
from qiskit_bayes_tomo._memory import require_memory
from qiskit_bayes_tomo._options import check_choice, check_real

Alpha = float | Sequence[float] | np.ndarray
# The rate at which the logarithm of the proposals' width adapts, during burn-in only.
_ADAPTATION_GAIN = 0.1


def prob(
    problem: Problem,
    *,
    lam: float | None = None,
    alpha: Alpha = 0.5,
    proposal: str = "pcn",
    start: str = "projected",
    steps: int | None = None,
    burn_in: int | None = None,
) -> Fit:
    """The mean under exp(-lam ||A(rho) - f||^2) and a Dirichlet prior on d rank-one terms.

    Args:
        lam: The weight of the loss. The default has the likelihood's own curvature: half the
            shots per setting, times d for counts. The paper's value lacks the d: its theorem
            covers that value alone, but the prior then outweighs a few hundred shots.
        alpha: The Dirichlet parameter, or one for each of the d terms; smaller favours lower rank.
        proposal: "pcn" (preconditioned Crank-Nicolson) or "published". Their target is the same.
        start: "projected" or "prior".
        steps: Sweeps over all terms, burn-in included.
        burn_in: Sweeps left out of the mean.

    Returns:
        The mean, with the values used among its details.
    """
    _require_terms_memory(problem, "prob")
    if lam is None:
        lam = problem.measurement.paulis_per_shot * float(problem.data.shots.mean()) / 2
    weights, lam = probability_weights(problem, lam)
    return _sample(problem, "prob", weights, lam, alpha, proposal, start, steps, burn_in)


def dens(
    problem: Problem,
    *,
    lam: float | None = None,
    alpha: Alpha = 0.5,
    proposal: str = "pcn",
    start: str = "projected",
    steps: int | None = None,
    burn_in: int | None = None,
) -> Fit:
    """As `prob`, with the loss ||rho - linear estimate||^2 and lam a quarter of all shots."""
    problem.require_complete("dens")
    _require_terms_memory(problem, "dens")
    per_shot = problem.measurement.paulis_per_shot / problem.dim
    lam = per_shot * float(problem.data.shots.sum()) / 4 if lam is None else lam
    lam = check_real("lam", lam, strict=False)
    weights = np.full(problem.dim**2, lam / problem.dim)
    return _sample(problem, "dens", weights, lam, alpha, proposal, start, steps, burn_in)


def _require_terms_memory(problem: Problem, name: str) -> None:
    require_memory(
        2 * 8.0 * problem.dim**3,  # For each of two chains, d terms of d^2 coefficients.
        job=f"{name} on {problem.data.num_qubits} qubits",
        advice="Use bm_langevin, or bm_ula with a rank.",
    )


def _sample(
    problem: Problem,
    name: str,
    weights: np.ndarray,
    lam: float,
    alpha: Alpha,
    proposal: str,
    start: str,
    steps: int | None,
    burn_in: int | None,
) -> Fit:
    alphas = _dirichlet_parameters(alpha, problem.dim)
    published = check_choice("proposal", proposal, ("pcn", "published")) == "published"
    from_prior = check_choice("start", start, ("projected", "prior")) == "prior"
    lengths = chain_lengths(steps, burn_in, DEFAULT_BURN_IN)
    first_width = float(1 / np.sqrt(1 + weights.sum()))

    def chain(mixture: Mixture, rng: np.random.Generator) -> Advance:
        loss, width = make_squared_loss(weights, problem.moments.means, 1), first_width

        def advance(count: int, burning_in: bool) -> np.ndarray:
            nonlocal width
            gain = _ADAPTATION_GAIN if burning_in else 0.0
            width = run_mixture_sweeps(loss, mixture, alphas, published, width, gain, count, rng)
            return mixture.factor()

        return advance

    if from_prior:
        mixture = draw_mixture(alphas, problem.rng)
    else:
        mixture = _mixture_near(problem.moments.means, alphas, first_width)
    check_rng = problem.rng.spawn(1)[0]
    dispersed = _mixture_near(dispersed_means(problem.moments, check_rng), alphas, first_width)
    return checked_fit(
        problem,
        name,
        chain(mixture, problem.rng),
        chain(dispersed, check_rng),
        lengths,
        details={"lam": lam},
        advice="keep the default proposal and start"
        if published or from_prior
        else "use bm_langevin",
    )


def _dirichlet_parameters(alpha: Alpha, dim: int) -> np.ndarray:
    given = alpha.tolist() if isinstance(alpha, np.ndarray) else alpha
    if not isinstance(given, list | tuple):
        return np.full(dim, check_real("alpha", given))
    if len(given) != dim:
        raise DataError(
            f"alpha must be one number, or one for each of the {dim} terms, got {len(given)}"
        )
    return np.array([check_real(f"alpha[{i}]", value) for i, value in enumerate(given)])


def _mixture_near(means: np.ndarray, alphas: np.ndarray, floor: float) -> Mixture:
    """The state nearest to Pauli means, with a weight `floor` spread so that no term is empty.

    Vectors and sizes have the lengths that the prior expects, and a larger alpha a larger weight.
    """
    values, kets = projected_spectrum(means)
    dim, places = len(values), np.argsort(np.argsort(alphas, kind="stable"))
    sizes = alphas.sum() * (values[places] + floor / dim)
    return make_mixture(np.sqrt(2 * dim) * kets[places], sizes)
