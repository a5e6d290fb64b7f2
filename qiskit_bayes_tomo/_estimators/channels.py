"""The fitters of a process. Each returns its Choi state, Choi / d."""

from functools import cached_property

import numpy as np

from qiskit_bayes_tomo._data.process_counts import ProcessCounts, choi_counts
from qiskit_bayes_tomo._errors import Caution
from qiskit_bayes_tomo._estimators.maximum_likelihood import maximise_likelihood
from qiskit_bayes_tomo._estimators.posterior import SamplerOptions, sample_posterior
from qiskit_bayes_tomo._estimators.problem import Fit, Given, Problem
from qiskit_bayes_tomo._measurement.moments import PauliMoments
from qiskit_bayes_tomo._measurement.process_map import ProcessMap, linear_estimate, process_moments
from qiskit_bayes_tomo._sampling.model.specification import channel_structure
from qiskit_bayes_tomo._states.choi import input_marginal, nearest_channel, on_input
from qiskit_bayes_tomo._states.pauli import to_matrix


class ProcessProblem(Given[ProcessCounts]):
    @cached_property
    def design(self) -> ProcessMap:
        return ProcessMap(self.data)

    @cached_property
    def linear(self) -> np.ndarray:
        """The unbiased estimate of the Choi state."""
        return to_matrix(linear_estimate(self.data, self.design, self.readout).ravel())

    @cached_property
    def moments(self) -> PauliMoments | None:
        return process_moments(self.data, self.design, self.readout) if self.data.complete else None

    @cached_property
    def of_choi_state(self) -> Problem:
        """Its own `moments` are not the process's, and its readout model is of the output."""
        counts = choi_counts(self.data)
        return Problem(counts, self.readout, self.rng, self.progress, self.executor, self.rejected)


def bm_langevin(
    problem: ProcessProblem,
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
    choi, structure = problem.of_choi_state, channel_structure(problem.data.num_qubits)
    options = SamplerOptions(rank, chains, target_ess, max_sweeps).checked(choi.dim)
    return sample_posterior(choi, structure, problem.moments, options)


def linear_inversion(problem: ProcessProblem) -> Fit:
    """Least squares: unbiased and trace preserving, and usually not completely positive."""
    text = (
        "The data are incomplete: what was not measured was filled with zero, which biases the "
        "channel. bm_langevin and mle do without that."
    )
    cautions = () if problem.data.complete else (Caution(text, "incomplete"),)
    return Fit(problem.linear, warnings=cautions)


def projected(problem: ProcessProblem) -> Fit:
    """The channel nearest to the linear estimate, in the Frobenius norm of the Choi matrix."""
    linear = linear_inversion(problem)
    return Fit(nearest_channel(linear.matrix), warnings=linear.warnings)


def mle(
    problem: ProcessProblem,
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
        problem.of_choi_state,
        channel_structure(problem.data.num_qubits),
        linear=lambda: nearest_channel(problem.linear),
        multiplier=_trace_multiplier,
        complete=problem.data.complete,
        options=(rank, tolerance, max_iterations),
    )


def _trace_multiplier(product: np.ndarray) -> np.ndarray:
    marginal = input_marginal(product)
    return on_input(len(marginal) * (marginal + marginal.conj().T) / 2)
