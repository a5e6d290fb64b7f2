"""Assignment errors after the noise layer. Those that have calibration counts are parameters."""

from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.bundles import bundle
from qiskit_bayes_tomo._compiled.jit import subroutine
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._sampling.model.layout import Layout, Point


@bundle
class Readout(NamedTuple):
    """One thread's view of a readout model.

    Attributes:
        errors: Row q is P(1|0), P(0|1) of qubit q. Sampled entries are overwritten.
        sampled: For each readout block, its flat index into `errors`.
        wrong, right: For each readout block, the calibration's outcomes.
    """

    errors: np.ndarray
    sampled: np.ndarray
    wrong: np.ndarray
    right: np.ndarray


def make_readout(model: ReadoutModel | None, num_qubits: int, measured: range) -> Readout:
    """`model` is of the `measured` qubits; the others are read without error."""
    errors, shots = np.zeros((2, num_qubits, 2))
    if model is not None:
        errors[measured] = model.errors
        shots[measured] = 0 if model.shots is None else model.shots
    sampled = np.flatnonzero(shots)
    wrong = (errors * shots).ravel()[sampled]
    return Readout(errors, sampled, wrong, right=shots.ravel()[sampled] - wrong)


@subroutine
def fill_readout(
    readout: Readout, layout: Layout, position: Point, noise: np.ndarray, seen: np.ndarray
) -> None:
    """Write the response of `noise` followed by readout to `seen`."""
    errors = readout.errors
    for k in range(len(readout.sampled)):
        errors.flat[readout.sampled[k]] = position.weights[layout.readout + k]
    for qubit in range(len(seen)):
        contrast = 1 - errors[qubit, 0] - errors[qubit, 1]
        offset = errors[qubit, 1] - errors[qubit, 0]
        for axis in range(3):
            seen[qubit, axis, 0] = contrast * noise[qubit, axis, 0]
            seen[qubit, axis, 1] = contrast * noise[qubit, axis, 1] + offset


@subroutine
def log_calibration(readout: Readout, layout: Layout, position: Point) -> float:
    """The binomial log-likelihood of the calibration's outcomes."""
    value = 0.0
    for k in range(len(readout.sampled)):
        error = position.weights[layout.readout + k]
        value += readout.wrong[k] * np.log(error) + readout.right[k] * np.log(1 - error)
    return value


@subroutine
def pull_back_readout(
    readout: Readout, layout: Layout, noise: np.ndarray, by_response: np.ndarray, gradient: Point
) -> None:
    """Turn the gradient in `seen` into that in `noise`, and write that in the errors' logarithms,
    with the slope of `log_calibration`."""
    errors = readout.errors
    for k in range(len(readout.sampled)):
        qubit, bit = readout.sampled[k] // 2, readout.sampled[k] % 2
        error, by_error = errors[qubit, bit], 0.0
        for axis in range(3):
            by_error -= by_response[qubit, axis, 0] * noise[qubit, axis, 0]
            by_error += by_response[qubit, axis, 1] * (2 * bit - 1 - noise[qubit, axis, 1])
        by_error -= readout.right[k] / (1 - error)
        gradient.weights[layout.readout + k] = error * by_error + readout.wrong[k]
    for qubit in range(len(errors)):
        for axis in range(3):
            for part in range(2):
                by_response[qubit, axis, part] *= 1 - errors[qubit, 0] - errors[qubit, 1]
