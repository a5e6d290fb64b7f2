"""Preparations in the spellings that people use, and sweeps of processes."""

import json

import pandas as pd
import pytest
from qiskit.quantum_info import Choi, process_fidelity, random_unitary

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._cli.main import main
from tests import channels
from tests.channels import SIX

GATE = Choi(random_unitary(4, seed=1))
COUNTS = channels.sample(GATE, 100, 1, circuits=channels.all_circuits(2, SIX)[::5])
pytestmark = pytest.mark.filterwarnings("error::qiskit_bayes_tomo.TomographyWarning")


def circuits(spelling="Zp Zm Xp Xm Yp Ym", counts=COUNTS):
    """Each one's names of states and its axes, with qubit 0 last, and its counts."""
    names = dict(zip(SIX, spelling.split(), strict=True))
    for key, outcomes in counts.to_dict().items():
        prepared, basis = key.split("|")
        states = tuple(names[prepared[k : k + 2]] for k in range(0, len(prepared), 2))
        yield states, tuple(basis), outcomes


def table(spelling="Zp Zm Xp Xm Yp Ym", heading="prep", between="", counts=COUNTS):
    rows = [
        {heading: between.join(states), "basis": "".join(axes), **outcomes}
        for states, axes, outcomes in circuits(spelling, counts)
    ]
    return pd.DataFrame(rows)


@pytest.mark.parametrize(
    "spelling",
    [
        *("zp zm xp xm yp ym", "Z+ Z- X+ X- Y+ Y-", "+Z -Z +X -X +Y -Y", "Z0 Z1 X0 X1 Y0 Y1"),
        *("0 1 + - +i -i", "0 1 + - r l", "|0> |1> |+> |-> |+i> |-i>", "H V D A R L"),
        "zero one plus minus plus_i minus_i",
    ],
)
def test_every_spelling_gives_the_same_counts(spelling):
    assert qbt.load_many(table(spelling)) == {"counts": COUNTS}
    assert qbt.load_process_counts(table(spelling, "psi", " ")) == COUNTS
    pairs = {(states, axes): own for states, axes, own in circuits(spelling)}
    barred = {f"{''.join(states)}|{''.join(axes)}": own for (states, axes), own in pairs.items()}
    for source in (pairs, {str(key): own for key, own in pairs.items()}, barred):
        assert qbt.load_many(source) == {"counts": COUNTS}


def test_qubit_order():
    rows = [
        {"input_q0": s[1], "input_q1": s[0], "basis_q0": a[1], "basis_q1": a[0]}
        | {f"count_{bits}": n for bits, n in own.items()}
        for s, a, own in circuits("0 1 + - i -i")
    ]
    assert qbt.load_process_counts(rows, label_order="qubit0-first") == COUNTS
    renamed = pd.DataFrame(rows).rename(columns={"input_q0": "B", "input_q1": "A"})
    assert qbt.load_many(renamed, columns={"preparation": ["A", "B"]}) == {"counts": COUNTS}
    first = {(s[::-1], a[::-1]): own for s, a, own in circuits("H V D A R L")}
    assert qbt.load_process_counts(first, label_order="qubit0-first") == COUNTS
    listed = [
        {"prep": s[::-1], "m_idx": ["ZXY".index(axis) for axis in a[::-1]], "counts": own}
        for s, a, own in circuits()
    ]
    assert qbt.load_process_counts(listed) == COUNTS


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (table("I X H HZ S SZ", between=" "), "the preparation '.*' has an unknown spelling"),
        (table().replace("XpZm", "XqZm"), r"row \d+ .*'XqZm' has an unknown spelling"),
        (table().replace("XpZm", "DV"), "mix several spellings"),
        (table("I X H HZ S SZ", "gate", " "), "their spelling is unknown"),
        (table("0 1 2 3 4 5", between=" "), "Qiskit's indices, .*preparation_basis="),
    ],
    ids=range(5),
)
def test_an_unknown_spelling_is_named_as_the_cause(frame, message):
    with pytest.raises(qbt.DataError, match=message):
        qbt.load_process_counts(frame)


def test_a_damaged_process_does_not_pass_for_something_else():
    frame = table("0 1 + - +i -i", counts=channels.sample(GATE, 10, 1))
    long = frame.melt(["prep", "basis"], var_name="outcome").drop(columns="value")
    with pytest.raises(qbt.DataError, match="no column is named count"):
        qbt.load_many(long)
    frame.loc[3, "prep"] = "0o"
    with pytest.raises(qbt.DataError, match="'0o' has an unknown spelling"):
        qbt.load_many(frame)
    frame.loc[:8, "prep"] = "bell"
    with pytest.warns(qbt.TomographyWarning, match="several states .* since 'bell'"):
        assert len(qbt.load_many(frame)) == 16


def test_states_named_like_preparations_stay_states_unless_the_source_or_user_says():
    counts = channels.sample(channels.relaxation(0.1, 0.1), 100, 1)
    nested = {}
    for (state,), (axis,), own in circuits("0 1 + - +i -i", counts):
        nested.setdefault(state, {})[axis] = own
    states = {name: qbt.PauliCounts.from_dict(own) for name, own in nested.items()}
    assert qbt.load_many(nested) == states
    assert qbt.load_many(nested, preparation_basis="pauli4") == {"counts": counts}
    frame = table("0 1 + - +i -i", counts=counts)
    assert list(qbt.load_many(frame, columns={"label": "prep"}).values()) == [*states.values()]
    assert list(qbt.load_many(frame[frame["prep"].isin(["0", "1"])])) == ["prep=1", "prep=0"]


def test_a_workbook_with_merged_preparations_is_one_process(tmp_path, capsys):
    counts = channels.sample(GATE, 100, 1)
    frame = table(heading="preparation", counts=counts).set_index(["preparation", "basis"])
    frame.to_excel(path := tmp_path / "gate.xlsx")
    assert qbt.load_process_counts(path) == qbt.load_many(path)["counts"] == counts
    assert main(["fit", str(path), "--fitter", "linear_inversion", "--json"]) == 0
    assert len(json.loads(capsys.readouterr().out)["ptm"]) == 16


def test_a_sweep_of_processes_is_loaded_and_fitted_as_one_of_states_is():
    truths = {f"wait={k}": channels.relaxation(k / 10, 0) for k in (1, 2, 3)}
    sweep = {key: channels.sample(truth, 4000, 1) for key, truth in truths.items()}
    frames = [table(counts=counts).assign(wait=k) for k, counts in enumerate(sweep.values(), 1)]
    plain = {key: counts.to_dict() for key, counts in sweep.items()}
    assert qbt.load_many(pd.concat(frames)) == qbt.load_many(plain) == sweep
    for source in (sweep, plain):
        for key, result in qbt.fit_many(source, "projected", seed=1).items():
            expected = process_fidelity(truths[key])
            assert result.process_fidelity("I").value == pytest.approx(expected, abs=0.02)
    with pytest.raises(qbt.DataError, match="unknown fitter 'dens'"):
        qbt.fit_many(sweep, "dens")
