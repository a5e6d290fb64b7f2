"""Which measurement each kind of data is. Nothing above this layer need ask the data's class."""

from collections.abc import Callable
from typing import Any

from qiskit_bayes_tomo._data.counts import PauliCounts, run_of
from qiskit_bayes_tomo._data.expectations import Data, PauliExpectations
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._measurement.base import Measurement
from qiskit_bayes_tomo._measurement.paulis import PauliObservables, PauliSettings
from qiskit_bayes_tomo._measurement.process import ProcessMeasurement
from qiskit_bayes_tomo._measurement.readout import Readout

AnyData = Data | ProcessCounts
_KINDS: dict[type, Callable[[Any, Readout], Measurement]] = {
    PauliCounts: PauliSettings,
    PauliExpectations: PauliObservables,
    ProcessCounts: ProcessMeasurement,
}


def measurement_of(data: AnyData, readout: ReadoutModel | None = None) -> Measurement:
    kind = next(kind for known, kind in _KINDS.items() if isinstance(data, known))
    twirled = not isinstance(data, PauliExpectations) and run_of(data).twirling == "measurements"
    return kind(data, Readout(readout, data.num_qubits, twirled=twirled))
