"""Run chains side by side in short chunks."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from qiskit_bayes_tomo._sampling.hmc.chain import Chain, advance, advance_and_monitor
from qiskit_bayes_tomo._sampling.hmc.sweep import Sweeps
from qiskit_bayes_tomo._sampling.hmc.trajectory import MAX_STEPS
from qiskit_bayes_tomo._sampling.hmc.tuning import Tuning
from qiskit_bayes_tomo._sampling.model.specification import Model

_Result = TypeVar("_Result")
# Ctrl-C and the progress bar wait for one chunk. Its length comes from a cost formula, because
# rounding at a chunk's start would make results depend on a measured one.
_CHUNK_NANOSECONDS = 4e8
_CHUNK_BYTES = 2**24
# Beside its leapfrog steps, a sweep has a first gradient, an exact likelihood and its monitor.
_SWEEP_OVERHEAD_GRADIENTS = 4


class Chunk(NamedTuple):
    """Each array has the axes (chain, sweep, ...)."""

    sweeps: Sweeps
    monitored: np.ndarray | None


@dataclass
class ChainGroup:
    """Chains on one model, with their tuning.

    Attributes:
        on_work: Hears of the work of every finished chunk.
        work: The nanoseconds that one chain has taken so far, by the cost formula.
    """

    model: Model
    tuning: Tuning
    chains: list[Chain]
    executor: Executor
    on_work: Callable[[float], object]
    work: float = 0.0

    @property
    def step_size(self) -> float:
        return float(np.exp(np.mean([np.log(chain.step_size) for chain in self.chains])))

    def set_step_size(self, step_size: float) -> None:
        self.chains = [chain._replace(step_size=step_size) for chain in self.chains]

    @property
    def sweep_work(self) -> float:
        steps = min(self.tuning.duration / self.step_size, MAX_STEPS)
        return (2 * steps + _SWEEP_OVERHEAD_GRADIENTS) * self.model.gradient_cost

    def chunks(self, sweeps: int, *, monitor: bool = False) -> Iterator[Chunk]:
        step: Callable[..., Any] = advance_and_monitor if monitor else advance
        while sweeps:
            size = min(sweeps, self._chunk_size())
            work = size * self.sweep_work
            jobs = [(self.model, self.tuning, chain, size) for chain in self.chains]
            chains, records, *monitored = zip(*run_all(self.executor, step, jobs), strict=True)
            self.chains = list(chains)
            self.work += work
            self.on_work(work)
            sweeps -= size
            stacked = Sweeps(*map(np.array, zip(*records, strict=True)))
            yield Chunk(stacked, np.array(monitored[0]) if monitor else None)

    def _chunk_size(self) -> int:
        by_time = _CHUNK_NANOSECONDS / self.sweep_work
        return max(1, int(min(by_time, _CHUNK_BYTES / self.chains[0].position.directions.nbytes)))


def joined(records: list[Sweeps]) -> Sweeps:
    """The records of consecutive chunks as one."""
    return Sweeps(*(np.concatenate(parts, axis=1) for parts in zip(*records, strict=True)))


def run_all(
    executor: Executor, function: Callable[..., _Result], jobs: list[tuple[Any, ...]]
) -> list[_Result]:
    futures = [executor.submit(function, *arguments) for arguments in jobs]
    try:
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()
