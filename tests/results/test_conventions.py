"""Targets that fit another convention, with the mistakes made in the counts themselves."""

import numpy as np
import pytest
from qiskit.quantum_info import (
    Choi,
    DensityMatrix,
    Operator,
    Statevector,
    random_hermitian,
    random_statevector,
)
from scipy.linalg import expm

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._measurement.ensemble import Ensemble
from qiskit_bayes_tomo._results.conventions import convention_warning
from tests.circuits import lopsided

TARGET = Statevector(lopsided(3))
FLIP = str.maketrans("01", "10")


def reordered(text, order):
    return "".join(text[::-1][qubit] for qubit in order)[::-1]


def y_flipped(label, bits):
    return "".join(b.translate(FLIP) if a == "Y" else b for a, b in zip(label, bits, strict=True))


def as_integers_of(axes):
    return lambda label, bits: (label.translate(str.maketrans(axes, "ZXY")), bits)


MISTAKES = {
    "qubit order reversed": lambda label, bits: (label[::-1], bits[::-1]),
    r"order \[1, 2, 0\]": lambda *texts: tuple(reordered(text, [1, 2, 0]) for text in texts),
    'axes="XYZ"': as_integers_of("XYZ"),
    'axes="YZX"': as_integers_of("YZX"),
    'axes="ZYX"': as_integers_of("ZYX"),
    "sign of Y": lambda label, bits: (label, y_flipped(label, bits)),
    "every bit inverted": lambda label, bits: (label, bits.translate(FLIP)),
    "order reversed and the settings Z, X, Y taken as X, Y, Z": lambda label, bits: as_integers_of(
        "XYZ"
    )(label[::-1], bits[::-1]),
}


@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize("message", MISTAKES)
def test_each_mistake_is_named(message, mixed):
    target = 0.9 * DensityMatrix(TARGET).data + 0.1 * np.eye(8) / 8 if mixed else TARGET
    mistaken = {}
    counts = qbt.simulate.sample_counts(TARGET, 1000, white_noise=0.15, seed=1)
    for label, row in counts.to_dict().items():
        for bits, count in row.items():
            new_label, new_bits = MISTAKES[message](label, bits)
            mistaken.setdefault(new_label, {})[new_bits] = count
    with pytest.warns(qbt.TomographyWarning, match=message) as caught:
        qbt.fit(mistaken, "projected").fidelity(target)
    assert [warning.message.kind for warning in caught] == ["convention"]


@pytest.mark.filterwarnings("ignore:No single state")
@pytest.mark.parametrize(("num_qubits", "most"), [(1, 3), (2, 0), (3, 0)])
def test_noise_and_coherent_errors_raise_hardly_an_alarm(num_qubits, most):
    """One qubit has so few directions that a rotation now and then lands on a mirror image."""
    rng, alarms, dim = np.random.default_rng(num_qubits), 0, 2**num_qubits
    for _ in range(100):
        target = random_statevector(dim, seed=rng).data
        error = random_hermitian(dim, seed=rng).data
        state = expm(1j * rng.uniform(0, 0.4) * error / np.linalg.norm(error, 2)) @ target
        shots, noise = rng.choice([10, 100, 1000]), rng.uniform(0, 1) ** 2
        counts = qbt.simulate.sample_counts(state, int(shots), white_noise=noise, seed=rng)
        fit = Fit(qbt.fit(counts, "projected").state.data)
        alarms += convention_warning(fit, target, shots=counts.shots.sum()) is not None
    assert alarms <= most


def test_a_wide_factored_fit_is_checked_without_a_matrix():
    ket = Statevector(lopsided(10)).data
    fit = Fit(Ensemble.of_factor(0.95 * ket.conj()[None]))
    assert "sign of Y" in convention_warning(fit, ket)
    assert convention_warning(fit, random_statevector(2**10, seed=1).data) is None
    assert "matrix" not in vars(fit)


def test_a_choi_state_has_the_convention_on_both_halves():
    def choi_state(gate):
        return Choi(gate).data / 4

    gate = Operator(lopsided(2))
    cycle = Operator(np.array([[1, 1], [1j, -1j]]) / np.sqrt(2))  # Takes X to Z and Y to X.
    for message, seen in [
        ("order reversed", gate.reverse_qargs()),
        ("sign of Y", gate.conjugate()),
        ('axes="XYZ"', (cycle ^ cycle).dot(gate).dot((cycle ^ cycle).adjoint())),
    ]:
        assert message in convention_warning(Fit(choi_state(seen)), choi_state(gate), choi=True)
    assert convention_warning(Fit(choi_state(gate)), choi_state(gate), choi=True) is None
