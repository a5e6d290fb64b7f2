"""Which measurement each kind of data is. Nothing above this layer need ask the data's class."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qiskit_bayes_tomo._data.counts import PauliCounts, circuit_settings, counts_of_run, run_of
from qiskit_bayes_tomo._data.effects import signed_paulis
from qiskit_bayes_tomo._data.expectations import Data, PauliExpectations
from qiskit_bayes_tomo._data.local_counts import LocalCounts, effects_of
from qiskit_bayes_tomo._data.local_process_counts import (
    LocalProcessCounts,
    prepared_of,
    process_of_run,
)
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._measurement.base import Measurement
from qiskit_bayes_tomo._measurement.paulis import PauliObservables, PauliSettings
from qiskit_bayes_tomo._measurement.process import AnyPreparations, ProcessMeasurement
from qiskit_bayes_tomo._measurement.readout import Readout
from qiskit_bayes_tomo._measurement.tilted import TiltedProcess, TiltedSettings

AnyData = Data | ProcessCounts
_KINDS: dict[type, Callable[[Any, Readout], Measurement]] = {
    PauliCounts: PauliSettings,
    PauliExpectations: PauliObservables,
    LocalProcessCounts: AnyPreparations,
    ProcessCounts: ProcessMeasurement,
}


def measurement_of(data: AnyData, readout: ReadoutModel | None = None) -> Measurement:
    twirled = not isinstance(data, PauliExpectations) and run_of(data).twirling == "measurements"
    own = Readout(readout, data.num_qubits, twirled=twirled)
    if isinstance(data, LocalCounts | LocalProcessCounts):
        if (paulis := _on_pauli_axes(data, own)) is None:
            if isinstance(data, LocalCounts):
                return TiltedSettings(data, own)
            return TiltedProcess(data, own)
        data = paulis
    return next(kind for known, kind in _KINDS.items() if isinstance(data, known))(data, own)


def _on_pauli_axes(data: LocalCounts | LocalProcessCounts, readout: Readout) -> AnyData | None:
    """The same counts along +Z, +X and +Y, if their axes are those up to a sign.

    Undoing a sign relabels the bit. That swaps the qubit's two readout errors in some settings
    only, so it is done only where those are known to be equal.
    """
    if (paulis := signed_paulis(effects_of(data))) is None:
        return None
    axes, negative = (part[circuit_settings(data)] for part in paulis)
    uneven = (readout.offsets != 0) | readout.steps.shift.any(axis=1)
    if negative[:, uneven].any():
        return None
    run = run_of(data).flipped(negative) if negative.any() else run_of(data)
    if isinstance(data, LocalCounts):
        return counts_of_run(axes, run)
    return process_of_run(prepared_of(data)[circuit_settings(data)], np.eye(4)[axes + 1], run)
