"""The density and its gradient, against the dense model and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._sampling.hmc.metric import Metric, from_coordinate, to_coordinate
from qiskit_bayes_tomo._sampling.model.layout import Point, zero_point
from qiskit_bayes_tomo._sampling.model.prior import log_prior
from qiskit_bayes_tomo._sampling.model.target import log_data, log_data_gradient, set_state
from qiskit_bayes_tomo._states.ensemble import Ensemble
from tests import posterior


@pytest.fixture(params=["local noise", "flips of pairs"])
def small(request, small):
    """Also a model of three qubits, in which the pairs and the kinds can be confused."""
    if request.param == "local noise":
        return small
    state = qbt.simulate.random_state("brickwork", 3, seed=1).state
    counts = qbt.simulate.sample_counts(state, 10, seed=2)
    return replace(posterior.make_model(counts, 3), pair_kinds=("ZZ", "XX", "YY")), counts


def density(target, position, gradient=None):
    slopes = np.zeros(len(position.weights))
    value = log_prior(target.layout, target.log_lowest_size, position.weights, slopes)
    if gradient is not None:
        log_data_gradient(target, position, gradient)
        gradient.weights[:] += slopes
    return value + log_data(target, position)


def test_the_state_is_the_dense_one(small, positions):
    target = small[0].make_target()
    set_state(target, positions[0])
    (state,) = Ensemble(target.factor[None], target.noise[None]).matrices()
    np.testing.assert_allclose(state, posterior.state_at(small[0], positions[0]), atol=1e-13)


@pytest.mark.parametrize("power", [1.0, 0.3])
def test_the_density_is_the_dense_one(small, positions, power):
    model, counts = replace(small[0], power=power), small[1]
    positions[1].weights[1:9] *= 1e-3  # Near the lower bounds of the groups' means.
    ours = [density(model.make_target(), position) for position in positions]
    dense = [posterior.log_posterior(model, position, counts) for position in positions]
    np.testing.assert_allclose(np.diff(ours), np.diff(dense), rtol=1e-10)


@pytest.mark.parametrize("shrink", [1.0, 1e-3])
def test_the_gradient_matches_finite_differences(small, positions, shrink):
    target, (weights, directions) = replace(small[0], power=0.7).make_target(), positions[0]
    weights[1:9] *= shrink
    gradient = zero_point(target.layout)
    density(target, positions[0], gradient)

    def slope(log_change, change):
        ends = [Point(weights * np.exp(t * log_change), directions + t * change) for t in (1, -1)]
        return (density(target, ends[0]) - density(target, ends[1])) / 2e-6

    by_weights = [slope(h, 0) for h in 1e-6 * np.eye(len(weights))]
    by_directions = [slope(0, h) for h in 1e-6 * np.eye(len(directions))]
    np.testing.assert_allclose(gradient.weights, by_weights, rtol=1e-4, atol=1e-3)
    np.testing.assert_allclose(gradient.directions, by_directions, rtol=1e-4, atol=1e-3)


@given(st.floats(2, 14), st.floats(-8, 2), st.floats(-25, 300))
def test_the_weights_coordinate_and_its_jacobian(log_shots, log_background, x):
    metric = Metric(*np.array([[10**log_shots], [10**log_background], [1.0]]), np.zeros((1, 2)))
    weight, jacobian, slope = from_coordinate(metric, 0, x)
    above, below = (np.log(from_coordinate(metric, 0, x + h)[:2]) for h in (1e-4, -1e-4))
    assert to_coordinate(metric, 0, weight) == pytest.approx(x, abs=1e-9)
    np.testing.assert_allclose([jacobian, slope], (above - below) / 2e-4, atol=1e-7)
