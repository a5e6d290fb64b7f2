"""The record of a subsystem, from that of the whole."""

from dataclasses import replace

import numpy as np

from qiskit_bayes_tomo._data.expectations import marginal_of
from qiskit_bayes_tomo._data.readout import readout_on
from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._results.record import FitRecord
from qiskit_bayes_tomo._states.ensemble import Ensemble
from qiskit_bayes_tomo._states.pauli import qubits_of


def reduced_record(record: FitRecord, qubits: list[int]) -> FitRecord:
    """The checks stay those of the whole fit, but the subsystem's data may well be complete."""
    data = marginal_of(record.data, qubits)
    return replace(
        record,
        data=data,
        readout=None if record.readout is None else readout_on(record.readout, qubits),
        fit=_reduced_fit(record.fit, qubits),
        diagnostics=replace(record.diagnostics, complete=bool(data.complete)),
        warnings=tuple(w for w in record.warnings if w.kind != "incomplete" or not data.complete),
    )


def _reduced_fit(fit: Fit, qubits: list[int]) -> Fit:
    details = {**fit.details, "qubits": qubits}
    for name in {"qubits", "device_qubits"} & fit.details.keys():
        details[name] = [fit.details[name][qubit] for qubit in qubits]
    if not isinstance(fit.state, Ensemble):
        return replace(fit, state=_partial_trace(fit.state, qubits), traces={}, details=details)
    draws = fit.state.reduced(qubits)
    return replace(fit, state=draws, traces=_traces(fit, draws), details=details)


def _partial_trace(matrix: np.ndarray, qubits: list[int]) -> np.ndarray:
    num_qubits = qubits_of(len(matrix))
    rows = list(reversed(range(num_qubits)))
    columns = [qubit + num_qubits * (qubit in qubits) for qubit in rows]
    kept = [qubit + offset for offset in (0, num_qubits) for qubit in reversed(qubits)]
    traced = np.einsum(matrix.reshape([2] * 2 * num_qubits), rows + columns, kept)
    return np.ascontiguousarray(traced).reshape(2 ** len(qubits), -1)


def _traces(fit: Fit, draws: Ensemble) -> dict[str, np.ndarray]:
    """The subsystem's purity along each chain. The whole's traces are of other quantities."""
    if not fit.posterior or not fit.traces:
        return {}
    chains = len(next(iter(fit.traces.values())))
    return {} if len(draws) % chains else {"purity": draws.purities().reshape(chains, -1)}
