"""How far each setting lies from the fitted state, or each circuit from the fitted process."""

import numpy as np

from qiskit_bayes_tomo._data.counts import PauliCounts
from qiskit_bayes_tomo._data.expectations import Data, pauli_indices
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._measurement.factored import mean_probabilities
from qiskit_bayes_tomo._measurement.linear_map import LinearMap
from qiskit_bayes_tomo._measurement.process_map import ProcessMap
from qiskit_bayes_tomo._states.pauli import apply_local
from qiskit_bayes_tomo._states.response import (
    assignment_matrices,
    readout_response,
    transfer_matrices,
)

_LARGE_DRAWS = 16


def setting_residuals(
    data: Data | ProcessCounts, readout: ReadoutModel | None, fit: Fit
) -> np.ndarray:
    """A score for each setting, about standard normal if the fitted state produced the counts."""
    response = readout_response(readout, data.num_qubits)
    if not isinstance(data, PauliCounts | ProcessCounts):
        means = np.clip(_as_read(fit, response)[pauli_indices(data)], -1, 1)
        variances = (1 - means**2 + 1 / data.shots) / data.shots
        return np.asarray((data.values - means) / np.sqrt(variances))
    shots, probabilities = data.shots[:, None], _probabilities(fit, data, response)
    # Pearson's statistic, kept finite where the fit rules an outcome out, by Wilson and Hilferty.
    expected = shots * np.maximum(probabilities, 0)
    scale = expected + 0.5
    statistic = np.sum((data.counts - expected) ** 2 / scale, axis=1)
    variances = expected * np.maximum(1 - expected / shots, 0)
    mean = np.sum(variances / scale, axis=1) + 0.01
    spread = np.sum((2 * variances * expected + variances) / scale**2, axis=1) + 0.02
    width = spread / (9 * mean**2)
    return np.asarray((np.cbrt((statistic + 0.01) / mean) - 1 + width) / np.sqrt(width))


def _probabilities(fit: Fit, data: PauliCounts | ProcessCounts, response: np.ndarray) -> np.ndarray:
    if isinstance(data, ProcessCounts):
        by_input = fit.coefficients.reshape(4**data.num_qubits, -1)
        return ProcessMap(data).forward(apply_local(transfer_matrices(response), by_input))
    if not (wide := fit.wide_factors):
        return LinearMap(data.basis_indices).forward(_as_read(fit, response))
    ideal = mean_probabilities(wide.thinned(_LARGE_DRAWS), data.basis_indices)
    return apply_local(assignment_matrices(response[:, 0]), ideal)


def _as_read(fit: Fit, response: np.ndarray) -> np.ndarray:
    return apply_local(transfer_matrices(response), fit.coefficients)
