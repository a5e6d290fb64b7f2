"""The rules that tune the metric."""

import numpy as np

from qiskit_bayes_tomo._sampling.hmc.metric import Metric, to_deviations
from qiskit_bayes_tomo._sampling.hmc.sweep import Sweeps
from qiskit_bayes_tomo._sampling.model.specification import Model

_FIRST_BACKGROUND = 0.1
# A shear needs weight to draw on: this many standard deviations, in the first column and the floor.
_ROOM_FOR_SHEAR = 10.0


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


def measure_metric(model: Model, sweeps: Sweeps) -> Metric:
    """In equilibrium the mean squared force is the information."""
    layout, shots = model.layout, block_shots(model)
    components = np.maximum(np.diff(layout.bounds) - 1, 1)
    weights = sweeps.weights.reshape(-1, layout.blocks)

    def mean(values: np.ndarray) -> np.ndarray:
        means = values.mean(axis=0)
        if model.rank > 1:  # The tail's columns change places from chain to chain.
            means[1 : layout.rank] = means[1 : layout.floor].mean()
        return np.asarray(means)

    def background(information: np.ndarray) -> np.ndarray:
        """The eta with mean(information * (w + eta)) = N."""
        excess = shots - mean(information * weights)
        return np.clip(excess / np.maximum(mean(information), 1.0), 1 / shots, shots)

    by_weight = sweeps.weight_forces.reshape(weights.shape) / weights
    along_spheres = sweeps.squared_direction_forces.reshape(weights.shape)
    of_direction = along_spheres / (4 * components * weights**2)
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
