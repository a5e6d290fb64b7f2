"""What the counts say of any observable of a Choi state, also where they measure only part of it.

The measured part is estimated without the prior. The rest is left open: an interval then spans all
channels that agree with the counts.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from qiskit_bayes_tomo._checks.diagnostics import variance_inflation
from qiskit_bayes_tomo._intervals.linear.channel_debias import ChannelDebiaser
from qiskit_bayes_tomo._intervals.linear.weighting import weighting_of
from qiskit_bayes_tomo._intervals.nonlinear.tangents import Debiased
from qiskit_bayes_tomo._measurement.process_map import ProcessMap
from qiskit_bayes_tomo._states.pauli import apply_local, to_coefficients, to_matrix
from qiskit_bayes_tomo._states.response import readout_transfer

_NEGLIGIBLE = 1e-9
_DRAWS, _REPLICATES = 96, 48


class ChannelEvidence:
    """The `LinearEstimator` of a Choi state."""

    def __init__(self, record: Any) -> None:
        self.data, self.readout, self.fit = record.data, record.readout, record.fit
        self.inflation, self._fitter = variance_inflation(record.diagnostics), record.fitter
        self.num_qubits, self._shape = 2 * self.data.num_qubits, (4**self.data.num_qubits,) * 2

    @cached_property
    def design(self) -> ProcessMap:
        return ProcessMap(self.data)

    @cached_property
    def debiaser(self) -> ChannelDebiaser:
        weighting = weighting_of(self._fitter, self.fit)
        return ChannelDebiaser(self.data, self.design, self.readout, weighting)

    @property
    def fitted(self) -> np.ndarray:
        return self.fit.coefficients.reshape(self._shape)

    @cached_property
    def draws(self) -> np.ndarray:
        """As many of the posterior's draws as an interval needs."""
        assert self.fit.draws is not None
        return np.concatenate(list(self.fit.draws.thinned(_DRAWS).matrix_batches()))

    def measures(self, observable: np.ndarray) -> bool:
        """Whether the circuits and the trace settle all of the observable."""
        if self.data.complete:
            return True
        weights = self._weights(observable)
        unmeasured = np.linalg.norm(self.unmeasured_part(weights))
        return bool(unmeasured <= _NEGLIGIBLE * np.linalg.norm(weights))

    def leaves_open(self, observable: np.ndarray) -> bool:
        return not self.data.complete

    @property
    def leaves_state_open(self) -> bool:
        return not self.data.complete

    def unmeasured_part(self, coefficients: np.ndarray) -> np.ndarray:
        part = coefficients - self.design.measured_part(coefficients)
        part[..., 0] = 0
        return np.asarray(part)

    def open_part(self, observable: np.ndarray) -> np.ndarray:
        """The part of an observable that neither the circuits nor the trace settle."""
        return to_matrix(len(observable) * self.unmeasured_part(self._weights(observable)).ravel())

    def debias(self, observable: np.ndarray) -> Debiased:
        """Of tr(observable J). What is left open adds to the value, but not to the variance."""
        weights = self._weights(observable)
        value, variance, third = self.debiaser.estimate(weights).debiased(self.inflation)
        return Debiased(value + np.vdot(weights, self._from_the_fit), variance, third)

    def replicates(self) -> tuple[np.ndarray, np.ndarray]:
        """The matrix whose traces `debias` gives, and a stack of simulated errors of it."""
        return self._replicates

    def nearest_allowed(self, coefficients: np.ndarray) -> np.ndarray:
        """For a stack: the nearest that preserve the trace, and lie within the counts' errors."""
        coordinates = self.design.to_axes(coefficients.reshape(-1, *self._shape))
        return self.design.from_axes(np.clip(coordinates, *self._box)).reshape(coefficients.shape)

    def _weights(self, observable: np.ndarray) -> np.ndarray:
        return to_coefficients(observable).reshape(self._shape) / len(observable)

    @cached_property
    def _from_the_fit(self) -> np.ndarray:
        return np.zeros(self._shape) if self.data.complete else self.unmeasured_part(self.fitted)

    @cached_property
    def _replicates(self) -> tuple[np.ndarray, np.ndarray]:
        rng, debiaser = np.random.default_rng(0), self.debiaser
        errors = [debiaser.simulated_error(self.inflation, rng).ravel() for _ in range(_REPLICATES)]
        unbiased = debiaser.coefficients() + self._from_the_fit
        return to_matrix(unbiased.ravel()), to_matrix(np.array(errors))

    @cached_property
    def _box(self) -> tuple[np.ndarray, np.ndarray]:
        """Along the regressions' principal axes. The fit is in it, so some channel is."""
        design, transfer = self.design, readout_transfer(self.readout, self.data.num_qubits)
        variances = apply_local(np.linalg.inv(transfer * np.eye(4)) ** 2, design.variances)
        margin = np.where(variances > 0, np.sqrt(self.inflation * variances), math.inf)
        margin[:, 0] = 0
        means, fitted = design.to_axes(self.debiaser.means), design.to_axes(self.fitted)
        return np.minimum(means - margin, fitted), np.maximum(means + margin, fitted)
