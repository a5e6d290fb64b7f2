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
        self._outcomes: list[np.ndarray] = []
        self._reference: np.ndarray | None = None
        self.discarded = self.sweeps = 0

    def add(self, chunk: Chunk) -> None:
        traces, factors, responses = chunk.monitored, chunk.sweeps.factors, chunk.sweeps.responses
        assert traces is not None
        if self._aligned:
            self._reference = factors[0, 0] if self._reference is None else self._reference
            traces = np.dstack([traces, alignment(factors, self._reference)])
        self._traces.append(traces)
        moves = chunk.sweeps
        self._outcomes.append(np.array([moves.acceptance, moves.retried, moves.diverged]))
        first, self.sweeps = self.sweeps, self.sweeps + traces.shape[1]
        while len(self._kept_sweeps()) > self._capacity:
            self._stride *= 2
        self._kept = {
            k: self._kept.get(k) or (factors[:, k - first].copy(), responses[:, k - first].copy())
            for k in self._kept_sweeps()
        }

    def discard(self, sweeps: int) -> None:
        """Count the first `sweeps` of those still held as warm-up."""
        self.discarded += sweeps
        self._kept = {k: state for k, state in self._kept.items() if k >= self.discarded}

    @property
    def traces(self) -> np.ndarray:
        return np.moveaxis(np.concatenate(self._traces, axis=1), 2, 0)[..., self.discarded :]

    @property
    def outcomes(self) -> tuple[float, int, int]:
        """Of the sweeps held: the mean acceptance, and how many were retried and diverged."""
        sums = np.concatenate(self._outcomes, axis=2)[..., self.discarded :].sum(axis=(1, 2))
        return float(sums[0] / self.traces[0].size), int(sums[1]), int(sums[2])

    def ensemble(self) -> Ensemble:
        """The kept states, chain after chain."""
        stacks = (np.stack(arrays, axis=1) for arrays in zip(*self._kept.values(), strict=True))
        return Ensemble(*(stack.reshape(-1, *stack.shape[2:]) for stack in stacks))

    def _kept_sweeps(self) -> range:
        return range(self.discarded + -self.discarded % self._stride, self.sweeps, self._stride)
