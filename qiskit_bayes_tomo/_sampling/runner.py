"""Run chains side by side in short blocks, and keep a bounded number of their draws."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor

import numpy as np

from qiskit_bayes_tomo._measurement.ensemble import Ensemble
from qiskit_bayes_tomo._sampling.chain import Chain, Draws, Target, advance
from qiskit_bayes_tomo._sampling.monitor import alignment
from qiskit_bayes_tomo._sampling.sweep import Tuning
from qiskit_bayes_tomo._sampling.trajectory import MAX_STEPS

# Ctrl-C and the progress bar wait for one block. Its length comes from a cost formula, because
# rounding at a block's start would make results depend on a measured one.
_BLOCK_NANOSECONDS = 1.5e8
_BLOCK_BYTES = 2**24
_SWEEP_OVERHEAD_GRADIENTS = 20


class ChainGroup:
    """Chains on one target. `on_sweeps` hears of every finished block."""

    def __init__(
        self,
        target: Target,
        chains: list[Chain],
        executor: Executor,
        gradient_cost: float,
        on_sweeps: Callable[[int], object],
    ) -> None:
        self.target, self.chains = target, chains
        self._executor, self._gradient_cost, self._on_sweeps = executor, gradient_cost, on_sweeps

    @property
    def step(self) -> float:
        return float(np.exp(np.mean([np.log(chain.step) for chain in self.chains])))

    def share_step(self) -> None:
        """Give every chain the mean of their adapted step sizes, which is the less noisy."""
        shared = self.step
        self.chains = [chain._replace(step=shared) for chain in self.chains]

    def blocks(self, tuning: Tuning, sweeps: int) -> Iterator[Draws]:
        """Advance every chain; each array of a block has the axes (chain, sweep, ...)."""
        while sweeps:
            size = min(sweeps, self._block_size(tuning))
            futures = [
                self._executor.submit(advance, self.target, tuning, chain, size)
                for chain in self.chains
            ]
            try:
                advanced = [future.result() for future in futures]
            finally:
                for future in futures:
                    future.cancel()
            self.chains = [chain for chain, _ in advanced]
            self._on_sweeps(size)
            sweeps -= size
            yield Draws(*map(np.array, zip(*(draws for _, draws in advanced), strict=True)))

    def _block_size(self, tuning: Tuning) -> int:
        gradients = min(tuning.duration / self.step, MAX_STEPS) + _SWEEP_OVERHEAD_GRADIENTS
        by_time = _BLOCK_NANOSECONDS / (gradients * self._gradient_cost)
        return max(1, int(min(by_time, _BLOCK_BYTES / self.chains[0].position.nbytes)))


class DrawStore:
    """Every sweep's traces, and evenly thinned states: at most `capacity` for each chain."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._stride = capacity, 1
        self._kept: list[tuple[np.ndarray, np.ndarray]] = []
        self._traces: list[np.ndarray] = []
        self._acceptance: list[np.ndarray] = []
        self._reference: np.ndarray | None = None
        self.sweeps = 0

    def add(self, block: Draws) -> None:
        if self._reference is None:
            self._reference = block.factors[0, 0]
        overlaps = alignment(block.factors, self._reference)
        self._traces.append(np.concatenate([block.monitored, overlaps[..., None]], axis=2))
        self._acceptance.append(block.acceptance)
        for sweep in range(block.acceptance.shape[1]):
            if self.sweeps % self._stride == 0:
                self._kept.append((block.factors[:, sweep].copy(), block.responses[:, sweep].copy()))
            if len(self._kept) > self._capacity:
                self._kept, self._stride = self._kept[::2], 2 * self._stride
            self.sweeps += 1

    @property
    def traces(self) -> np.ndarray:
        """(quantity, chain, sweep): the monitored quantities, then the alignment with one draw."""
        return np.moveaxis(np.concatenate(self._traces, axis=1), 2, 0)

    @property
    def acceptance(self) -> float:
        return float(np.concatenate(self._acceptance, axis=1).mean())

    def ensemble(self) -> Ensemble:
        """The kept states, chain after chain."""
        stacks = (np.stack(arrays, axis=1) for arrays in zip(*self._kept, strict=True))
        return Ensemble(*(stack.reshape(-1, *stack.shape[2:]) for stack in stacks))
