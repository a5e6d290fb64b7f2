"""Any function of a state or of a Choi state, with its error bar."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from qiskit_bayes_tomo._intervals.estimate import (
    Bounds,
    Estimate,
    from_span,
    without_error_bar,
)
from qiskit_bayes_tomo._intervals.incomplete.feasible_set import (
    SEARCHED_QUBITS,
    DenseEvidence,
    FeasibleSet,
    undetermined_share,
)
from qiskit_bayes_tomo._intervals.nonlinear.tangents import Debiased, Remainder, Tangents
from qiskit_bayes_tomo._states.functionals import Functional, inner
from qiskit_bayes_tomo._states.spectrum import nearest_state


class Quantities:
    """Each is measured in full, or represented by what was measured, or left open."""

    def __init__(self, evidence: DenseEvidence) -> None:
        self._evidence, self._fit = evidence, evidence.fit
        self._num_qubits, self._has_draws = evidence.num_qubits, evidence.fit.draws is not None

    def linear(self, observable: np.ndarray, bounds: Bounds) -> Estimate:
        evidence = self._evidence
        if evidence.measures(observable):
            return evidence.debias(observable).estimate(bounds)
        if not self._has_draws:
            return without_error_bar(float(inner(observable, self._fit.matrix)), bounds)
        linear = evidence.debias(observable)
        remainder = Remainder(inner(observable, evidence.draws))
        if not evidence.leaves_open(observable):
            return self._closed(linear, remainder, bounds)
        return self._open(linear, remainder, bounds, lambda states: states.linear_span(observable))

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

    def summarize(self, function: Callable[[np.ndarray], float], bounds: Bounds) -> Estimate:
        if not self._has_draws:
            return without_error_bar(function(self._fit.matrix), bounds)
        if not self._evidence.leaves_state_open:
            return self._tangents.estimate_by_values(function, bounds)
        linear, remainder = self._tangents.split_by_values(function)
        return self._open(linear, remainder, bounds, lambda s: s.span_at_extreme_purity(function))

    @cached_property
    def _tangents(self) -> Tangents:
        return Tangents(self._evidence.draws, self._evidence)

    @cached_property
    def _feasible_set(self) -> FeasibleSet:
        return FeasibleSet(self._evidence)

    def _is_open(self, gradient: np.ndarray) -> bool:
        return self._evidence.leaves_state_open or self._evidence.leaves_open(gradient)

    def _closed(self, linear: Debiased, remainder: Remainder, bounds: Bounds) -> Estimate:
        return remainder.estimate(linear, bounds, inflation=self._evidence.inflation)

    def _undetermined(self, linear: Debiased, remainder: Remainder, bounds: Bounds) -> Estimate:
        """For a quantity that is left open, where a search would cost too much."""
        share, inflation = self._undetermined_share, self._evidence.inflation
        return remainder.undetermined(linear, bounds, share=share, inflation=inflation)

    @property
    def _undetermined_share(self) -> float:
        matrix = self._fit.matrix
        return undetermined_share(float(inner(matrix, matrix)), len(matrix))

    def _open(
        self,
        linear: Debiased,
        remainder: Remainder,
        bounds: Bounds,
        possible: Callable[[FeasibleSet], Bounds],
    ) -> Estimate:
        """Span the values that the quantity takes on the `possible` states."""
        if self._num_qubits > SEARCHED_QUBITS:
            return self._undetermined(linear, remainder, bounds)
        ends = np.append(possible(self._feasible_set), remainder.draws)
        noise, posterior = math.sqrt(linear.variance), np.clip(remainder.draws, *bounds)
        return from_span((ends.min(), ends.max()), noise, bounds, posterior=posterior)
