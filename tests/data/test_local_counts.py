import json
import pickle

import numpy as np
import pytest
from qiskit.quantum_info import Operator, Statevector, random_statevector, random_unitary

import qiskit_bayes_tomo as qbt
from tests import tilted

EYE = np.eye(2)


def test_unitaries_and_shots_follow_qiskits_conventions():
    ket = random_statevector(8, seed=1)
    unitaries = [[random_unitary(2, seed=3 * s + q).data for q in range(3)] for s in range(4)]
    counts = qbt.LocalCounts(unitaries, [{"001": 1}] * 4)
    for given in (unitaries, counts.unitaries):
        expected = [ket.evolve(Operator(u[2]) ^ u[1] ^ u[0]).probabilities() for u in given]
        found = tilted.probabilities(ket.to_operator().data, counts.axes)
        np.testing.assert_allclose(found, expected, atol=1e-12)
    assert qbt.LocalCounts.from_shots(unitaries, [[[1, 0, 0]]] * 4) == counts
    assert qbt.LocalCounts.from_shots(unitaries, np.tile([-1, 1, 1], (4, 1))) == counts


@pytest.mark.parametrize("form", [Statevector, lambda ket: Statevector(ket).to_operator().data])
def test_simulated_counts_have_the_dense_probabilities(form):
    ket, axes = random_statevector(4, seed=1), qbt.random_axes(2, 5, seed=2)
    errors = np.array([[0.02, 0.1], [0.05, 0.0]])
    counts = qbt.simulate.sample_counts(
        form(ket), 10**12, axes=axes, readout=qbt.ReadoutModel(errors), seed=3
    )
    expected = tilted.probabilities(ket.to_operator().data, axes, errors)
    np.testing.assert_allclose(counts.counts / 10**12, expected, atol=1e-5)


def test_a_wide_register_keeps_its_order_and_gives_marginals(tmp_path):
    rng = np.random.default_rng(0)
    axes, bits = qbt.random_axes(70, 12, seed=rng), rng.integers(2, size=(12, 5, 70))
    axes[7] = axes[2]
    unitaries = qbt.LocalCounts.from_axes(axes[:7], [{"0" * 70: 1}] * 7).unitaries
    counts = qbt.LocalCounts.from_shots(unitaries[[0, 1, 2, 3, 2]], bits[:5])
    assert counts.shots.tolist() == [5, 5, 10, 5] and not counts.complete
    part = counts.marginal([68, 3])
    np.testing.assert_allclose(part.axes, axes[:4, [68, 3]], atol=1e-12)
    assert (
        part.counts[1].tolist() == np.bincount(bits[1][:, [68, 3]] @ [1, 2], minlength=4).tolist()
    )
    (path := tmp_path / "counts.json").write_text(json.dumps(counts.to_dict()))
    assert pickle.loads(pickle.dumps(counts)) == counts == qbt.load_counts(path)
    with pytest.raises(qbt.DataError, match="70 qubits"):
        qbt.fit(counts)


@pytest.mark.parametrize(
    ("axes", "complete"),
    [
        (qbt.random_axes(2, 9, seed=1), True),
        (qbt.random_axes(2, 8, seed=1), False),
        (qbt.random_axes(2, 50, seed=1) * [1, 1, 0], False),
        (qbt.random_axes(1, 50, seed=1).repeat(2, axis=1), False),
        (tilted.grid(tilted.THREE_AXES, 8), True),
        (tilted.grid([[1, 0, 1], [0, 1, 1], [1, 1, 2]], 2), False),
    ],
)
def test_completeness(axes, complete):
    table = np.ones((len(axes), 2 ** axes.shape[1]), dtype=int)
    assert qbt.LocalCounts.from_axes(axes, table).complete == complete


@pytest.mark.parametrize(
    ("make", "settings", "counts", "message"),
    [
        (
            None,
            [[EYE, EYE], [EYE, 0.9 * EYE]],
            [{"00": 1}] * 2,
            "setting 1, qubit 1: .* not unitary",
        ),
        (None, [[EYE * np.nan]], [{"0": 1}], "setting 0, qubit 0: .* not unitary"),
        (None, [[EYE, np.eye(3)]], [{"00": 1}], r"setting 0, qubit 1: .* got shape \(3, 3\)"),
        (None, [[EYE, EYE], [EYE]], [{"00": 1}] * 2, "setting 1 has 1 qubits"),
        (None, [[EYE], [EYE]], [{"0": 1}], "setting 1 has no counts"),
        (None, [[EYE], [EYE]], [{"0": 1}, {"01": 1}], "setting 1: outcome '01'"),
        (None, [[EYE]], {"0": 1}, "an entry for each setting"),
        ("from_axes", [[[0, 0, 1], [0, 0, 0]]], [{"00": 1}], "setting 0, qubit 1: .* length zero"),
        ("from_axes", [[[0, 1j, 1]]], [{"0": 1}], "setting 0, qubit 0: .* finite real"),
        ("from_shots", [[EYE], [EYE]], [[[0]], [[1], [2]]], "setting 1, shot 1, qubit 0"),
        ("from_shots", [[EYE], [EYE]], [[[0]], [[1, 0]]], r"setting 1: .* got \(1, 2\)"),
    ],
)
def test_bad_input_is_named(make, settings, counts, message):
    with pytest.raises(qbt.DataError, match=message):
        (getattr(qbt.LocalCounts, make) if make else qbt.LocalCounts)(settings, counts)
