"""Writers of every form that is read. Each takes data sets by their `theta`, and a folder.

A data set is `{label: {bitstring: count}}`. `stated` gives the total to write for a setting.
"""

import csv
import json
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from ibm_quantum_schemas.common import CompressedTensorModel
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit_ibm_runtime import RuntimeEncoder

FORMS = {}


@dataclass
class Form:
    write: object
    totals: bool = False
    wide: bool = True
    hints: dict = field(default_factory=dict)


def form(**facts):
    return lambda write: FORMS.setdefault(write.__name__, Form(write, **facts)).write


def circuits(sets):
    return [(theta, b, counts) for theta, own in sets.items() for b, counts in own.items()]


def every_outcome(sets):
    width = len(circuits(sets)[0][1])
    return [f"{k:0{width}b}" for k in range(2**width)]


def m_idx(label, axes="ZXY"):
    return [axes.index(letter) for letter in reversed(label)]


def shots_of(counts):
    return list(Counter(counts).elements())


def bit_rows(counts):
    return np.array([list(map(int, bits[::-1])) for bits in shots_of(counts)], dtype=bool)


def as_file(folder, text, name="counts"):
    (folder / name).write_text(text)
    return folder / name


def as_csv(folder, rows, name="counts", delimiter=","):
    with (folder / name).open("w", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(rows)
    return folder / name


def as_json(folder, value):
    return as_file(folder, json.dumps(value, cls=RuntimeEncoder))


def by_name(sets, convert):
    named = {f"state{theta}": convert(own) for theta, own in sets.items()}
    return named if len(sets) > 1 else named.popitem()[1]


def rekeyed(own, label=str, outcome=str):
    return {label(b): {outcome(k): n for k, n in counts.items()} for b, counts in own.items()}


def long_rows(sets, stated):
    rows = [(t, b, k, n, stated(c)) for t, b, c in circuits(sets) for k, n in c.items()]
    header = ["", "theta", "basis", "outcome", "count", "shots", "probability"]
    return [header, *([k, *row, row[3] / row[4]] for k, row in enumerate(rows))]


def wide_rows(sets, stated):
    outcomes = every_outcome(sets)
    return [["angle", "basis", *outcomes, "total", "time"]] + [
        [t, b, *(c.get(k, 0) for k in outcomes), stated(c), 0.25 + row]
        for row, (t, b, c) in enumerate(circuits(sets))
    ]


@form()
def nested_json(sets, folder, stated):
    return as_json(folder, by_name(sets, dict))


@form(totals=True)
def records(sets, folder, stated):
    rows = [
        {"metadata": {"m_idx": m_idx(b), "xval": t}, "counts": c, "shots": stated(c), "id": k}
        for k, (t, b, c) in enumerate(circuits(sets))
    ]
    return as_file(folder, "\n".join(map(json.dumps, rows)))


@form(totals=True)
def sweep_with_metadata(sets, folder, stated):
    return [
        {
            "params": {"amplitude": t},
            "backend": "simulated",
            "qubits": [3, 5],
            **{f"meas_{b}": {"counts": c, "shots": stated(c)} for b, c in own.items()},
        }
        for t, own in sets.items()
    ]


@form(hints={"axes": "XYZ"})
def other_axes(sets, folder, stated):
    return [{"basis": m_idx(b, "XYZ"), "counts": c, "run": t} for t, b, c in circuits(sets)]


@form()
def printed(sets, folder, stated):
    def convert(own):
        return {b: Counter({k: np.int64(n) for k, n in c.items()}) for b, c in own.items()}

    return as_file(folder, f"counts = {by_name(sets, convert)}")


@form()
def indexed_labels_and_signs(sets, folder, stated):
    def label(text):
        return " ".join(f"{letter}{qubit}" for qubit, letter in enumerate(text[::-1]))

    signs = str.maketrans("01", "+-")
    return by_name(sets, lambda own: rekeyed(own, label, lambda bits: bits.translate(signs)))


@form(hints={"outcomes": "binary"})
def tuples(sets, folder, stated):
    return by_name(sets, lambda own: rekeyed(own, tuple, lambda bits: tuple(map(int, bits))))


@form(hints={"outcomes": "binary"})
def tuples_beside_indices(sets, folder, stated):
    def convert(own):
        return rekeyed(own, lambda b: str(m_idx(b)), lambda k: str(tuple(map(int, k[::-1]))))

    return as_json(folder, by_name(sets, convert))


@form()
def negative_axes(sets, folder, stated):
    def convert(own):
        return rekeyed(own, lambda b: "-" + "+".join(b), lambda k: "10"[int(k[0])] + k[1:])

    return by_name(sets, convert)


@form()
def memory(sets, folder, stated):
    return by_name(sets, lambda own: {b: shots_of(c) for b, c in own.items()})


@form()
def arrays_of_shots(sets, folder, stated):
    return by_name(sets, lambda own: {b: bit_rows(c) for b, c in own.items()})


@form()
def shadows(sets, folder, stated):
    for theta, own in sets.items():
        recipes = [m_idx(b) for b, c in own.items() for _ in shots_of(c)]
        bits = np.concatenate([bit_rows(c) for c in own.values()])
        np.savez(folder / f"run{theta}.npz", recipes=recipes, bits=bits)
    return folder


@form(wide=False)
def lists_of_counts(sets, folder, stated):
    outcomes = every_outcome(sets)
    return [
        {
            "theta": t,
            "bases": list(own),
            "counts": np.array([[c.get(k, 0) for k in outcomes] for c in own.values()]),
        }
        for t, own in sets.items()
    ]


@form(totals=True)
def long_csv(sets, folder, stated):
    return as_csv(folder, long_rows(sets, stated))


@form()
def long_csv_by_outcome(sets, folder, stated):
    rows = [(k, b, n, f"label {t}") for t, b, c in circuits(sets) for k, n in c.items()]
    rows.sort(key=lambda row: row[0])
    return as_csv(folder, [("bitstring", "setting", "counts", "what"), *rows], delimiter=";")


@form(totals=True)
def long_blocks(sets, folder, stated):
    rows = []
    for theta, own in sets.items():
        rows += [[f"# state {theta}"], ["basis", "outcome", "count"]]
        for b, c in own.items():
            rows += [*([b, k, n] for k, n in c.items()), [b, "total", stated(c)]]
    return as_csv(folder, rows)


@form()
def a_row_for_each_shot(sets, folder, stated):
    rows = [(t, b, k) for t, b, c in circuits(sets) for k in shots_of(c)]
    return as_csv(folder, [("run", "basis", "outcome"), *rows], delimiter="\t")


@form(totals=True, wide=False)
def wide_csv(sets, folder, stated):
    return as_csv(folder, wide_rows(sets, stated))


@form(totals=True)
def transposed_csv(sets, folder, stated):
    rows = []
    for theta, own in sets.items():
        seen = sorted(set().union(*own.values()))
        rows += [[theta, k, *(c.get(k, "") for c in own.values())] for k in seen]
        rows += [[theta, "Total", *map(stated, own.values())]]
    return as_csv(folder, [["theta", "outcome", *own], *rows])


@form(wide=False)
def photons(sets, folder, stated):
    letters = {"Z": "HV", "X": "DA", "Y": "RL"}
    rows = [
        (t, "".join(letters[a][int(bit)] for a, bit in zip(b, k, strict=True)), c.get(k, 0))
        for t, b, c in circuits(sets)
        for k in every_outcome(sets)
    ]
    return as_csv(folder, [("phase", "projector", "coincidences"), *rows])


@form(totals=True)
def long_frame(sets, folder, stated):
    header, *rows = long_rows(sets, stated)
    return pd.DataFrame(rows, columns=header).set_index(["theta", "basis"])


@form(totals=True, wide=False)
def rows_as_mappings(sets, folder, stated):
    header, *rows = wide_rows(sets, stated)
    return as_json(folder, [dict(zip(header, row, strict=True)) for row in rows])


@form()
def frames_of_dicts(sets, folder, stated):
    return by_name(sets, pd.DataFrame)


@form(totals=True, wide=False)
def workbook(sets, folder, stated):
    with pd.ExcelWriter(folder / "counts.xlsx") as writer:
        for theta, own in sets.items():
            header, *rows = wide_rows({0: own}, stated)
            pd.DataFrame(rows, columns=header).to_excel(writer, sheet_name=f"run {theta}")
    return folder / "counts.xlsx"


@form()
def a_file_for_each_basis(sets, folder, stated):
    for k, (theta, b, c) in enumerate(circuits(sets)):
        (run := folder / f"run{theta}").mkdir(exist_ok=True)
        if k % 2:
            as_file(run, json.dumps(c), f"counts_{b}.json")
        else:
            as_csv(run, [("outcome", "count"), *c.items()], f"counts_{b}.csv")
    return folder


@form(totals=True)
def backend_result(sets, folder, stated):
    entries = [
        {
            "shots": stated(c),
            "data": {"counts": {hex(int(k, 2)): n for k, n in c.items()}},
            "header": {"metadata": {"m_idx": m_idx(b), "theta": t}},
        }
        for t, b, c in circuits(sets)
    ]
    return as_json(folder, {"results": entries})


@form()
def swept_pubs(sets, folder, stated):
    pubs = []
    for b in next(iter(sets.values())):
        bits = BitArray.from_bool_array([bit_rows(own[b]) for own in sets.values()], order="little")
        data = DataBin(meas=bits, shape=bits.shape)
        pubs.append(SamplerPubResult(data, {"circuit_metadata": {"basis": b}}))
    return as_json(folder, PrimitiveResult(pubs))


@form(totals=True)
def twirled_batch(sets, folder, stated):
    items, metadata = [], []
    for t, b, c in circuits(sets):
        flips = np.random.default_rng(t).random((1, 1, len(b))) < 0.5
        arrays = {"c_tomo": bit_rows(c) ^ flips, "measurement_flips.c_tomo": flips}
        tensors = {k: CompressedTensorModel.from_numpy(a).model_dump() for k, a in arrays.items()}
        items.append({"results": tensors})
        metadata.append({"composite_index": [t], "composite_metadata": [{"m_idx": m_idx(b)}]})
    sampler = {"twirling": True, "shots": stated(c), "circuits_metadata": metadata}
    job = {"schema_version": "v2.0", "data": items, "passthrough_data": {"post_processor": sampler}}
    return as_json(folder, job)
