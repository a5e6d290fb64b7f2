import json

import pytest

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._cli.main import main


@pytest.fixture
def runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    counts = {
        name: qbt.simulate.sample_counts("r", 2000, white_noise=noise, seed=seed)
        for seed, (name, noise) in enumerate([("after", 0.1), ("before", 0.3)])
    }
    for name, each in counts.items():
        (tmp_path / f"{name}.json").write_text(json.dumps(each.to_dict()))
    (tmp_path / "both.json").write_text(json.dumps({n: c.to_dict() for n, c in counts.items()}))
    (tmp_path / "target.json").write_text('{"re": [0.7071, 0], "im": [0, 0.7071]}')
    results = [qbt.fit(each, "mle") for each in counts.values()]
    results[1].save("before.npz")
    return qbt.compare(*results)


@pytest.mark.parametrize("files", ["after.json before.json", "after.json before.npz", "both.json"])
def test_counts_and_saved_results_are_compared(runs, files, capsys):
    assert main(["compare", *files.split(), "--fitter=mle", "--target=target.json", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["pvalue"] == runs.pvalue < 1e-6 and report["warnings"] == []
    for estimate in (report["distance"], report["differences"]["fidelity"]):
        assert 0.05 < estimate["interval"][0] < 0.1 < estimate["interval"][1] < 0.15


def test_the_summary_and_mistakes(runs, capsys):
    assert main(["compare", "before.json", "before.npz", "--fitter=mle"]) == 0
    printed = capsys.readouterr().out
    assert "p = 1" in printed and "purity, a - b" in printed and "same shots" in printed
    assert main(["compare", "both.json", "after.json"]) == 1
    assert "two data sets, and got 3" in capsys.readouterr().err
    assert main(["compare", "after.json", "before.npz", "--qubits=0"]) == 1
    assert "fitted already" in capsys.readouterr().err
