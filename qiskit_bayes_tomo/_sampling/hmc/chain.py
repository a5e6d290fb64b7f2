"""One chain of the default sampler: a small immutable state, and a function that advances it."""

from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.threads import single_threaded_blas
from qiskit_bayes_tomo._sampling.hmc.integrator import make_phase_point
from qiskit_bayes_tomo._sampling.hmc.monitor import monitored
from qiskit_bayes_tomo._sampling.hmc.sweep import Sweeps, run_sweeps
from qiskit_bayes_tomo._sampling.hmc.tuning import Tuning
from qiskit_bayes_tomo._sampling.model.layout import Point
from qiskit_bayes_tomo._sampling.model.specification import Model
from qiskit_bayes_tomo._states.ensemble import Ensemble


class Chain(NamedTuple):
    """`seed` is that of the chain's next random numbers."""

    position: Point
    step_size: float
    seed: int


def next_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**63))


def advance(model: Model, tuning: Tuning, chain: Chain, count: int) -> tuple[Chain, Sweeps]:
    """Run `count` sweeps. `chain` is left as it was, so any executor may run this."""
    position, rng = chain.position.copy(), np.random.default_rng(chain.seed)
    history = Sweeps(
        factors=np.empty((count, model.rank, model.dim), dtype=complex),
        responses=np.empty((count, model.num_qubits, 3, 2)),
        weights=np.empty((count, model.layout.blocks)),
        squared_weight_forces=np.empty((count, model.layout.blocks)),
        squared_direction_forces=np.empty((count, model.layout.blocks)),
        acceptance=np.empty(count),
    )
    target, phase = model.make_target(), make_phase_point(model.layout)
    with single_threaded_blas():
        step_size = run_sweeps(target, tuning, position, phase, chain.step_size, rng, history)
    return Chain(position, step_size, next_seed(rng)), history


def advance_and_monitor(
    model: Model, tuning: Tuning, chain: Chain, count: int
) -> tuple[Chain, Sweeps, np.ndarray]:
    """`advance`, with the monitored quantities of each sweep."""
    chain, history = advance(model, tuning, chain, count)
    with single_threaded_blas():
        return chain, history, monitored(Ensemble(history.factors, history.responses))
