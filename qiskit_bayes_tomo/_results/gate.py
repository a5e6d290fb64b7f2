"""The result of `fit_gate`: a `ProcessResult` with the error bars of a repeated gate."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from qiskit.quantum_info import Statevector

from qiskit_bayes_tomo._checks.diagnostics import variance_inflation
from qiskit_bayes_tomo._gates import budget, generators
from qiskit_bayes_tomo._gates.fit_test import Residuals
from qiskit_bayes_tomo._gates.likelihood import Likelihood, Linearised
from qiskit_bayes_tomo._gates.posterior import GatePosterior
from qiskit_bayes_tomo._gates.tables import ANGLES, bounded_rate, clear_errors, generator_rows
from qiskit_bayes_tomo._intervals.estimate import (
    PROBABILITY,
    Bounds,
    Estimate,
    from_linear,
    from_span,
)
from qiskit_bayes_tomo._intervals.linear import transfer_matrix
from qiskit_bayes_tomo._measurement.frequencies import LinearEstimate
from qiskit_bayes_tomo._results.display import Rows, summary_rows
from qiskit_bayes_tomo._results.process import ProcessResult, fidelity_observable
from qiskit_bayes_tomo._results.record import FitRecord
from qiskit_bayes_tomo._states import functionals
from qiskit_bayes_tomo._targets.phases import fidelity_up_to_phases, rotated

# No fidelity exceeds one less the incoherent part, which is taken this many errors low.
_CEILING_ERRORS = 3.0


class GateResult(ProcessResult):
    """A gate alone, without the errors of its preparations and measurements.

    Its `data` map each number of repetitions to counts. Its `details` hold each qubit's
    "preparation_error" and "readout_error", as P(1|0) and P(0|1), and their "_stderr".
    """

    def __init__(self, record: FitRecord[Any]) -> None:
        # The base classes set up the linear estimates of one process's counts, which these are not.
        assert record.gate is not None
        self._record, self._posterior, self._gate_fit = record, record.fit.draws, record.gate
        self._dim = 2**self.num_qubits

    @cached_property
    def _normal(self) -> GatePosterior:
        record: FitRecord[Any] = self._record
        return GatePosterior(record.data, self._gate_fit, variance_inflation(record.diagnostics))

    @property
    def _choi_state(self) -> np.ndarray:
        """The mode, since the mean of the draws would show the uncertain gauge as decoherence."""
        return self._normal.channel

    @property
    def _linear_state(self) -> np.ndarray:
        return self._choi_state

    @cached_property
    def _ptm(self) -> tuple[np.ndarray, np.ndarray]:
        gates = self._normal.gates
        values, variances = np.eye(gates.shape[1]), np.zeros(gates.shape[1:])
        # The first row is fixed, since the gate preserves the trace.
        for row, column in np.argwhere(np.ones_like(variances))[len(variances) :]:
            element = np.zeros_like(variances)
            element[row, column] = 1.0
            linear = self._normal.estimate_from(gates[:, row, column], element)
            values[row, column], variances[row, column] = linear.value, linear.variance
        return values, np.sqrt(variances)

    @cached_property
    def _unitarity(self) -> Estimate:
        return self._nonlinear(transfer_matrix.unitarity)

    @cached_property
    def _incoherent(self) -> Estimate:
        return self._nonlinear(budget.incoherent_part)

    def _nonlinear(
        self, functional: functionals.Functional, peak: np.ndarray | None = None
    ) -> Estimate:
        return from_linear(self._normal.estimate(functional), PROBABILITY)

    def _fidelity(self, ket: np.ndarray, least: float = 0.0) -> Estimate:
        return self._below_ceiling(functionals.linear(fidelity_observable(ket, least)), least)

    def _fidelity_up_to_phases(self, ket: np.ndarray, phases: np.ndarray) -> Estimate:
        functional = fidelity_up_to_phases(rotated(ket, phases), self.num_qubits)
        return self._below_ceiling(functional, 0.0)

    def _below_ceiling(self, fidelity: functionals.Functional, least: float) -> Estimate:
        """A fidelity, capped at one less the incoherent part, which no change of gauge undoes."""
        linear, best = self._normal.estimate(fidelity), 1 - (1 - least) * self._incoherent.value
        estimate = from_linear(linear._replace(value=min(linear.value, best)), (least, 1.0))
        surely_lost = max(self._incoherent.value - _CEILING_ERRORS * self._incoherent.stderr, 0)
        return replace(
            estimate, _bounds=(least, max(1 - (1 - least) * surely_lost, estimate.value))
        )

    def _fidelity_to_mixed(self, state: np.ndarray) -> Estimate:
        fidelity = functionals.fidelity_to(state)
        return self._summarized(lambda own: float(fidelity(own[None])[0][0]), PROBABILITY)

    def _budget(self, ket: np.ndarray) -> dict[str, Estimate]:
        coherent = self._nonlinear(budget.coherent_part(ket))
        return {"coherent": coherent, "incoherent": self._incoherent}

    def _summarized(self, function: Callable[[np.ndarray], float], bounds: Bounds) -> Estimate:
        """Only physical gates may be given to the function, so its error is from their draws."""
        value = function(self._choi_state)
        draws = np.array([function(state) for state in self._drawn_matrices(None)])
        spread = math.sqrt(np.mean((draws - value) ** 2))
        return from_span((value, value), spread, bounds, posterior=draws)

    def _generator_rows(self, ket: np.ndarray) -> dict[str, dict[str, float]]:
        gates, ideal = self._normal.gates, generators.unitary_transfer(ket)
        generators.require_generator(gates[0], ideal)
        drawn, gradient_of = (
            generators.error_generator(gates, ideal),
            generators.gradients(gates[0], ideal),
        )
        unitary = generators.unitary_of(ket)

        def estimate(weights: np.ndarray) -> LinearEstimate:
            return self._normal.estimate_from(np.tensordot(drawn, weights), gradient_of(weights))

        return generator_rows(
            self.num_qubits,
            lambda pauli: from_linear(estimate(generators.angle_weights(pauli)), ANGLES),
            lambda pauli: bounded_rate(pauli, unitary, estimate),
        )

    def _rows(self) -> Rows:
        ket, details = self._gate_fit.target, self._record.fit.details
        fidelity, depths = self._fidelity(ket), details["repetitions"]
        rows = [("infidelity", str(replace(fidelity, value=1 - fidelity.value)))]
        rows += [(f"{name} part", str(part)) for name, part in self._budget(ket).items()]
        if generators.has_generator(self._normal.gates[0], generators.unitary_transfer(ket)):
            rows.append(("standing out", clear_errors(self._generator_rows(ket))))
        rows += [(f"qubit {qubit}", _spam_text(details, qubit)) for qubit in range(self.num_qubits)]
        measured = f"{len(self.data.shots)} circuits at {len(depths)} depths up to {depths[-1]}"
        return summary_rows(self._record, measured, rows)


def own_target(result: GateResult) -> Statevector:
    """The Choi state of the target that the fit was given."""
    return Statevector(result._gate_fit.target)


def residuals_by_depth(result: GateResult) -> tuple[np.ndarray, np.ndarray]:
    """Each depth's scatter and its contrast, in standard deviations of shot noise."""
    record: FitRecord[Any] = result._record
    near = Linearised(Likelihood(record.data), result._gate_fit.point)
    return Residuals(near, result._gate_fit.prior).by_depth()


def _spam_text(details: dict[str, Any], qubit: int) -> str:
    values, errors = (
        [details[f"preparation_error{part}"][qubit], *details[f"readout_error{part}"][qubit]]
        for part in ("", "_stderr")
    )
    names = "preparation error", "readout errors P(1|0)", "P(0|1)"
    return ", ".join(
        f"{name} {value:.4f} +/- {error:.4f}"
        for name, value, error in zip(names, values, errors, strict=True)
    )
