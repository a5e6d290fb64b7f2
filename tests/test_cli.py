import csv
import json
import re
import subprocess
import sys

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Kraus, Statevector

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._cli.arguments import parser
from qiskit_bayes_tomo._cli.main import main
from tests import channels
from tests.circuits import lopsided
from tests.io.tables import long_frame

KET = Statevector(lopsided(2)).data
COUNTS = qbt.simulate.sample_counts(KET, 500, white_noise=0.1, seed=1)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "counts.json").write_text(json.dumps(COUNTS.to_dict()))
    return tmp_path


def as_json(capsys, *arguments):
    assert main(["fit", *arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    "content",
    [
        json.dumps({"re": KET.real.tolist(), "im": KET.imag.tolist()}),
        json.dumps([[z.real, z.imag] for z in KET]),
        "\n".join(map(str, KET)),
        "re;im\n" + "\n".join(f"{z.real};{z.imag}".replace(".", ",") for z in KET),
        qasm2.dumps(lopsided(2).measure_all(inplace=False)),
        qasm3.dumps(lopsided(2)),
        'Title\n"im","re",note\n' + "\n".join(f"{z.imag},{z.real},x" for z in KET),
        "\n".join(f"{z.real}  {z.imag} " for z in KET),
    ],
    ids=range(8),
)
def test_target_files(folder, capsys, content):
    (folder / "target").write_text(content, encoding="utf-8-sig")
    report = as_json(capsys, "counts.json", "--fitter", "projected", "--target", "target")
    result = qbt.fit(COUNTS, "projected")
    assert report["fidelity"]["value"] == pytest.approx(result.fidelity(KET).value)
    np.testing.assert_allclose(
        report["eigenvalues"], np.linalg.eigvalsh(result.state.data)[::-1], atol=1e-12
    )
    assert (report["num_qubits"], report["fitter"], report["purity"]["stderr"]) == (
        2,
        "projected",
        result.purity().stderr,
    )


def test_a_transpiled_circuit_in_openqasm_3_is_a_target(folder, capsys):
    circuit = lopsided(3)
    circuit.cx(0, 2)
    circuit.cx(2, 1)
    ket = Statevector(circuit)
    counts = qbt.simulate.sample_counts(ket, 500, white_noise=0.1, seed=1)
    (folder / "three.json").write_text(json.dumps(counts.to_dict()))
    line = GenericBackendV2(5, coupling_map=[[q, q + 1] for q in range(4)], seed=1)
    measured = circuit.measure_all(inplace=False)
    routed = transpile(measured, line, initial_layout=[3, 0, 1], seed_transpiler=1)
    (folder / "routed.qasm").write_text(qasm3.dumps(routed))
    report = as_json(capsys, "three.json", "--fitter", "projected", "--target", "routed.qasm")
    expected = qbt.fit(counts, "projected").fidelity(ket).value
    assert "$3" in qasm3.dumps(routed) and report["fidelity"]["value"] == pytest.approx(expected)


def test_columns_in_words_or_as_the_refusal_prints_them(folder, capsys):
    frame = long_frame(COUNTS).rename(columns={"count": "good hits"})
    frame = frame.assign(A=frame["basis"].str[0], B=frame["basis"].str[1]).drop(columns="basis")
    frame.to_csv("table.csv", index=False)
    assert main(["fit", "table.csv"]) == 1
    printed = re.search(r"columns=(\{.*?\})", capsys.readouterr().err)[1]
    for words in ([printed], ["basis=A,B", "count=good hits"], ["count=good hits,basis=A,B"]):
        as_json(capsys, "table.csv", "--fitter=projected", "--output=out.npz", "--columns", *words)
        assert qbt.load_result("out.npz").data == COUNTS


def test_summary_output_and_plot(folder, capsys):
    np.save("target.npy", KET[[0, 2, 1, 3]])
    flags = "--seed 1 --option rank=2 --target target.npy --output out.npz --plot out.png"
    assert main(["fit", "counts.json", *flags.split()]) == 0
    printed = capsys.readouterr().out
    assert all(
        word in printed for word in ("95% interval", "purity", "eigenvalues", "order reversed")
    )
    assert qbt.load_result("out.npz").state == qbt.fit(COUNTS, seed=1, rank=2).state
    assert (folder / "out.png").read_bytes().startswith(b"\x89PNG")


def test_hints_and_readout(folder, capsys):
    calibration = {"00": {"00": 97, "01": 3}, "11": {"11": 92, "01": 8}}
    (folder / "calibration.json").write_text(json.dumps(calibration))
    bare = [{bits: n / 500 for bits, n in row.items()} for row in COUNTS.to_dict().values()]
    (folder / "bare.json").write_text(json.dumps(bare))
    (folder / "bases.txt").write_text("\n".join(label[::-1] for label in COUNTS.bases))
    flags = "--bases bases.txt --label-order qubit0-first --shots 500 --readout calibration.json"
    report = as_json(capsys, "bare.json", "--fitter", "mle", *flags.split())
    expected = qbt.fit(COUNTS, "mle", readout=qbt.ReadoutModel.from_counts(calibration))
    assert report["purity"]["value"] == expected.purity().value


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("missing.json", "missing.json: cannot be read"),
        ("counts.json --option rnak=2", "no option 'rnak'"),
        ("counts.json --target counts.json", '"re" and "im"'),
        ("counts.json --target include.qasm", "OpenQASM is invalid"),
        ("counts.json --target brackets.csv", "may mean that it is negative"),
        ("counts.json --output counts.json", "overwrite"),
        ("counts.json --output nowhere/out.npz", "cannot write"),
        ("counts.json --plot out.doc", ".png"),
        ("counts.json --csv counts.json", "overwrite"),
        ("counts.json --csv --json", "cannot both"),
        ("counts.json --matrix", "give both"),
    ],
)
def test_bad_input_is_one_line(folder, capsys, arguments, message):
    (folder / "brackets.csv").write_text("0.6\n0\n0\n(0.8)\n")
    (folder / "gates.inc").write_text("qreg q[2];")
    (folder / "include.qasm").write_text('OPENQASM 2.0; include "gates.inc";')
    assert main(["fit", *arguments.split()]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_every_data_set_is_fitted(folder, capsys):
    other = qbt.simulate.sample_counts(KET[::-1], 500, seed=2)
    states = {0: COUNTS, 1.5: other}
    sweep = [{"theta": t, "counts": c.to_dict()} for t, c in states.items()]
    (folder / "sweep.json").write_text(json.dumps(sweep))
    reports = as_json(
        capsys, *["sweep.json", "--fitter", "mle", "--seed", "3", "--output", "out.npz"]
    )
    expected = qbt.fit_many(qbt.load_many(sweep), "mle", seed=3)
    assert list(reports) == list(expected) == ["theta=0", "theta=1.5"]
    for key, result in expected.items():
        assert (reports[key]["purity"]["value"], reports[key]["seed"]) == (
            result.purity().value,
            result.seed,
        )
        assert qbt.load_result(f"out.{key}.npz").data == result.data

    del sweep[0]["counts"]["XX"]
    (folder / "sweep.json").write_text(json.dumps(sweep))
    assert main(["fit", "sweep.json", "--fitter", "rank_truncation"]) == 1
    printed = capsys.readouterr()
    assert "theta=1.5" in printed.out and printed.out.count("purity") == 1
    assert "1 of 2 data sets were not fitted; theta=0" in printed.err


def test_a_failed_write_loses_nothing(capsys, monkeypatch):
    def fail(self, path):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(qbt.TomographyResult, "save", fail)
    assert main(["fit", "counts.json", "--fitter", "mle", "--output", "out.npz"]) == 1
    printed = capsys.readouterr()
    assert "purity" in printed.out and "No space" in printed.err


def test_two_qubits_of_a_wide_register(folder, capsys):
    def widened(text, filler):
        return filler * 15 + text[1] + text[0] + filler * 3

    records = [
        {
            "basis": ["XYZ".index(a) for a in widened(b, "Z")[::-1]],
            "counts": {widened(k, "0"): n for k, n in c.items()},
        }
        for b, c in COUNTS.to_dict().items()
    ]
    (folder / "wide.json").write_text(json.dumps(records))
    zeros, ones = "0" * 20, "1" * 20
    calibration = {zeros: {zeros: 97, widened("01", "0"): 3}, ones: {ones: 100}}
    (folder / "calibration.json").write_text(json.dumps(calibration))
    assert main(["fit", "wide.json"]) == 1 and "--qubits 3,4" in capsys.readouterr().err
    flags = "--axes XYZ --qubits 4,3 --readout calibration.json --fitter mle --output out.npz"
    as_json(capsys, "wide.json", *flags.split())
    result = qbt.load_result("out.npz")
    assert result.data == COUNTS and result.readout.errors.tolist() == [[0.03, 0], [0, 0]]


def test_demo(capsys):
    assert main(["demo"]) == 0
    lines = capsys.readouterr().out.splitlines()
    ours, stock = (float(line.split()[-1]) for line in lines if line.startswith(("bm_", "Qiskit")))
    assert ours < stock / 2
    assert main(["demo"]) == 0 and capsys.readouterr().out.splitlines() == lines


def test_help_does_not_load_qiskit_experiments():
    command = [sys.executable, "-X", "importtime", "-m", "qiskit_bayes_tomo", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "demo" in done.stdout and "numba" in done.stderr
    assert "qiskit_experiments" not in done.stderr and "matplotlib.figure" not in done.stderr


def test_csv_keeps_text_as_text(folder, capsys):
    names = ["=1+1", "@SUM(A1)", "0011", "-x", "θ, hot"]
    (folder / "runs").mkdir()
    for name in names:
        (folder / "runs" / f"{name}.json").write_text(json.dumps(COUNTS.to_dict()))
    np.save("target.npy", KET)
    command = ["fit", "runs", "--fitter", "projected", "--target", "target.npy", "--csv"]
    assert main([*command, "table.csv"]) == 0 and "purity  " in capsys.readouterr().out
    text = (folder / "table.csv").read_text("utf-8-sig")
    rows = list(csv.DictReader(text.splitlines()))
    keys = list(qbt.load_many("runs"))
    assert [row["data_set"] for row in rows] == [k if k[0] == "θ" else f"'{k}" for k in keys]
    expected = qbt.fit(COUNTS, "projected").fidelity(KET)
    assert float(rows[0]["fidelity_low"]) == pytest.approx(expected.interval()[0])
    assert main(command) == 0 and capsys.readouterr().out == text


def test_printed_csv_leaves_the_warnings_on_standard_error(folder, capsys):
    (folder / "few.json").write_text(json.dumps({"Z": {"0": 90, "1": 10}}))
    assert main(["fit", "few.json", "--fitter", "mle", "--csv"]) == 0
    printed = capsys.readouterr()
    (row,) = csv.DictReader(printed.out.splitlines())
    assert (row["data_set"], row["warnings"]) == ("counts", "incomplete")
    assert "The data are incomplete" in printed.err


@pytest.mark.parametrize("flags", [[], ["--json", "--matrix"]])
def test_show_repeats_what_fit_reported(capsys, flags):
    np.save("target.npy", KET)
    flags = ["--target", "target.npy", *flags]
    assert main(["fit", "counts.json", "--fitter", "mle", "--output", "out.npz", *flags]) == 0
    printed = capsys.readouterr().out
    assert main(["show", "out.npz", *flags]) == 0
    assert capsys.readouterr().out == printed and "fidelity" in printed
    assert main(["show", "out.npz", "--csv", "out.npz"]) == main(["show", "counts.json"]) == 1
    assert qbt.load_result("out.npz").data == COUNTS


def test_the_matrix_comes_on_request(capsys):
    assert "state" not in as_json(capsys, "counts.json", "--fitter", "mle")
    state = as_json(capsys, "counts.json", "--fitter", "projected", "--matrix")["state"]
    matrix = np.array(state["re"]) + 1j * np.array(state["im"])
    assert np.array_equal(matrix, qbt.fit(COUNTS, "projected").state.data)


def test_show_a_process(folder, capsys):
    result = qbt.fit_process(channels.sample(channels.relaxation(0.1, 0.1), 500, 1), "projected")
    result.save("gate.npz")
    np.save("identity.npy", np.eye(2))
    flags = "--target identity.npy --json --matrix --csv gate.csv"
    assert main(["show", "gate.npz", *flags.split()]) == 0
    assert json.loads(capsys.readouterr().out)["choi"]["im"] == result.channel.data.imag.tolist()
    (row,) = csv.DictReader((folder / "gate.csv").read_text().splitlines())
    assert float(row["process_fidelity"]) == pytest.approx(result.process_fidelity("I").value)


def test_a_process_is_not_mapped_as_if_it_were_a_state(folder, capsys):
    counts = channels.sample(channels.relaxation(0.1, 0.1), 500, 1)
    (folder / "process.json").write_text(json.dumps(counts.to_dict()))
    assert main(["map", "process.json", "--subsystems", "0", "--fitter", "projected"]) == 1
    assert "of a process" in capsys.readouterr().err


def examples_in_help(capsys, *command):
    with pytest.raises(SystemExit, match="0"):
        main([*command, "--help"])
    lines = capsys.readouterr().out.partition("examples:\n")[2].splitlines()
    return [line.split()[1:] for line in lines]


def test_the_examples_in_the_help_run(folder, capsys):
    gate = QuantumCircuit(1)
    gate.sx(0)
    noisy = Kraus(gate).compose(channels.relaxation(0.02, 0.02))
    repeated = {k: channels.sample(noisy.power(k), 200, k).to_dict() for k in (0, 1, 4)}
    files = {
        "sweep.json": dict.fromkeys("ab", COUNTS.to_dict()),
        "after.json": qbt.simulate.sample_counts(KET, 500, seed=2).to_dict(),
        "process.json": repeated[1],
        "repeated.json": repeated,
    }
    for name, content in files.items():
        (folder / name).write_text(json.dumps(content))
    (folder / "bell.qasm").write_text(qasm2.dumps(lopsided(2)))
    (folder / "sx.qasm").write_text(qasm2.dumps(gate))
    names = [example[0] for example in examples_in_help(capsys)]
    assert names == ["demo", "fit", "show", "compare", "gate", "plan", "fidelity", "map"]
    for example in [example for name in names for example in examples_in_help(capsys, name)]:
        # These two need a simulator, and have tests of their own.
        if example[0] == "demo" or "device.json" in example:
            assert callable(parser().parse_args(example).run)
        else:
            assert main(example) == 0, capsys.readouterr().err
