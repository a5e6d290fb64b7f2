"""How often to repeat a gate, and which preparations and settings to run at each depth."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# The deepest circuit gathers this much infidelity. For a CZ, 0.6 and 1.5 both gave larger errors.
_GATHERED_ERROR = 1.0
# By the gate's qubits: the infidelity to assume if none is reported, and the most repetitions.
_USUAL_ERROR, _DEEPEST = {1: 1e-3, 2: 5e-3}, {1: 2000, 2: 500}
# However poor the gate, the deepest circuit repeats it this often.
_SHORTEST_LADDER = 6
# The depths beyond 0 and 1. Their number is the same for any error, so that gates which run in
# parallel are all deep in the same circuits. They are then at most three times apart.
_RUNGS = {1: 10, 2: 7}
# Two qubits' 324 circuits fall into nine blocks, of which each depth gets the next two.
_BLOCKS, _BLOCKS_A_DEPTH = 9, 2
# Two blocks do not fix the angles, but four up to this depth do.
_SHALLOW = 8


class GateCircuit(NamedTuple):
    """A circuit's repetitions, six-state `p_idx` and `m_idx`."""

    depth: int
    states: tuple[int, ...]
    axes: tuple[int, ...]


def ladder(num_qubits: int, error: float | None = None) -> list[int]:
    """Depths for a gate of this infidelity. For a poor gate some of them coincide.

    All but the deepest are odd, since an even power of a gate such as CZ hides the errors that do
    not commute with it.
    """
    wanted = _GATHERED_ERROR / (error or _USUAL_ERROR[num_qubits])
    deepest = 2 * round(min(max(wanted, _SHORTEST_LADDER), _DEEPEST[num_qubits]) / 2)
    rungs = np.geomspace(3, deepest, _RUNGS[num_qubits])[:-1]
    return [0, 1, *(2 * int(k / 2) + 1 for k in rungs), deepest]


def gate_circuits(num_qubits: int, depths: Sequence[int]) -> list[GateCircuit]:
    """In a fixed random order, so that drift affects all the ascending `depths` alike."""
    if num_qubits == 1:
        circuits = [GateCircuit(k, (s,), (a,)) for k in depths for s in range(6) for a in range(3)]
    else:
        sizes = np.full(len(depths), _BLOCKS_A_DEPTH)
        # However few the depths, the gate meets every circuit. It also meets enough of them at
        # shallow depths to fix its angles before their phases can wrap.
        shallow = sizes[1 : max(int(np.searchsorted(depths, _SHALLOW, "right")), 2)]
        sizes[1] += max(_BLOCKS - (sizes[1:].sum() if len(shallow) > 1 else sizes[1]), 0)
        blocks = enumerate(np.repeat(depths, sizes).tolist())
        circuits = [circuit for number, k in blocks for circuit in _block(number % _BLOCKS, k)]
    return [circuits[k] for k in np.random.default_rng(0).permutation(len(circuits))]


def _block(number: int, depth: int) -> list[GateCircuit]:
    """All 36 preparations, each with one setting. Each qubit has every state with every axis."""
    shifts = divmod(number, 3)
    return [
        GateCircuit(
            depth,
            states,
            tuple((states[1 - q] // 2 + states[q] % 2 + shifts[q]) % 3 for q in range(2)),
        )
        for states in itertools.product(range(6), repeat=2)
    ]
