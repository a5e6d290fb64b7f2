"""Targets that fit another convention, with the mistakes made in the counts themselves."""

import re

import numpy as np
import pytest
from qiskit.quantum_info import (
    Choi,
    DensityMatrix,
    Operator,
    Statevector,
    random_hermitian,
    random_statevector,
    random_unitary,
)
from scipy.linalg import expm

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._states.ensemble import Ensemble
from qiskit_bayes_tomo._targets.target_warning import convention_warning
from tests import channels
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


def with_one_side_mistaken(counts, side, mistake):
    """A preparation is an axis and a bit too, so the mistakes of a setting apply to it."""
    mistaken = {}
    for key, row in counts.to_dict().items():
        prepared, label = key.split("|")
        if side == "inputs":
            axes, signs = mistake(
                prepared[::2], prepared[1::2].translate(str.maketrans("pm", "01"))
            )
            prepared = "".join(a + "pm"[int(sign)] for a, sign in zip(axes, signs, strict=True))
        for bits, count in row.items():
            new_label, new_bits = mistake(label, bits) if side == "outputs" else (label, bits)
            mistaken.setdefault(f"{prepared}|{new_label}", {})[new_bits] = count
    return mistaken


@pytest.mark.parametrize("side", ["inputs", "outputs"])
@pytest.mark.parametrize("message", MISTAKES)
def test_each_mistake_on_one_side_of_a_process_warns(message, side):
    num_qubits = 3 if "[1" in message else 2
    channel, gate = channels.random_gate("relaxing", num_qubits, np.random.default_rng(1))
    counts = with_one_side_mistaken(channels.sample(channel, 300, 1), side, MISTAKES[message])
    with pytest.warns(qbt.TomographyWarning) as caught:
        qbt.fit_process(counts, "projected").process_fidelity(gate)
    (text,) = [str(warning.message) for warning in caught if warning.message.kind == "convention"]
    named = (
        message if side == "outputs" or "axes=" not in message else f"as {', '.join(message[6:9])}"
    )
    assert re.search(named.replace("reversed and", f"reversed for the {side} alone and"), text)
    assert f"{side} alone" in text and "other side" not in text
    assert float(re.search(r"but ([\d.]+)", text)[1]) > 0.8


def test_a_symmetric_gate_cannot_say_which_side_is_reversed():
    gate = Operator(np.diag([1, 1, 1, -1]))
    seen = Choi(gate.compose(Operator(np.eye(4)[[0, 2, 1, 3]]))).data / 4
    assert "check both" in convention_warning(Fit(seen), Choi(gate).data / 4, choi=True)


@pytest.mark.parametrize("num_qubits", [1, 2])
def test_a_gates_noise_and_coherent_errors_raise_no_alarm(num_qubits):
    rng, dim = np.random.default_rng(num_qubits), 2**num_qubits
    for _ in range(20):
        gate, error = random_unitary(dim, seed=rng).data, random_hermitian(dim, seed=rng).data
        actual = Operator(expm(1j * rng.uniform(0, 0.8) * error / np.linalg.norm(error, 2)) @ gate)
        seen = Choi(actual).compose(channels.depolarising(rng.uniform(0, 0.6), dim)).data / dim
        assert convention_warning(Fit(seen), gate.T.ravel() / np.sqrt(dim), choi=True) is None
