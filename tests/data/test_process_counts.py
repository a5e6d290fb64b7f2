import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qiskit_bayes_tomo as qbt
from tests import channels
from tests.channels import FOUR, SIX


def test_circuits_are_sorted_pooled_and_pickled():
    counts = qbt.ProcessCounts(
        ["ZpXm", "XpYm", "ZpXm"], ["XZ", "ZY", "XZ"], np.eye(4, dtype=int)[:3]
    )
    assert counts.to_dict() == {"XpYm|ZY": {"01": 1}, "ZpXm|XZ": {"00": 1, "10": 1}}
    assert counts.preparation_indices.tolist() == [[5, 2], [3, 0]]
    assert counts.basis_indices.tolist() == [[2, 0], [0, 1]]
    assert pickle.loads(pickle.dumps(counts)) == counts == counts.from_dict(counts.to_dict())


@pytest.mark.parametrize(
    ("states", "complete"),
    [
        (FOUR, True),
        (SIX, True),
        (("Xm", "Ym", "Yp", "Zm"), True),
        (SIX[:4], False),
        (FOUR[1:], False),
    ],
)
def test_completeness_takes_independent_inputs(gate, states, complete):
    assert channels.sample(gate[0], 1, 0, states=states).complete == complete


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        ({"XZ": {"00": 1}}, "of a state go to PauliCounts and fit"),
        ({"Zq|X": {"0": 1}}, "preparation 'Zq'"),
        ({"Zp|XZ": {"00": 1}}, "prepares 1 qubits and measures 2"),
        ({"Zp|X": {"0": -1}}, r"circuit 'Zp\|X', outcome '0'"),
        ({"Zp" * 40 + "|" + "Z" * 40: {"0" * 40: 1}}, "40 qubits, and the limit is 4"),
    ],
)
def test_bad_counts_are_refused_by_name(mapping, message):
    with pytest.raises(qbt.DataError, match=message):
        qbt.fit_process(mapping)


def test_the_wrong_function_names_the_right_one(counts):
    state = qbt.simulate.sample_counts([1, 0], 10, seed=1)
    for call, data, right in [
        (qbt.fit, counts, "fit_process"),
        (qbt.fit, counts.to_dict(), "fit_process"),
        (qbt.fit_process, state, "use fit$"),
        (qbt.load_counts, counts.to_dict(), "load_process_counts"),
        (qbt.load_counts, channels.qiskit_records(counts), "load_process_counts"),
        (qbt.load_process_counts, state.to_dict(), "load_counts reads it"),
    ]:
        with pytest.raises(qbt.DataError, match=right):
            call(data)


def rows_of(counts, **columns):
    return [
        {**{name: make(key, record) for name, make in columns.items()}, "outcome": bits, "count": n}
        for key, record in zip(counts.to_dict(), channels.qiskit_records(counts, SIX), strict=True)
        for bits, n in record["counts"].items()
    ]


TABLES = {
    "keys": {"setting": lambda key, _: key},
    "labels": {"input": lambda key, _: key[:4], "basis": lambda key, _: key[5:]},
    "indices": {
        "p_idx": lambda _, record: record["metadata"]["p_idx"],
        "m_idx": lambda _, record: record["metadata"]["m_idx"],
    },
}


@pytest.mark.parametrize("form", TABLES)
@pytest.mark.parametrize("step", [1, 17])
def test_tables(gate, form, step, tmp_path):
    counts = channels.sample(gate[0], 1000, 1, circuits=channels.all_circuits(2, SIX)[::step])
    frame = pd.DataFrame(rows_of(counts, **TABLES[form]))
    frame.to_csv(tmp_path / "gate.csv", index=False)
    assert qbt.load_process_counts(tmp_path / "gate.csv") == counts
    assert qbt.load_process_counts(frame) == counts


def test_mappings_and_records(counts, tmp_path):
    nested = {}
    for key, outcomes in counts.to_dict().items():
        nested.setdefault(key[:4], {})[key[5:]] = outcomes
    for source in (counts.to_dict(), nested, channels.qiskit_records(counts)):
        (tmp_path / "gate.json").write_text(json.dumps(source))
        assert qbt.load_process_counts(source) == counts
        assert qbt.load_process_counts(tmp_path / "gate.json") == counts
    assert qbt.load_process_counts(counts) == counts


def test_label_order_holds_for_preparations_and_not_for_indices():
    loaded = qbt.load_process_counts({"ZpXm|XZ": {"01": 3}}, label_order="qubit0-first")
    assert loaded.to_dict() == {"XmZp|ZX": {"01": 3}}
    record = {"counts": {"01": 3}, "p_idx": [0, 2], "m_idx": [1, 0]}
    loaded = qbt.load_process_counts([record], label_order="qubit0-first")
    assert loaded.to_dict() == {"XpZp|ZX": {"01": 3}}


def test_a_lone_index_of_zero_is_a_preparation():
    records = [{"counts": {"0": 3}, "p_idx": k, "basis": "Z"} for k in (0, 1)]
    assert qbt.load_process_counts(records).preparations == ("Zm", "Zp")


@given(
    st.lists(st.sampled_from(channels.all_circuits(2, SIX)), min_size=1, max_size=8, unique=True)
)
def test_any_six_state_circuits_are_read_back(gate, circuits):
    counts = channels.sample(gate[0], 5, 0, circuits=circuits)
    records = channels.qiskit_records(counts, SIX)
    assert qbt.load_process_counts(records, preparation_basis="pauli6") == counts


def test_the_basis_behind_p_idx_is_inferred_or_said_to_be_assumed(gate):
    six = channels.sample(gate[0], 5, 0, states=SIX)
    assert qbt.load_process_counts(channels.qiskit_records(six, SIX)) == six
    with pytest.raises(qbt.DataError, match="beyond the 4 Pauli preparations"):
        qbt.load_process_counts(channels.qiskit_records(six, SIX), preparation_basis="pauli4")
    with pytest.warns(qbt.TomographyWarning, match="p_idx 3 is Yp"):
        loaded = qbt.load_process_counts([{"counts": {"0": 3}, "p_idx": [3], "m_idx": [0]}])
    assert loaded.preparations == ("Yp",)


def test_one_of_several_is_chosen_by_its_key(gate, counts):
    other = channels.sample(gate[0], 10, 5)
    source = {"cx": counts.to_dict(), "cz": other.to_dict()}
    with pytest.raises(qbt.DataError, match="key='cx'"):
        qbt.load_process_counts(source)
    assert qbt.load_process_counts(source, key="cz") == other


def test_ibm_brisbane_jobs(hardware):
    """The fidelities are those of plain linear inversion, which came with the counts."""
    paths = sorted((hardware / "ibm-brisbane-1q-process").glob("*.json"))
    for path, known in zip(paths, [0.9549, 0.9456, 0.9523, 0.9228, 0.9124, 0.9004], strict=True):
        counts = qbt.load_process_counts(path)
        plain = qbt.fit_process(counts, "linear_inversion").process_fidelity("X")
        assert plain.value == pytest.approx(known, abs=6e-5)
        fidelity = qbt.fit_process(counts, seed=1).process_fidelity("X")
        assert abs(fidelity.value - known) < fidelity.stderr < 0.005
