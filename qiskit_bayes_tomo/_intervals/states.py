"""The quantities that a state has by name, with their error bars, from d x d matrices."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_bayes_tomo._intervals.estimate import (
    PROBABILITY,
    Bounds,
    Estimate,
    from_linear,
    without_error_bar,
)
from qiskit_bayes_tomo._intervals.incomplete.feasible_set import FeasibleSet
from qiskit_bayes_tomo._intervals.nonlinear.tangents import Tangents
from qiskit_bayes_tomo._intervals.quantities import Quantities
from qiskit_bayes_tomo._states import functionals
from qiskit_bayes_tomo._states.ensemble import DENSE_QUBITS
from qiskit_bayes_tomo._targets.phases import fidelity_up_to_phases, rotated

# Later eigenvalues take linear inversion's weights, which need no solve each.
_WEIGHTED_EIGENVALUES = 8
# With fewer settings, the purity from pairs of shots looks narrow when it comes out low. Taking the
# narrower of two estimates then missed five times in 118 simulated runs of 22 to 108 settings.
_STEADY_SETTINGS = 200


class StateQuantities(Quantities):
    """Fidelity, expectations, purity and eigenvalues."""

    def fidelity(self, ket: np.ndarray) -> Estimate:
        return self.linear(np.outer(ket, ket.conj()), PROBABILITY)

    def fidelity_up_to_phases(self, given: np.ndarray, phases: np.ndarray) -> Estimate:
        """The greatest fidelity over Z rotations of `given`; `phases` are best for the fit.

        A maximum of linear functions is convex, and choosing it from the counts raises it. Treating
        it as a curved function takes that bias out.
        """
        ket = rotated(given, phases)
        functional, estimator = fidelity_up_to_phases(ket), self._estimator
        if self._num_qubits > DENSE_QUBITS or not (self._has_draws or self._measurement.complete):
            return self.fidelity(ket)
        if self._has_draws:
            return self.nonlinear(functional, PROBABILITY, peak=np.outer(given, given.conj()))
        # The function needs no positive matrix, so the posterior of a flat prior serves.
        unbiased, errors = estimator.replicates
        draws = unbiased + np.concatenate([errors, -errors]) / math.sqrt(estimator.inflation)
        estimate = Tangents(draws, estimator).estimate(functional, PROBABILITY)
        return replace(estimate, kind="debiased", _posterior=None)

    def expectation(self, observable: SparsePauliOp | np.ndarray) -> Estimate:
        matrix = observable.to_matrix() if isinstance(observable, SparsePauliOp) else observable
        spectrum = np.linalg.eigvalsh(matrix)
        return self.linear(matrix, (float(spectrum[0]), float(spectrum[-1])))

    def purity(self) -> Estimate:
        """tr(rho^2). Random axes give a second estimate, which faulty rotations do not bias."""
        bounds = 0.5**self._num_qubits, 1.0
        if (from_pairs := self._estimator.purity_from_pairs()) is None:
            return self._purity(bounds)
        paired, misfit = from_linear(from_pairs, bounds), self._estimator.dispersion > 1
        if misfit or not (self._has_draws or self._measurement.well_determined):
            return paired
        own = self._purity(bounds)
        steady = len(self._measurement.frequencies.shots) >= _STEADY_SETTINGS
        return paired if steady and paired.stderr < own.stderr else own

    def _purity(self, bounds: Bounds) -> Estimate:
        """It is sum_P c_P^2 / d."""
        if self._has_draws:
            return self.nonlinear(functionals.purity, bounds)
        return self.sum_of_squares(np.full(4**self._num_qubits, bounds[0]), bounds)

    def eigenvalues(self) -> Iterator[Estimate]:
        """Largest first. The slope of each is the projector on that eigenvector of a draw."""
        if not self._has_draws:
            yield from map(without_error_bar, np.linalg.eigvalsh(self._fit.matrix)[::-1])
            return
        tangents, estimator = self._tangents, self._estimator
        count = len(tangents.draws)
        values, vectors = (part[..., ::-1] for part in np.linalg.eigh(tangents.states))
        for place in range(values.shape[1]):
            kets = vectors[:count, :, place]
            projectors, own = kets[:, :, None] * kets.conj()[:, None, :], values[:, place]
            gradient, remainder = tangents.split_at(own, tangents.draws, own[:count], projectors)
            # Larger eigenvalues push this one down, and smaller ones up. The bracket sees only
            # the difference, though either push can be the one that the draws misjudge.
            mixing = np.mean(np.abs(kets.conj() @ vectors[count]) ** 2, axis=0)
            pushes = mixing * np.abs(values[count] - values[count, place])
            cancelled = min(pushes[:place].sum(), pushes[place:].sum())
            remainder = remainder.widened(cancelled)
            linear = estimator.estimate(gradient, flat=place >= _WEIGHTED_EIGENVALUES)
            bounds = (0.0 if place else 0.5**self._num_qubits), 1 / (place + 1)
            if self._is_open(gradient):
                yield self._open(linear, remainder, bounds, _eigenvalue_span(place))
            else:
                yield self._determined(linear, remainder, bounds)


def _eigenvalue_span(place: int) -> Callable[[FeasibleSet], Bounds]:
    return lambda states: states.span_at_extreme_purity(lambda s: np.linalg.eigvalsh(s)[-1 - place])
