"""The extremes of a function over all states that agree with the measured Paulis.

They are found by ADMM, which alternates between the positive matrices and the box of allowed
coefficients. For a linear function that solves the semidefinite programme. The largest value of a
convex one is a local search, from several draws.
"""

from functools import cached_property

import numpy as np

from qiskit_bayes_tomo._measurement.pauli import to_coefficients, to_matrix
from qiskit_bayes_tomo._measurement.spectrum import project_to_simplex
from qiskit_bayes_tomo._results.evidence import Evidence
from qiskit_bayes_tomo._results.functionals import Functional, compose, inner, purity

# Above this, a search costs more than the fit did.
SEARCHED_QUBITS = 6
_ROUNDS, _STEPS_PER_ROUND = 24, 5
# The gradient's weight against the constraints. It starts large to travel and ends small to comply.
_FIRST_STEP, _LAST_STEP = 1.0, 0.1
_STARTS = 4


class Possibilities:
    def __init__(self, evidence: Evidence) -> None:
        debiaser, fitted = evidence.debiaser, evidence.fit.coefficients
        # The fit is in the box, so some state is.
        margin = np.where(debiaser.moments.measured, debiaser.deviations, np.inf)
        margin *= np.sqrt(evidence.inflation)
        self._least = np.minimum(debiaser.means - margin, fitted)
        self._most = np.maximum(debiaser.means + margin, fitted)
        self._starts = evidence.draws[:: -(-len(evidence.draws) // _STARTS)]

    @cached_property
    def outliers(self) -> np.ndarray:
        """The least pure state, some of the purest, and the even mixtures of those."""
        least_pure, *purest = self.extremes(purity, len(self._starts))
        counts = np.arange(1, len(purest) + 1)[:, None, None]
        return np.concatenate([[least_pure], purest, (np.cumsum(purest, axis=0) / counts)[1:]])

    def extremes(self, functional: Functional, ascents: int = 1) -> np.ndarray:
        """The state that one descent reaches, and those that `ascents` ascents do."""
        states = np.concatenate([self._starts[-1:], self._starts[:ascents]])
        signs, dim = np.array([-1] + [1] * ascents)[:, None, None], states.shape[-1]
        allowed, dual = states, np.zeros_like(states)
        steps = np.geomspace(_FIRST_STEP, _LAST_STEP, _ROUNDS)
        for step in steps:
            slopes = functional(states)[1]
            slopes = slopes - np.einsum("kii->k", slopes)[:, None, None] * np.eye(dim) / dim
            lengths = np.maximum(np.sqrt(inner(slopes, slopes)), np.finfo(float).eps)
            push = signs * step * slopes / lengths[:, None, None]
            for _ in range(_STEPS_PER_ROUND):
                values, vectors = np.linalg.eigh(allowed - dual + push)
                states = compose(np.array([project_to_simplex(row) for row in values]), vectors)
                coefficients = to_coefficients(states + dual)
                allowed = to_matrix(np.clip(coefficients, self._least, self._most))
                dual += states - allowed
            dual *= steps[1] / steps[0]
        return states


def unpinned_share(purity_of_mean: float, dim: int) -> float:
    """Without a search: the share of its range by which a quantity that is left open may be off.

    Positivity pins down the pure part on which all draws agree. The rest could be anything.
    """
    return float(np.clip((1 - purity_of_mean) / (1 - 1 / dim), 0.0, 1.0))
