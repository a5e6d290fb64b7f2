"""The rules that tune the step size and the metric."""

import numpy as np

from qiskit_bayes_tomo._compiled.jit import subroutine
from qiskit_bayes_tomo._sampling.hmc.metric import Metric, to_deviations
from qiskit_bayes_tomo._sampling.model.specification import Model

FIRST_STEP_SIZE, _LONGEST_STEP = 0.4, 2.0
# At 0.8 the step lay at the edge of stability, and two of five small fits had breakdowns.
_WANTED_ACCEPTANCE = 0.85
# Chains in different modes need different steps, so the mean must not hide one this far below.
_LAGGING_ACCEPTANCE = 0.15
# The rejection rate grows about as this power of the step size, which is near its stable limit.
_REJECTION_EXPONENT = 5.0
_LEAST_STEP_CHANGE, _MOST_STEP_CHANGE = 0.5, 1.1
_FIRST_BACKGROUND = 0.1
# A shear needs weight to draw on: this many standard deviations, in the first column and the floor.
_ROOM_FOR_SHEAR = 10.0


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
    return Metric(block_shots(model), backgrounds, backgrounds, np.zeros((len(backgrounds), 2)))


def select_blocks(metric: Metric, blocks: np.ndarray) -> Metric:
    """The metric for a changed model, each of whose blocks is like one of these old `blocks`."""
    return Metric(*(values[blocks] for values in metric))


def block_shots(model: Model) -> np.ndarray:
    """The shots that see each block: a readout error has its calibration's too."""
    shots, readout = np.full(model.layout.blocks, model.shots), model.make_readout()
    shots[model.layout.readout :] += readout.wrong + readout.right
    return shots


def measure_metric(
    model: Model,
    weights: np.ndarray,
    weight_forces: np.ndarray,
    squared_direction_forces: np.ndarray,
) -> Metric:
    """From rows of `Sweeps`. In equilibrium the mean squared force is the information."""
    layout, shots = model.layout, block_shots(model)
    components = np.maximum(np.diff(layout.bounds) - 1, 1)
    weights = weights.reshape(-1, layout.blocks)

    def mean(values: np.ndarray) -> np.ndarray:
        means = values.mean(axis=0)
        if model.rank > 1:  # The tail's columns change places from chain to chain.
            means[1 : layout.rank] = means[1 : layout.floor].mean()
        return np.asarray(means)

    def background(information: np.ndarray) -> np.ndarray:
        """The eta with mean(information * (w + eta)) = N."""
        excess = shots - mean(information * weights)
        return np.clip(excess / np.maximum(mean(information), 1.0), 1 / shots, shots)

    by_weight = weight_forces.reshape(weights.shape) / weights
    of_direction = squared_direction_forces.reshape(weights.shape) / (4 * components * weights**2)
    metric = Metric(
        shots, background(by_weight**2), background(of_direction), np.zeros((layout.blocks, 2))
    )
    # The shear is the least-squares fit of the noise's forces by those on the two coordinates.
    ends, noise = [0, layout.floor], slice(layout.noise, None)
    if min(to_deviations(metric, end, weights[:, end].min()) for end in ends) < _ROOM_FOR_SHEAR:
        return metric
    deviations = np.sqrt((weights[:, ends] + metric.weight_background[ends]) / shots[ends])
    by_coordinate = by_weight[:, ends] * deviations
    metric.shear[noise] = np.linalg.lstsq(by_coordinate, by_weight[:, noise])[0].T
    left = by_weight - by_coordinate @ metric.shear.T
    return metric._replace(weight_background=background(left**2))
