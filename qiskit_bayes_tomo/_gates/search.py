"""The search for the posterior's mode, from shallow circuits to deep ones.

After k gates, an angle shows only modulo 2 pi / k. So depths are added a few at a time, as long as
the fit so far predicts their outcomes. Where it does not, several starts are tried. The angles are
recorded as ambiguous if two starts end on different branches that fit about equally well, or if the
phase was so open that the right branch may have been missed.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._data.gate_counts import GateCounts
from qiskit_bayes_tomo._gates.budget import nearest_unitaries
from qiskit_bayes_tomo._gates.gate import Gate
from qiskit_bayes_tomo._gates.generators import unitary_transfer
from qiskit_bayes_tomo._gates.likelihood import Likelihood, Linearised, Point
from qiskit_bayes_tomo._gates.physical import nearest_rates
from qiskit_bayes_tomo._gates.prior import Prior, normal_draws
from qiskit_bayes_tomo._gates.spam import ideal_spam
from qiskit_bayes_tomo._measurement.kinds import measurement_of
from qiskit_bayes_tomo._states.pauli import to_matrix

# The squared length of the last step, in standard errors: on the way, and at the end.
_ROUGH, _FINE = 1.0, 1e-3
# The most steps of one search, and the most times that a step is halved until the cost falls.
_MOST_STEPS, _MOST_HALVINGS = 60, 12
# The prior's widths follow the fit until they change by less than this, or for this many steps.
_SETTLED, _ADAPTING_STEPS = 0.05, 15
# How far a predicted probability is uncertain. The first is a phase known to about 0.2 rad, up to
# which further depths join a stage. The second is 0.55 rad, at which half a turn is six errors off.
_PREDICTED, _UNPREDICTED = 0.1, 0.25
# A phase that is open by a radian is half a turn off once in 600 runs. It moves a probability by
# this much, to first order, which is found from angles that are scaled down.
_WRAPPED, _SCALED_DOWN = 0.5, 0.05
# Up to this depth, the next branch lies four of the prior's deviations away or more.
_UNWRAPPED_DEPTH = 8
# The rates too must be roughly known, so no stage goes more than this many times deeper.
_MOST_GROWTH = 8
# How many gates are drawn to predict the outcomes, and as candidates; and how many of those start.
_PREDICTIONS, _CANDIDATES, _STARTS = 32, 256, 6
# A branch whose cost is within this of the best one's cannot be ruled out, at 99.5%.
_RIVAL_COST = 4.0
# Two ends of the search are different branches if their angles are this many errors apart.
_APART = 4.0
# A second start is tried if one gate has less than this fidelity to the target. It is kept only if
# it lowers the cost by this much, since few or incomplete counts give a poor linear estimate.
_NEAR_TARGET, _CLEAR_GAIN = 0.9, 10.0


class Mode(NamedTuple):
    """Where a search ended. `cost` is that of the counts alone."""

    point: Point
    prior: Prior
    covariance: np.ndarray
    cost: float
    converged: bool


def find_mode(
    data: GateCounts, target: np.ndarray, rng: np.random.Generator, report: Callable[[int], object]
) -> tuple[Mode, np.ndarray]:
    """The mode, and the covariance that an ambiguous branch adds to the angles.

    `target` is a transfer matrix, and `report` is told how many depths each stage has added.
    """
    depths, done = list(data), 1 + (1 in data)
    mode = _first_mode(_likelihood(data, depths[:done]), target)
    angles = mode.point.gate.angle_slice
    ambiguity = np.zeros_like(mode.covariance[angles, angles])
    report(done)
    while done < len(depths):
        reach = max(_MOST_GROWTH * depths[done - 1], depths[done])
        spreads = _spreads(data, [k for k in depths[done:] if k <= reach], mode, rng)
        added = max(int(np.sum(np.maximum.accumulate(spreads) < _PREDICTED)), 1)
        (slope,) = _spreads(data, [depths[done]], mode, rng, _SCALED_DOWN) / _SCALED_DOWN
        deep, done = depths[done] > _UNWRAPPED_DEPTH, done + added
        likelihood, before = _likelihood(data, depths[:done]), mode
        starts = _starts(likelihood, before, rng, several=deep and spreads[0] > _UNPREDICTED)
        mode, has_rival = _best([minimise(likelihood, s, before.prior) for s in starts], before)
        if (has_rival or (deep and slope > _WRAPPED)) and not ambiguity.any():
            leap = Prior(before.point.gate.unitary).angles_of(mode.point.gate.unitary)
            ambiguity = before.covariance[angles, angles] + np.outer(leap, leap)
        report(added)
    return polished(Likelihood(data), mode), ambiguity


def polished(likelihood: Likelihood, mode: Mode) -> Mode:
    return minimise(likelihood, mode.point, mode.prior, _FINE)


def minimise(likelihood: Likelihood, point: Point, prior: Prior, tolerance: float = _ROUGH) -> Mode:
    """Gauss and Newton's method, with the prior's widths following the fit."""

    def newton(prior: Prior) -> tuple[np.ndarray, np.ndarray, float]:
        covariance = prior.covariance(near.information)
        downhill = near.jacobian @ near.residuals - prior.gradient(point)
        return covariance, covariance @ downhill, downhill @ covariance @ downhill

    cost = float(likelihood.cost(point.gate.matrix, point.spam))
    for count in range(_MOST_STEPS):
        near = Linearised(likelihood, point)
        (covariance, step, length), settled = newton(prior), True
        if count < _ADAPTING_STEPS:
            adapted = prior.updated(point.moved(step), covariance)
            if not (settled := adapted.change_from(prior) < max(_SETTLED, tolerance / 2)):
                prior, (covariance, step, length) = adapted, newton(adapted)
        if settled and length < tolerance:
            return Mode(point, prior, covariance, cost, True)
        for halvings in range(_MOST_HALVINGS):
            trial = point.moved(step / 2**halvings)
            trial_cost = float(likelihood.cost(trial.gate.matrix, trial.spam))
            if trial_cost + prior.cost(trial) < cost + prior.cost(point):
                point, cost = trial, trial_cost
                break
        else:
            if settled:
                break
    return Mode(point, prior, covariance, cost, bool(length < _ROUGH))


def _likelihood(data: GateCounts, depths: list[int]) -> Likelihood:
    return Likelihood({depth: data[depth] for depth in depths})


def _first_mode(likelihood: Likelihood, target: np.ndarray) -> Mode:
    """The mode found from the target, or from one gate's linear estimate if that is far off."""

    def from_unitary(unitary: np.ndarray) -> tuple[float, Mode]:
        gate = Gate.noiseless(unitary)
        mode = minimise(likelihood, Point(gate, ideal_spam(gate.num_qubits)), Prior(unitary))
        return mode.cost + Prior(unitary).cost(mode.point), mode

    cost, mode = from_unitary(target)
    if 1 in likelihood.data:
        linear = to_matrix(measurement_of(likelihood.data[1]).means)
        unitary = unitary_transfer(nearest_unitaries(linear[None])[0])
        if np.sum(unitary * target) / len(target) < _NEAR_TARGET:
            other_cost, other = from_unitary(unitary)
            return other if other_cost < cost - _CLEAR_GAIN else mode
    return mode


def _spreads(
    data: GateCounts, depths: list[int], mode: Mode, rng: np.random.Generator, scale: float = 1.0
) -> np.ndarray:
    """At each depth, the most that the uncertain angles leave a probability open."""
    ahead = _likelihood(data, depths)
    tables = ahead.probabilities(_turned(mode, _PREDICTIONS, rng, scale).matrix, mode.point.spam)
    by_circuit = tables.std(axis=0).max(axis=1)
    return np.array([by_circuit[ahead.depths == depth].max() for depth in depths])


def _turned(mode: Mode, count: int, rng: np.random.Generator, scale: float = 1.0) -> Gate:
    """Gates with angles from the posterior, and as little noise as it allows."""
    gate = mode.point.gate
    angles, steps = gate.angle_slice, np.zeros((count, gate.rate_slice.stop))
    steps[:, angles] = scale * normal_draws(mode.covariance[angles, angles], count, rng)
    return _with_least_noise(mode).moved(steps)


def _with_least_noise(mode: Mode) -> Gate:
    gate = mode.point.gate
    rates, identity = gate.rate_slice, np.eye(len(gate.rates)).ravel()
    stderr = math.sqrt(identity @ mode.covariance[rates, rates] @ identity)
    return replace(gate, rates=nearest_rates(gate.rates, np.trace(gate.rates) - 2 * stderr))


def _starts(
    likelihood: Likelihood, mode: Mode, rng: np.random.Generator, *, several: bool
) -> list[Point]:
    """Where to start on the deeper circuits: at the mode, and with `several` at other angles too.

    Negative rates that shallow circuits allow can blow up in deep ones, and are then dropped.
    """
    gate, spam = mode.point
    plain = min(gate, _with_least_noise(mode), key=lambda g: float(likelihood.cost(g.matrix, spam)))
    gates = [plain]
    if several:
        turned = _turned(mode, _CANDIDATES, rng)
        best = np.argsort(likelihood.cost(turned.matrix, spam))[:_STARTS]
        gates += [Gate(turned.unitary[k], turned.rates[k]) for k in best]
    return [Point(gate, spam) for gate in gates]


def _best(modes: list[Mode], before: Mode) -> tuple[Mode, bool]:
    """The mode of least cost, and whether another branch comes close to it."""
    costs = np.array([mode.cost + before.prior.cost(mode.point) for mode in modes])
    best = modes[int(np.argmin(costs))]
    angles, from_best = best.point.gate.angle_slice, Prior(best.point.gate.unitary)
    for mode in (
        mode for mode, c in zip(modes, costs, strict=True) if c < costs.min() + _RIVAL_COST
    ):
        gap = from_best.angles_of(mode.point.gate.unitary)
        if gap @ np.linalg.solve(best.covariance[angles, angles], gap) > _APART**2:
            return best, True
    return best, False
