"""Sampling in batches until the diagnostics are met."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qiskit_bayes_tomo._sampling.hmc.adaptation import (
    DurationSearch,
    corrected_step_size,
    measure_metric,
    sampling_duration,
)
from qiskit_bayes_tomo._sampling.hmc.chain_group import ChainGroup, joined
from qiskit_bayes_tomo._sampling.hmc.sweep import Sweeps
from qiskit_bayes_tomo._sampling.stopping.convergence import ess, rhat
from qiskit_bayes_tomo._sampling.stopping.store import DrawStore
from qiskit_bayes_tomo._sampling.warmup.rank import RankSearch, any_resolved
from qiskit_bayes_tomo._sampling.warmup.schedule import resettle

RHAT_LIMIT = 1.05
# The first batch, which is also the shortest that the tuning is revised from.
_FIRST_BATCH = 60
# A later batch adds between these shares of the draws so far.
_LEAST_GROWTH, _MOST_GROWTH = 0.12, 0.8
# Incomplete data add a third trace. The alignment with a fixed draw shows directions that leave the
# spectrum alone, such as an unmeasured phase; it needs only enough draws to have been explored.
_ESS_SHARES = (1.0, 1.0, 0.25)
# A later half worth this much more than the whole means that the chains were still settling.
_SETTLING_GAIN = 1.5
# Each chain's default budget: a time by the cost formula, or gradients if they take longer.
_BUDGET_NANOSECONDS, _BUDGET_GRADIENTS, _BUDGET_SWEEPS = 1e10, 1e5, 20_000
# Data that the fit test has rejected often leave the chains in separate local maxima for good, so
# they get fewer gradients. Sound data of up to five qubits typically take 2000 to 7000.
_REJECTED_GRADIENTS = 3e4
# After this share of the default budget, chains that are not on course to converge in it give up.
_TRIAL_SHARE = 1 / 8
# With at least this share of the effective draws, finishing is quicker than starting again.
_FAR_SHORT = 0.5


@dataclass(frozen=True)
class StoppingRule:
    """When to stop, and what to keep.

    Attributes:
        max_sweeps: For each chain; None for a budget by cost.
        capacity: From the rank, the states that each chain keeps.
        complete: The settings determine the state.
        rejected: The fit test has found that nothing explains the data.
    """

    target_ess: float
    max_sweeps: int | None
    capacity: Callable[[int], int]
    complete: bool
    rejected: bool


@dataclass(frozen=True)
class Sample:
    """`sweeps` counts all that were drawn after warm-up, kept or not."""

    store: DrawStore
    sweeps: int
    rhat: float
    ess: float
    converged: bool


def sample(
    group: ChainGroup,
    ranks: RankSearch | None,
    rule: StoppingRule,
    expect: Callable[[float], object],
) -> Sample:
    """`expect` hears how much more work seems to be needed."""

    def new_store() -> DrawStore:
        return DrawStore(rule.capacity(group.model.rank), aligned=not rule.complete)

    group.tuning = group.tuning._replace(duration=sampling_duration(group.model))
    store, durations = new_store(), DurationSearch(group.tuning.duration)
    sweeps, batch = 0, min(_FIRST_BATCH, rule.max_sweeps or _FIRST_BATCH)
    while True:
        drawn = _draw(group, store, batch)
        sweeps += batch
        worst, fewest = _diagnose(store)
        converged = bool(worst < RHAT_LIMIT and fewest >= rule.target_ess)
        left = _sweeps_left(group, rule, sweeps)
        needed = (rule.target_ess / fewest - 1) * store.traces.shape[2]
        tried = rule.max_sweeps is None and sweeps > _TRIAL_SHARE * (sweeps + left)
        if converged or left <= 0 or (tried and needed > left):
            return Sample(store, sweeps, worst, fewest, converged)

        failing = worst >= RHAT_LIMIT or fewest < _FAR_SHORT * rule.target_ess
        if ranks and failing and left > _FIRST_BATCH and _revise(group, ranks, drawn, worst, rule):
            resettle(group)
            store, durations = new_store(), DurationSearch(group.tuning.duration)
            batch = _FIRST_BATCH
            continue
        traces = store.traces
        held = traces.shape[2]
        if _FIRST_BATCH <= batch <= held:
            efficiency, resolved = fewest / traces[0].size, any_resolved(group.model, drawn.weights)
            _retune(group, drawn, durations.update(traces[..., -batch:], efficiency, resolved))
        wanted = min(math.ceil(max(rule.target_ess / fewest - 1, _LEAST_GROWTH) * held), left)
        expect(wanted * group.sweep_work)
        batch = min(wanted, max(math.ceil(_MOST_GROWTH * held), _FIRST_BATCH))


def _revise(
    group: ChainGroup, ranks: RankSearch, drawn: Sweeps, worst: float, rule: StoppingRule
) -> bool:
    """Settle a dispute; or, if R-hat shows a drift, drop the columns that have faded."""
    # With incomplete data the modes may be different states, which R-hat must report.
    if rule.complete and ranks.choose_mode(group, drawn.weights):
        group.tuning = group.tuning._replace(duration=sampling_duration(group.model))
        return True
    if ranks.settle_dispute(group, drawn.weights):
        return True
    return worst >= RHAT_LIMIT and ranks.drop_faded(group, drawn.weights)


def _retune(group: ChainGroup, drawn: Sweeps, duration: float) -> None:
    """Earlier draws stay valid, and the batches grow, so this adaptation dies away."""
    group.set_step_size(corrected_step_size(group.step_size, float(drawn.acceptance.mean())))
    forces = drawn.squared_weight_forces, drawn.squared_direction_forces
    metric = measure_metric(group.model, drawn.weights, *forces)
    group.tuning = group.tuning._replace(metric=metric, duration=duration)


def _draw(group: ChainGroup, store: DrawStore, batch: int) -> Sweeps:
    """Add a batch to `store`, and return its record without the factors, which are large."""
    records = []
    for chunk in group.chunks(batch, monitor=True):
        store.add(chunk)
        records.append(chunk.sweeps._replace(factors=np.empty((0, 0))))
    return joined(records)


def _diagnose(store: DrawStore) -> tuple[float, float]:
    """The worst R-hat and effective sample size, after discarding a first half that drifted."""
    traces = store.traces
    half, fewest = traces.shape[2] // 2, _fewest(traces)
    if half >= _FIRST_BATCH and (later := _fewest(traces[..., half:])) > _SETTLING_GAIN * fewest:
        store.discard(half)
        traces, fewest = store.traces, later
    return max(rhat(trace) for trace in traces), fewest


def _fewest(traces: np.ndarray) -> float:
    return min(ess(trace) / share for trace, share in zip(traces, _ESS_SHARES, strict=False))


def _sweeps_left(group: ChainGroup, rule: StoppingRule, sweeps: int) -> int:
    if rule.max_sweeps is not None:
        return rule.max_sweeps - sweeps
    budget = max(_BUDGET_NANOSECONDS, _BUDGET_GRADIENTS * group.model.gradient_cost)
    if rule.rejected:
        budget = _REJECTED_GRADIENTS * group.model.gradient_cost
    return min(_BUDGET_SWEEPS - sweeps, int((budget - group.work) / group.sweep_work))
