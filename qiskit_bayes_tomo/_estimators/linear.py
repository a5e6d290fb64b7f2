"""Linear inversion, and its projection onto the density matrices."""

from qiskit_bayes_tomo._estimators.problem import Fit, Problem
from qiskit_bayes_tomo._measurement.pauli import to_matrix
from qiskit_bayes_tomo._measurement.spectrum import nearest_state


def linear_inversion(problem: Problem) -> Fit:
    """sum_P mean_P P / d: unbiased, and usually not positive."""
    return Fit(to_matrix(problem.moments.means))


def projected(problem: Problem) -> Fit:
    """The nearest density matrix to the linear estimate."""
    return Fit(nearest_state(to_matrix(problem.moments.means)))
