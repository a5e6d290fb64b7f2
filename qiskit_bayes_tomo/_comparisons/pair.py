"""Two results, split into the noise that each has alone and the calibration that they share.

A mistake in a shared readout calibration moves both results, and so mostly cancels in their
difference. With that calibration held fixed, the two are independent. Each of its errors then adds
the square of the change that it makes in the difference, in place of a square for each result.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from qiskit_bayes_tomo._data.labels import MAX_SHOTS
from qiskit_bayes_tomo._data.readout import ReadoutModel, device_qubits_of
from qiskit_bayes_tomo._fitting.many import fit_either
from qiskit_bayes_tomo._results.base import measurement_in, record_of
from qiskit_bayes_tomo._results.readings import Fitted


class Pair:
    """Two results of as many qubits.

    Attributes:
        shared_qubits: For each qubit whose calibration both use, its number in each result.
    """

    def __init__(self, first: Fitted, second: Fitted) -> None:
        self.results = first, second
        self.shared_qubits = _shared_qubits(first.readout, second.readout)

    @cached_property
    def held(self) -> list[Fitted]:
        """The two with the shared calibration taken as exact. Their fits are unchanged."""
        if not self.shared_qubits:
            return list(self.results)
        sides = zip(self.results, zip(*self.shared_qubits, strict=True), strict=True)
        return [_with_exact_qubits(result, list(qubits)) for result, qubits in sides]

    @cached_property
    def refitted(self) -> list[Fitted]:
        """`held`, with each posterior drawn anew, since its spread included the calibration's."""
        return list(map(_redrawn, self.held)) if self.shared_qubits else self.held

    def shared_changes(self, side: int, coefficients: np.ndarray) -> np.ndarray:
        """A row for each shared error: how it changes the Pauli coefficients of one result."""
        measurement = measurement_in(self.results[side])
        if not self.shared_qubits:
            return np.zeros((0, len(coefficients)))
        changes = np.array(list(measurement.calibration_changes(coefficients)))
        by_qubit = changes.reshape(measurement.readout.num_qubits, -1, len(coefficients))
        return np.concatenate([by_qubit[qubits[side]] for qubits in self.shared_qubits])

    def miscalibrated(self, side: int, step: float) -> Iterator[Fitted]:
        """One of `held`, with each shared error in turn made `step` standard errors larger."""
        result, readout = self.held[side], measurement_in(self.results[side]).readout
        assert result.readout is not None
        for qubit in (qubits[side] for qubits in self.shared_qubits):
            for scale, shift in zip(*(part[qubit] for part in readout.steps), strict=True):
                errors = result.readout.errors.copy()
                change = readout.contrasts[qubit] * np.array([scale + shift, scale - shift]) / 2
                errors[qubit] += step * change
                yield _with_readout(result, ReadoutModel(errors, result.readout.shots))


def _shared_qubits(
    first: ReadoutModel | None, second: ReadoutModel | None
) -> list[tuple[int, int]]:
    """Those with the same errors from the same shots, unless they are different device qubits."""
    if first is None or second is None or first.shots is None or second.shots is None:
        return []
    ours, theirs = (np.hstack([model.errors, np.asarray(model.shots)]) for model in (first, second))
    same = (ours[:, None] == theirs).all(axis=2)
    if (here := device_qubits_of(first)) and (there := device_qubits_of(second)):
        same &= np.equal.outer(here, there)
    shared: dict[int, int] = {}
    # Where several qubits have equal errors, each is matched with the one in its own place first.
    for i, j in sorted(np.argwhere(same).tolist(), key=lambda match: match[0] != match[1]):
        if i not in shared and j not in shared.values():
            shared[i] = j
    return list(shared.items())


def _with_readout(result: Fitted, readout: ReadoutModel) -> Fitted:
    return type(result)(replace(record_of(result), readout=readout))


def _with_exact_qubits(result: Fitted, qubits: list[int]) -> Fitted:
    assert result.readout is not None
    shots = np.array(result.readout.shots)
    shots[qubits] = MAX_SHOTS
    everywhere = len(qubits) == result.num_qubits
    return _with_readout(result, ReadoutModel(result.readout.errors, None if everywhere else shots))


def _redrawn(result: Fitted) -> Fitted:
    record = record_of(result)
    if record.fit.draws is None:
        return result
    # A subsystem's options may be those of the whole, such as a rank that it cannot have.
    options = {} if "qubits" in record.fit.details else record.options
    again = fit_either(record.data, record.fitter, options, record.seed, record.readout)
    return type(result)(replace(record, fit=record_of(again).fit))
