"""The counts of a gate that was repeated between its preparations and its measurements."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._options import check_integer

# The key under which a circuit's metadata hold its number of repetitions.
REPETITIONS = "gate_repetitions"
# Three qubits would have 4032 unknowns, and 5832 circuits at each depth.
MAX_GATE_QUBITS = 2
# Beyond this, rounding error in the gate's powers could be seen in the counts.
MAX_DEPTH = 10**7


class GateCounts(Mapping[int, ProcessCounts]):
    """The counts at each depth, which is the number of repetitions, in ascending order."""

    def __init__(self, by_depth: Mapping[Any, ProcessCounts]) -> None:
        self._by_depth = dict(sorted((check_depth(k), own) for k, own in by_depth.items()))
        check_depths(list(self._by_depth))
        for depth, counts in self._by_depth.items():
            if counts.num_qubits != self.num_qubits:
                raise DataError(
                    f"the counts of {depth} repetitions have {counts.num_qubits} qubits, but "
                    f"those of 0 repetitions have {self.num_qubits}"
                )
        check_gate_qubits(self.num_qubits)

    @property
    def num_qubits(self) -> int:
        return self._by_depth[0].num_qubits

    @property
    def shots(self) -> np.ndarray:
        """Those of each circuit, depth after depth."""
        return np.concatenate([counts.shots for counts in self.values()])

    def __getitem__(self, depth: int) -> ProcessCounts:
        return self._by_depth[depth]

    def __iter__(self) -> Iterator[int]:
        return iter(self._by_depth)

    def __len__(self) -> int:
        return len(self._by_depth)

    def __repr__(self) -> str:
        return repr(self._by_depth)


def check_depth(depth: Any) -> int:
    whole = isinstance(depth, float) and depth.is_integer()
    return check_integer(
        "a number of repetitions", int(depth) if whole else depth, low=0, high=MAX_DEPTH
    )


def check_depths(depths: list[int]) -> None:
    if 0 not in depths:
        raise DataError(
            f"the repetitions {depths!r:.80} lack 0. Circuits without the gate are what tells its "
            "error from that of preparation and measurement"
        )
    if not any(depths):
        raise DataError("the only number of repetitions is 0, so the gate is never applied")


def check_gate_qubits(num_qubits: int) -> None:
    if not 1 <= num_qubits <= MAX_GATE_QUBITS:
        raise DataError(
            f"the gate has {num_qubits} qubits, and gate tomography takes one or two; process "
            "tomography takes up to four"
        )
