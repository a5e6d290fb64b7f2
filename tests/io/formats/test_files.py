import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._io import text

EXPECTED = qbt.PauliCounts.from_dict({"XZ": {"00": 1200, "01": 30}, "YX": {"01": 5, "10": 7}})
LONG = "basis,outcome,count\nXZ,00,1200\nXZ,01,30\nYX,01,5\nYX,10,7\n"
WIDE = "basis,00,01,10,11\nXZ,1200,30,0,0\nYX,,5,7,\n"
RECORDS = [
    {"m_idx": [0, 1], "counts": {"0x0": 1200, "0x1": 30}},
    {"metadata": {"m_idx": [1, 2]}, "counts": {"0x1": 5, "0x2": 7}},
]


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(EXPECTED.to_dict()),
        json.dumps({"shots": None, "counts": EXPECTED.to_dict()}),
        json.dumps(RECORDS),
        "\n".join(map(json.dumps, RECORDS)),
        '{"xz": {"0 0": 1200.0, "0 1": 30}, "(\'Y\', \'X\')": {"0 1": 5, "1 0": 7}}',
        '{"XZ": {"0": 1200, "1": 30}, "YX": {"1": 5, "2": 7}}',
        LONG,
        WIDE,
        WIDE + "Total,1200,35,7,0\n",
        json.dumps(RECORDS).replace("[0, 1]", '[0.0, "1"]').replace("1200", '"1200"'),
        "outcome,XZ,YX\n00,1200,0\n01,30,5\n10,0,7\n",
        LONG.replace("XZ,01", "xz,01"),
        "```json\n// Tuesday\n" + json.dumps(EXPECTED.to_dict()) + "\n```\n",
        '{"XZ": ["1200", "30", "0", "0"], "YX": [0, 5, 7, 0]}',
        "XZ,outcome,YX\n1200,00,0\n30,01,5\n0,10,7\n",
        "basis,count_00,count_01,count_10\nXZ,1200,30,0\nYX,0,5,7\n",
        LONG.replace(",", "  "),
        *(table.replace("\n", "," * 1000 + "\n", 1) for table in (LONG, WIDE)),
        LONG.partition("\n")[2],
        LONG.replace(",0", ","),
        LONG.replace(",", ";").replace("1200", "1.200"),
        LONG.replace("1200", '"1,200"').replace("\n", "\r\n"),
        LONG.replace("XZ,01,30", "XZ,01,10\nXZ,'01,20"),
        "Run 7, tuesday\n\n" + LONG.replace("\n", "\n,,\n") + "Total,,1242\n",
        "sep=;\n" + WIDE.replace(",", ";"),
        WIDE.replace(",00,01", ",0,1").replace(",", "\t"),
        "basis,00,01,10,shots\nXZ,1200,30,0,1230\nYX,0,5,7,12\n",
        ",Count,Basis,Bitstring\n0,1200,XZ,00\n1,30,XZ,01\n2,5,YX,01\n3,7,YX,10\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_saved_forms_read_alike(load, content, encoding):
    assert load(content.encode(encoding)) == EXPECTED


def test_python_values_and_orders():
    tuples = {("X", "Z"): {0: 1200, 1: 30}, ("Y", "X"): {np.int64(1): 5, 2: np.int64(7)}}
    assert qbt.load_counts(tuples) == EXPECTED
    bare = [{"00": 1200, "10": 30}, {"10": 5, "01": 7}]
    orders = {"label_order": "qubit0-first", "bit_order": "qubit0-first"}
    assert qbt.load_counts(bare, bases=iter(["ZX", "XY"]), **orders) == EXPECTED
    assert qbt.load_counts(RECORDS, label_order="qubit0-first") == EXPECTED
    spaced = {"XZ": {"00 1": 1200, "01 0": 30}, "YX": {"01 1": 5, "10 1": 7}}
    assert qbt.load_counts(spaced, register=1) == EXPECTED


def test_probabilities_need_their_shots(load):
    probabilities = {"X": {"0": 0.333, "1": 0.667}, "Z": {"0": 1.0}}
    with pytest.raises(qbt.DataError, match="shots="):
        qbt.load_counts(probabilities)
    expected = {"X": {"0": 100, "1": 200}, "Z": {"0": 300}}
    assert qbt.load_counts(probabilities, shots=300).to_dict() == expected
    assert load("basis;0;1\nX;0,333;0,667\nZ;1,000;0\n", shots=300).to_dict() == expected
    with pytest.raises(qbt.DataError, match="adds up to 1230"):
        qbt.load_counts(EXPECTED.to_dict(), shots=1000)


def test_ten_is_not_guessed(load):
    content = "basis,outcome,count\nXXXX,0,1\nXXXX,10,2\n"
    with pytest.raises(qbt.DataError, match=r"'10' is ambiguous.*outcomes="):
        load(content)
    assert load(content, outcomes="binary").to_dict() == {"XXXX": {"0000": 1, "0010": 2}}
    assert load(content, outcomes="decimal").to_dict() == {"XXXX": {"0000": 1, "1010": 2}}
    assert load(content + "XXXX,100,3\n").counts[0, [2, 4]].tolist() == [2, 3]
    assert load(content + "XXXX,3,3\n").counts[0, [10, 3]].tolist() == [2, 3]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (b"PK\x03\x04\0\0", "not a text file"),
        ('{"X": {"0": 1}, "Z": {"0"', "cut short"),
        ('{"X": {"0": 1}, "X": {"0": 2}}', "'X' is a duplicate"),
        ('{"X": {"0": 1, "0": 2}}', "'0' is a duplicate"),
        ("[" * 100_000, "nested deeper"),
        ('{"X": {"0": NaN}}', "'X', outcome '0'"),
        ('{"X": {"0": -1, "1": 5}}', "'X', outcome '0'"),
        ('{"X": {"0": 1}, "Q": {"0": 1}}', "'Q'"),
        ('{"XX": {"00": 1, "1": 1}}', "1 bits where 2"),
        ('{"XX": {"0": 1, "1": 1}}', "has one bit"),
        ('{"XX": {"000": 1}}', "more than the 2 bits"),
        ('{"XXXX": {"0001": 1, "0002": 1}}', "not a bitstring"),
        ('[{"0": 1}]', "bases="),
        ('{"jobs": [1]}', "found no counts"),
        (LONG + "ZZ,1", "line 6.*cut short"),
        (LONG + "ZZ,11,many\n", "line 6: 'many'"),
        (LONG + "ZZ,1.01E+11,3\n", "rounded"),
        (LONG + "#REF!,00,3\n", "line 6: the basis"),
        (LONG + "Total,,9\n", "total of 9"),
        ("basis;outcome;count\nX;0;1.000\n", "ambiguous"),
        ("run,basis,outcome,count\n1,X,0,5\n2,X,0,6\n", "another 'run'"),
        ("X,5,6\nY,7,8\n", "no header"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_bad_files_name_the_cause_and_the_file(load, content, message):
    with pytest.raises(qbt.DataError, match=f"counts: .*{message}"):
        load(content)


def test_the_size_limit(load, monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", 10)
    with pytest.raises(qbt.DataError, match="larger than the limit"):
        load(LONG)


@given(
    st.integers(1, 5),
    st.integers(0, 999),
    st.sampled_from(["{:0{n}b}", "{:b}", "{:d}", "{:#x}"]),
    st.sampled_from(",;\t"),
)
def test_any_notation_is_read_right_or_refused(load, num_qubits, seed, notation, delimiter):
    rng = np.random.default_rng(seed)
    table = rng.multinomial(rng.integers(1, 9), np.full(2**num_qubits, 0.5**num_qubits), 2)
    counts = qbt.PauliCounts.from_arrays(qbt.random_bases(num_qubits, 2, seed=rng), table)
    cells = [("basis", "outcome", "count")] + [
        (
            counts.bases[row],
            notation.format(outcome, n=num_qubits),
            str(counts.counts[row, outcome]),
        )
        for row, outcome in np.argwhere(counts.counts)
    ]
    content = "\n".join(map(delimiter.join, cells))
    try:
        assert load(content) == counts
    except qbt.DataError as error:
        assert "outcomes=" in str(error) and notation in ("{:b}", "{:d}")
        assert load(content, outcomes="binary" if notation == "{:b}" else "decimal") == counts


KEYS = st.sampled_from(
    [
        "X",
        "XZ",
        "0",
        "01",
        "0x1",
        "counts",
        "m_idx",
        "results",
        "data",
        "metadata",
        "header",
        "clbits",
        "samples",
        "num_bits",
        "memory",
        "bases",
        "__type__",
        "__value__",
        "fields",
        "array",
        "shots",
        "composite_metadata",
    ]
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-1, 3) | st.floats() | KEYS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
)


@given(
    VALUES.map(json.dumps) | st.text('XZ01,;\n". basiconutme', max_size=40) | st.binary(max_size=20)
)
def test_anything_gives_counts_or_a_data_error(load, content):
    try:
        assert load(content).shots.all()
    except qbt.DataError as error:
        assert "counts: " in str(error)


@given(st.integers(0, len(json.dumps(RECORDS)) - 1))
def test_truncated_json_is_always_refused(load, length):
    with pytest.raises(qbt.DataError):
        load(json.dumps(RECORDS)[:length])
