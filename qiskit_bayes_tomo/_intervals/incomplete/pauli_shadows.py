"""Shadows of Pauli settings: the estimate of `strata.py`, worked out setting by setting."""

import numpy as np

from qiskit_bayes_tomo._intervals.incomplete.pauli_mass import unmeasured_mass
from qiskit_bayes_tomo._intervals.incomplete.sample_checks import are_varied
from qiskit_bayes_tomo._intervals.incomplete.shadows import Observable, Shadows
from qiskit_bayes_tomo._intervals.incomplete.strata import Strata, stratum_labels, stratum_sums
from qiskit_bayes_tomo._measurement.base import Measurement
from qiskit_bayes_tomo._measurement.frequencies import LinearEstimate
from qiskit_bayes_tomo._states.ensemble import Ensemble
from qiskit_bayes_tomo._states.pauli import apply_local


class PauliShadows(Shadows):
    def __init__(self, measurement: Measurement, fitted: np.ndarray, dispersion: float) -> None:
        assert measurement.pauli_axes is not None
        self._axes, letters = measurement.pauli_axes, measurement.pauli_axes + 1
        labels = stratum_labels(np.stack([np.zeros_like(letters), letters], axis=2))
        shares = _shot_shares(self._axes, measurement.frequencies.shots)
        super().__init__(measurement, fitted, dispersion, labels, shares)
        self._strata = Strata(measurement.num_qubits, self._stratum_sums(1.0))

    @property
    def is_a_sample(self) -> bool:
        return are_varied(self._measurement.pauli_letters)

    def observable(self, state: Ensemble) -> Observable:
        traces = self.traces(state)
        masses = self._stratum_sums(traces**2), unmeasured_mass(state, self._axes)
        return Observable(traces, self._strata.expansion(*masses))

    def measured_fidelity(self, projector: Observable) -> LinearEstimate | None:
        traces = projector.traces
        if not self._is_whole(np.sum(self._shares * traces**2) / traces.shape[1]):
            return None
        return self._estimate(traces, np.ones_like(projector.expansion.factors))

    def sampling_variance(self, observable: Observable) -> float:
        return self._excess_scatter(observable.traces, observable.expansion.sampling_factors)

    @property
    def _uniform_factors(self) -> np.ndarray:
        return self._strata.uniform_factors()

    def _stratum_sums(self, values: np.ndarray | float) -> np.ndarray:
        """Over the measured Paulis, each of which counts once however many settings measure it."""
        return stratum_sums(self._measurement.num_qubits, self._labels, self._shares * values)


def _shot_shares(axes: np.ndarray, shots: np.ndarray) -> np.ndarray:
    """w_s. Another setting measures the same Pauli if it agrees with s wherever the Pauli acts."""
    num_qubits = axes.shape[1]
    agreements = ((axes == own) @ 2 ** np.arange(num_qubits) for own in axes)
    agreeing = np.array([np.bincount(masks, shots, 2**num_qubits) for masks in agreements])
    over_supersets = [np.array([[1.0, 1.0], [0.0, 1.0]])] * num_qubits
    return np.asarray(shots[:, None] / apply_local(over_supersets, agreeing))
