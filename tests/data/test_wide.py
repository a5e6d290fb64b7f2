import pickle
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import DensityMatrix, partial_trace, random_density_matrix

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._data import tally
from qiskit_bayes_tomo._data.counts import circuit_settings
from tests import reference


def random_shots(seed, num_qubits, settings=5, shots=60):
    rng = np.random.default_rng(seed)
    bases = rng.integers(3, size=(settings, num_qubits))[rng.integers(settings, size=shots)]
    return bases, (rng.random((shots, num_qubits)) < rng.random(num_qubits) ** 3).astype(int)


def by_hand(bases, bits):
    counts = {}
    for axes, row in zip(bases, bits, strict=True):
        label = "".join("ZXY"[axis] for axis in axes[::-1])
        counts.setdefault(label, Counter())["".join(map(str, row[::-1]))] += 1
    return counts


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("qubits", [[2], [0, 3], [3, 0], [2, 0, 1], [1, 3, 0, 2]])
def test_marginals_equal_the_partial_trace(qubits, sparse, monkeypatch):
    monkeypatch.setattr(tally, "_suits_a_table", lambda *_: not sparse)
    state, labels = random_density_matrix(16, seed=3), reference.all_labels(4)
    table = np.rint(1e12 * reference.probabilities(state.data, labels))
    counts = qbt.PauliCounts.from_dict(qbt.PauliCounts(labels, table).to_dict()).marginal(qubits)
    reduced = partial_trace(state, [q for q in range(4) if q not in qubits]).data
    # Qiskit leaves the kept qubits in ascending order, and the last axis is qubit 0.
    k = len(qubits)
    axes = [k - 1 - sorted(qubits).index(q) for q in reversed(qubits)]
    reduced = reduced.reshape([2] * 2 * k).transpose([*axes, *(k + a for a in axes)])
    expected = reference.probabilities(DensityMatrix(reduced.reshape(2**k, -1)).data, counts.bases)
    np.testing.assert_allclose(counts.counts / counts.shots[:, None], expected, atol=1e-10)
    assert counts.complete and len(circuit_settings(counts)) == 81


@given(st.sampled_from([1, 3, 8, 9, 16, 17, 63, 64, 65, 156, 1024]), st.integers(0, 999))
def test_any_width_keeps_every_shot(num_qubits, seed):
    bases, bits = random_shots(seed, num_qubits)
    counts = qbt.PauliCounts.from_shots(bases, bits)
    assert counts.to_dict() == by_hand(bases, bits)
    assert counts == qbt.PauliCounts.from_dict(by_hand(bases, bits))
    rng = np.random.default_rng(seed)
    kept = rng.permutation(num_qubits)[: rng.choice([1, 2, 12, 70])]
    marginal = pickle.loads(pickle.dumps(counts.marginal(kept)))
    assert marginal.to_dict() == by_hand(bases[:, kept], bits[:, kept])
    assert len(circuit_settings(marginal)) == len(counts.bases)
    if len(kept) <= 16:
        assert marginal == qbt.PauliCounts(marginal.bases, marginal.counts)
    bits[0, -1] ^= 1
    assert counts != qbt.PauliCounts.from_shots(bases, bits)


@pytest.mark.parametrize("num_qubits", [16, 1024])
def test_memory_grows_with_the_distinct_outcomes(num_qubits):
    mapping = by_hand(*random_shots(1, num_qubits, settings=100, shots=200))
    tracemalloc.start()
    counts = qbt.PauliCounts.from_dict(mapping)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert counts.shots.sum() == 200 and peak < 2e6


def test_a_wide_register_asks_for_a_marginal():
    counts = qbt.PauliCounts.from_shots(*random_shots(1, 17))
    for use in (qbt.fit, lambda data: data.counts):
        with pytest.raises(qbt.DataError, match=r"17 qubits.*marginal"):
            use(counts)


@pytest.mark.parametrize("qubits", [[], [0, 0], [3], [-1], [0.0], 1, "01", {0, 1}])
def test_bad_qubits(qubits):
    with pytest.raises(qbt.DataError, match="distinct qubits from 0 to 2"):
        qbt.PauliCounts.from_dict({"XYZ": {"001": 1}}).marginal(qubits)


def test_shots_in_other_notations():
    bases, bits = random_shots(2, 3)
    expected = qbt.PauliCounts.from_dict(by_hand(bases, bits))
    letters = np.array(list("ZXY"))[bases]
    assert qbt.PauliCounts.from_shots((bases + 2) % 3, bits, axes="XYZ") == expected
    assert qbt.PauliCounts.from_shots(letters, 1 - 2 * bits) == expected
    assert qbt.PauliCounts.from_shots(["".join(row[::-1]) for row in letters], bits > 0) == expected


@pytest.mark.parametrize(
    ("bases", "bits", "axes", "message"),
    [
        ([[0, 3]], [[0, 0]], "ZXY", "shot 0, qubit 1: bases"),
        ([[0], [0]], [[0], [-1]], "ZXY", "shot 0, qubit 0: bits"),
        ([[0, 1]], [[0], [1]], "ZXY", "one shape"),
        ([[0]], [[0]], "XXZ", "axes must"),
    ],
)
def test_bad_shots(bases, bits, axes, message):
    with pytest.raises(qbt.DataError, match=message):
        qbt.PauliCounts.from_shots(bases, bits, axes=axes)


def test_an_empty_setting_is_dropped_aloud():
    with pytest.warns(qbt.TomographyWarning, match="'Y' has no shots") as caught:
        assert qbt.PauliCounts.from_dict({"Y": {}, "Z": {"0": 2}}).bases == ("Z",)
    assert (caught[0].message.kind, caught[0].filename) == ("input", __file__)
