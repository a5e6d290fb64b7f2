"""Small simulated inputs, one for each way in which counts can be misread."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qiskit_bayes_tomo as qbt

CASES = Path(__file__).with_name("cases")
CLEAN = json.loads((CASES / "clean.json").read_text())
COUNTS = qbt.PauliCounts.from_dict(CLEAN)
pytestmark = pytest.mark.filterwarnings("error::qiskit_bayes_tomo.TomographyWarning")


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("sweep.json", ["theta=0", "theta=180"]),
        ("blocks.csv", ["state A", "state B"]),
        ("runs.csv", ["run=1", "run=2"]),
        ("batch-job.json", ["experiment=0", "experiment=1"]),
    ],
)
def test_zero_and_one_are_not_pooled(name, keys):
    with pytest.raises(qbt.DataError, match=f"{name}: .*{keys[0]}.*load_many"):
        qbt.load_counts(CASES / name)
    loaded = qbt.load_many(CASES / name)
    assert list(loaded) == keys
    assert [list(counts.to_dict()["Z"]) for counts in loaded.values()] == [["0"], ["1"]]


@pytest.mark.parametrize(
    "name",
    [
        *("pandas-index.csv", "extra-column.csv", "printed.txt", "lists.json", "named.json"),
        *("signs.json", "photons.csv"),
    ],
)
def test_ordinary_files_equal_the_clean_one(name):
    assert qbt.load_counts(CASES / name) == COUNTS
    assert qbt.load_many(CASES / name) == {"counts": COUNTS}
    if name.endswith(".csv"):
        assert qbt.load_counts(pd.read_csv(CASES / name)) == COUNTS


@pytest.mark.parametrize(
    "content",
    [
        '[{"basis": "Z", "counts": {"0": 900, "1": 100}}, {"basis": "Z", "counts": {"1": 1000}}]',
        "basis,0,1\nZ,900,100\nZ,0,1000\n",
        "basis,outcome,count\nZ,0,900\nZ,1,100\nZ,1,1000\n",
        "outcome,Z,Z\n0,900,0\n1,100,1000\n",
    ],
)
def test_unlabelled_repeats_that_disagree_are_pooled_aloud(load, content):
    with pytest.warns(qbt.TomographyWarning, match="disagree") as caught:
        counts = load(content)
    assert [(w.message.kind, Path(w.filename).parent) for w in caught] == [
        ("repeats", CASES.parent)
    ]
    assert counts.to_dict() == {"Z": {"0": 900, "1": 1100}}
    with pytest.warns(qbt.TomographyWarning):
        assert qbt.fit(counts, "mle").diagnostics.dispersion > 1000


def test_a_minus_sign_flips_the_outcome():
    assert qbt.load_counts(CASES / "minus-x.csv").to_dict() == {"X": {"0": 1800, "1": 200}}


@pytest.mark.parametrize(
    ("label", "outcome"),
    [
        *[(label, "10") for label in ("-X+Z", ("-X", "Z"), "X-Z+", "-X,Z", "Z0 -X1", "m_-X+Z")],
        *[(label, "01") for label in ("+X-Z", "X -Z", "X,\u2212Z")],
        *[(label, "00") for label in ("X-Z", "+XZ", "meas-XZ", "X1 Z0", "Z0X1", "basisXZ")],
        *[(label, None) for label in ("-XZ", "-X Z", "XZ-", "-X1 Z0", "minus_XZ", "meas_-XZ")],
    ],
)
def test_a_sign_belongs_to_one_qubit_or_is_refused(label, outcome):
    if outcome:
        assert qbt.load_counts({label: {"00": 5}}).to_dict() == {"XZ": {outcome: 5}}
    else:
        with pytest.raises(qbt.DataError, match="unclear which qubit"):
            qbt.load_counts({label: {"00": 5}})


def test_a_hyphen_beside_labels_without_one_is_not_dropped():
    with pytest.raises(qbt.DataError, match="may be a minus sign"):
        qbt.load_counts({"XZ": {"00": 5}, "X-Z": {"01": 5}})


def test_lost_shots():
    with pytest.raises(qbt.DataError, match=r"'Z'.* 460,.* 1000 shots"):
        qbt.load_counts(CASES / "lost-shots.csv")


def test_pennylanes_axes():
    ket = json.loads((CASES / "target.json").read_text())
    target = np.array(ket["re"]) + 1j * np.array(ket["im"])
    records = [{"basis": ["XYZ".index(a) for a in b[::-1]], "counts": c} for b, c in CLEAN.items()]
    assert qbt.load_counts(records, axes="XYZ") == COUNTS
    with pytest.warns(qbt.TomographyWarning, match="axes") as caught:
        assert qbt.fit(qbt.load_counts(records), "projected").fidelity(target).value < 0.3
    assert caught[0].message.kind == "convention"


def test_right_circular_light_is_plus_y():
    photons = {"H": 50, "V": 50, "D": 50, "A": 50, "R": 100, "L": 0}
    state = qbt.fit(qbt.load_counts(photons), "linear_inversion").state.data
    np.testing.assert_allclose(state, np.outer([1, 1j], [1, -1j]) / 2, atol=1e-12)


def test_projectors_that_were_not_measured_are_not_zeros(load):
    with pytest.raises(qbt.DataError, match="has 1 of its 2 projectors"):
        qbt.load_counts({"H": 50, "V": 50, "D": 50, "R": 100})
    with pytest.raises(qbt.DataError, match="differ in 'integration time'"):
        load("projector,counts,integration time\nH,50,1\nV,100,2\n")


def test_a_mitigated_mean_a_little_beyond_one():
    assert qbt.PauliExpectations(["X", "Z"], [1.02, -1.01], 1000).values.tolist() == [1, -1]
    with pytest.warns(qbt.TomographyWarning, match="'Z', -1.1, .*mitigation"):
        qbt.PauliExpectations(["X", "Z"], [0, -1.1], 10_000)


@pytest.mark.parametrize(
    "content", ['{"X": {}, "Z": {"0": 5}}', "basis,0,1\nX,0,0\nZ,5,0\n", '{"X": [], "Z": [5, 0]}']
)
def test_a_setting_left_empty_is_dropped_aloud(load, content):
    with pytest.warns(qbt.TomographyWarning, match="'X' has no shots"):
        assert load(content).to_dict() == {"Z": {"0": 5}}


@pytest.mark.parametrize(
    "content",
    [
        '[{"counts": {"1": 9}, "metadata": {"m_idx": [0], "p_idx": [0]}}]',
        '{"ZpXm|XZ": {"01": 9}}',
        "basis,outcome,count\nZp|X,0,9\n",
        "p_idx,m_idx,0,1\n[0],[1],4,5\n",
    ],
)
def test_process_data_name_their_loader(written, content):
    path = written(content)
    with pytest.raises(qbt.DataError, match="load_process_counts"):
        qbt.load_counts(path)
    assert qbt.load_many(path) == {"counts": qbt.load_process_counts(path)}


def test_shots_that_are_all_plus_one_are_eigenvalues_like_the_others():
    signs = {"ZZ": [[1, 1]] * 3, "XZ": np.array([[1, -1], [1, 1]])}
    assert qbt.load_counts(signs).to_dict() == {"XZ": {"00": 1, "10": 1}, "ZZ": {"00": 3}}
    bits = {"ZZ": [[1, 1]] * 3, "YZ": [[1, 0], [1, 1]]}
    assert qbt.load_counts(bits).to_dict() == {"YZ": {"01": 1, "11": 1}, "ZZ": {"11": 3}}
    with pytest.raises(qbt.DataError, match=r"'ZZ'.* only ones"):
        qbt.load_counts(signs | bits)


def test_the_label_of_each_shot_follows_label_order():
    shots = {"bases": ["XZ", "XZ", "YX"], "bits": [[1, 0], [1, 0], [0, 1]]}
    assert qbt.load_counts(shots).to_dict() == {"XZ": {"01": 2}, "YX": {"10": 1}}
    expected = {"ZX": {"01": 2}, "XY": {"10": 1}}
    assert qbt.load_counts(shots, label_order="qubit0-first").to_dict() == expected
    # Column q of an array is qubit q, whatever the order of labels.
    shots["bases"] = [list(label) for label in shots["bases"]]
    assert qbt.load_counts(shots, label_order="qubit0-first").to_dict() == expected
