"""Run chains side by side in short chunks."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from qiskit_bayes_tomo._sampling.hmc.chain import Chain, advance, advance_and_monitor
from qiskit_bayes_tomo._sampling.hmc.integrator import GRADIENTS_PER_STEP
from qiskit_bayes_tomo._sampling.hmc.monitor import monitored
from qiskit_bayes_tomo._sampling.hmc.move import MAX_STEPS
from qiskit_bayes_tomo._sampling.hmc.sweep import Sweeps
from qiskit_bayes_tomo._sampling.hmc.tuning import Tuning
from qiskit_bayes_tomo._sampling.model.specification import Model

_Result = TypeVar("_Result")
# Ctrl-C and the progress bar wait for one chunk. Where the chunks end changes no chain.
_CHUNK_SECONDS, _CHUNK_BYTES = 0.4, 2**24
# Beside its steps, a sweep has an exact likelihood and its monitor, which cost about this much.
_SWEEP_OVERHEAD_GRADIENTS = 2
# Up to here the monitor's time is Python's, and threads would only wait for each other. Keeping it
# and the chains' start out of them saves a tenth of a two-qubit fit.
_JOINTLY_MONITORED_QUBITS = 3


class Chunk(NamedTuple):
    """Each array has the axes (chain, sweep, ...)."""

    sweeps: Sweeps
    monitored: np.ndarray | None


class Pace(Protocol):
    """All that the sampler knows of time. It sizes chunks and shows progress, and decides nothing.

    Gradients are counted for one chain.
    """

    def gradient_seconds(self, rank: int) -> float: ...

    def done(self, rank: int, gradients: float) -> None: ...

    def expect(self, rank: int, gradients: float) -> None: ...


@dataclass
class ChainGroup:
    """Chains on one model, with their tuning."""

    model: Model
    tuning: Tuning
    chains: list[Chain]
    executor: Executor
    pace: Pace
    _all_gradients: int = 0

    @property
    def gradients(self) -> float:
        """The work of one chain so far, with each sweep's overhead."""
        return self._all_gradients / len(self.chains)

    @property
    def step_size(self) -> float:
        return math.exp(sum(math.log(chain.step_size) for chain in self.chains) / len(self.chains))

    def set_step_size(self, step_size: float) -> None:
        self.chains = [chain._replace(step_size=step_size) for chain in self.chains]

    @property
    def sweep_gradients(self) -> float:
        """The work to expect of one sweep."""
        steps = min(max(self.tuning.duration / self.step_size, 1), MAX_STEPS)
        return GRADIENTS_PER_STEP * steps + _SWEEP_OVERHEAD_GRADIENTS

    def chunks(self, sweeps: int, *, monitor: bool = False) -> Iterator[Chunk]:
        by_chain = monitor and self.model.num_qubits > _JOINTLY_MONITORED_QUBITS
        step: Callable[..., Any] = advance_and_monitor if by_chain else advance
        while sweeps:
            size = min(sweeps, self._chunk_size())
            jobs = [(self.model, self.tuning, chain, size) for chain in self.chains]
            chains, histories, *traces = zip(*run_all(self.executor, step, jobs), strict=True)
            stacked = Sweeps(*map(np.array, zip(*histories, strict=True)))
            work = int(np.sum(GRADIENTS_PER_STEP * stacked.steps + _SWEEP_OVERHEAD_GRADIENTS))
            self.chains, self._all_gradients = list(chains), self._all_gradients + work
            self.pace.done(self.model.columns, work / len(chains))
            sweeps -= size
            if by_chain:
                yield Chunk(stacked, np.array(traces[0]))
            else:
                states = stacked.factors, stacked.responses
                yield Chunk(stacked, monitored(*states) if monitor else None)

    def _chunk_size(self) -> int:
        sweep_seconds = self.sweep_gradients * self.pace.gradient_seconds(self.model.columns)
        by_memory = _CHUNK_BYTES / (
            np.dtype(complex).itemsize * self.model.columns * self.model.dim
        )
        return max(1, int(min(_CHUNK_SECONDS / sweep_seconds, by_memory)))


def joined(histories: list[Sweeps]) -> Sweeps:
    """The histories of consecutive chunks as one."""
    return Sweeps(*(np.concatenate(parts, axis=1) for parts in zip(*histories, strict=True)))


def run_all(
    executor: Executor, function: Callable[..., _Result], jobs: list[tuple[Any, ...]]
) -> list[_Result]:
    futures = [executor.submit(function, *arguments) for arguments in jobs]
    try:
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()
