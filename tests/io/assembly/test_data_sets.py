"""What is one data set, and what stands beside the counts."""

import io
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from qiskit.primitives import BitArray, DataBin, SamplerPubResult

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._io import text

STATE = qbt.simulate.random_state("brickwork", 2, seed=1).state
FIRST, SECOND = (qbt.simulate.sample_counts(STATE, 500, seed=seed) for seed in (2, 3))
BOTH = qbt.PauliCounts(FIRST.bases, FIRST.counts + SECOND.counts)
CIRCUITS = [*FIRST.to_dict().items(), *SECOND.to_dict().items()]
pytestmark = pytest.mark.filterwarnings("error::qiskit_bayes_tomo.TomographyWarning")


@pytest.mark.parametrize("name", ["index", "time", "name", "temperature"])
def test_what_numbers_the_circuits_separates_nothing(load, name):
    records = [{"basis": b, "counts": c, name: k} for k, (b, c) in enumerate(CIRCUITS)]
    rows = [f"{k},{b},{bits},{n}" for k, (b, c) in enumerate(CIRCUITS) for bits, n in c.items()]
    assert qbt.load_counts(records) == BOTH
    assert load("\n".join([f"{name},basis,outcome,count", *rows])) == BOTH


@pytest.mark.parametrize("name", ["time", "\u03b8", "anything"])
def test_any_label_that_spans_the_settings_separates(written, name):
    rows = [
        f"{b},{bits},{n},{k // 9}" for k, (b, c) in enumerate(CIRCUITS) for bits, n in c.items()
    ]
    path = written("\n".join([f"basis,outcome,count,{name}", *rows]))
    assert qbt.load_many(path) == {f"{name}=0": FIRST, f"{name}=1": SECOND}


def test_jobs_are_repeats_unless_asked_for_apart():
    records = [
        {"basis": b, "counts": c, "job_id": "ab"[k // 9]} for k, (b, c) in enumerate(CIRCUITS)
    ]
    assert qbt.load_counts(records) == qbt.load_counts([FIRST, SECOND.to_dict()]) == BOTH
    assert qbt.load_many(records) == {"job_id=a": FIRST, "job_id=b": SECOND}
    assert qbt.load_many([FIRST, SECOND]) == {"part=0": FIRST, "part=1": SECOND}


def test_labelled_parts_that_share_no_setting():
    def parts(size):
        return [{"basis": b, "counts": c, "run": k % 2} for k, (b, c) in enumerate(CIRCUITS[:size])]

    assert list(qbt.load_many(parts(6))) == ["run=0", "run=1"]
    with pytest.warns(qbt.TomographyWarning, match="run=0 and run=1 share no setting"):
        assert qbt.load_counts(parts(9)) == FIRST
    analyser = [{"basis": b, "counts": c, "theta": 90 * (b[0] != "Z")} for b, c in CIRCUITS[:9]]
    assert qbt.load_counts(analyser) == FIRST


def test_one_list_of_bases_serves_every_data_set():
    table = np.concatenate([FIRST.counts, SECOND.counts])
    assert qbt.load_counts(FIRST.counts, bases=FIRST.bases) == FIRST
    assert qbt.load_counts(pd.DataFrame(FIRST.counts), bases=FIRST.bases) == FIRST
    with pytest.warns(qbt.TomographyWarning, match="one after another"):
        assert qbt.load_many(table, bases=FIRST.bases) == {"set=0": FIRST, "set=1": SECOND}
    bare = {"a": [c for _, c in CIRCUITS[:9]], "b": [c for _, c in CIRCUITS[9:]]}
    assert qbt.load_many(bare, bases=iter(FIRST.bases)) == {"a": FIRST, "b": SECOND}
    with pytest.raises(qbt.DataError, match="9 bases for 17 circuits"):
        qbt.load_many(table[1:], bases=FIRST.bases)


def test_a_folder_of_runs(written, tmp_path):
    paths = [
        written(json.dumps(c.to_dict()), f"runs/run{k}.json") for k, c in [(10, SECOND), (9, FIRST)]
    ]
    written("[0.6, 0, 0, 0.8]", "runs/target.json")
    written("ignored", "runs/.hidden")
    with pytest.warns(qbt.TomographyWarning, match=r"No counts were found in target\.json"):
        loaded = qbt.load_many(tmp_path / "runs")
    assert list(loaded.items()) == [("run9.json", FIRST), ("run10.json", SECOND)]
    assert list(qbt.load_many(paths).values()) == [SECOND, FIRST]
    written('{"XX": {"00"', "runs/run11.json")
    with pytest.raises(qbt.DataError, match=r"run11\.json.*cut short"):
        qbt.load_many(tmp_path / "runs")


def test_a_state_may_be_named_like_a_basis():
    assert qbt.load_many({"XX": FIRST.to_dict(), "ghz_y": SECOND}) == {"XX": FIRST, "ghz_y": SECOND}


def test_a_string_in_a_file_is_not_a_path(load, written):
    with pytest.raises(qbt.DataError, match="where counts were expected"):
        load(json.dumps([str(written('{"Z": {"0": 1}}', "other.json"))]))


def test_other_counts_beside_the_bases_are_left_out_aloud():
    calibration = {"00": {"00": 98, "01": 2}, "11": {"11": 100}}
    with pytest.warns(qbt.TomographyWarning, match="'calibration' have no basis"):
        assert qbt.load_counts({**FIRST.to_dict(), "calibration": calibration}) == FIRST
    with pytest.warns(qbt.TomographyWarning, match="not those under 'again'"):
        assert qbt.load_counts({"counts": FIRST.to_dict(), "again": SECOND.to_dict()}) == FIRST
    about = {"x_values": [1, 2], "errors": {"0": 0.01}, "notes": ["a"], "total_shots": 4500}
    assert qbt.load_counts({**about, **FIRST.to_dict(), "device": {"name": "a"}}) == FIRST


def test_tables_in_memory():
    stacked = pd.DataFrame(FIRST.to_dict()).T.stack().dropna()
    long = stacked.rename_axis(["basis", "outcome"]).reset_index(name="count")
    records = pd.DataFrame(CIRCUITS[:9], columns=["basis", "counts"])
    rows = list(long.itertuples(index=False, name=None))
    for source in (stacked, long.to_dict(), long.to_dict("list"), records, rows, CIRCUITS[:9]):
        assert qbt.load_counts(source) == FIRST


def test_a_list_of_registers():
    bits = {"a": ["0", "1", "1"], "b": ["10", "10", "11"], "c": ["1"] * 3}
    pub = SamplerPubResult(DataBin(**{k: BitArray.from_samples(v) for k, v in bits.items()}))
    counts = qbt.load_counts(pub, bases=["XYZ"], register=["b", "a"])
    assert counts.to_dict() == {"XYZ": {"010": 1, "110": 1, "111": 1}}
    spaced = {"XYZ": {"1 10 0": 1, "1 10 1": 1, "1 11 1": 1}}
    assert qbt.load_counts(spaced, register=[1, 0]) == counts


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("{'Z': {'0': print('evaluated')}}", "nothing in a file is evaluated"),
        ("{'Z': {'0': 1}, 'Z': {'0': 2}}", "duplicate"),
        ('{"ZI": {"00": 1}, "ZZ": {"00": 1}}', "has an I"),
        ('{"ZZ": 0.9, "XX": 0.8}', "PauliExpectations"),
        ('{"ZZ": [5, 6, 7]}', "list of 3 numbers"),
        ('{"ZZ": [1, 2, 3, 4], "ZQ": [1, 2, 3, 4]}', "'ZQ'"),
        ('{"shots": 9, "Z": {"0": 1}, "X": {"0": 4, "1": 5}}', "adds up to 1, .* 9 shots"),
        ('{"Z": {"0": 1.05, "1": -0.05}}', "raw counts"),
        ('{"Z": {"+": 1, "0": 2}}', "not in the notation"),
        ("basis,00,01,1O,11\nZZ,1,2,3,4\n", "'1O' holds numbers"),
        ("outcome,X,Q\n0,1,2\n1,3,4\n", "'Q' holds whole numbers"),
        ("basis,outcome,hits\nZ,0,5\nZ,1,7\nX,0,3\n", "if 'hits' holds the counts"),
        ("basis,outcome,count,count2\nZ,0,5,6\nZ,1,7,8\n", "second column of counts"),
        ("basis,0,1" + ",note" * 300 + "\nZ,1,2\n", "256 extra columns"),
        (b"\x80\x04K\x01.", "pickle"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_what_is_refused_names_its_cause(load, capsys, content, message):
    with pytest.raises(qbt.DataError, match=message):
        load(content)
    assert not capsys.readouterr().out


def test_workbooks(load, monkeypatch):
    def saved(*rows):
        book, file = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append(row)
        book.save(file)
        return file.getvalue()

    content = saved(["Tuesday"], [], ["basis", 0, 1], ["Z", 0.125, 0.875], ["X", 1, None])
    assert load(content, shots=8).to_dict() == {"X": {"0": 8}, "Z": {"0": 1, "1": 7}}
    with pytest.raises(qbt.DataError, match=r"row 2: '=1\+2' is not a count"):
        load(saved(["basis", 0, 1], ["Z", "=1+2", 4]))
    expanded = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist())
    monkeypatch.setattr(text, "MAX_BYTES", expanded - 1)
    with pytest.raises(qbt.DataError, match="expands beyond"):
        load(content)


def test_fit_many_keeps_the_keys():
    readout = {"b": qbt.ReadoutModel([[0.01, 0.02]] * 2), "a": None, "c": None}
    datasets = {"a": FIRST, "b": SECOND.to_dict(), "c": {"XX": {"00": -1}}}
    with pytest.warns(qbt.TomographyWarning, match="Data set c: not fitted") as caught:
        results = qbt.fit_many(datasets, "projected", readout=readout, seed=1)
    assert list(results) == ["a", "b", "c"] and caught[0].message.kind == "failed"
    assert results["b"].state == qbt.fit(SECOND, "projected", readout=readout["b"]).state
    assert results["a"].readout is None and isinstance(results["c"], qbt.DataError)
    with pytest.raises(qbt.DataError, match="for a single one, call fit"):
        qbt.fit_many(FIRST.to_dict())
