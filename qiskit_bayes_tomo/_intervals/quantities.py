"""Any function of a state or of a Choi state, with its error bar.

A linear function tr(O rho) goes to `observables.py`. A curved one is split into a linear part and a
remainder by `nonlinear/tangents.py`. If the settings leave the function open, its interval spans
its values on the states that agree with the counts, from `incomplete/feasible_set.py`.

To add a quantity, write its values and gradients in `_states/functionals.py`, and give the result
class a method that passes them to `Quantities.nonlinear`.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from qiskit_bayes_tomo._intervals.estimate import (
    Bounds,
    Estimate,
    from_linear,
    from_span,
    without_error_bar,
)
from qiskit_bayes_tomo._intervals.incomplete.feasible_set import (
    SEARCHED_QUBITS,
    FeasibleSet,
    undetermined_share,
)
from qiskit_bayes_tomo._intervals.linear.squares import Squares
from qiskit_bayes_tomo._intervals.nonlinear.remainder import Remainder
from qiskit_bayes_tomo._intervals.nonlinear.tangents import Tangents
from qiskit_bayes_tomo._intervals.observables import ObservableEstimator
from qiskit_bayes_tomo._measurement.frequencies import LinearEstimate
from qiskit_bayes_tomo._states.functionals import Functional, trace_product
from qiskit_bayes_tomo._states.pauli import to_matrix
from qiskit_bayes_tomo._states.spectrum import nearest_state


class Quantities:
    """Estimates from one fit. Without a posterior, only what is measured has an error bar."""

    def __init__(self, estimator: ObservableEstimator) -> None:
        self._estimator, self._fit = estimator, estimator.fit
        self._measurement, self._has_draws = estimator.measurement, self._fit.draws is not None
        self._num_qubits = self._measurement.num_qubits

    def linear(self, observable: np.ndarray, bounds: Bounds) -> Estimate:
        """tr(observable rho), which lies within `bounds`."""
        estimator = self._estimator
        if estimator.measures(observable):
            return from_linear(estimator.estimate(observable), bounds)
        if not self._has_draws:
            return without_error_bar(float(trace_product(observable, self._fit.matrix)), bounds)
        linear = estimator.estimate(observable)
        remainder = Remainder(trace_product(observable, estimator.draws))
        if not estimator.leaves_open(observable):
            return self._determined(linear, remainder, bounds)
        return self._open(linear, remainder, bounds, lambda states: states.linear_span(observable))

    def nonlinear(
        self, functional: Functional, bounds: Bounds, *, peak: np.ndarray | None = None
    ) -> Estimate:
        """A convex or concave function. `peak` is a state where it is greatest, if known."""
        if not self._has_draws:
            # The formulas need a positive matrix, which linear inversion does not give.
            (value,), _ = functional(nearest_state(self._fit.matrix)[None])
            return without_error_bar(value, bounds)
        gradient, remainder = self._tangents.split(functional)
        linear = self._estimator.estimate(gradient)
        if not self._is_open(gradient):
            return self._determined(linear, remainder, bounds)
        return self._open(linear, remainder, bounds, lambda states: states.span(functional, peak))

    def summarize(self, function: Callable[[np.ndarray], float], bounds: Bounds) -> Estimate:
        if not self._has_draws:
            return without_error_bar(function(self._fit.matrix), bounds)
        measurement = self._measurement
        changes = map(to_matrix, map(measurement.measured_part, measurement.calibration_changes()))
        if not self._estimator.leaves_state_open:
            return self._tangents.estimate_by_values(function, bounds, changes)
        linear, remainder = self._tangents.split_by_values(function, changes)
        return self._open(linear, remainder, bounds, lambda s: s.span_at_extreme_purity(function))

    def sum_of_squares(self, weights: np.ndarray, bounds: Bounds) -> Estimate:
        """sum_P w_P c_P^2 from the counts alone, for a fitter that has no posterior."""
        squares = Squares(self._measurement, self._estimator.dispersion)
        return squares.estimate(weights, self._estimator.debiaser, self._fit.coefficients, bounds)

    @cached_property
    def _tangents(self) -> Tangents:
        return Tangents(self._estimator.draws, self._estimator)

    @cached_property
    def _feasible_set(self) -> FeasibleSet:
        return FeasibleSet(self._estimator.nearest_allowed, self._estimator.draws)

    def _is_open(self, gradient: np.ndarray) -> bool:
        return self._estimator.leaves_state_open or self._estimator.leaves_open(gradient)

    def _determined(self, linear: LinearEstimate, remainder: Remainder, bounds: Bounds) -> Estimate:
        return remainder.estimate(linear, bounds, inflation=self._estimator.inflation)

    def _undetermined(
        self, linear: LinearEstimate, remainder: Remainder, bounds: Bounds
    ) -> Estimate:
        """For a quantity that is left open, where a search would cost too much."""
        share, inflation = self._undetermined_share, self._estimator.inflation
        return remainder.undetermined(linear, bounds, share=share, inflation=inflation)

    @property
    def _undetermined_share(self) -> float:
        matrix = self._fit.matrix
        return undetermined_share(float(trace_product(matrix, matrix)), len(matrix))

    def _open(
        self,
        linear: LinearEstimate,
        remainder: Remainder,
        bounds: Bounds,
        possible: Callable[[FeasibleSet], Bounds],
    ) -> Estimate:
        """Span the values that the quantity takes on the `possible` states."""
        if self._num_qubits > SEARCHED_QUBITS:
            return self._undetermined(linear, remainder, bounds)
        ends = np.append(possible(self._feasible_set), remainder.draws)
        noise, posterior = math.sqrt(linear.variance), np.clip(remainder.draws, *bounds)
        return from_span(
            (ends.min(), ends.max()), noise, bounds, posterior=posterior, sources=linear
        )
