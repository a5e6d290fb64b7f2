"""Which column is which: what is read as it stands, what is asked, and what the hint settles."""

import os
import re

import numpy as np
import pandas as pd
import pytest

import qiskit_bayes_tomo as qbt
from tests.io.tables import long_frame, printed_hint, sampled, wide_frame

COUNTS = sampled(1)
LONG, WIDE = long_frame(COUNTS), wide_frame(COUNTS)
NOISE = np.random.default_rng(1).integers(1, 90, len(LONG))
SEEDS = range(int(os.environ.get("QBT_CHANGED_TABLES", "40")))
EXPOSED = "proj,counts,time_s\nH,900,1\nV,1000,10\nD,500,1\nA,500,1\nR,500,1\nL,500,1\n"
pytestmark = pytest.mark.filterwarnings("error::qiskit_bayes_tomo.TomographyWarning")


def by_qubit(frame, column, *headings):
    """With a column for each character of `column`, from left to right."""
    parts = {name: frame[column].str[k] for k, name in enumerate(headings)}
    return frame.drop(columns=column).assign(**parts)


def shots_of(frame):
    return frame.loc[frame.index.repeat(frame["count"])].drop(columns="count")


def refusal(source, **hints):
    with pytest.raises(qbt.DataError) as caught:
        qbt.load_many(source, **hints)
    return caught.value


READ = {
    "counts and shots": LONG.rename(columns={"count": "raw counts"}).assign(shots=4000),
    "a basis for each qubit": by_qubit(LONG, "basis", "basis_q1", "basis_q0"),
    "a bit for each qubit": by_qubit(LONG, "outcome", "q1", "q0")[["basis", "q0", "q1", "count"]],
    "both": by_qubit(by_qubit(LONG, "basis", "axis 1", "axis 0"), "outcome", "bit1", "bit0"),
    "wide, by qubit": by_qubit(WIDE, "basis", "q1_basis", "q0_basis"),
    "ground and excited": WIDE.set_axis(["basis", "gg", "ge", "eg", "ee"], axis=1),
    "a share": LONG.assign(anything=(LONG["count"] / 4000).round(3)),
    "readout errors": LONG.assign(p0=0.01, p1=0.02),
    "an error": LONG.assign(error=LONG["count"] ** 0.5),
    "a clock": LONG.assign(time=1.7e9 + np.cumsum(NOISE)),
    "a date": LONG.assign(when=[f"2025-03-04 10:{k:02}" for k in range(len(LONG))]),
    "a row number": LONG.assign(k=range(1, len(LONG) + 1)),
    "wave plates": LONG.assign(hwp1=NOISE / 2, singles_a=NOISE),
    "a parity": LONG.assign(zz=[(-1) ** bits.count("1") for bits in LONG["outcome"]]),
    "an exposure for each setting": LONG.assign(exposure=LONG["basis"].str.count("Z") + 1),
    "an outcome in two notations": LONG.assign(bits=[int(b, 2) for b in LONG["outcome"]]),
    "a basis only in its first row": LONG.assign(basis=LONG["basis"].mask(LONG.index % 4 > 0)),
}


@pytest.mark.parametrize("frame", READ.values(), ids=READ)
def test_what_needs_no_hint(load, frame):
    assert load(frame.to_csv(index=False)) == qbt.load_counts(frame) == COUNTS


ASKED = {
    "a background": (LONG.assign(background=NOISE), {"ignore": "background"}),
    "a second count": (LONG.assign(coincidences=NOISE), {"ignore": "coincidences"}),
    "an efficiency": (LONG.assign(eta=[0.9, 0.8, 0.7, 0.6] * 9), {"ignore": "eta"}),
    "a number for each outcome": (LONG.assign(gate=[1, 10, 1, 1] * 9), {"ignore": "gate"}),
    "a dwell that counts up": (LONG.assign(dwell=[1, 2, 3, 4] * 9), {"ignore": "dwell"}),
    "a time beside fixed shots": (LONG.assign(time_s=NOISE), {"ignore": "time_s"}),
    "shots beside unknown counts": (
        LONG.rename(columns={"count": "hits"}).assign(shots=4000),
        {"count": "hits"},
    ),
    "shots beside a harmless name": (
        LONG.rename(columns={"count": "freq"}).assign(shots=4000),
        {"count": "freq"},
    ),
    "two bases": (
        LONG.assign(pauli=LONG["basis"].str[::-1]),
        {"basis": "basis", "ignore": "pauli"},
    ),
    "two outcomes": (
        LONG.assign(bitstring=LONG["outcome"].str[::-1]),
        {"outcome": "outcome", "ignore": "bitstring"},
    ),
    "qubits from 1": (by_qubit(LONG, "outcome", "q1", "q2"), {"outcome": ["q1", "q2"]}),
    "parties": (by_qubit(LONG, "basis", "Alice", "Bob"), {"basis": ["Alice", "Bob"]}),
    "no known heading": (
        LONG.set_axis(["Achse", "Ergebnis", "Anzahl"], axis=1).iloc[:, ::-1],
        {"basis": "Achse", "outcome": "Ergebnis", "count": "Anzahl"},
    ),
    "a heading twice": (
        LONG.assign(x=NOISE).set_axis(["basis", "outcome", "count", "count"], axis=1),
        {"ignore": "#4"},
    ),
    "unknown outcomes": (
        WIDE.set_axis(["basis", "dd", "db", "bd", "bb"], axis=1),
        {"basis": "basis", "count": ["dd", "db", "bd", "bb"]},
    ),
}


@pytest.mark.parametrize(("frame", "hint"), ASKED.values(), ids=ASKED)
def test_what_is_asked_shows_every_column_and_the_hint(written, frame, hint):
    path = written(frame.to_csv(index=False))
    error = refusal(path)
    assert printed_hint(error) == hint
    assert all(repr(name) in str(error) for name in frame if list(frame).count(name) == 1)
    assert qbt.load_counts(path, columns=hint) == COUNTS


@pytest.mark.parametrize("name", ["shot", "repetition", "k"])
def test_a_row_for_each_shot_may_be_numbered(load, name):
    counts = sampled(2, shots=30)
    shots = shots_of(long_frame(counts)).sample(frac=1, random_state=1).sort_values("basis")
    shots.insert(0, name, shots.groupby("basis").cumcount())
    assert load(shots.to_csv(index=False)) == counts
    error = refusal(shots.drop(columns=name).assign(shots=30))
    assert printed_hint(error) == {"ignore": "shots"}


def test_columns_for_each_qubit_say_their_own_order():
    frame = by_qubit(by_qubit(LONG, "basis", "a", "b"), "outcome", "c", "d")
    frame["a"] = frame["a"].map("ZXY".index)
    frame["b"] = frame["b"].map("ZXY".index)
    frame[["c", "d"]] = 1 - 2 * frame[["c", "d"]].astype(int)
    orders = {"label_order": "qubit0-first", "bit_order": "qubit0-first"}
    hint = {"basis": ["a", "b"], "outcome": ["c", "d"]}
    for source in (frame, frame.to_dict("records"), frame.to_dict("list")):
        assert qbt.load_counts(source, columns=hint, **orders) == COUNTS
    assert qbt.load_counts(READ["both"], **orders) == COUNTS
    swapped = qbt.load_counts(frame, columns={role: own[::-1] for role, own in hint.items()})
    assert swapped == COUNTS.marginal([1, 0])


@pytest.mark.parametrize(
    ("hint", "message"),
    [
        ({"cont": "count"}, "a role in columns must be one of"),
        ({"ignore": "typo"}, "'typo', but no table"),
        ({"basis": "count", "count": "count"}, "'count' twice"),
        ({"outcome": {"a", "b"}}, "need an order"),
        (["basis"], "must map roles to headings"),
    ],
)
def test_a_wrong_hint_is_refused(hint, message):
    assert message in str(refusal(LONG, columns=hint))


def test_one_hint_serves_a_folder_of_unlike_tables(written, tmp_path):
    written(LONG.to_csv(index=False), "runs/a.csv")
    written(LONG.assign(dark=NOISE).to_csv(index=False), "runs/b.csv")
    hint = printed_hint(refusal(tmp_path / "runs"))
    assert qbt.load_many(tmp_path / "runs", columns=hint) == {"a.csv": COUNTS, "b.csv": COUNTS}


@pytest.mark.parametrize(
    "content",
    [
        EXPOSED,
        EXPOSED.replace("time_s", "t (s)").replace(",", ";").replace(";1\n", ";1,0\n"),
        "basis,0,1,time_0,time_1\nZ,900,1000,1,10\nX,500,500,1,1\nY,500,500,1,1\n",
        "basis,0,1,time_1,time_0\nZ,900,1000,10,1\nX,500,500,1,1\nY,500,500,1,1\n",
        "basis,n_1,n_0,time_0,time_1\nZ,1000,900,1,10\nX,500,500,1,1\nY,500,500,1,1\n",
    ],
)
def test_exposure_is_refused_by_name_and_then_used(written, content):
    error = refusal(path := written(content))
    hint = printed_hint(error)
    assert list(hint) == ["exposure"] and "differ in" in str(error)
    with pytest.warns(qbt.TomographyWarning, match="shortest exposure"):
        state = qbt.fit(qbt.load_counts(path, columns=hint), "linear_inversion").state
    np.testing.assert_allclose(state.data, np.diag([0.9, 0.1]), atol=1e-12)  # Purity 0.82.


def test_scaled_counts_are_unbiased_and_their_error_is_not_understated():
    rng, rates, times = np.random.default_rng(1), np.array([300, 100]), np.array([1, 4])
    rows = [
        {"run": run, "projector": letter, "count": n, "seconds": t}
        for run in range(300)
        for letter, n, t in zip("HV", rng.poisson(rates * times), times, strict=True)
    ]
    with pytest.warns(qbt.TomographyWarning, match="down to 0.25"):
        loaded = qbt.load_many(rows, columns={"exposure": "seconds"}).values()
    table = np.array([counts.counts[0] for counts in loaded])
    shares, claimed = table[:, 0] / table.sum(axis=1), (0.75 * 0.25 / 400) ** 0.5
    assert abs(shares.mean() - 0.75) < 3 * claimed / 300**0.5
    assert 0.5 * claimed < shares.std() < claimed


@pytest.mark.parametrize(
    ("cell", "message"), [("0", "positive"), ("1.000", "ambiguous"), ("9 ms", "units")]
)
def test_an_unclear_exposure_is_refused(written, cell, message):
    path = written(EXPOSED.replace(",10\n", f",{cell}\n"))
    assert message in str(refusal(path, columns={"exposure": "time_s"}))


def test_sixteen_projectors_are_refused_with_the_reason():
    scheme = re.findall("..", "HHHVVVVHRHRVDVDHDRDDRDHDVDVLHLRL")
    frame = pd.DataFrame({"projector": scheme, "counts": 100})
    assert "has 2 of its 4 projectors" in str(refusal(frame))


@pytest.mark.parametrize("layout", [long_frame, wide_frame])
def test_a_merged_cell_holds_for_all_its_rows(tmp_path, layout):
    sweep = {f"delay_us={10 * k}": sampled(k) for k in range(3)}
    frame = pd.concat(layout(c, delay_us=10 * k) for k, c in enumerate(sweep.values()))
    frame.set_index(["delay_us", "basis", *frame.filter(["outcome"])]).to_excel(tmp_path / "a.xlsx")
    assert qbt.load_many(tmp_path / "a.xlsx") == sweep
    # As the same sheet is when it is saved as a CSV.
    pd.read_excel(tmp_path / "a.xlsx", dtype=str).to_csv(tmp_path / "a.csv", index=False)
    assert qbt.load_many(tmp_path / "a.csv") == sweep


def test_one_untidy_cell_does_not_become_a_data_set():
    frame = long_frame(COUNTS, t="0.5")
    frame.loc[0, "t"] = "\uff10.\uff15"
    assert qbt.load_counts(frame) == COUNTS
    frame.loc[0, "basis"] = "<b>XX</b>"
    assert "row 0: the basis '<b>XX</b>'" in str(refusal(frame))
    sweep = pd.concat([long_frame(COUNTS, t=t) for t in ("0", "5")], ignore_index=True)
    sweep.loc[0, "t"] = "n/a"
    assert "row 0: 't' is 'n/a'" in str(refusal(sweep))


def test_a_frequency_may_be_swept():
    frame = pd.concat([long_frame(COUNTS, frequency=4.9), long_frame(sampled(2), frequency=5.1)])
    assert qbt.load_many(frame) == {"frequency=4.9": COUNTS, "frequency=5.1": sampled(2)}


def test_an_empty_label_that_means_none_is_not_filled():
    frame = pd.concat([wide_frame(COUNTS, echo="XY4"), wide_frame(sampled(2), echo=None)])
    for rows in (frame, frame.sort_index(kind="stable")):
        assert list(qbt.load_many(rows).values()) == [COUNTS, sampled(2)]


SECOND_HEADINGS = ["shots", "total", "n", "value", "time", "duration", "background", "mK", "x", ""]
NEW_HEADINGS = ["Anzahl", "data", "meas", "label", "state", "value", "result", "x", "time", "N"]


def changed_table(rng, folder):
    """Data sets, and their file with a second numeric column, a merged index or a new heading."""
    num_qubits, shots = rng.integers(1, 4), int(rng.choice([40, 1000]))
    sets = [sampled(int(rng.integers(99)), num_qubits, shots) for _ in range(rng.choice([1, 3]))]
    layout = rng.choice([long_frame, wide_frame])
    name = str(rng.choice(["theta", "wait_ns"]))
    labels = [{name: 5 * k} if len(sets) > 1 else {} for k in range(len(sets))]
    frame = pd.concat([layout(c, **own) for c, own in zip(sets, labels, strict=True)])
    index = [column for column in frame if column in (name, "basis", "outcome")]
    changes = rng.permutation(["column", "merged", "heading"])[: rng.integers(1, 3)]
    if "column" in changes:
        size = len(frame)
        numbers = [rng.integers(0, 4, size), rng.integers(0, 900, size), rng.random(size).round(3)]
        numbers += [np.full(size, shots), np.full(size, 7), np.arange(size)]
        place = rng.integers(len(frame.columns) + 1)
        frame.insert(place, str(rng.choice(SECOND_HEADINGS)), numbers[rng.integers(len(numbers))])
    if "heading" in changes:
        old = str(rng.choice([c for c in frame if c != name and c not in SECOND_HEADINGS]))
        new = str(rng.choice([heading for heading in NEW_HEADINGS if heading not in frame]))
        frame, index = frame.rename(columns={old: new}), [new if c == old else c for c in index]
    if "merged" in changes:
        frame.set_index(index).to_excel(path := folder / "table.xlsx")
    else:
        frame.to_csv(path := folder / "table.csv", index=False)
    return sets, path


@pytest.mark.parametrize("seed", SEEDS)
def test_a_changed_table_loads_equal_or_prints_the_hint_that_does(tmp_path, seed):
    sets, path = changed_table(np.random.default_rng(seed), tmp_path)
    try:
        loaded = qbt.load_many(path)
    except qbt.DataError as error:
        loaded = qbt.load_many(path, columns=printed_hint(error))
    assert list(loaded.values()) == sets
