"""Shadows of settings on tilted axes.

In a setting with the unit axes v_q, the mean parity of k qubits is the product of their axes with
the 3^k Pauli coefficients on those qubits. Over random axes, that sees the share 3^-k of any
observable there. So each setting counts 3^k times its share of the shots, as in a classical shadow.

As in `strata.py`, that factor is calibrated on the observable: for each k, it is the observable's
mass on k qubits over the part that these settings saw. The correction is then a weighted mean of
the fit's relative errors, even if some settings were chosen to suit the observable.

Every setting is an independent draw. The scatter of their terms therefore shows the whole error,
including any from faulty rotations or drift, and takes the place of the fit test's dispersion.
"""

import numpy as np

from qiskit_bayes_tomo._intervals.incomplete.pauli_mass import unmeasured_mass
from qiskit_bayes_tomo._intervals.incomplete.shadows import Observable, Shadows
from qiskit_bayes_tomo._intervals.incomplete.strata import SMALL_SHARE, Expansion, stratum_weights
from qiskit_bayes_tomo._intervals.linear.parities import estimate_parities
from qiskit_bayes_tomo._measurement.frequencies import LinearEstimate
from qiskit_bayes_tomo._measurement.tilted import TiltedSettings
from qiskit_bayes_tomo._states.ensemble import Ensemble

# Up to this many chosen settings, every subset's regression is solved to see if they measure all of
# a projector. The n + 1 settings that give the fidelity to a GHZ state are well within it.
_FEW_SETTINGS = 64


class AxisShadows(Shadows):
    """Its strata are the numbers of qubits that a Pauli acts on."""

    _measurement: TiltedSettings

    def __init__(self, measurement: TiltedSettings, fitted: np.ndarray, dispersion: float) -> None:
        shots, subsets = measurement.frequencies.shots, np.arange(fitted.shape[1])
        shares = np.broadcast_to(shots[:, None] / shots.sum(), fitted.shape)
        super().__init__(measurement, fitted, dispersion, np.bitwise_count(subsets), shares)
        self._shadow_factors = 3.0 ** np.arange(measurement.num_qubits + 1)

    @property
    def is_a_sample(self) -> bool:
        return self._measurement.random

    def observable(self, state: Ensemble) -> Observable:
        num_qubits = state.num_qubits
        masses = unmeasured_mass(state, np.empty((0, num_qubits), dtype=np.uint8))
        return self.with_masses(
            self.traces(state), np.bincount(stratum_weights(num_qubits), masses)
        )

    def with_masses(self, traces: np.ndarray, masses: np.ndarray) -> Observable:
        """From tr(O P) in each setting, and the sum of its squares over all Paulis of each size."""
        seen = np.bincount(self._labels, np.sum(self._shares * traces**2, axis=0))
        calibrated = self._shadow_factors * seen > SMALL_SHARE * masses
        counted = np.divide(masses, seen, self._shadow_factors.copy(), where=calibrated)
        counted[0] = 1.0
        overlooked = masses[1:] @ ~calibrated[1:]
        sufficient = bool(overlooked <= SMALL_SHARE * masses[1:].sum())
        return Observable(traces, Expansion(np.maximum(counted - 1, 0), sufficient, 0.0))

    def measured_fidelity(self, projector: Observable) -> LinearEstimate | None:
        traces, correlators = projector.traces, self._measurement.correlators
        if len(traces) > _FEW_SETTINGS or self.is_a_sample:
            return None
        weights = self._shares * traces
        for subset in range(1, traces.shape[1]):
            if traces[:, subset].any():
                weights[:, subset] = correlators.row_weights(subset, traces[:, subset])
        weights /= traces.shape[1]
        if not self._is_whole(np.vdot(weights, traces)):
            return None
        return estimate_parities(self._measurement, weights, self._dispersion)

    def sampling_variance(self, observable: Observable) -> float:
        return self._excess_scatter(observable.traces, 1 + observable.expansion.factors)

    @property
    def _scaled_by(self) -> float:
        return 1.0 if self.is_a_sample else self._dispersion

    @property
    def _uniform_factors(self) -> np.ndarray:
        return self._shadow_factors - 1
