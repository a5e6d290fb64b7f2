import json

import numpy as np
import pytest

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._cli.main import main
from tests.noisy_states import NoisyGhz, w_state


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(line):
        status = main(line.split())
        return status, "".join(capsys.readouterr())

    return command


def test_a_saved_plan_serves_the_counts_that_were_taken_by_it(run, tmp_path):
    status, text = run("plan ghz --qubits 40 --stderr 0.03 --up-to local_z --output plan.json")
    assert status == 0 and "shots in all" in text
    rng, shots = np.random.default_rng(1), json.loads((tmp_path / "plan.json").read_text())["shots"]
    state = NoisyGhz(40, rng, phase=1.0)
    (tmp_path / "counts.json").write_text(json.dumps(state.counts(shots, rng).to_dict()))
    line = "fidelity counts.json --target ghz --up-to local_z"
    found = json.loads(run(f"{line} --plan plan.json --json")[1])
    assert found["fidelity"]["value"] == pytest.approx(state.best_fidelity, abs=0.12)
    assert found["multipartite_entangled"] and not found["warnings"]
    assert "yes: the interval lies above 0.5" in run(f"{line} --random-sample")[1]
    assert "only bound" in run(line)[1]
    assert "overwrites nothing" in run("plan bell --output plan.json")[1]
    assert "not a plan" in run(f"{line} --plan counts.json")[1]


def test_fit_takes_named_targets(run, tmp_path):
    counts = qbt.simulate.sample_counts(w_state(3), 10**6, white_noise=0.2, seed=1)
    (tmp_path / "w.json").write_text(json.dumps(counts.to_dict()))
    for command in ("fit w.json --fitter linear_inversion", "fidelity w.json"):
        found = json.loads(run(f"{command} --target w --json")[1])
        assert found["fidelity"]["value"] == pytest.approx(0.825, abs=0.002)
    assert "bell has 2 qubits, not 3" in run("fit w.json --target bell")[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("plan ghz", "give it with --qubits"),
        ("plan --qubits 3", "give one target"),
        ("plan --target w --qubits 40", "up to 16"),
        ("plan line --qubits 150 --readout-error 0.05", "would take about"),
    ],
)
def test_mistakes_are_one_line(run, line, message):
    status, text = run(line)
    assert status == 1 and message in text and text.count("\n") == 1
