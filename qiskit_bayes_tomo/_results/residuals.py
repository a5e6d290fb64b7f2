"""How far each setting lies from the fitted state."""

import numpy as np

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.expectations import pauli_indices
from qiskit_bayes_tomo._measurement.ensemble import DENSE_QUBITS, Ensemble
from qiskit_bayes_tomo._measurement.linear_map import LinearMap
from qiskit_bayes_tomo._measurement.pauli import apply_local
from qiskit_bayes_tomo._measurement.response import (
    assignment_matrices,
    readout_response,
    transfer_matrices,
)
from qiskit_bayes_tomo._results.record import Record

_LARGE_DRAWS = 16


def setting_residuals(record: Record) -> np.ndarray:
    """A score for each setting, about standard normal if the fitted state produced the counts."""
    data, state = record.data, record.fit.state
    response, shots = readout_response(record.readout, data.num_qubits), data.shots[:, None]
    if (
        isinstance(data, PauliCounts)
        and isinstance(state, Ensemble)
        and data.num_qubits > DENSE_QUBITS
    ):
        draws = range(0, len(state), -(-len(state) // _LARGE_DRAWS))
        ideal = np.mean([state.probabilities(k, data.basis_indices) for k in draws], axis=0)
        probabilities = apply_local(assignment_matrices(response[:, 0]), ideal)
    else:
        seen = apply_local(transfer_matrices(response), record.fit.coefficients)
        if not isinstance(data, PauliCounts):
            means = np.clip(seen[pauli_indices(data)], -1, 1)
            return np.asarray(
                (data.values - means) / np.sqrt((1 - means**2 + 1 / data.shots) / data.shots)
            )
        probabilities = LinearMap(data.basis_indices).forward(seen)
    # Pearson's statistic, kept finite where the fit rules an outcome out, by Wilson and Hilferty.
    expected = shots * np.maximum(probabilities, 0)
    scale = expected + 0.5
    statistic = np.sum((data.counts - expected) ** 2 / scale, axis=1)
    variances = expected * np.maximum(1 - expected / shots, 0)
    mean = np.sum(variances / scale, axis=1) + 0.01
    spread = np.sum((2 * variances * expected + variances) / scale**2, axis=1) + 0.02
    width = spread / (9 * mean**2)
    return np.asarray((np.cbrt((statistic + 0.01) / mean) - 1 + width) / np.sqrt(width))
