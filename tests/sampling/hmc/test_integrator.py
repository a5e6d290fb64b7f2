"""The integrator is reversible, and keeps the Hamiltonian of docs/explanation/model.md."""

import copy

import numpy as np
import pytest

from qiskit_bayes_tomo._sampling.hmc.integrator import (
    make_phase_point,
    project_to_tangent,
    set_coordinates,
    step,
)
from qiskit_bayes_tomo._sampling.hmc.move import place_at
from qiskit_bayes_tomo._sampling.hmc.tuning import Tuning
from tests import posterior


def integrate(target, metric, phase, step_size, steps, **tuning):
    for _ in range(steps):
        step(target, Tuning(metric, 1.0, **tuning), phase, step_size)


@pytest.fixture
def start(small, positions):
    model, rng = small[0], np.random.default_rng(4)
    target = model.make_target()
    target, metric, phase = (
        target._replace(fast=target.exact),
        posterior.sheared_metric(model),
        make_phase_point(model.layout),
    )
    place_at(target, positions[0], phase)
    for part in phase.momentum:
        part[:] = rng.normal(size=len(part))
    project_to_tangent(model.layout, phase.position.directions, phase.momentum.directions)
    set_coordinates(model.layout, metric, phase)
    return target, metric, phase


@pytest.mark.parametrize("fourth_order", [False, True])
def test_reversing_the_momenta_leads_back(start, fourth_order):
    target, metric, phase = start
    before = copy.deepcopy(phase)
    for _ in range(2):
        integrate(target, metric, phase, 0.1, 4, fourth_order=fourth_order)
        for part in phase.momentum:
            part *= -1
    for now, then in zip(
        (*phase.position, *phase.momentum), (*before.position, *before.momentum), strict=True
    ):
        np.testing.assert_allclose(now, then, atol=1e-9)


def energy_error(small, start, steps, **tuning):
    """After a time of 0.4."""

    def energy(phase):
        kinetic = sum(part @ part for part in phase.momentum) / 2
        potential = -posterior.log_posterior(small[0], phase.position, small[1])
        return kinetic + potential - np.log(phase.jacobians).sum()

    target, metric, first = start
    phase = copy.deepcopy(first)
    integrate(target, metric, phase, 0.4 / steps, steps, **tuning)
    return energy(phase) - energy(first)


def test_the_error_in_energy_falls_as_the_square_of_the_step(small, start):
    coarse, fine = (energy_error(small, start, steps) for steps in (4, 16))
    assert coarse / fine == pytest.approx(16, rel=0.1)


def test_with_a_shifted_force_it_falls_as_the_fourth_power(small, start):
    # Only while the masses are constant and the drift is exact: so the weights stand still.
    tuning = {"fourth_order": True, "weight_speed": 0.0}
    coarse, fine = (energy_error(small, start, steps, **tuning) for steps in (2, 4))
    assert coarse / fine == pytest.approx(16, rel=0.15)
