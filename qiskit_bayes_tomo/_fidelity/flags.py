"""Flag qubits: those whose outcome says whether a shot is to be kept."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._data.labels import check_qubits
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._targets.pure import PureTarget

# A flag's amplitude on 0 or on 1 must be this close to one.
_ROUNDING = 1e-9


class Flags(NamedTuple):
    """A register's flag `qubits`, and the bit that each reads in a shot that is kept."""

    qubits: list[int]
    passing: list[int]

    def others(self, width: int) -> list[int]:
        """The qubits that hold the state."""
        return [qubit for qubit in range(width) if qubit not in self.qubits]


def checked_flags(flags: Sequence[int] | None, width: int) -> list[int]:
    if flags is None or (isinstance(flags, list | tuple | range) and not len(flags)):
        return []
    if len(qubits := check_qubits(flags, width, name="flags")) == width:
        raise DataError("every qubit is a flag, so none is left to hold the state")
    return qubits


def without_flags(target: PureTarget, flags: Sequence[int] | None) -> tuple[PureTarget, Flags]:
    """The state of the target's other qubits, and the bits in which it leaves the flags."""
    found = Flags(checked_flags(flags, target.num_qubits), [])
    for qubit in found.qubits:
        alone = target.on([qubit])
        if alone is None or np.abs(alone.ket).max() < 1 - _ROUNDING:
            raise DataError(f"the target does not leave qubit {qubit} in 0 or 1, so it is no flag")
        found.passing.append(int(np.abs(alone.ket).argmax()))
    rest = target.on(found.others(target.num_qubits)) if found.qubits else target
    assert rest is not None
    return rest, found
