"""From any source to its data sets: list the circuits, settle their bases, and sort them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from qiskit_bayes_tomo._data.counts import PauliCounts, counts_of_run
from qiskit_bayes_tomo._data.labels import AXES, MAX_WIDTH, encode_labels
from qiskit_bayes_tomo._data.local_counts import LocalCounts, local_counts_of_run
from qiskit_bayes_tomo._data.parameters import data_set_key
from qiskit_bayes_tomo._data.run import Run
from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller
from qiskit_bayes_tomo._io.assembly.custom_bases import custom_setting
from qiskit_bayes_tomo._io.assembly.data_sets import Key, all_tags, key_text, split
from qiskit_bayes_tomo._io.assembly.hints import Hints, settled
from qiskit_bayes_tomo._io.assembly.tallier import Tallier
from qiskit_bayes_tomo._io.circuits import PART, Circuit
from qiskit_bayes_tomo._io.parsing.bases import recognising
from qiskit_bayes_tomo._io.sources import read_circuits

_ONLY_KEY = "counts"
_OF_THE_RUN = ("job_id", "wires", "m_qubits", PART)


@dataclass(frozen=True)
class DataSet:
    """The circuits of one state or process.

    Attributes:
        key: Says which of the source's data sets it is.
        calibrations: The readout calibration circuits that were run with it.
        tallier: Shared by the whole source, which has one notation for its outcomes.
        rows: The positions of its circuits among the tallier's.
    """

    key: str
    calibrations: list[Circuit]
    tallier: Tallier
    rows: list[int]

    @cached_property
    def circuits(self) -> list[Circuit]:
        """Each has a `Setting` for its basis."""
        return [self.tallier.circuits[row] for row in self.rows]

    @property
    def metadata(self) -> dict[str, str]:
        return _shared_metadata(self.circuits)

    @cached_property
    def run(self) -> Run:
        return replace(self.tallier.run(self.rows), calibrated=bool(self.calibrations))

    @property
    def axes(self) -> np.ndarray:
        """Each circuit's `m_idx`."""
        labels = [circuit.basis.label for circuit in self.circuits]
        return encode_labels(labels, letters=AXES, noun="setting", limit=MAX_WIDTH)

    @property
    def on_pauli_axes(self) -> bool:
        return all(circuit.basis.effects is None for circuit in self.circuits)

    @property
    def effects(self) -> np.ndarray:
        """Each circuit's on each qubit. The bits of a negated Pauli have been relabelled."""
        settings = [circuit.basis for circuit in self.circuits]
        for circuit in self.circuits:
            if (width := len(circuit.basis.label)) != len(settings[0].label):
                raise DataError(
                    f"{circuit.place} has {width} qubits, but {self.circuits[0].place} has "
                    f"{len(settings[0].label)}"
                )
        paulis = dict(zip(AXES, np.eye(4)[1:], strict=True))
        return np.array([s.effects or [paulis[axis] for axis in s.label[::-1]] for s in settings])

    def counts(self) -> PauliCounts | LocalCounts:
        if not self.on_pauli_axes:
            return local_counts_of_run(self.effects, self.run)
        return counts_of_run(self.axes, self.run)


def read_data_sets(source: Any, hints: Hints, *, by_delivery: bool) -> list[DataSet]:
    """At least one. For `by_delivery`, see `split`."""
    return data_sets_of(hinted_circuits(source, hints), hints, by_delivery=by_delivery)


def hinted_circuits(source: Any, hints: Hints) -> list[Circuit]:
    """The source's circuits, found with the user's own names of columns and of axes."""
    basis = hints.elements("measurement")
    with recognising(cache(partial(custom_setting, basis)) if basis else None):
        return read_circuits(source, hints.columns)


def data_sets_of(found: Sequence[Circuit], hints: Hints, *, by_delivery: bool) -> list[DataSet]:
    calibrations = [circuit for circuit in found if circuit.prepared is not None]
    circuits = _tomography_only([circuit for circuit in found if circuit.prepared is None])
    if not circuits:
        only = ", only readout calibration circuits" if calibrations else ""
        raise DataError(f"no settings were given{only}")
    circuits = settled(circuits, hints)
    groups = split(circuits, by_delivery=by_delivery, labels=hints.labels)
    tallier = Tallier(circuits, hints)
    own = {key: [c for c in calibrations if _belongs(c, key)] for key in groups}
    data_sets: dict[str, DataSet] = {}
    for key, rows in groups.items():
        text = key_text(key) or _ONLY_KEY
        while text in data_sets:
            text += "'"
        # A calibration that belongs to none of the data sets serves them all.
        data_sets[text] = DataSet(
            data_set_key(text, _shared_metadata([circuits[row] for row in rows])),
            own[key] if any(own.values()) else calibrations,
            tallier,
            rows,
        )
    return list(data_sets.values())


def _shared_metadata(circuits: Sequence[Circuit]) -> dict[str, str]:
    """The tags that all the circuits have alike, less those that only say how they were run."""
    return {
        name: value
        for name, value in circuits[0].tags.items()
        if name not in _OF_THE_RUN and all(c.tags.get(name) == value for c in circuits)
    }


def _belongs(calibration: Circuit, key: Key) -> bool:
    tags = all_tags(calibration)
    return all(tags.get(name, value) == value for name, value in key)


def _tomography_only(circuits: list[Circuit]) -> list[Circuit]:
    """Without the other kinds of experiment that a batch may hold."""
    measured = {circuit.component for circuit in circuits if circuit.basis is not None}
    kept = [c for c in circuits if not measured or not c.component or c.component in measured]
    if len(kept) < len(circuits):
        text = f"{len(circuits) - len(kept)} circuits of experiments without bases were left out."
        warn_caller(Caution(text, "input"))
    return kept
