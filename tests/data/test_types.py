import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._data.folds import split_shots


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        ({}, "no settings"),
        ({"XZ": {}}, "'XZ' is empty"),
        ({"XZ": {"00": 0}}, "'XZ' is empty"),
        ({"XZ": {"00": -1}}, "'XZ', outcome '00'"),
        ({"XZ": {"00": float("nan")}}, "'XZ', outcome '00'"),
        ({"XZ": {"00": 0.5}}, "whole number"),
        ({"XZ": {"00": True}}, "must be a number"),
        ({"XZ": {"0": 1}}, "'XZ': outcome '0'"),
        ({"XZ": {"00": 1}, "X": {"0": 1}}, "'X' has 1 qubits"),
        ({"XQ": {"00": 1}}, "'XQ'"),
        ({"X" * 5000: {"0" * 5000: 1}}, "limit is 4096"),
    ],
)
def test_bad_counts_name_their_setting(mapping, message):
    with pytest.raises(qbt.DataError, match=message):
        qbt.PauliCounts.from_dict(mapping)


@pytest.mark.parametrize("table", [[[1, 2], [3]], [[1, 2], [3, -1]], [[1, 2], [0.5, 1]]])
def test_bad_arrays_name_their_setting(table):
    with pytest.raises(qbt.DataError, match="'Y'"):
        qbt.PauliCounts.from_arrays(["X", "Y"], table)


@given(
    st.lists(st.tuples(st.sampled_from("XYZ"), st.integers(1, 99), st.integers(0, 99)), min_size=1)
)
def test_repeated_settings_are_pooled(entries):
    table = np.array([entry[1:] for entry in entries])
    before = table.copy()
    counts = qbt.PauliCounts.from_arrays([entry[0] for entry in entries], table)
    for label, row in zip(counts.bases, counts.counts, strict=True):
        assert row.tolist() == table[[entry[0] == label for entry in entries]].sum(axis=0).tolist()
    assert np.array_equal(table, before) and table.flags.writeable
    assert (
        qbt.PauliCounts.from_dict(counts.to_dict()) == counts == pickle.loads(pickle.dumps(counts))
    )


def test_counts_are_immutable():
    with pytest.raises(ValueError, match="read-only"):
        qbt.PauliCounts.from_dict({"X": {"0": 1}}).counts[0, 0] = 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((["X"], [1.2], 10), r"'X'.*\[-1, 1\]"),
        ((["X"], [0.1], 0), "no shots"),
        ((["X", "Z"], [0.1], 10), "2 real numbers"),
        ((["I", "X"], [0.5, 0], 10), "identity must be 1"),
    ],
)
def test_bad_expectations(arguments, message):
    with pytest.raises(qbt.DataError, match=message):
        qbt.PauliExpectations(*arguments)


def test_readout_from_counts_keeps_qubit_order():
    model = qbt.ReadoutModel.from_counts({"00": {"00": 97, "01": 3}, "11": {"11": 92, "01": 8}})
    np.testing.assert_allclose(model.errors, [[0.03, 0], [0, 0.08]])
    with pytest.raises(qbt.DataError, match="never prepares qubit 1 in 1"):
        qbt.ReadoutModel.from_counts({"00": {"00": 9}, "01": {"01": 9}})


def test_folds_partition_the_shots(noisy):
    counts = noisy[2]
    folds = list(split_shots(counts, 5, np.random.default_rng(0)))
    assert np.array_equal(sum(part.counts for _, part in folds), counts.counts)
    for rest, part in folds:
        assert (part.shots == 200).all() and np.array_equal(
            rest.counts + part.counts, counts.counts
        )


def test_random_settings_are_distinct_and_agree():
    indices, labels = qbt.random_basis_indices(5, 200, seed=1), qbt.random_bases(5, 200, seed=1)
    assert len(set(labels)) == 200
    assert labels == ["".join("ZXY"[k] for k in reversed(row)) for row in indices]
