"""`bm_langevin`: the posterior of a noisy Burer-Monteiro factor, with nothing to tune."""

from qiskit_bayes_tomo._estimators.posterior import SamplerOptions, sample_posterior
from qiskit_bayes_tomo._estimators.problem import Fit, Problem
from qiskit_bayes_tomo._sampling.model.specification import state_structure


def bm_langevin(
    problem: Problem,
    *,
    rank: int | None = None,
    chains: int = 4,
    target_ess: float = 400,
    max_sweeps: int | None = None,
) -> Fit:
    """Sample rho = Noise(Y Y^H + white noise) under the multinomial likelihood.

    Args:
        rank: Columns of Y; by default, from the data. The noise makes rho full-rank either way.
        chains: Independent chains, started apart.
        target_ess: Effective draws wanted of the largest eigenvalue and of the purity.
        max_sweeps: The budget for each chain after warm-up; by default up to 20,000, and fewer
            on large registers.
    """
    options = SamplerOptions(rank, chains, target_ess, max_sweeps).checked(problem.dim)
    moments = problem.moments if problem.measurement.well_determined else None
    return sample_posterior(problem, state_structure(problem.data.num_qubits), moments, options)
