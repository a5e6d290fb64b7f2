"""The size of a `bm_langevin` run, and the start of its chains."""

import os
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from qiskit_bayes_tomo._estimators.problem import Problem
from qiskit_bayes_tomo._measurement.ensemble import DENSE_QUBITS
from qiskit_bayes_tomo._measurement.likelihood import (
    gradient_cost,
    likelihood_bytes,
    make_likelihood,
    prefers_per_setting,
)
from qiskit_bayes_tomo._memory import require_memory
from qiskit_bayes_tomo._sampling.chain import Chain, Target
from qiskit_bayes_tomo._sampling.runner import ChainGroup
from qiskit_bayes_tomo._sampling.schedule import settle
from qiskit_bayes_tomo._sampling.start import scatter, start_chain

_KEPT_DRAWS, _KEPT_LARGE_DRAWS, _FEWEST_KEPT_DRAWS, _KEPT_BYTES = 1000, 400, 200, 2**27
# A rank is enough once its smallest column is below this share of what the data can resolve.
_IDLE_LOAD, _NEEDED_LOAD = 0.5, 1.3
_PILOT_POWER = 0.8


@dataclass(frozen=True)
class Starter:
    """Chooses the rank with one pilot chain, and then starts the real ones."""

    problem: Problem
    chains: int
    executor: Executor
    on_sweeps: Callable[[int], object]

    def warm_chains(self, rank: int, *, grow: bool) -> ChainGroup:
        problem = self.problem
        if grow or problem.data.complete:
            pilot, loads = self._pilot(rank, grow=grow)
            rank = len(loads)
            if grow and _is_large(problem):
                # Here an idle column would double the cost, and the noise layer can stand in.
                rank = max(1, int(np.sum(loads > _NEEDED_LOAD)))
            if problem.data.complete and rank == len(loads):
                target = self._target(rank)
                rngs = problem.rng.spawn(self.chains)
                return self._group(target, [scatter(target, pilot, rng) for rng in rngs])
        return self._settled(self._target(rank), self.chains)[0]

    def _pilot(self, rank: int, *, grow: bool) -> tuple[Chain, np.ndarray]:
        large = _is_large(self.problem)
        while True:
            target = self._target(rank)
            # A column that barely pays for itself can hold one chain for a long time after the
            # others have dropped it. A slightly weaker likelihood drops it at once.
            target = replace(target, likelihood=target.likelihood.tempered(_PILOT_POWER))
            group, loads = self._settled(target, 1)
            enough = loads[-1] < (_NEEDED_LOAD if large else _IDLE_LOAD)
            if enough or not grow or rank == self.problem.dim:
                return group.chains[0], loads
            rank = _rounded_rank(rank * (2 if large or loads[-1] < 4 else 4), self.problem)

    def _settled(self, target: Target, count: int) -> tuple[ChainGroup, np.ndarray]:
        moments = self.problem.moments if self.problem.data.complete else None
        rngs = self.problem.rng.spawn(count)
        group = self._group(target, [start_chain(target, moments, rng) for rng in rngs])
        return group, settle(group)

    def _group(self, target: Target, chains: list[Chain]) -> ChainGroup:
        cost = gradient_cost(self.problem.data, target.rank)
        return ChainGroup(target, chains, self.executor, cost, self.on_sweeps)

    def _target(self, rank: int) -> Target:
        problem, data = self.problem, self.problem.data
        per_setting = prefers_per_setting(data, rank)
        require_memory(
            2 * likelihood_bytes(data, rank, per_setting, threads=min(self.chains, cores()))
            + 16.0 * rank * problem.dim * (2 * kept_draws(problem, rank) + 30 * self.chains),
            job=f"bm_langevin at rank {rank} on {data.num_qubits} qubits",
            advice="Give a smaller rank, or use fewer settings.",
        )
        likelihood = make_likelihood(data, per_setting=per_setting)
        return Target(likelihood, problem.readout, rank)


def _is_large(problem: Problem) -> bool:
    return problem.data.num_qubits > DENSE_QUBITS


def first_rank(problem: Problem) -> int:
    return 2 if _is_large(problem) else _rounded_rank(6, problem)


def _rounded_rank(rank: int, problem: Problem) -> int:
    return problem.dim if 2 * rank > problem.dim else rank


def kept_draws(problem: Problem, rank: int) -> int:
    wanted = _KEPT_LARGE_DRAWS if _is_large(problem) else _KEPT_DRAWS
    return max(min(wanted, _KEPT_BYTES // (16 * rank * problem.dim)), _FEWEST_KEPT_DRAWS)


def cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1
