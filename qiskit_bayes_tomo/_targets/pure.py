"""A pure target of any width, in whichever forms it has: stabilisers, a GHZ state, or a ket."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.quantum_info import Clifford, StabilizerState

from qiskit_bayes_tomo._data.labels import MAX_QUBITS
from qiskit_bayes_tomo._errors import DataError, warn_caller
from qiskit_bayes_tomo._states.bitstrings import bits_of
from qiskit_bayes_tomo._states.pauli import qubits_of
from qiskit_bayes_tomo._targets.binary import row_reduce
from qiskit_bayes_tomo._targets.circuit_steps import as_circuit
from qiskit_bayes_tomo._targets.dropped_gates import lost_gates_caution
from qiskit_bayes_tomo._targets.operands import as_state, count_qubits, naming_circuit
from qiskit_bayes_tomo._targets.phases import rotated
from qiskit_bayes_tomo._targets.qubits_meant import qubits_of_target
from qiskit_bayes_tomo._targets.stabiliser_circuits import (
    TurnedStabilisers,
    turned_stabiliser_state,
)
from qiskit_bayes_tomo._targets.stabilisers import Stabilisers

# An overlap that is this close to one is one.
_ROUNDING = 1e-9


class Ghz(NamedTuple):
    """(|x> + exp(i phase) |not x>) / sqrt(2). `bits` are those of x, and that of qubit 0 is 0."""

    bits: np.ndarray
    phase: float

    @property
    def signs(self) -> np.ndarray:
        """By how much RZ(1) on each qubit advances the phase."""
        return np.where(self.bits, -1.0, 1.0)


@dataclass(frozen=True, eq=False)
class PureTarget:
    """It is held as stabilisers, perhaps with final rotations about Z, or else as a ket."""

    held: TurnedStabilisers | np.ndarray

    @classmethod
    def of_stabilisers(cls, stabilisers: Stabilisers) -> "PureTarget":
        return cls(TurnedStabilisers(stabilisers, np.zeros(stabilisers.num_qubits)))

    @classmethod
    def of_ket(cls, ket: np.ndarray) -> "PureTarget":
        found = Stabilisers.of_ket(ket)
        return cls(ket) if found is None else cls.of_stabilisers(found)

    @property
    def num_qubits(self) -> int:
        held = self.held
        return qubits_of(len(held)) if isinstance(held, np.ndarray) else len(held.angles)

    @property
    def stabilisers(self) -> Stabilisers | None:
        """None unless it is a stabiliser state. RZ does nothing to a qubit that is in 0 or 1."""
        held = self.held
        if isinstance(held, np.ndarray) or held.angles[held.stabilisers.x.any(axis=0)].any():
            return None
        return held.stabilisers

    @cached_property
    def ket(self) -> np.ndarray:
        if isinstance(self.held, np.ndarray):
            return self.held
        if self.num_qubits > MAX_QUBITS:
            raise _too_wide(self.num_qubits)
        return rotated(self.held.stabilisers.ket(), self.held.angles)

    @cached_property
    def ghz(self) -> Ghz | None:
        """None unless it is an equal superposition of a bitstring and its opposite."""
        if isinstance(self.held, np.ndarray):
            return _ghz_of_ket(self.held)
        if (ghz := _ghz_of_stabilisers(self.held.stabilisers)) is None:
            return None
        return ghz._replace(phase=ghz.phase + float(ghz.signs @ self.held.angles))

    def on(self, qubits: Sequence[int]) -> "PureTarget | None":
        """The state of these qubits, whose first becomes qubit 0; None if it is not pure."""
        if not isinstance(self.held, np.ndarray):
            part, angles = self.held.stabilisers.on(qubits), self.held.angles[list(qubits)]
            return None if part is None else PureTarget(TurnedStabilisers(part, angles))
        axes = [self.num_qubits - 1 - qubit for qubit in reversed(qubits)]
        tensor = np.moveaxis(self.held.reshape([2] * self.num_qubits), axes, range(len(axes)))
        kets, weights, _ = np.linalg.svd(tensor.reshape(2 ** len(axes), -1), full_matrices=False)
        return PureTarget.of_ket(kets[:, 0]) if weights[0] > 1 - _ROUNDING else None


def pure_target(given: Any, num_qubits: int | None = None) -> PureTarget:
    """From a circuit, a `Clifford`, a `StabilizerState`, or anything else that is a state."""
    target = given if isinstance(given, PureTarget) else _recognised(given, num_qubits)
    if num_qubits not in (None, target.num_qubits):
        raise DataError(f"target has {target.num_qubits} qubits, but the data have {num_qubits}")
    return target


def _recognised(given: Any, num_qubits: int | None) -> PureTarget:
    if isinstance(given, StabilizerState):
        given = given.clifford
    if isinstance(given, Clifford):
        return PureTarget.of_stabilisers(Stabilisers.of_clifford(given))
    width = len(given) if isinstance(given, str) else getattr(given, "num_qubits", None)
    if isinstance(given, QuantumCircuit | Instruction):
        with naming_circuit():
            qubits, cautions = qubits_of_target(as_circuit(given), num_qubits)
            found, width = turned_stabiliser_state(as_circuit(given), qubits), len(qubits)
        if lost := lost_gates_caution(given):
            warn_caller(lost)
        if found is not None:
            for caution in cautions:
                warn_caller(caution)
            return PureTarget(found)
    if (width or 0) > MAX_QUBITS:
        raise _too_wide(width or 0)
    state = as_state(given, num_qubits)
    if state.ndim == 2:
        raise DataError(
            "the target is a mixed state. Its fidelity is not linear in the counts and takes a "
            "fit: use fit(counts).fidelity(target)"
        )
    if (width := count_qubits(state, name="target")) > MAX_QUBITS:
        raise _too_wide(width)
    return PureTarget.of_ket(state)


def _too_wide(num_qubits: int) -> DataError:
    return DataError(
        f"the target has {num_qubits} qubits, and is not recognised as a pure stabiliser state or "
        f"a GHZ state. Other states may have up to {MAX_QUBITS}. A wider target must be a "
        "Clifford, a StabilizerState, or a circuit that amounts to Clifford gates"
    )


def _ghz_of_ket(ket: np.ndarray) -> Ghz | None:
    first = 2 * int(np.abs(ket[::2]).argmax())
    coherence = 2 * ket[first].conjugate() * ket[len(ket) - 1 - first]
    if abs(coherence) < 1 - _ROUNDING:
        return None
    bits = bits_of(first, qubits_of(len(ket)))
    return Ghz(bits.astype(bool), float(np.angle(coherence)))


def _ghz_of_stabilisers(group: Stabilisers) -> Ghz | None:
    """Each of a GHZ state's stabilisers has X or Y on every qubit, or on none."""
    flips = group.x
    if not flips.any() or (flips != flips[:, :1]).any():
        return None
    diagonal = group.products(row_reduce(flips[:, :1]).kernel)
    # The sign of Z_0 Z_q tells whether the bit of qubit q differs from that of qubit 0.
    pairs, bits = row_reduce(diagonal.z[:, 1:]), np.zeros(group.num_qubits, dtype=bool)
    bits[1 + pairs.pivots] = diagonal.products(pairs.combinations).negative
    row = flips[:, 0].argmax()
    quarter_turns = np.where(bits, -1, 1) @ group.z[row] + 2 * group.negative[row]
    return Ghz(bits, float(np.pi / 2 * (quarter_turns % 4)))
