"""`bm_langevin`: the posterior of a noisy Burer-Monteiro factor, with nothing to tune."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from qiskit_bayes_tomo._estimators.problem import Fit, Problem
from qiskit_bayes_tomo._measurement.ensemble import DENSE_QUBITS
from qiskit_bayes_tomo._measurement.likelihood import (
    gradient_cost,
    likelihood_bytes,
    make_likelihood,
    prefers_per_setting,
)
from qiskit_bayes_tomo._memory import require_memory
from qiskit_bayes_tomo._options import check_integer, check_real
from qiskit_bayes_tomo._progress import progress_bar
from qiskit_bayes_tomo._sampling.chain import Target
from qiskit_bayes_tomo._sampling.monitor import MONITORED
from qiskit_bayes_tomo._sampling.runner import ChainGroup
from qiskit_bayes_tomo._sampling.schedule import RHAT_LIMIT, adapt, sample, settle
from qiskit_bayes_tomo._sampling.start import start_chain

_KEPT_DRAWS, _KEPT_LARGE_DRAWS, _FEWEST_KEPT_DRAWS, _KEPT_BYTES = 1000, 400, 200, 2**27
# A rank is enough once its smallest column is below this share of what the data can resolve.
_IDLE_COLUMN = 0.5
_LONGEST_TRAJECTORY_NANOSECONDS = 2e7


def bm_langevin(
    problem: Problem,
    *,
    rank: int | None = None,
    chains: int = 4,
    target_ess: float = 400,
    max_sweeps: int = 5000,
) -> Fit:
    """Sample rho = Noise(Y Y^H / ||Y||^2) under the multinomial likelihood.

    Args:
        rank: Columns of Y. By default it grows until the data leave the last one idle. The noise
            layer makes rho full-rank either way.
        chains: Independent chains, started apart.
        target_ess: Effective draws wanted of the largest eigenvalue and of the purity.
        max_sweeps: The budget for each chain after warm-up.
    """
    columns = _first_rank(problem) if rank is None else rank
    columns = check_integer("rank", columns, low=1, high=problem.dim)
    chains = check_integer("chains", chains, low=2, high=1024)
    target_ess = check_real("target_ess", target_ess)
    max_sweeps = check_integer("max_sweeps", max_sweeps, low=10)

    bar = progress_bar(problem.progress, total=None, name="bm_langevin", unit=" sweeps")
    with bar, _chain_executor(problem.executor, chains) as executor:
        while True:
            group = _start(problem, columns, chains, executor, bar.update)
            loads = settle(group)
            load = loads[-1]
            if rank is not None or columns == problem.dim or load < _IDLE_COLUMN:
                break
            columns = _rounded_rank(columns * (2 if load < 4 or _is_large(problem) else 4), problem)
        affordable = _LONGEST_TRAJECTORY_NANOSECONDS / gradient_cost(problem.data, columns)
        tuning = adapt(group, loads, max_duration=float(np.clip(affordable, 8, 128)))
        drawn = sample(
            group,
            tuning,
            capacity=max(4, _kept_draws(problem, columns) // chains),
            target_ess=target_ess,
            max_sweeps=max_sweeps,
        )

    unconverged = (
        f"The chains did not converge in {max_sweeps} sweeps: R-hat is {drawn.rhat:.3f} (wanted "
        f"below {RHAT_LIMIT}) with {drawn.ess:.0f} effective draws (wanted {target_ess:g}). "
        "Raise max_sweeps before quoting this result."
    )
    return Fit(
        drawn.store.ensemble(),
        posterior=True,
        converged=drawn.converged,
        traces=dict(zip(MONITORED, np.ascontiguousarray(drawn.store.traces), strict=False)),
        details={
            "rank": columns,
            "chains": chains,
            "sweeps": drawn.store.sweeps,
            "step": group.step,
            "duration": tuning.duration,
            "acceptance": drawn.store.acceptance,
            "map": "all settings" if group.target.likelihood.axes is None else "setting by setting",
        },
        warnings=() if drawn.converged else (unconverged,),
    )


def _start(
    problem: Problem, rank: int, chains: int, executor: Executor, on_sweeps: Callable[[int], object]
) -> ChainGroup:
    data = problem.data
    draw_bytes = 16.0 * rank * problem.dim
    require_memory(
        likelihood_bytes(data, rank, threads=min(chains, _cores()))
        + draw_bytes * (2 * _kept_draws(problem, rank) + 30 * chains),
        job=f"bm_langevin at rank {rank} on {data.num_qubits} qubits",
        advice="Give a smaller rank, or use fewer settings.",
    )
    likelihood = make_likelihood(data, per_setting=prefers_per_setting(data, rank))
    target = Target(likelihood, problem.readout, rank)
    moments = problem.moments if data.complete else None
    starts = [start_chain(target, moments, rng) for rng in problem.rng.spawn(chains)]
    return ChainGroup(target, starts, executor, gradient_cost(data, rank), on_sweeps)


def _is_large(problem: Problem) -> bool:
    return problem.data.num_qubits > DENSE_QUBITS


def _first_rank(problem: Problem) -> int:
    return 2 if _is_large(problem) else _rounded_rank(6, problem)


def _rounded_rank(rank: int, problem: Problem) -> int:
    return problem.dim if 2 * rank > problem.dim else rank


def _kept_draws(problem: Problem, rank: int) -> int:
    wanted = _KEPT_LARGE_DRAWS if _is_large(problem) else _KEPT_DRAWS
    return max(min(wanted, _KEPT_BYTES // (16 * rank * problem.dim)), _FEWEST_KEPT_DRAWS)


def _cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@contextmanager
def _chain_executor(given: Executor | None, chains: int) -> Iterator[Executor]:
    if given is not None:
        yield given
        return
    threads = ThreadPoolExecutor(min(chains, _cores()), thread_name_prefix="bm_langevin")
    try:
        yield threads
    finally:
        # After Ctrl-C, a running block finishes on its own.
        threads.shutdown(wait=False, cancel_futures=True)
