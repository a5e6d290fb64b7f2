"""A whole run of the default sampler, for any model: start, warm-up, sampling and the verdict."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from qiskit_bayes_tomo._compiled.threads import cores
from qiskit_bayes_tomo._data.expectations import Data
from qiskit_bayes_tomo._errors import Caution
from qiskit_bayes_tomo._estimators.problem import Fit, Problem
from qiskit_bayes_tomo._measurement.base import PauliMoments
from qiskit_bayes_tomo._measurement.kernels.likelihood import (
    gradient_cost,
    likelihood_bytes,
    make_likelihood,
    prefers_per_setting,
)
from qiskit_bayes_tomo._memory import require_memory
from qiskit_bayes_tomo._options import check_integer, check_real
from qiskit_bayes_tomo._progress import Progress
from qiskit_bayes_tomo._sampling.hmc.adaptation import FIRST_DURATION, first_metric
from qiskit_bayes_tomo._sampling.hmc.chain_group import ChainGroup, run_all
from qiskit_bayes_tomo._sampling.hmc.monitor import MONITORED
from qiskit_bayes_tomo._sampling.hmc.tuning import Tuning
from qiskit_bayes_tomo._sampling.model.specification import Model, Structure
from qiskit_bayes_tomo._sampling.stopping.batches import RHAT_LIMIT, Sample, StoppingRule, sample
from qiskit_bayes_tomo._sampling.warmup.rank import RankSearch, first_rank
from qiskit_bayes_tomo._sampling.warmup.schedule import first_power, warm_up
from qiskit_bayes_tomo._sampling.warmup.start import start_chain
from qiskit_bayes_tomo._states.ensemble import DENSE_QUBITS

_KEPT_DRAWS, _KEPT_LARGE_DRAWS, _FEWEST_KEPT_DRAWS, _KEPT_BYTES = 1000, 400, 200, 2**27
# The integrator's nanoseconds a gradient: for the weights, and for each complex amplitude.
_WEIGHTS_NANOSECONDS, _AMPLITUDE_NANOSECONDS = 2000.0, 8.0
# For a first forecast: gradients for each effective draw over the fourth root of the number of
# parameters, and the warm-up's worth in draws.
_GRADIENTS_PER_DRAW, _WARM_UP_DRAWS = 6.0, 30


@dataclass(frozen=True)
class SamplerOptions:
    """The options of `bm_langevin`, checked."""

    rank: int | None
    chains: int
    target_ess: float
    max_sweeps: int | None

    def checked(self, dim: int) -> "SamplerOptions":
        rank, sweeps = self.rank, self.max_sweeps
        return SamplerOptions(
            rank=None if rank is None else check_integer("rank", rank, low=1, high=dim),
            chains=check_integer("chains", self.chains, low=2, high=1024),
            target_ess=check_real("target_ess", self.target_ess),
            max_sweeps=None if sweeps is None else check_integer("max_sweeps", sweeps, low=10),
        )


def sample_posterior(
    problem: Problem, structure: Structure, moments: PauliMoments | None, options: SamplerOptions
) -> Fit:
    """`moments` is the linear estimate to start from, or None if the data do not determine it."""
    data, complete = problem.data, moments is not None
    likelihood = cache(partial(make_likelihood, data))

    def model_at(rank: int) -> Model:
        per_setting = prefers_per_setting(data, rank)
        _require_memory(data, rank, per_setting, options.chains)
        cost = gradient_cost(data, rank) + _WEIGHTS_NANOSECONDS
        cost += _AMPLITUDE_NANOSECONDS * rank * problem.dim
        return Model(likelihood(per_setting=per_setting), structure, problem.readout, rank, cost)

    def capacity(rank: int) -> int:
        return max(4, _kept_draws(data, rank) // options.chains)

    model = model_at(options.rank or first_rank(data.num_qubits, moments))
    model = replace(model, power=first_power(model))
    ranks = None if options.rank else RankSearch(model_at)
    # The bar counts the seconds that the cost formula predicts, so it needs no first measurement.
    seconds = 1e-9 * math.ceil(options.chains / cores())
    expected = seconds * _expected_work(model, options)
    bar = Progress(problem.progress, total=expected, name="bm_langevin", unit=None)
    with bar, _chain_executor(problem.executor, options.chains) as executor:
        rngs = problem.rng.spawn(options.chains)
        chains = run_all(executor, start_chain, [(model, moments, *own) for own in enumerate(rngs)])
        tuning = Tuning(first_metric(model), FIRST_DURATION)
        group = ChainGroup(model, tuning, chains, executor, lambda work: bar.update(seconds * work))
        warm_up(group, ranks)
        rule = StoppingRule(
            options.target_ess, options.max_sweeps, capacity, complete, problem.rejected
        )
        drawn = sample(group, ranks, rule, lambda work: bar.expect(seconds * work))

    return Fit(
        drawn.store.ensemble(),
        posterior=True,
        converged=drawn.converged,
        traces=dict(zip(MONITORED, np.ascontiguousarray(drawn.store.traces), strict=False)),
        details={
            "rank": group.model.rank,
            "disputed_columns": ranks.disputed if ranks else 0,
            "chains": options.chains,
            "sweeps": drawn.sweeps,
            "step": group.step_size,
            "duration": group.tuning.duration,
            "acceptance": drawn.store.acceptance,
            "map": "setting by setting" if group.model.likelihood.per_setting else "all settings",
        },
        warnings=() if drawn.converged else (_unconverged(drawn, rule),),
    )


def _unconverged(drawn: Sample, rule: StoppingRule) -> Caution:
    text = (
        f"The chains did not converge in {drawn.sweeps} sweeps: R-hat is {drawn.rhat:.3f} (wanted "
        f"below {RHAT_LIMIT}) with {drawn.ess:.0f} effective draws (wanted {rule.target_ess:g}). "
    )
    if rule.rejected and rule.max_sweeps is None:
        text += "They were stopped early, since the data fail the fit test. Mend the data, or give "
        return Caution(text + "max_sweeps to run longer.", "unconverged")
    text += "Raise max_sweeps before quoting this result."
    if not rule.complete:
        text += " If more sweeps do not help, very different states fit these settings."
    return Caution(text, "unconverged")


def _expected_work(model: Model, options: SamplerOptions) -> float:
    """One chain's nanoseconds if all goes well."""
    draws = min(options.target_ess / options.chains, options.max_sweeps or math.inf)
    gradients = (draws + _WARM_UP_DRAWS) * _GRADIENTS_PER_DRAW * model.layout.bounds[-1] ** 0.25
    return float(gradients * model.gradient_cost)


def _kept_draws(data: Data, rank: int) -> int:
    wanted = _KEPT_LARGE_DRAWS if data.num_qubits > DENSE_QUBITS else _KEPT_DRAWS
    return int(
        max(min(wanted, _KEPT_BYTES // (16 * rank * 2**data.num_qubits)), _FEWEST_KEPT_DRAWS)
    )


def _require_memory(data: Data, rank: int, per_setting: bool, chains: int) -> None:
    require_memory(
        2 * likelihood_bytes(data, rank, per_setting, threads=min(chains, cores()))
        + 16.0 * rank * 2**data.num_qubits * (2 * _kept_draws(data, rank) + 30 * chains),
        job=f"bm_langevin at rank {rank} on {data.num_qubits} qubits",
        advice="Give a smaller rank, or use fewer settings.",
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
        # After Ctrl-C, a running chunk finishes on its own.
        threads.shutdown(wait=False, cancel_futures=True)
