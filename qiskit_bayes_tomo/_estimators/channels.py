"""The fitters of a process. Each returns its Choi state, Choi / d."""

import numpy as np

from qiskit_bayes_tomo._errors import Caution
from qiskit_bayes_tomo._estimators.maximum_likelihood import maximise_likelihood
from qiskit_bayes_tomo._estimators.posterior import SamplerOptions, sample_posterior
from qiskit_bayes_tomo._estimators.problem import Fit, Problem
from qiskit_bayes_tomo._sampling.model.specification import channel_structure
from qiskit_bayes_tomo._states.choi import input_marginal, nearest_channel, on_input
from qiskit_bayes_tomo._states.pauli import to_matrix


def bm_langevin(
    problem: Problem,
    *,
    rank: int | None = None,
    chains: int = 4,
    target_ess: float = 400,
    max_sweeps: int | None = None,
) -> Fit:
    """Sample Kraus operators and white noise, between two layers of local noise.

    Args:
        rank: The Kraus operators; by default, from the data.
        chains, target_ess, max_sweeps: As for states.
    """
    structure = channel_structure(problem.data.num_qubits)
    options = SamplerOptions(rank, chains, target_ess, max_sweeps).checked(problem.dim)
    moments = problem.moments if problem.measurement.well_determined else None
    return sample_posterior(problem, structure, moments, options)


def linear_inversion(problem: Problem) -> Fit:
    """Least squares: unbiased and trace preserving, and usually not completely positive."""
    text = (
        "The data are incomplete: what was not measured was filled with zero, which biases the "
        "channel. bm_langevin and mle do without that."
    )
    cautions = () if problem.data.complete else (Caution(text, "incomplete"),)
    return Fit(to_matrix(problem.measurement.means), warnings=cautions)


def projected(problem: Problem) -> Fit:
    """The channel nearest to the linear estimate, in the Frobenius norm of the Choi matrix."""
    linear = linear_inversion(problem)
    return Fit(nearest_channel(linear.matrix), warnings=linear.warnings)


def mle(
    problem: Problem,
    *,
    rank: int | None = None,
    tolerance: float = 1e-6,
    max_iterations: int = 5000,
) -> Fit:
    """Maximum likelihood over channels, by L-BFGS on their Kraus operators.

    Args:
        rank: A bound on the Kraus rank. The maximum may then be local.
        tolerance, max_iterations: As for states.
    """
    return maximise_likelihood(
        problem,
        channel_structure(problem.data.num_qubits),
        linear=lambda: nearest_channel(to_matrix(problem.measurement.means)),
        multiplier=_trace_multiplier,
        options=(rank, tolerance, max_iterations),
    )


def _trace_multiplier(product: np.ndarray) -> np.ndarray:
    marginal = input_marginal(product)
    return on_input(len(marginal) * (marginal + marginal.conj().T) / 2)
