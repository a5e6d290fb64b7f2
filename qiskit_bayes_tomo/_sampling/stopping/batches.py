"""Sampling in batches until the diagnostics are met."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qiskit_bayes_tomo._sampling.hmc.adaptation import measure_metric
from qiskit_bayes_tomo._sampling.hmc.chain_group import ChainGroup, joined
from qiskit_bayes_tomo._sampling.hmc.duration import DurationSearch
from qiskit_bayes_tomo._sampling.hmc.step_size import corrected_step_size
from qiskit_bayes_tomo._sampling.hmc.sweep import Sweeps
from qiskit_bayes_tomo._sampling.stopping.convergence import ess, rhat
from qiskit_bayes_tomo._sampling.stopping.store import DrawStore
from qiskit_bayes_tomo._sampling.warmup.modes import follow_heavier_mode
from qiskit_bayes_tomo._sampling.warmup.rank import RankSearch
from qiskit_bayes_tomo._sampling.warmup.schedule import resettle
from qiskit_bayes_tomo._states.ensemble import DENSE_QUBITS

RHAT_LIMIT = 1.05
# The first batch, which is also the shortest that the tuning is revised from.
_FIRST_BATCH = 60
# A later batch adds between these shares of the draws so far, or up to two first batches.
_LEAST_GROWTH, _MOST_GROWTH = 0.12, 0.5
# Chains that have not yet mixed have next to no effective draws, however soon they will. So a
# forecast looks no further ahead than this many times the sweeps held.
_MOST_FORESEEN = 3
# Incomplete data add a third trace. The alignment with a fixed draw shows directions that leave the
# spectrum alone, such as an unmeasured phase; it needs only enough draws to have been explored.
_ESS_SHARES = (1.0, 1.0, 0.25)
# A later half worth this much more than the whole means that the chains were still settling.
_SETTLING_GAIN = 1.5
# Each chain's default budget. The gradients are for seven qubits up, and double for each fewer.
_BUDGET_SWEEPS, _BUDGET_GRADIENTS, _BUDGET_QUBITS = 20_000, 1e5, 7
# Data that the fit test has rejected often leave the chains in separate local maxima for good, so
# they get fewer gradients. Sound data of up to five qubits typically take 2000 to 7000.
_REJECTED_GRADIENTS = 3e4
# After this share of the default budget, chains that are not on course to converge in it give up.
_TRIAL_SHARE = 1 / 8
# The share of it that chains get to agree on a column, before that is settled for them.
_PATIENCE_SHARE = 1 / 16
# With at least this share of the effective draws, finishing is quicker than starting again.
_FAR_SHORT = 0.5


@dataclass(frozen=True)
class StoppingRule:
    """When to stop, and what to keep.

    Attributes:
        max_sweeps: For each chain; None for the default budget.
        capacity: From the factor's columns, the states that each chain keeps.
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
    """The draws, and how they were come by.

    Attributes:
        sweeps: All that were drawn after warm-up, kept or not.
        restarts: How often the draws so far were thrown away, after a choice of mode or of rank.
        mode_columns: The columns that the chosen modes differed in.
    """

    store: DrawStore
    sweeps: int
    rhat: float
    ess: float
    converged: bool
    restarts: int
    mode_columns: int


def sample(group: ChainGroup, ranks: RankSearch | None, rule: StoppingRule) -> Sample:
    """Without `ranks`, no column is dropped and no mode is chosen."""

    def new_store() -> DrawStore:
        return DrawStore(rule.capacity(group.model.columns), aligned=not rule.complete)

    store, tuner = new_store(), _Tuner(group.tuning.duration)
    sweeps = restarts = mode_columns = 0
    batch = min(_FIRST_BATCH, rule.max_sweeps or _FIRST_BATCH)
    while True:
        drawn = _draw(group, store, batch)
        sweeps += batch
        traces, fewest = _settled_traces(store)
        held, left = traces.shape[2], _sweeps_left(group, rule, sweeps)
        needed = (rule.target_ess / fewest - 1) * held
        spent = _budget_spent(group, rule, sweeps)
        # Above `DENSE_QUBITS` no chain crosses between modes, however long it is given.
        overdue = spent > _PATIENCE_SHARE or group.model.num_qubits > DENSE_QUBITS
        enough = fewest >= rule.target_ess
        worst = max(rhat(trace) for trace in traces) if enough or overdue or left <= 0 else math.inf
        converged = bool(enough and worst < RHAT_LIMIT)
        if converged or left <= 0:
            break

        failing = worst >= RHAT_LIMIT or fewest < _FAR_SHORT * rule.target_ess
        if ranks and overdue and failing and left > _FIRST_BATCH:
            # With incomplete data the modes may be different states, which R-hat must report.
            columns = follow_heavier_mode(group, drawn) if rule.complete else 0
            if columns or ranks.drop_unresolved(group, drawn.weights):
                restarts, mode_columns = restarts + 1, mode_columns + columns
                resettle(group)
                store, tuner, batch = new_store(), _Tuner(group.tuning.duration), _FIRST_BATCH
                continue
        if rule.max_sweeps is None and spent > _TRIAL_SHARE and needed > left:
            break
        before = group.tuning.duration
        tuner.update(group, drawn, traces, fewest)
        needed *= before / group.tuning.duration
        wanted = min(math.ceil(max(needed, _LEAST_GROWTH * held)), left)
        foreseen = min(wanted, _MOST_FORESEEN * held)
        group.pace.expect(group.model.columns, foreseen * group.sweep_gradients)
        batch = min(wanted, max(math.ceil(_MOST_GROWTH * held), 2 * _FIRST_BATCH))
    return Sample(store, sweeps, worst, fewest, converged, restarts, mode_columns)


class _Tuner:
    """Revises the tuning between batches.

    Earlier draws stay valid, and the batches grow, so this adaptation dies away.
    """

    def __init__(self, duration: float) -> None:
        self._search, self._at_this_length = DurationSearch(duration), 0

    def update(self, group: ChainGroup, drawn: Sweeps, traces: np.ndarray, draws: float) -> None:
        """`drawn` is the last batch, and `traces` are all that is held, with so many `draws`."""
        (chains, batch), held = drawn.acceptance.shape, traces.shape[2]
        self._at_this_length += batch
        if batch < _FIRST_BATCH:
            return
        duration, judged = group.tuning.duration, min(self._at_this_length, held)
        # The first batch alone understates the draws, since the chains still settle in it.
        if held > _FIRST_BATCH:
            draws = draws if judged == held else _fewest(traces[..., -judged:])
            sweeps = chains * judged
            duration = self._search.update(duration, draws, sweeps, sweeps * group.sweep_gradients)
        step_size = corrected_step_size(group.step_size, drawn.acceptance.mean(axis=1))
        if duration != group.tuning.duration:
            # An instability grows with the trajectory, so a new length gets no longer steps.
            step_size, self._at_this_length = min(step_size, group.step_size), 0
        group.set_step_size(step_size)
        metric = measure_metric(group.model, drawn)
        group.tuning = group.tuning._replace(metric=metric, duration=duration)


def _draw(group: ChainGroup, store: DrawStore, batch: int) -> Sweeps:
    """Add a batch to `store`, and return its history without the factors, which are large."""
    histories = []
    for chunk in group.chunks(batch, monitor=True):
        store.add(chunk)
        histories.append(chunk.sweeps._replace(factors=np.empty((0, 0))))
    return joined(histories)


def _settled_traces(store: DrawStore) -> tuple[np.ndarray, float]:
    """The traces and their effective sample size, after discarding a first half that drifted."""
    traces = store.traces
    half, fewest = traces.shape[2] // 2, _fewest(traces)
    needed = _SETTLING_GAIN * fewest
    could_gain = half >= _FIRST_BATCH and half * traces.shape[1] > needed
    if could_gain and (later := _fewest(traces[..., half:])) > needed:
        store.discard(half)
        traces, fewest = store.traces, later
    return traces, fewest


def _fewest(traces: np.ndarray) -> float:
    return min(ess(trace) / share for trace, share in zip(traces, _ESS_SHARES, strict=False))


def _sweeps_left(group: ChainGroup, rule: StoppingRule, sweeps: int) -> int:
    if rule.max_sweeps is not None:
        return rule.max_sweeps - sweeps
    gradients = _gradient_budget(group, rule) - group.gradients
    return min(_BUDGET_SWEEPS - sweeps, int(gradients / group.sweep_gradients))


def _budget_spent(group: ChainGroup, rule: StoppingRule, sweeps: int) -> float:
    """The share of the default budget, whether or not `max_sweeps` replaces it."""
    return max(sweeps / _BUDGET_SWEEPS, group.gradients / _gradient_budget(group, rule))


def _gradient_budget(group: ChainGroup, rule: StoppingRule) -> float:
    doublings = max(0, _BUDGET_QUBITS - group.model.num_qubits)
    return _REJECTED_GRADIENTS if rule.rejected else _BUDGET_GRADIENTS * 2.0**doublings
