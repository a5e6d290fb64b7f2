"""The shear that warm-up measures, against a ridge that is known."""

from types import SimpleNamespace

import numpy as np
import pytest

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._sampling.hmc.adaptation import measure_metric
from qiskit_bayes_tomo._sampling.hmc.metric import to_coordinate
from tests import posterior

# The data see each kind's weight by itself, and as this much of a floor.
AS_FLOOR = np.array([0.5, 0.4, 0.3, 0.2, 0.1])
FLOOR_INFORMATION, OWN_INFORMATION = 4e6, 1e5


def measured(floor):
    model = posterior.make_model(qbt.simulate.sample_counts([1, 0, 0, 0], 10**5, seed=1), 1)
    rng, weights = np.random.default_rng(2), np.tile([1 - floor, floor, *[1e-3] * 5], (4000, 1))
    information = [FLOOR_INFORMATION / 4, FLOOR_INFORMATION, *[OWN_INFORMATION] * 5]
    forces = rng.normal(0, np.sqrt(information), weights.shape)
    forces[:, 2:] += forces[:, [1]] * AS_FLOOR
    sweeps = SimpleNamespace(
        weights=weights,
        weight_forces=forces * weights,
        squared_direction_forces=np.ones(weights.shape),
    )
    return model, measure_metric(model, sweeps)


def test_the_floor_gives_way_to_the_noise():
    model, metric = measured(floor=0.1)
    per_weight = (to_coordinate(metric, 1, 0.1001) - to_coordinate(metric, 1, 0.1)) / 1e-4
    np.testing.assert_allclose(metric.shear[2:, 1] / per_weight, AS_FLOOR, atol=0.01)
    assert np.abs(metric.shear[2:, 0]).max() < 0.02 * per_weight and not metric.shear[:2].any()
    left = model.shots / (1e-3 + metric.weight_background[2:])
    assert left == pytest.approx([OWN_INFORMATION] * 5, rel=0.1)


def test_a_floor_without_weight_cannot_give_way():
    assert not measured(floor=1e-3)[1].shear.any()
