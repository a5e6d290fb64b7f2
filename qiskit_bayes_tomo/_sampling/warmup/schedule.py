"""Warm-up: bring the chains to the posterior, find the rank, and tune them.

With many shots the posterior is a narrow, curved valley. The chains then start on a tempered
likelihood, and follow the valley as it narrows.
"""

import math
from dataclasses import replace

from qiskit_bayes_tomo._measurement.base import PauliMoments
from qiskit_bayes_tomo._sampling.hmc.adaptation import block_shots, first_metric, measure_metric
from qiskit_bayes_tomo._sampling.hmc.chain_group import ChainGroup, joined, run_all
from qiskit_bayes_tomo._sampling.hmc.duration import FIRST_DURATION, FIRST_WIDE_DURATION
from qiskit_bayes_tomo._sampling.hmc.sweep import Sweeps
from qiskit_bayes_tomo._sampling.hmc.tuning import Tuning
from qiskit_bayes_tomo._sampling.model.specification import Model
from qiskit_bayes_tomo._sampling.warmup.correlated_noise import add_pair_flips
from qiskit_bayes_tomo._sampling.warmup.idle_columns import aim_idle_columns
from qiskit_bayes_tomo._sampling.warmup.rank import RankSearch
from qiskit_bayes_tomo._states.ensemble import DENSE_QUBITS

# The sweeps in a round, and how many of the last of them it is judged by.
_ROUND, _MEASURED = 12, 8
# Annealing starts at this many shots for each entry of the matrix, and multiplies them by steps.
_FIRST_SHOTS_PER_ENTRY, _ANNEALING_STEP = 1000, 4.0
# How fast the step size adapts while settling, and in each of the last rounds.
_SETTLING_RATE, _TUNING_RATES = 0.7, (0.4, 0.2)
# While settling, `Tuning.acceptance_temperature` is the root of the number of parameters over this.
_STRICT_PARAMETERS = 25
# Short trajectories need quicker weights. On 9 to 12 qubits, 1 and 2.6 took more gradients.
_WIDE_WEIGHT_SPEED = 2.0


def first_power(model: Model) -> float:
    """The power of the likelihood on which the chains start."""
    excess = model.likelihood.effective_shots / (_FIRST_SHOTS_PER_ENTRY * model.dim**2)
    return float(_ANNEALING_STEP ** -max(0, math.ceil(math.log(excess, _ANNEALING_STEP))))


def first_tuning(model: Model) -> Tuning:
    metric = first_metric(model)
    if model.num_qubits > DENSE_QUBITS:
        return Tuning(metric, FIRST_WIDE_DURATION, _WIDE_WEIGHT_SPEED, fourth_order=True)
    return Tuning(metric, FIRST_DURATION)


def warm_up(group: ChainGroup, ranks: RankSearch | None, moments: PauliMoments | None) -> None:
    """Afterwards the group's tuning is fit for keeping draws.

    Without `ranks` the columns stay as they are. `moments` is the linear estimate, if there is one.
    """
    _settle(group, FIRST_DURATION / 2)
    while True:
        sweeps = _settle(group, FIRST_DURATION)
        _measure(group, sweeps)
        if group.model.power < 1:
            _anneal(group)
            _settle(group, FIRST_DURATION)
        elif ranks and (
            ranks.grow(group, sweeps.weights) or add_pair_flips(group, sweeps, moments)
        ):
            _settle(group, FIRST_DURATION)
        else:
            break
    # On narrower registers the chains are left to decide on marginal columns for themselves.
    dropping = ranks if group.model.num_qubits > DENSE_QUBITS else None
    for rate in _TUNING_RATES:
        if dropping:
            dropping.drop_unresolved(group, sweeps.weights)
        sweeps = _round(group, adaptation_rate=rate)
        if rate != _TUNING_RATES[-1]:  # The last round fits the step size to the final metric.
            _measure(group, sweeps)
    # Columns fade one after another, and a round is cheaper than a batch that must be discarded.
    while dropping and dropping.drop_unresolved(group, sweeps.weights):
        sweeps = _round(group, adaptation_rate=_TUNING_RATES[0])


def resettle(group: ChainGroup) -> None:
    """After a late change of rank or of mode."""
    group.tuning = group.tuning._replace(duration=first_tuning(group.model).duration)
    _round(group, adaptation_rate=_TUNING_RATES[-1])


def _anneal(group: ChainGroup) -> None:
    group.model = replace(group.model, power=_ANNEALING_STEP * group.model.power)
    shear = math.sqrt(_ANNEALING_STEP) * group.tuning.metric.shear  # x grows as the root of N.
    metric = group.tuning.metric._replace(shots=block_shots(group.model), shear=shear)
    group.tuning = group.tuning._replace(metric=metric)
    if group.model.num_qubits <= DENSE_QUBITS:
        # At the last step every other chain goes without, so that R-hat sees a marginal column.
        chosen = slice(None, None, 1 if group.model.power < 1 else 2)
        jobs = [(group.model, chain) for chain in group.chains[chosen]]
        group.chains[chosen] = run_all(group.executor, aim_idle_columns, jobs)


def _measure(group: ChainGroup, sweeps: Sweeps) -> None:
    group.tuning = group.tuning._replace(metric=measure_metric(group.model, sweeps))


def _settle(group: ChainGroup, duration: float) -> Sweeps:
    acceptance_temperature = math.sqrt(max(1.0, group.model.layout.bounds[-1] / _STRICT_PARAMETERS))
    return _round(
        group,
        duration=duration,
        adaptation_rate=_SETTLING_RATE,
        acceptance_temperature=acceptance_temperature,
    )


def _round(group: ChainGroup, **changes: float) -> Sweeps:
    """A round with these changes to the tuning. Returns its last sweeps."""
    tuning = group.tuning
    group.tuning = tuning._replace(**changes)  # type: ignore[arg-type]
    records = [chunk.sweeps for chunk in group.chunks(_ROUND)]
    group.tuning = tuning
    # The mean of the chains' adapted step sizes is the less noisy.
    group.set_step_size(group.step_size)
    return Sweeps(*(part[:, -_MEASURED:] for part in joined(records)))
