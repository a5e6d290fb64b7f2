"""A whole run of the default sampler, for any model: start, warm-up, sampling and the verdict."""

import math
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cache
from itertools import starmap

import numpy as np

from qiskit_bayes_tomo._compiled.threads import cores, worker_threads
from qiskit_bayes_tomo._errors import Caution
from qiskit_bayes_tomo._estimators.forecast import Forecast
from qiskit_bayes_tomo._estimators.problem import Fit, Problem
from qiskit_bayes_tomo._measurement.base import PauliMoments
from qiskit_bayes_tomo._measurement.maps import LikelihoodMaps
from qiskit_bayes_tomo._memory import require_memory
from qiskit_bayes_tomo._options import check_integer, check_real
from qiskit_bayes_tomo._sampling.hmc.chain_group import ChainGroup, run_all
from qiskit_bayes_tomo._sampling.hmc.monitor import MONITORED
from qiskit_bayes_tomo._sampling.model.specification import Model, Structure
from qiskit_bayes_tomo._sampling.stopping.batches import RHAT_LIMIT, Sample, StoppingRule, sample
from qiskit_bayes_tomo._sampling.warmup.rank import RankSearch, first_rank
from qiskit_bayes_tomo._sampling.warmup.schedule import first_power, first_tuning, warm_up
from qiskit_bayes_tomo._sampling.warmup.start import start_chain
from qiskit_bayes_tomo._states.ensemble import DENSE_QUBITS

_KEPT_DRAWS, _KEPT_LARGE_DRAWS, _FEWEST_KEPT_DRAWS, _KEPT_BYTES = 1000, 400, 200, 2**27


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
    maps, complete = problem.measurement.maps, moments is not None
    likelihood = cache(maps.likelihood)

    def model_at(rank: int) -> Model:
        per_setting = maps.prefers_per_setting(rank)
        _require_memory(maps, rank, per_setting, options.chains)
        return Model(likelihood(per_setting=per_setting), structure, problem.readout, rank)

    def capacity(rank: int) -> int:
        return max(4, _kept_draws(maps, rank) // options.chains)

    model = model_at(options.rank or first_rank(maps.num_qubits, moments))
    model = replace(model, power=first_power(model))
    ranks = None if options.rank else RankSearch(model_at)
    rule = StoppingRule(
        options.target_ess, options.max_sweeps, capacity, complete, problem.rejected
    )
    draws = min(options.target_ess / options.chains, options.max_sweeps or math.inf)
    pace = Forecast(maps, problem.progress, rank=model.rank, chains=options.chains, draws=draws)
    threads = nullcontext(problem.executor) if problem.executor else worker_threads(options.chains)
    with pace.bar, threads as executor:
        jobs = [(model, moments, *own) for own in enumerate(problem.rng.spawn(options.chains))]
        # Only a climb from a random factor takes long enough to be worth a thread.
        chains = [*starmap(start_chain, jobs)] if complete else run_all(executor, start_chain, jobs)
        group = ChainGroup(model, first_tuning(model), chains, executor, pace)
        warm_up(group, ranks, moments)
        drawn = sample(group, ranks, rule)

    store = drawn.store
    acceptance, retried, divergences = store.outcomes
    return Fit(
        store.ensemble(),
        posterior=True,
        converged=drawn.converged,
        traces=dict(zip(MONITORED, np.ascontiguousarray(store.traces), strict=False)),
        details={
            "rank": group.model.rank,
            "pair_flips": " ".join(group.model.pair_kinds),
            "divergences": divergences,
            "retried_trajectories": retried,
            "dropped_columns": ranks.dropped if ranks else 0,
            "disputed_columns": drawn.mode_columns + (ranks.disputed if ranks else 0),
            "restarts": drawn.restarts,
            "chains": options.chains,
            "sweeps": drawn.sweeps,
            "discarded_sweeps": drawn.sweeps - store.traces.shape[2],
            "gradients": round(group.gradients),
            "step": group.step_size,
            "duration": group.tuning.duration,
            "acceptance": acceptance,
            "map": "setting by setting" if group.model.likelihood.per_setting else "all settings",
        },
        warnings=(
            *(() if drawn.converged else [_unconverged(drawn, rule)]),
            *([_diverged(divergences, store.traces[0].size)] if divergences else ()),
        ),
    )


def _diverged(count: int, trajectories: int) -> Caution:
    text = (
        f"{count} of {trajectories} trajectories after warm-up diverged, even in smaller steps. "
        "The chains may have missed a narrow part of the posterior, which would bias the state and "
        "its error bars. Compare with a fit from another seed before quoting this result."
    )
    return Caution(text, "divergences")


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


def _kept_draws(maps: LikelihoodMaps, rank: int) -> int:
    wanted = _KEPT_LARGE_DRAWS if maps.num_qubits > DENSE_QUBITS else _KEPT_DRAWS
    return int(
        max(min(wanted, _KEPT_BYTES // (16 * rank * 2**maps.num_qubits)), _FEWEST_KEPT_DRAWS)
    )


def _require_memory(maps: LikelihoodMaps, rank: int, per_setting: bool, chains: int) -> None:
    require_memory(
        2 * maps.memory(rank, per_setting, threads=min(chains, cores()))
        + 16.0 * rank * 2**maps.num_qubits * (2 * _kept_draws(maps, rank) + 30 * chains),
        job=f"bm_langevin at rank {rank} on {maps.num_qubits} qubits",
        advice="Give a smaller rank, or use fewer settings.",
    )
