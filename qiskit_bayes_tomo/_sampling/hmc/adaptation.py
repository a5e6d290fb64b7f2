"""The rules that tune the step size and the metric."""

import numpy as np

from qiskit_bayes_tomo._compiled.jit import subroutine
from qiskit_bayes_tomo._sampling.hmc.metric import Metric
from qiskit_bayes_tomo._sampling.model.specification import Model

FIRST_STEP_SIZE, _LONGEST_STEP = 0.4, 2.0
# At 0.8 the step lay at the edge of stability, and two of five small fits had breakdowns.
_WANTED_ACCEPTANCE = 0.85
# Chains in different modes need different steps, so the mean must not hide one this far below.
_LAGGING_ACCEPTANCE = 0.15
# The rejection rate grows about as this power of the step size, which is near its stable limit.
_REJECTION_EXPONENT = 5.0
_LEAST_STEP_CHANGE, _MOST_STEP_CHANGE = 0.5, 1.1
# The few weights bear a longer step than the many components of the kets do.
_WEIGHT_SPEED = 1.5
# Above this rank the kets' stiffest motions, which change one qubit's mean, set the step size, so
# the floor and the noise can move faster for free. At full rank they mix slowest, and on five and
# six qubits that gave about 1.4 times the effective draws.
_STIFF_KETS_RANK = 16
_FIRST_BACKGROUND = 0.1


@subroutine
def adapt_step_size(step_size: float, acceptance: float, rate: float) -> float:
    """A Robbins-Monro step towards the wanted acceptance, for each sweep of warm-up."""
    step_size *= np.exp(rate * (acceptance - _WANTED_ACCEPTANCE))
    return step_size if step_size < _LONGEST_STEP else _LONGEST_STEP


def corrected_step_size(step_size: float, acceptances: np.ndarray) -> float:
    """From each chain's mean acceptance over many sweeps at `step_size`."""
    acceptance = float(min(acceptances.mean(), acceptances.min() + _LAGGING_ACCEPTANCE))
    change = ((1 - _WANTED_ACCEPTANCE) / max(1 - acceptance, 1e-3)) ** (1 / _REJECTION_EXPONENT)
    return min(step_size * min(max(change, _LEAST_STEP_CHANGE), _MOST_STEP_CHANGE), _LONGEST_STEP)


def first_metric(model: Model) -> Metric:
    background = _FIRST_BACKGROUND * model.shots / model.effective_shots
    backgrounds = np.full(model.layout.blocks, background)
    return Metric(block_shots(model), backgrounds, backgrounds, weight_speeds(model))


def weight_speeds(model: Model) -> np.ndarray:
    """The inverse root masses of the weights' coordinates."""
    layout, speeds = model.layout, np.full(model.layout.blocks, _WEIGHT_SPEED)
    speeds[layout.floor : layout.readout] *= np.sqrt(max(1, model.rank / _STIFF_KETS_RANK))
    return speeds


def block_shots(model: Model) -> np.ndarray:
    """The shots that see each block: a readout error has its calibration's too."""
    shots, readout = np.full(model.layout.blocks, model.shots), model.make_readout()
    shots[model.layout.readout :] += readout.wrong + readout.right
    return shots


def measure_metric(
    model: Model,
    weights: np.ndarray,
    squared_weight_forces: np.ndarray,
    squared_direction_forces: np.ndarray,
) -> Metric:
    """From rows of `Sweeps`. In equilibrium the mean squared force is the information."""
    layout, shots = model.layout, block_shots(model)
    components = np.maximum(np.diff(layout.bounds) - 1, 1)

    def mean(values: np.ndarray) -> np.ndarray:
        means = values.reshape(-1, layout.blocks).mean(axis=0)
        if model.rank > 1:  # The tail's columns change places from chain to chain.
            means[1 : layout.rank] = means[1 : layout.floor].mean()
        return np.asarray(means)

    def background(information: np.ndarray) -> np.ndarray:
        """The eta with mean(information * (w + eta)) = N."""
        excess = shots - mean(information * weights)
        return np.clip(excess / np.maximum(mean(information), 1.0), 1 / shots, shots)

    return Metric(
        shots=shots,
        weight_background=background(squared_weight_forces / weights**2),
        direction_background=background(squared_direction_forces / (4 * components * weights**2)),
        speeds=weight_speeds(model),
    )
