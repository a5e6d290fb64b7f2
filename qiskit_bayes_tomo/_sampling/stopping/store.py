"""Keep every sweep's traces, and a bounded number of the states."""

import numpy as np

from qiskit_bayes_tomo._sampling.hmc.chain_group import Chunk
from qiskit_bayes_tomo._sampling.hmc.monitor import alignment
from qiskit_bayes_tomo._states.ensemble import Ensemble


class DrawStore:
    """Evenly thinned states: at most `capacity` for each chain.

    `traces` has the axes (quantity, chain, sweep): the monitored quantities, then, if `aligned`,
    the alignment with one draw.
    """

    def __init__(self, capacity: int, *, aligned: bool) -> None:
        self._capacity, self._aligned, self._stride = capacity, aligned, 1
        self._kept: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._traces: list[np.ndarray] = []
        self._acceptance = 0.0
        self._reference: np.ndarray | None = None
        self._first = self.sweeps = 0

    def add(self, chunk: Chunk) -> None:
        traces, factors, responses = chunk.monitored, chunk.sweeps.factors, chunk.sweeps.responses
        assert traces is not None
        if self._aligned:
            self._reference = factors[0, 0] if self._reference is None else self._reference
            traces = np.dstack([traces, alignment(factors, self._reference)])
        self._traces.append(traces)
        self._acceptance += chunk.sweeps.acceptance.mean(axis=0).sum()
        for k in range(traces.shape[1]):
            if self.sweeps % self._stride == 0:
                self._kept[self.sweeps] = factors[:, k].copy(), responses[:, k].copy()
            if len(self._kept) > self._capacity:
                self._stride *= 2
                self._kept = {k: state for k, state in self._kept.items() if k % self._stride == 0}
            self.sweeps += 1

    def discard(self, sweeps: int) -> None:
        """Count the first `sweeps` of those still held as warm-up."""
        self._first += sweeps
        self._kept = {k: state for k, state in self._kept.items() if k >= self._first}

    @property
    def traces(self) -> np.ndarray:
        return np.moveaxis(np.concatenate(self._traces, axis=1), 2, 0)[..., self._first :]

    @property
    def acceptance(self) -> float:
        return float(self._acceptance / self.sweeps)

    def ensemble(self) -> Ensemble:
        """The kept states, chain after chain."""
        stacks = (np.stack(arrays, axis=1) for arrays in zip(*self._kept.values(), strict=True))
        return Ensemble(*(stack.reshape(-1, *stack.shape[2:]) for stack in stacks))
