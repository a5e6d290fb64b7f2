import json
import pickle
import shutil
import subprocess

import numpy as np
import pandas
import pytest
from matplotlib.figure import Figure
from qiskit import QuantumCircuit
from qiskit.circuit.library import RXGate
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import (
    BatchExperiment,
    ExperimentData,
    ExperimentDecoder,
    ExperimentEncoder,
)
from qiskit_experiments.library import MitigatedStateTomography, ProcessTomography, StateTomography

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._data.parameters import parameters_in
from tests.circuits import finished

ANGLES = [0.9, 0.1, 0.5]
FIDELITIES = np.cos(np.divide(ANGLES, 2)) ** 2


def turned(angle, **metadata):
    circuit = QuantumCircuit(1, metadata=metadata)
    circuit.rx(angle, 0)
    return circuit


def run(parts, **options):
    batch = BatchExperiment(parts, **options)
    return finished(batch.run(AerSimulator(seed_simulator=1), shots=4000, backend_run=True))


def analysis(**options):
    return qbt.BayesianTomographyAnalysis(fitter="projected", target="0", **options)


def points(*arguments, **options):
    """The axes, and each series' places, values and bars."""
    ax = Figure().add_subplot()
    qbt.plotting.plot_sweep(*arguments, ax=ax, **options)
    series = {
        each.get_label(): (*each[0].get_data(), [bar[:, 1] for bar in each[2][0].get_segments()])
        for each in ax.containers
    }
    return ax, series


@pytest.fixture(scope="module")
def batch():
    return run([StateTomography(turned(a, tau=a, chip="b"), analysis=analysis()) for a in ANGLES])


def test_a_batch_is_labelled_by_its_parameter_and_has_its_own_fidelities(batch):
    saved = json.loads(json.dumps(batch, cls=ExperimentEncoder), cls=ExperimentDecoder)
    for data in (batch, saved):
        table = qbt.results_table(data)
        assert table.index.name == "tau" and table.index.tolist() == ANGLES
        np.testing.assert_allclose(table.fidelity, FIDELITIES, atol=0.02)
    again = qbt.results_table(batch, target=dict.fromkeys(ANGLES, "0"))
    pandas.testing.assert_frame_equal(again, table)
    ax, series = points(batch, "fidelity")
    ((places, values, bars),), table = series.values(), table.sort_index()
    assert ax.get_xlabel() == "tau" and list(places) == sorted(ANGLES)
    assert list(values) == table.fidelity.tolist()
    np.testing.assert_allclose(bars, table[["fidelity_low", "fidelity_high"]])


def test_the_counts_of_a_batch_keep_a_parameter_that_their_keys_do_not_name(batch):
    results = qbt.fit_many(qbt.load_many(batch), "projected")
    assert list(results) == ["experiment=0", "experiment=1", "experiment=2"]
    assert qbt.results_table(results).tau.tolist() == ANGLES
    assert points(results, "purity")[0].get_xlabel() == "tau"
    assert b"qiskit_bayes_tomo" not in pickle.dumps(list(results))


def test_nested_batches_extras_and_figures():
    parts = [
        MitigatedStateTomography(turned(a), analysis=analysis(extra={"amp": a}, plot=not k))
        for k, a in enumerate(ANGLES[:2])
    ]
    data = run(parts, flatten_results=False)
    table = qbt.results_table(data)
    assert table.index.name == "amp"
    np.testing.assert_allclose(table.fidelity[ANGLES[:2]], FIDELITIES[:2], atol=0.02)
    assert "amp=0.9" in data.child_data(0).figure(0).figure.get_suptitle()


def test_processes_without_a_parameter_and_a_part_without_our_analysis():
    ours = qbt.BayesianProcessTomographyAnalysis(fitter="projected", target=RXGate(0))
    parts = [ProcessTomography(turned(angle), analysis=ours) for angle in ANGLES[:2]]
    data = run([*parts, StateTomography(turned(1.0))])
    with pytest.warns(qbt.TomographyWarning, match="3 tomography experiments but only 2 fits"):
        table = qbt.results_table(data)
    assert table.index.name == "experiment"
    np.testing.assert_allclose(table.process_fidelity, FIDELITIES[:2], atol=0.02)
    with pytest.raises(qbt.DataError, match=r"fit_many\(load_many\(data\)\)"):
        qbt.results_table(ExperimentData())


@pytest.mark.parametrize(
    ("keys", "parameters"),
    [
        ([0.5, 2], {0: [0.5, 2]}),
        (["t=1e-06", "t=-2.5"], {"t": [1e-6, -2.5]}),
        (["t=10us, q=[0, 1]", "t=5 us, q=[2]"], {"t (us)": [10, 5], "q": ["[0, 1]", "[2]"]}),
        (["delay_010us.json", "delay_2.5us.json"], {"delay (us)": [10, 2.5]}),
        (["t=10us", "t=10ns"], {"t": ["10us", "10ns"]}),
        (["theta=pi/2", "theta=pi/4"], {"theta": ["pi/2", "pi/4"]}),
        (["state=0011", "state=0101"], {"state": ["0011", "0101"]}),
        (["run-1", "run-2"], {0: ["run-1", "run-2"]}),
        (["a=1", "b=2"], {"a": ["1", None], "b": [None, "2"]}),
    ],
)
def test_parameters_are_read_from_keys(keys, parameters):
    assert parameters_in(keys) == parameters


def test_a_second_parameter_makes_series_and_a_failed_fit_is_marked():
    sweep = {
        f"qubit={qubit}, delay={delay}us": qbt.Estimate(qubit / 10 + delay / 100, 0.01, "debiased")
        for qubit in (1, 4)
        for delay in (20, 0, 5)
    }
    sweep["qubit=4, delay=5us"] = qbt.DataError("no XX")
    with pytest.warns(qbt.TomographyWarning, match="delay=5us: not fitted: no XX"):
        ax, series = points(sweep, "purity")
    assert ax.get_xlabel() == "delay (us)" and list(series) == ["qubit=1", "qubit=4"]
    np.testing.assert_allclose(np.array(series["qubit=4"][:2], float), [[0, 20], [0.4, 0.6]])
    assert list(ax.lines[-1].get_xdata()) == [5]
    ax, _ = points({"before": qbt.Estimate(0.5, 0.1, "debiased")}, "purity")
    assert [label.get_text() for label in ax.get_xticklabels()] == ["before"]


def test_mistakes_in_a_sweep(noisy):
    for quantity, target, message in [
        ("fidelity", None, "result 1: a fidelity needs targets"),
        ("purity", "00", "no use for it"),
        ("unitarity", None, "a state has no unitarity"),
        ("fidelty", None, "quantity must be"),
    ]:
        with pytest.raises(qbt.DataError, match=message):
            points({1: noisy[3]}, quantity, target=target)


AWKWARD = pandas.DataFrame(
    {
        "process_fidelity": [0.7381, -0.25, np.nan, 0.5],
        "process_fidelity_stderr": [0.0142, 0.052, np.nan, np.nan],
        "shots": pandas.array([9000, 10, None, 1], "Int64"),
        "warnings": ["advice", "misfit", "", ""],
    },
    index=[
        f"θ_1={t}, name={n}" for t, n in [(1e-5, "[a&b]"), (2, "50%#"), (3, "|Ψ⟩~^\\"), (4, "µ{")]
    ],
)


def test_a_table_in_latex():
    lines = qbt.latex_table(AWKWARD).splitlines()
    assert lines[2] == r"$\theta$\_1 & name & process fidelity \\"
    assert lines[4] == r"$1\times10^{-5}$ & {[}a\&b] & $0.738(14)$ \\"
    assert lines[5] == r"$2$\textsuperscript{\dag} & 50\%\# & $-0.250(52)$ \\"
    assert lines[6].endswith(r"& -- \\") and lines[7].endswith(r"& $0.5000$ \\")
    assert "Warnings: misfit." in lines[-2]
    chosen = qbt.latex_table(AWKWARD, {"shots": "$N$"}).splitlines()
    assert chosen[2].endswith(r"& $N$ \\") and chosen[4].endswith(r"& $9000$ \\")
    with pytest.raises(qbt.DataError, match="no column 'purity'"):
        qbt.latex_table(AWKWARD, ["purity"])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_latex_compiles_without_any_package(batch, tmp_path):
    tables = AWKWARD, AWKWARD.reset_index().set_index("index"), qbt.results_table(batch)
    body = "\n\n".join(map(qbt.latex_table, tables))
    source = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "paper.tex").write_text(source, "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
