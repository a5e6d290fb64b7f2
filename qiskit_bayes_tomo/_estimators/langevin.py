"""`bm_langevin`: the posterior of a noisy Burer-Monteiro factor, with nothing to tune."""

from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from qiskit_bayes_tomo._errors import Caution
from qiskit_bayes_tomo._estimators.pilot import Starter, cores, first_rank, kept_draws
from qiskit_bayes_tomo._estimators.problem import Fit, Problem
from qiskit_bayes_tomo._measurement.likelihood import gradient_cost
from qiskit_bayes_tomo._options import check_integer, check_real
from qiskit_bayes_tomo._progress import progress_bar
from qiskit_bayes_tomo._sampling.monitor import MONITORED
from qiskit_bayes_tomo._sampling.schedule import RHAT_LIMIT, adapt, sample

_LONGEST_TRAJECTORY_NANOSECONDS = 2e7


def bm_langevin(
    problem: Problem,
    *,
    rank: int | None = None,
    chains: int = 4,
    target_ess: float = 400,
    max_sweeps: int | None = None,
) -> Fit:
    """Sample rho = Noise(Y Y^H / ||Y||^2) under the multinomial likelihood.

    Args:
        rank: Columns of Y. By default it grows until the data leave the last one idle. The noise
            layer makes rho full-rank either way.
        chains: Independent chains, started apart.
        target_ess: Effective draws wanted of the largest eigenvalue and of the purity.
        max_sweeps: The budget for each chain after warm-up; by default from 20,000 where sweeps
            are cheap down to 600 where they are dear.
    """
    columns = first_rank(problem) if rank is None else rank
    columns = check_integer("rank", columns, low=1, high=problem.dim)
    chains = check_integer("chains", chains, low=2, high=1024)
    target_ess = check_real("target_ess", target_ess)
    if max_sweeps is not None:
        max_sweeps = check_integer("max_sweeps", max_sweeps, low=10)

    bar = progress_bar(problem.progress, total=None, name="bm_langevin", unit=" sweeps")
    with bar, _chain_executor(problem.executor, chains) as executor:
        starter = Starter(problem, chains, executor, bar.update)
        group = starter.warm_chains(columns, grow=rank is None)
        columns = group.target.rank
        affordable = _LONGEST_TRAJECTORY_NANOSECONDS / gradient_cost(problem.data, columns)
        tuning = adapt(group, max_duration=float(np.clip(affordable, 8, 128)))
        max_sweeps = max_sweeps or group.default_budget(tuning)
        drawn = sample(
            group,
            tuning,
            complete=problem.data.complete,
            capacity=max(4, kept_draws(problem, columns) // chains),
            target_ess=target_ess,
            max_sweeps=max_sweeps,
        )

    unconverged = (
        f"The chains did not converge in {max_sweeps} sweeps: R-hat is {drawn.rhat:.3f} (wanted "
        f"below {RHAT_LIMIT}) with {drawn.ess:.0f} effective draws (wanted {target_ess:g}). "
        "Raise max_sweeps before quoting this result."
    )
    if not problem.data.complete:
        unconverged += " If more sweeps do not help, very different states fit these settings."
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
        warnings=() if drawn.converged else (Caution(unconverged, "unconverged"),),
    )


@contextmanager
def _chain_executor(given: Executor | None, chains: int) -> Iterator[Executor]:
    if given is not None:
        yield given
        return
    threads = ThreadPoolExecutor(min(chains, cores()), thread_name_prefix="bm_langevin")
    try:
        yield threads
    finally:
        # After Ctrl-C, a running block finishes on its own.
        threads.shutdown(wait=False, cancel_futures=True)
