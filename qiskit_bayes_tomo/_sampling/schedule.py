"""Warm-up, and sampling until the diagnostics are met."""

import math
from dataclasses import dataclass

import numpy as np

from qiskit_bayes_tomo._sampling.convergence import ess, rhat
from qiskit_bayes_tomo._sampling.monitor import alignment
from qiskit_bayes_tomo._sampling.runner import ChainGroup, DrawStore
from qiskit_bayes_tomo._sampling.tail import make_tail
from qiskit_bayes_tomo._sampling.trajectory import Tuning

RHAT_LIMIT = 1.05
_ROUND, _KEPT_OF_ROUND = 20, 6
_FIRST_BATCH = 120
_SENSITIVITY, _SHORTEST_DURATION = 0.1, 6.0
_SCALINGS, _MIXTURES = 4, 2
_NEARLY_MIXED, _BLIND_SHOTS = 1.1, 0.01
# A trajectory should cover this share of the squared distance between independent draws.
_WANTED_STRIDE = 0.6
# Incomplete data add a third trace. The alignment with a fixed draw shows directions that leave the
# spectrum alone, such as an unmeasured phase; it needs only enough draws to have been explored.
_ESS_SHARES = (1.0, 1.0, 0.25)


def settle(group: ChainGroup) -> np.ndarray:
    """Bring the chains down to the posterior, and return each column's load, largest first.

    A load is the column's weight over sqrt(d / N), about where a new direction becomes visible.
    """
    tuning = _tuning(group)
    _round(group, tuning._replace(duration=_SHORTEST_DURATION / 2, gain=0.3))
    _round(group, _tuning(group)._replace(gain=0.2))
    weights = np.linalg.svd(_round(group, _tuning(group)._replace(gain=0.2)), compute_uv=False) ** 2
    return weights.mean(axis=(0, 1)) / np.sqrt(group.target.dim / group.target.stiffness)


def adapt(group: ChainGroup, *, max_duration: float) -> Tuning:
    """Lengthen trajectories until they cross the posterior, and fix the step size."""
    tuning = _tuning(group)
    while True:
        factors = _round(group, tuning._replace(gain=0.15))
        moved = 1 - alignment(factors[:, 1:], factors[:, :-1]).mean()
        apart = abs(1 - alignment(factors, np.roll(factors, 1, axis=0)).mean())
        stretch = math.sqrt(_WANTED_STRIDE * apart / max(moved, apart / 100, 1e-300))
        duration = min(tuning.duration * min(max(stretch, 1), 3), max_duration)
        settled = duration < 1.5 * tuning.duration
        tuning = _tuning(group)._replace(duration=duration)
        if settled:
            _round(group, tuning._replace(gain=0.08))
            return tuning


def _tuning(group: ChainGroup) -> Tuning:
    target = group.target
    tail = make_tail(group.typical_precisions(), target.dim, target.stiffness)
    # Near the maximally mixed state, even a large change in the noise hardly moves the state.
    shots = _BLIND_SHOTS if group.purity * target.dim < _NEARLY_MIXED else target.stiffness
    curvature = 4 * target.stiffness
    return Tuning(
        shots, curvature, _SENSITIVITY, _SHORTEST_DURATION, _SCALINGS, _MIXTURES, 0.0, tail
    )


def _round(group: ChainGroup, tuning: Tuning) -> np.ndarray:
    """One round of warm-up; returns its last factors, with the axes (chain, sweep, r, d)."""
    latest = [block.factors[:, -_KEPT_OF_ROUND:] for block in group.blocks(tuning, _ROUND)]
    group.share_step()
    return np.concatenate(latest[-_KEPT_OF_ROUND:], axis=1)[:, -_KEPT_OF_ROUND:]


@dataclass(frozen=True)
class Sample:
    store: DrawStore
    rhat: float
    ess: float
    converged: bool


def sample(
    group: ChainGroup,
    tuning: Tuning,
    *,
    complete: bool,
    capacity: int,
    target_ess: float,
    max_sweeps: int,
) -> Sample:
    """Draw in batches, each sized by how far the last left the diagnostics from their targets."""
    store, batch = DrawStore(capacity, aligned=not complete), _FIRST_BATCH
    while True:
        for block in group.blocks(tuning, min(batch, max_sweeps - store.sweeps)):
            store.add(block)
        traces = store.traces
        half, fewest = traces.shape[2] // 2, _fewest(traces)
        # A later half worth more than the whole means that the chains were still settling.
        if 2 * half >= _FIRST_BATCH and (later := _fewest(traces[..., half:])) > 1.5 * fewest:
            store.discard(half)
            traces, fewest = store.traces, later
        worst = max(rhat(trace) for trace in traces)
        converged = bool(worst < RHAT_LIMIT and fewest >= target_ess)
        if converged or store.sweeps >= max_sweeps:
            return Sample(store, worst, fewest, converged)
        batch = math.ceil(min(max(target_ess / fewest - 1, 0.15), 0.6) * traces.shape[2])


def _fewest(traces: np.ndarray) -> float:
    return min(ess(trace) / share for trace, share in zip(traces, _ESS_SHARES, strict=False))
