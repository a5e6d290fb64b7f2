"""Quantities with their error bars, from d x d matrices."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_bayes_tomo._measurement.ensemble import DENSE_QUBITS
from qiskit_bayes_tomo._measurement.spectrum import nearest_state
from qiskit_bayes_tomo._results import functionals
from qiskit_bayes_tomo._results.estimate import (
    PROBABILITY,
    Bounds,
    Estimate,
    from_span,
    without_error_bar,
)
from qiskit_bayes_tomo._results.evidence import Evidence
from qiskit_bayes_tomo._results.functionals import Functional, inner
from qiskit_bayes_tomo._results.phases import fidelity_up_to_phases, rotated
from qiskit_bayes_tomo._results.possibilities import (
    SEARCHED_QUBITS,
    Possibilities,
    unpinned_share,
)
from qiskit_bayes_tomo._results.purity import purity_from_counts
from qiskit_bayes_tomo._results.tangents import Debiased, Remainder, Tangents

# Later eigenvalues take linear inversion's weights, which need no solve each.
_WEIGHTED_EIGENVALUES = 8


class DenseQuantities:
    """Each is measured in full, or sampled fairly by random settings, or left open by them."""

    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self._fit = evidence, evidence.fit
        self._num_qubits, self._has_draws = evidence.data.num_qubits, evidence.fit.draws is not None

    def fidelity(self, ket: np.ndarray) -> Estimate:
        return self._linear(np.outer(ket, ket.conj()), PROBABILITY)

    def fidelity_up_to_phases(self, given: np.ndarray, phases: np.ndarray) -> Estimate:
        """`phases` are the fitted state's best. Choosing them favours it, which is removed."""
        ket = rotated(given, phases)
        functional, evidence = fidelity_up_to_phases(ket), self._evidence
        if self._num_qubits > DENSE_QUBITS or not (self._has_draws or evidence.data.complete):
            return self.fidelity(ket)
        if self._has_draws:
            return self.nonlinear(functional, PROBABILITY, peak=np.outer(given, given.conj()))
        # The function needs no positive matrix, so the posterior of a flat prior serves.
        unbiased, errors = evidence.replicates()
        draws = unbiased + np.concatenate([errors, -errors]) / math.sqrt(evidence.inflation)
        estimate = Tangents(draws, evidence).estimate(functional, PROBABILITY)
        return replace(estimate, kind="debiased", _posterior=None)

    def expectation(self, observable: SparsePauliOp | np.ndarray) -> Estimate:
        matrix = observable.to_matrix() if isinstance(observable, SparsePauliOp) else observable
        spectrum = np.linalg.eigvalsh(matrix)
        return self._linear(matrix, (float(spectrum[0]), float(spectrum[-1])))

    def purity(self) -> Estimate:
        if not self._has_draws:
            return purity_from_counts(self._evidence)
        return self.nonlinear(functionals.purity, (0.5**self._num_qubits, 1.0))

    def nonlinear(
        self, functional: Functional, bounds: Bounds, *, peak: np.ndarray | None = None
    ) -> Estimate:
        """`peak` is a state where the function is greatest, if one is known."""
        if not self._has_draws:
            # The formulas need a positive matrix, which linear inversion does not give.
            (value,), _ = functional(nearest_state(self._fit.matrix)[None])
            return without_error_bar(value, bounds)
        gradient, remainder = self._tangents.split(functional)
        linear = self._evidence.debias(gradient)
        if not self._is_open(gradient):
            return self._closed(linear, remainder, bounds)
        return self._open(linear, remainder, bounds, lambda states: states.span(functional, peak))

    def eigenvalues(self) -> Iterator[Estimate]:
        """Largest first."""
        if not self._has_draws:
            yield from map(without_error_bar, np.linalg.eigvalsh(self._fit.matrix)[::-1])
            return
        tangents, evidence = self._tangents, self._evidence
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
            linear = evidence.debias(gradient, quick=place >= _WEIGHTED_EIGENVALUES)
            bounds = (0.0 if place else 0.5**self._num_qubits), 1 / (place + 1)
            if self._is_open(gradient):
                yield self._open(linear, remainder, bounds, _eigenvalue_span(place))
            else:
                yield self._closed(linear, remainder, bounds)

    def summarize(self, function: Callable[[np.ndarray], float], bounds: Bounds) -> Estimate:
        if not self._has_draws:
            return without_error_bar(function(self._fit.matrix), bounds)
        if not self._evidence.leaves_state_open:
            return self._tangents.estimate_by_values(function, bounds)
        linear, remainder = self._tangents.split_by_values(function)
        return self._open(linear, remainder, bounds, lambda s: s.unsearched_span(function))

    @cached_property
    def _tangents(self) -> Tangents:
        return Tangents(self._evidence.draws, self._evidence)

    @cached_property
    def _possibilities(self) -> Possibilities:
        return Possibilities(self._evidence)

    def _linear(self, observable: np.ndarray, bounds: Bounds) -> Estimate:
        evidence = self._evidence
        if evidence.measures(observable):
            return evidence.debias(observable).estimate(bounds)
        if not self._has_draws:
            return without_error_bar(float(inner(observable, self._fit.matrix)), bounds)
        linear = evidence.debias(observable)
        remainder = Remainder(inner(observable, evidence.draws))
        if not self._is_open(observable):
            return self._closed(linear, remainder, bounds)
        return self._open(linear, remainder, bounds, lambda states: states.linear_span(observable))

    def _is_open(self, gradient: np.ndarray) -> bool:
        return self._evidence.leaves_state_open or self._evidence.leaves_open(gradient)

    def _closed(self, linear: Debiased, remainder: Remainder, bounds: Bounds) -> Estimate:
        return remainder.estimate(linear, bounds, inflation=self._evidence.inflation)

    def _open(
        self,
        linear: Debiased,
        remainder: Remainder,
        bounds: Bounds,
        possible: Callable[[Possibilities], Bounds],
    ) -> Estimate:
        """Span the values that the quantity takes on the `possible` states."""
        if self._num_qubits > SEARCHED_QUBITS:
            matrix = self._fit.matrix
            share = unpinned_share(float(inner(matrix, matrix)), len(matrix))
            return self._closed(linear, remainder.unpinned(share, bounds), bounds)
        ends = np.append(possible(self._possibilities), remainder.draws)
        noise, posterior = math.sqrt(linear.variance), np.clip(remainder.draws, *bounds)
        return from_span((ends.min(), ends.max()), noise, bounds, posterior=posterior)


def _eigenvalue_span(place: int) -> Callable[[Possibilities], Bounds]:
    return lambda states: states.unsearched_span(lambda s: np.linalg.eigvalsh(s)[-1 - place])
