"""Subsystems whose neighbours are measured out, and the few settings that serve all of them.

Measuring the qubits around a subsystem of a stabiliser state leaves it in a pure state, which
depends on their outcomes only through the signs of its stabilisers. Each sign is the parity of some
of those outcomes, and a Pauli on one of the subsystem's qubits undoes it. That Pauli need not be
applied: it only flips the qubit's bit, unless the qubit was measured along the same axis.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._data.design.subsystems import Subsystem

_FREE = -1


class Correction(NamedTuple):
    """A Pauli that is due on the subsystem if its neighbours' outcomes have odd parity.

    Attributes:
        stabiliser: The signed label of the subsystem's stabiliser whose sign it restores.
        place: The qubit that it acts on, counted within the subsystem.
        axis: 0, 1 or 2 for Z, X or Y.
        neighbours: The qubits whose outcomes decide, each with the axis to measure it along.
    """

    stabiliser: str
    place: int
    axis: int
    neighbours: tuple[tuple[int, int], ...]


class Localisation(NamedTuple):
    """A subsystem, with one correction for each of its independent stabilisers."""

    qubits: Subsystem
    corrections: tuple[Correction, ...]

    @property
    def neighbours(self) -> list[int]:
        return sorted({qubit for each in self.corrections for qubit, _ in each.neighbours})

    def renumbered(self, new: dict[int, int]) -> "Localisation":
        corrections = (
            each._replace(neighbours=tuple((new[qubit], axis) for qubit, axis in each.neighbours))
            for each in self.corrections
        )
        return Localisation(tuple(new[qubit] for qubit in self.qubits), tuple(corrections))

    def is_served_by(self, axes: np.ndarray) -> np.ndarray:
        """For rows of `m_idx`: whether each measures the neighbours that its bits depend on."""
        served = np.ones(len(axes), dtype=bool)
        for _, place, axis, neighbours in self.corrections:
            known = np.all([axes[:, qubit] == along for qubit, along in neighbours], axis=0)
            served &= known | (axes[:, self.qubits[place]] == axis)
        return served

    def needs(self) -> Iterator[dict[int, int]]:
        """For each of the subsystem's 3^k settings, the axis that each qubit must then have."""
        for setting in itertools.product(range(3), repeat=len(self.qubits)):
            needed = dict(zip(self.qubits, setting, strict=True))
            for _, place, axis, neighbours in self.corrections:
                needed.update(neighbours if setting[place] != axis else ())
            yield needed


def localising_axes(localisations: Sequence[Localisation], idle_axes: np.ndarray) -> np.ndarray:
    """Rows of `m_idx`, among which each subsystem is served in all of its settings.

    Each need goes into the first row that it does not contradict, starting with those that turn
    most qubits away from their `idle_axes`. A qubit that nothing asks for gets that axis, along
    which it may serve as a neighbour.
    """

    def order(need: dict[int, int]) -> tuple[int, list[int]]:
        away = [axis for qubit, axis in sorted(need.items()) if axis != idle_axes[qubit]]
        return -len(away), away

    rows = np.empty((0, len(idle_axes)), dtype=np.int8)
    for need in sorted((need for each in localisations for need in each.needs()), key=order):
        qubits, axes = list(need), list(need.values())
        fitting = np.flatnonzero(((rows[:, qubits] == axes) | (rows[:, qubits] == _FREE)).all(1))
        if not len(fitting):
            rows = np.vstack([rows, np.full(len(idle_axes), _FREE, dtype=np.int8)])
        rows[fitting[0] if len(fitting) else -1, qubits] = axes
    return np.unique(np.where(rows == _FREE, idle_axes, rows), axis=0)
