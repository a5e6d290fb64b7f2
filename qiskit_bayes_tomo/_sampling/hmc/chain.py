"""One chain of the default sampler: a small immutable state, and a function that advances it."""

import threading
from collections.abc import Mapping
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from qiskit_bayes_tomo._compiled.threads import single_threaded_blas
from qiskit_bayes_tomo._sampling.hmc.monitor import monitored
from qiskit_bayes_tomo._sampling.hmc.move import Scratch, make_scratch
from qiskit_bayes_tomo._sampling.hmc.sweep import Sweeps, run_sweeps
from qiskit_bayes_tomo._sampling.hmc.tuning import Tuning
from qiskit_bayes_tomo._sampling.model.layout import Point
from qiskit_bayes_tomo._sampling.model.specification import Model
from qiskit_bayes_tomo._sampling.model.target import Target

_this_thread = threading.local()


class Chain(NamedTuple):
    """`random_state` is that of a PCG64 generator, before the chain's next random number."""

    position: Point
    step_size: float
    random_state: Mapping[str, Any]


def generator_at(random_state: Mapping[str, Any]) -> np.random.Generator:
    """This thread's generator, set to that state. Numba is slow to meet a new one."""
    if not hasattr(_this_thread, "rng"):
        _this_thread.rng = np.random.Generator(np.random.PCG64())
    rng: np.random.Generator = _this_thread.rng
    rng.bit_generator.state = random_state
    return rng


def advance(model: Model, tuning: Tuning, chain: Chain, count: int) -> tuple[Chain, Sweeps]:
    """Run `count` sweeps. `chain` is left as it was, so any executor may run this."""
    position, rng = chain.position.copy(), generator_at(chain.random_state)
    history = Sweeps(
        factors=np.empty((count, model.columns, model.dim), dtype=complex),
        responses=np.empty((count, model.num_qubits, 3, 2)),
        log_density=np.empty(count),
        weights=np.empty((count, model.layout.blocks)),
        weight_forces=np.empty((count, model.layout.blocks)),
        squared_direction_forces=np.empty((count, model.layout.blocks)),
        acceptance=np.empty(count),
        retried=np.empty(count, dtype=bool),
        diverged=np.empty(count, dtype=bool),
        steps=np.empty(count, dtype=np.int64),
    )
    target, scratch = _workspace(model)
    with single_threaded_blas():
        step_size = run_sweeps(target, tuning, position, scratch, chain.step_size, rng, history)
    return Chain(position, step_size, rng.bit_generator.state), history


def _workspace(model: Model) -> tuple[Target, Scratch]:
    """This thread's own, which is kept for as long as the model is."""
    known = vars(_this_thread).setdefault("workspaces", WeakKeyDictionary())
    if model not in known:
        known[model] = model.make_target(), make_scratch(model.layout)
    workspace: tuple[Target, Scratch] = known[model]
    return workspace


def advance_and_monitor(
    model: Model, tuning: Tuning, chain: Chain, count: int
) -> tuple[Chain, Sweeps, np.ndarray]:
    """`advance`, with the monitored quantities of each sweep."""
    chain, history = advance(model, tuning, chain, count)
    with single_threaded_blas():
        return chain, history, monitored(history.factors, history.responses)
