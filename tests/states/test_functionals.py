import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import (
    DensityMatrix,
    concurrence,
    entropy,
    negativity,
    random_density_matrix,
    random_hermitian,
    random_statevector,
    state_fidelity,
)
from scipy.optimize import minimize

from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._states import functionals
from qiskit_bayes_tomo._targets import phases

MIXED = random_density_matrix(8, rank=3, seed=1)
KET = random_statevector(8, seed=2)


def after_rz(target, angles):
    circuit = QuantumCircuit(len(angles))
    for qubit, angle in enumerate(angles):
        circuit.rz(angle, qubit)
    return target.evolve(circuit)


def near(ket, seed):
    other = random_density_matrix(ket.dim, seed=seed).data
    return DensityMatrix(0.7 * DensityMatrix(ket).data + 0.3 * other)


def up_to_phases(state, target=KET):
    return -minimize(lambda x: -state_fidelity(state, after_rz(target, x)), np.zeros(3)).fun


@pytest.mark.parametrize(
    ("functional", "reference", "ket"),
    [
        (functionals.purity, lambda state: state.purity().real, KET),
        (functionals.entropy, entropy, KET),
        (functionals.signed_negativity([0]), lambda state: negativity(state, [0]), KET),
        (functionals.signed_negativity([2, 0]), lambda state: negativity(state, [1]), KET),
        (functionals.signed_concurrence, concurrence, random_statevector(4, seed=4)),
        (functionals.fidelity_to(MIXED.data), lambda state: state_fidelity(state, MIXED), KET),
        (phases.fidelity_up_to_phases(KET.data), up_to_phases, KET),
    ],
)
def test_values_are_qiskits_and_gradients_are_their_slopes(functional, reference, ket):
    state, change = near(ket, 3), 1e-5 * random_hermitian(ket.dim, traceless=True, seed=5).data
    values, gradients = functional(np.array([state.data, state.data + change, state.data - change]))
    assert values[0] == pytest.approx(reference(state), abs=1e-6) and values[0] > 0.01
    slope = np.trace(gradients[0] @ change).real
    assert slope == pytest.approx((values[1] - values[2]) / 2, rel=2e-3)


@given(st.integers(0, 10**6), st.integers(1, 4), st.floats(0.001, 0.99))
def test_signed_entanglement_lies_above_its_tangents(seed, rank, noise):
    drawn = [random_density_matrix(4, rank=rank, seed=seed + k).data for k in range(2)]
    states = (1 - noise) * np.array(drawn) + noise * np.eye(4) / 4
    for functional in (functionals.signed_concurrence, functionals.signed_negativity([1])):
        values, gradients = functional(states)
        assert values[1] >= values[0] + np.vdot(gradients[0], states[1] - states[0]).real - 1e-9
        assert (values[0] > 0) == (concurrence(DensityMatrix(states[0])) > 0)


@pytest.mark.parametrize("target", [KET, near(KET, 1)])
def test_the_phases_are_the_angles_of_rz_gates_on_the_target(target):
    angles = [2.9, -1.7, 0.4]
    found = phases.best_phases(Fit(DensityMatrix(after_rz(target, angles)).data), target.data)
    np.testing.assert_allclose(found, angles, atol=1e-3)


def test_a_mixed_target_gets_the_phases_of_the_best_fidelity():
    state, target = near(KET, 1), near(KET, 2)
    turned = after_rz(target, phases.best_phases(Fit(state.data), target.data))
    assert state_fidelity(state, turned) == pytest.approx(up_to_phases(state, target), abs=1e-8)
