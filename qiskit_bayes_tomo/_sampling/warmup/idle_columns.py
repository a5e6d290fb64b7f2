"""Point idle columns where the data want more weight. This is for warm-up; it is not a move.

An idle column's ket is random, and so acts as white noise. Where the data exclude white noise, it
cannot grow even once they have become precise enough to need another column.
"""

from dataclasses import replace

import numpy as np

from qiskit_bayes_tomo._compiled.threads import single_threaded_blas
from qiskit_bayes_tomo._measurement.kernels.likelihood import evaluate
from qiskit_bayes_tomo._sampling.hmc.chain import Chain
from qiskit_bayes_tomo._sampling.model.constraint import constrain, pull_back_constraint
from qiskit_bayes_tomo._sampling.model.layout import Point, kets_of
from qiskit_bayes_tomo._sampling.model.noise import fill_noise
from qiskit_bayes_tomo._sampling.model.readout import fill_readout
from qiskit_bayes_tomo._sampling.model.specification import Model
from qiskit_bayes_tomo._sampling.warmup.rank import IDLE_SNR

# The length of the columns that probe the gradient, which is too small to change the state.
_PROBE = 1e-10


def aim_idle_columns(model: Model, chain: Chain) -> Chain:
    """The chain with its idle columns along the steepest kets, at an SNR of one."""
    layout, position = model.layout, chain.position.copy()
    idle = 1 + np.flatnonzero(position.weights[1 : layout.rank] < IDLE_SNR * model.resolution)
    if len(idle):
        with single_threaded_blas():
            kets = np.linalg.eigh(_state_gradient(model, position))[1].T[::-1]
        kets_of(layout, position)[idle] = kets[: len(idle)]
        position.weights[idle] = model.resolution
        position.weights[: layout.noise] /= position.weights[: layout.noise].sum()
    return chain._replace(position=position)


def _state_gradient(model: Model, position: Point) -> np.ndarray:
    """The matrix G for which a further light column y would add y^H G y to the log-likelihood."""
    layout, target = model.layout, replace(model, rank=model.rank + model.dim).make_target()
    shares = position.weights[: layout.rank] / position.weights[: layout.noise].sum()
    target.factor[: model.rank] = np.sqrt(shares)[:, None] * kets_of(layout, position)
    target.factor[model.rank :] = _PROBE * np.eye(model.dim)
    constrain(target.constraint, target.factor)
    fill_noise(target.noise_layer, layout, position, target.noise)
    fill_readout(target.readout, layout, position, target.noise, target.seen)
    evaluate(target.exact, target.factor, target.seen, False, target.by_factor, target.by_response)
    pull_back_constraint(target.constraint, target.by_factor)
    return target.by_factor[model.rank :].T / (2 * _PROBE)
