import itertools
import json
import pickle

import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._cli.main import main
from tests import tilted

AXES = dict(zip("abc", tilted.THREE_AXES.tolist(), strict=True))
# Qubit 0 is rightmost in a label, and first in a row of axes.
LABELS = ["".join(label)[::-1] for label in itertools.product("abc", repeat=2)]
COUNTS = qbt.simulate.sample_counts(
    [0.6, 0, 0.8j, 0], 50, axes=tilted.grid(tilted.THREE_AXES, 2), seed=1
)
ROWS = COUNTS.to_dict()["counts"]
KEYED = dict(zip(LABELS, ROWS, strict=True))


@pytest.mark.parametrize(
    ("source", "hints"),
    [
        (KEYED, {}),
        ({" ".join(key): row for key, row in KEYED.items()}, {}),
        ({key[::-1]: row for key, row in KEYED.items()}, {"label_order": "qubit0-first"}),
        ([{"basis": key, "counts": row} for key, row in KEYED.items()], {}),
        (ROWS, {"bases": LABELS}),
        (
            ROWS,
            {
                "bases": [f"{first}, {second}" for first in range(3) for second in range(3)],
                "measurement_basis": list(AXES.values()),
            },
        ),
        (
            ROWS,
            {
                "bases": [list(key.translate(str.maketrans("abc", "01+"))) for key in LABELS],
                "measurement_basis": dict(zip("01+", AXES.values(), strict=True)),
            },
        ),
        (
            [
                {"counts": row, "metadata": {"m_idx": ["abc".index(k) + 2 for k in key[::-1]]}}
                for key, row in KEYED.items()
            ],
            {"measurement_basis": {2 + k: tilted.state_of(v) for k, v in enumerate(AXES.values())}},
        ),
        (
            {key.translate(str.maketrans("abc", "ZXY")): row for key, row in KEYED.items()},
            {"measurement_basis": dict(zip("ZXY", AXES.values(), strict=True))},
        ),
    ],
)
def test_names_and_indices_are_looked_up(source, hints):
    assert qbt.load_counts(source, **{"measurement_basis": AXES, **hints}) == COUNTS


def test_a_table_and_the_command_line(tmp_path, capsys):
    lines = [f"{key},{bits},{n}" for key, row in KEYED.items() for bits, n in row.items()]
    (table := tmp_path / "counts.csv").write_text("\n".join(["basis,outcome,count", *lines]))
    assert qbt.load_counts(table, measurement_basis=AXES) == COUNTS
    arguments = ["--fitter", "projected", "--measurement-basis", json.dumps(AXES)]
    assert main(["fit", str(table), *arguments]) == 0
    assert "9 settings on tilted axes" in capsys.readouterr().out


def test_arrays_of_unitaries_and_bits(tmp_path):
    bits = np.random.default_rng(0).integers(2, size=(9, 4, 2))
    np.savez(tmp_path / "shots.npz", unitaries=COUNTS.unitaries, bits=bits)
    expected = qbt.LocalCounts.from_shots(COUNTS.unitaries, bits)
    assert qbt.load_counts(tmp_path / "shots.npz") == expected
    assert qbt.load_many({"a": expected, "b": COUNTS}) == {"a": expected, "b": COUNTS}


def test_preparations_by_name(tmp_path):
    states = {
        f"t{k}": DensityMatrix(tilted.state_of(0.9 * v)) for k, v in enumerate(tilted.TETRAHEDRON)
    }
    circuits = tilted.circuits(0.9 * tilted.TETRAHEDRON, np.eye(3), 2)
    table = np.random.default_rng(0).multinomial(100, [0.25] * 4, 144)
    keys = itertools.product(*(itertools.product(names, repeat=2) for names in (states, "XYZ")))
    source = {
        f"{p[1]} {p[0]}|{m[1]}{m[0]}": {f"{k:02b}": int(n) for k, n in enumerate(row)}
        for (p, m), row in zip(keys, table, strict=True)
    }
    counts = qbt.load_process_counts(source, preparation_basis=states)
    assert counts == tilted.process_counts(*circuits, table) == pickle.loads(pickle.dumps(counts))
    assert counts.complete and qbt.load_process_counts(counts) == counts
    qbt.fit_process(counts, "projected").save(tmp_path / "saved.npz")
    assert qbt.load_result(tmp_path / "saved.npz").data == counts


@pytest.mark.parametrize(
    ("source", "basis", "message"),
    [
        ({**KEYED, "ad": ROWS[0]}, AXES, "'ad' is not made of the elements"),
        (KEYED, {**AXES, "b": [0, 0, 0]}, r"measurement_basis\['b'\]: the axis has length zero"),
        (KEYED, {**AXES, "ab": [0, 0, 1]}, "can be read in two ways"),
        ([{"basis": "01", "counts": ROWS[0]}], list(AXES.values()), "write indices as a list"),
        (KEYED, "tilted", "must be a LocalMeasurementBasis"),
    ],
)
def test_mistakes_are_named(source, basis, message):
    with pytest.raises(qbt.DataError, match=message):
        qbt.load_counts(source, measurement_basis=basis)
