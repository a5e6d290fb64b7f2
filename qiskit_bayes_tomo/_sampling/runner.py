"""Run chains side by side in short blocks, and keep a bounded number of their draws."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor

import numpy as np

from qiskit_bayes_tomo._measurement.ensemble import Ensemble
from qiskit_bayes_tomo._sampling.chain import Chain, Draws, Target, advance
from qiskit_bayes_tomo._sampling.model import as_point
from qiskit_bayes_tomo._sampling.monitor import MONITORED, alignment
from qiskit_bayes_tomo._sampling.moves import NU, THETA
from qiskit_bayes_tomo._sampling.trajectory import MAX_STEPS, Tuning

# Ctrl-C and the progress bar wait for one block. Its length comes from a cost formula, because
# rounding at a block's start would make results depend on a measured one.
_BLOCK_NANOSECONDS = 1.5e8
_BLOCK_BYTES = 2**24
_SWEEP_OVERHEAD_GRADIENTS = 20
_BUDGET_NANOSECONDS, _BUDGET_GRADIENTS = 4e9, 1.5e5


class ChainGroup:
    """Chains on one target. `on_sweeps` hears of every finished block; `purity` is the latest."""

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
        self.purity = 1.0

    @property
    def step(self) -> float:
        return float(np.exp(np.mean([np.log(chain.step) for chain in self.chains])))

    def typical_precisions(self) -> np.ndarray:
        """The columns' latent precisions, ascending: their geometric mean over the chains."""
        rank, dim = self.target.rank, self.target.dim
        logs = []
        for chain in self.chains:
            weights = (
                np.linalg.svd(as_point(chain.position, rank, dim).factor, compute_uv=False) ** 2
            )
            theta2, nu = np.exp(chain.hyper[[THETA, NU]])
            logs.append(np.log((dim + nu + 2 * np.arange(rank)) / (theta2 + weights)))
        return np.asarray(np.exp(np.mean(logs, axis=0)))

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
            block = Draws(*map(np.array, zip(*(draws for _, draws in advanced), strict=True)))
            self.purity = float(block.monitored[:, -1, MONITORED.index("purity")].mean())
            yield block

    def default_budget(self, tuning: Tuning) -> int:
        """Sweeps worth a few seconds, or worth a fixed number of gradients if that is more."""
        gradients = max(_BUDGET_GRADIENTS, _BUDGET_NANOSECONDS / self._gradient_cost)
        return int(np.clip(round(gradients / self._sweep_gradients(tuning), -2), 600, 20_000))

    def _sweep_gradients(self, tuning: Tuning) -> float:
        return min(tuning.duration / self.step, MAX_STEPS) + _SWEEP_OVERHEAD_GRADIENTS

    def _block_size(self, tuning: Tuning) -> int:
        by_time = _BLOCK_NANOSECONDS / (self._sweep_gradients(tuning) * self._gradient_cost)
        return max(1, int(min(by_time, _BLOCK_BYTES / self.chains[0].position.nbytes)))


class DrawStore:
    """Every sweep's traces, and evenly thinned states: at most `capacity` for each chain.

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

    def add(self, block: Draws) -> None:
        traces = block.monitored
        if self._aligned:
            self._reference = block.factors[0, 0] if self._reference is None else self._reference
            traces = np.dstack([traces, alignment(block.factors, self._reference)])
        self._traces.append(traces)
        self._acceptance += block.acceptance.mean(axis=0).sum()
        for k in range(block.acceptance.shape[1]):
            if self.sweeps % self._stride == 0:
                self._kept[self.sweeps] = block.factors[:, k].copy(), block.responses[:, k].copy()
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
