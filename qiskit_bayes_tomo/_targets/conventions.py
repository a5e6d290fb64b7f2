"""The conventions under which counts may have been meant, and how each makes a state look.

A convention is an order of the qubits, a naming of the axes, and their signs. A process can differ
from Qiskit's in its inputs, in its outputs, or in both.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Literal

import numpy as np
from scipy.spatial.transform import Rotation

from qiskit_bayes_tomo._data.labels import AXES
from qiskit_bayes_tomo._states.pauli import PAULI_MATRICES, apply_local

Side = Literal["both", "inputs", "outputs"]
_OTHER_SIDE: dict[Side, Side] = {"both": "both", "inputs": "outputs", "outputs": "inputs"}

# Up to this many qubits every order is tried, and above it only the reversed one.
_MOST_PERMUTED_QUBITS = 5
_ORDER_REMEDIES: dict[Side, str] = {
    "both": "Qiskit puts qubit 0 rightmost: check the target, and label_order and bit_order. A "
    "transpiled target is taken in its order before transpiling.",
    "inputs": "Check the order of the preparations, and preparation_indices: qubit 0 is rightmost "
    "in a label, but first in p_idx.",
    "outputs": "Check the order of the settings and their bits, measurement_indices, and whether "
    "routing has swapped the qubits: qubit 0 is rightmost in a label, but first in m_idx.",
}


@dataclass(frozen=True)
class Convention:
    """How the counts may have been meant.

    Attributes:
        order: The target's qubit behind each qubit of the data.
        axes: What the settings read as Z, X and Y really measured.
        y_negated: Y has the opposite sign.
        bits_inverted: Outcome 1 stands for the eigenvalue +1.
        order_side: The side of a process on which the qubits are in that order.
        axes_side: The side of a process that has those axes and signs.
    """

    order: tuple[int, ...]
    axes: str = AXES
    y_negated: bool = False
    bits_inverted: bool = False
    order_side: Side = "both"
    axes_side: Side = "both"

    @cached_property
    def mistakes(self) -> list[tuple[str, str]]:
        """Each way in which it differs from Qiskit's convention, with the remedy."""
        found = [(_on_side(change, self.axes_side), remedy) for change, remedy in self._of_axes()]
        if self.axes_side == "inputs":
            remedy = "Check which states were prepared, and preparation_basis."
            found = [(change, remedy) for change, _ in found]
        if self.order != tuple(sorted(self.order)):
            listed = f"the target's qubits in the order {list(self.order)}"
            change = "the qubit order reversed" if self.is_reversed else listed
            found.insert(0, (_on_side(change, self.order_side), _ORDER_REMEDIES[self.order_side]))
        return found

    @property
    def is_reversed(self) -> bool:
        return self.order == tuple(sorted(self.order, reverse=True))

    @property
    def only_reverses(self) -> bool:
        return self.is_reversed and not any(self._of_axes())

    @cached_property
    def bloch_map(self) -> np.ndarray:
        """The orthogonal matrix that takes a qubit's true Bloch vector to the one that is read."""
        matrix = np.zeros((3, 3))
        for label, axis in zip(AXES, self.axes, strict=True):
            negated = self.bits_inverted != (self.y_negated and axis == "Y")
            matrix["XYZ".index(label), "XYZ".index(axis)] = -1 if negated else 1
        return matrix

    @cached_property
    def reflects(self) -> bool:
        return bool(np.linalg.det(self.bloch_map) < 0)

    @property
    def reflects_one_side(self) -> bool:
        return self.reflects and self.axes_side != "both"

    def with_sides_swapped(self) -> "Convention":
        order_side, axes_side = _OTHER_SIDE[self.order_side], _OTHER_SIDE[self.axes_side]
        return replace(self, order_side=order_side, axes_side=axes_side)

    def applied_to(self, state: np.ndarray, *, choi: bool = False) -> np.ndarray:
        """What a ket or a density matrix looks like to a reader who expects Qiskit's convention.

        If one side alone is reflected, that is not positive. Its partial transpose on the inputs
        is, and is returned instead.
        """
        n, gate = len(self.order), self._rotation
        if self.reflects and self.axes_side != "inputs":
            state = state.conj()
        # A Choi state holds the outputs on its lower qubits, and above them the inputs transposed.
        on_inputs = gate if self.reflects_one_side else gate.conj()
        halves = [("outputs", gate), ("inputs", on_inputs)] if choi else [("outputs", gate)]
        order, gates = [], []
        for half, (side, rotation) in enumerate(halves):
            qubits = self.order if self.order_side in ("both", side) else range(n)
            order += [half * n + qubit for qubit in qubits]
            gates += [rotation if self.axes_side in ("both", side) else PAULI_MATRICES[0]] * n
        digits = [len(order) - 1 - qubit for qubit in reversed(order)]
        index = np.arange(len(state)).reshape([2] * len(order)).transpose(digits).ravel()
        if state.ndim == 1:
            return apply_local(gates, state[index])
        return apply_local(gates, apply_local(np.conj(gates), state[np.ix_(index, index)]).T).T

    @cached_property
    def _rotation(self) -> np.ndarray:
        """The gate behind `bloch_map`. A reflection applies it after complex conjugation."""
        proper = self.bloch_map * [1, -1, 1] if self.reflects else self.bloch_map
        x, y, z, w = Rotation.from_matrix(proper).as_quat()
        return np.tensordot([w, -1j * z, -1j * x, -1j * y], PAULI_MATRICES, 1)

    def _of_axes(self) -> Iterator[tuple[str, str]]:
        """The mistakes that each qubit has in its axes and signs, with their remedies."""
        if self.axes != AXES:
            yield (
                f"the settings Z, X, Y taken as {', '.join(self.axes)}",
                "Check the rotation before each measurement; if the bases were integers, "
                f'load them with axes="{self.axes}".',
            )
        if self.y_negated:
            yield (
                "the sign of Y reversed",
                "Qiskit measures Y with sdg and then h, so that outcome 0 is |0> + i|1>: "
                "check that, and whether the target is complex conjugated.",
            )
        if self.bits_inverted:
            yield "every bit inverted", "In Qiskit, outcome 0 stands for the eigenvalue +1."


def _on_side(change: str, side: Side) -> str:
    return change if side == "both" else f"{change} for the {side} alone"


@cache
def all_conventions(num_qubits: int, *, choi: bool) -> list[Convention]:
    """Every convention that is tried, the simplest first."""
    forward = tuple(range(num_qubits))
    sides: tuple[Side, ...] = ("both", "inputs", "outputs") if choi else ("both",)
    of_axes = [
        Convention(forward, "".join(axes), y_negated, bits_inverted, axes_side=side)
        for side in sides
        for axes in itertools.permutations(AXES)
        for bits_inverted, y_negated in itertools.product([False, True], repeat=2)
    ]
    found = of_axes = [each for each in of_axes if each.mistakes]
    for side in sides if num_qubits > 1 else ():
        orders = [forward[::-1]]
        if num_qubits <= _MOST_PERMUTED_QUBITS:
            orders = list(itertools.permutations(forward))[1:]
        found = found + [Convention(order, order_side=side) for order in orders]
        found += [replace(each, order=forward[::-1], order_side=side) for each in of_axes]
    return sorted(found, key=lambda each: (len(each.mistakes), not each.only_reverses))
