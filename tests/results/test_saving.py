import json
import pickle
from pathlib import Path

import arviz
import numpy as np
import pytest
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._data.counts import run_of
from qiskit_bayes_tomo._results import storage

VERSION_1 = Path(__file__).with_name("format_1.npz")
VERSION_2 = VERSION_1.with_name("format_2.npz")
REPEATS = ["X", "Y", "Z", "Z"], [[55, 45], [30, 70], [90, 10], [60, 40]]


def answers(result, target):
    estimates = [
        result.fidelity(target),
        result.expectation("XY"),
        result.purity(),
        result.entropy(),
    ]
    numbers = [(e.value, e.stderr, *e.interval()) for e in estimates]
    facts = (result.data, result.readout, result.options, result.seed, result.details)
    return numbers, result.state.data, result.state_stderr, facts, result.diagnostics, repr(result)


@pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"fitter": "mle", "rank": np.int64(2), "readout": qbt.ReadoutModel([[0.01, 0.02]] * 2, 99)},
        {"fitter": "bm_ula", "steps": 100},
    ],
)
@pytest.mark.parametrize("sample", [qbt.simulate.sample_counts, qbt.simulate.sample_expectations])
def test_a_reloaded_result_answers_identically(noisy, tmp_path, options, sample):
    result = qbt.fit(sample(noisy[0], 100, seed=1), seed=2**70, **options)
    result.save(tmp_path / "saved")
    for copy in (qbt.load_result(tmp_path / "saved"), pickle.loads(pickle.dumps(result))):
        np.testing.assert_equal(answers(copy, noisy[1]), answers(result, noisy[1]))


def test_format_version_1_still_opens():
    result = qbt.load_result(VERSION_1)
    with np.load(VERSION_1) as arrays:
        assert np.array_equal(result.data.counts, arrays["counts"])
    expected = json.loads(VERSION_1.with_suffix(".json").read_text())
    assert (result.fitter, result.seed, result.options) == ("bm_langevin", 1, {"target_ess": 50})
    assert result.readout == qbt.ReadoutModel([[0.01, 0.03]], shots=1000)
    np.testing.assert_allclose(result.state.data.view(float), expected["state"], atol=1e-12)
    purities = [draw.purity().real for draw in result.draws()]
    assert np.mean(purities) == pytest.approx(expected["purity"], abs=1e-12)


def test_pickles_and_qiskit_json_of_version_1_still_open():
    saved = pickle.loads(VERSION_1.with_suffix(".pickle").read_bytes())
    text = VERSION_1.with_suffix(".qiskit.json").read_text()
    counts = {"XZ": {"00": 60, "01": 30, "11": 10}, "YX": {"01": 45, "10": 55}}
    readout = qbt.ReadoutModel([[0.01, 0.03], [0.02, 0.0]], shots=1000)
    assert (saved["counts"].to_dict(), saved["readout"]) == (counts, readout)
    assert saved["counts"].marginal([1]).shots.tolist() == [100, 100]
    assert saved["means"] == qbt.PauliExpectations(["X", "Z"], [0.5, -0.25], 100)
    results = saved["result"], json.loads(text, cls=ExperimentDecoder)
    for result in results:
        assert (result.data.to_dict(), result.readout, result.fitter) == (counts, readout, "mle")
        (warning,) = result.warnings
        assert warning.startswith("The data are incomplete") and warning.kind == "other"
    assert results[0].state == results[1].state and results[0].state.is_valid()


def test_an_analysis_encoded_by_version_0_1_still_opens():
    text = VERSION_1.with_name("analysis_0_1.qiskit.json").read_text()
    assert '"module": "qiskit_bayes_tomo"' in text
    saved = json.loads(text, cls=ExperimentDecoder)
    again = json.loads(json.dumps(saved, cls=ExperimentEncoder), cls=ExperimentDecoder)
    for objects in (saved, again):
        analysis, fitter = objects["analysis"], objects["fitter"]
        assert type(analysis) is qbt.BayesianTomographyAnalysis and type(fitter) is qbt.QiskitFitter
        assert (analysis.options.fitter, analysis.options.fitter_options) == ("mle", {"rank": 2})
        assert fitter.__json_encode__() == {"name": "mle", "rank": 1}


@pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")
def test_objects_saved_by_version_0_2_give_its_numbers():
    saved = pickle.loads(VERSION_1.with_name("objects_0_2.pickle").read_bytes())
    mean, fidelity = saved["state"].expectation("XZ"), saved["process"].process_fidelity(np.eye(2))
    assert (mean.value, mean.stderr) == pytest.approx((0.0251636, 0.0772747), abs=1e-6)
    assert (fidelity.value, fidelity.stderr) == pytest.approx((0.5225, 0.0250689), abs=1e-6)
    assert saved["estimate"].interval() == pytest.approx((0.9501112, 1))
    assert saved["diagnostics"] == saved["state"].diagnostics
    assert saved["process_counts"] == saved["process"].data

    text = VERSION_1.with_name("analyses_0_2.qiskit.json").read_text()
    analyses = json.loads(text, cls=ExperimentDecoder)
    assert [analysis.options.fitter for analysis in analyses] == ["projected"] * 3
    assert type(analyses[1]) is qbt.BayesianProcessTomographyAnalysis


@pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")
def test_format_version_2_keeps_the_repeats_and_the_kinds():
    fresh = qbt.fit(qbt.PauliCounts(*REPEATS), "linear_inversion", seed=1)
    for result in (qbt.load_result(VERSION_2), pickle.loads(pickle.dumps(fresh))):
        assert run_of(result.data).tally.table().tolist() == REPEATS[1]
        assert [warning.kind for warning in result.warnings] == ["repeats"]
        assert result.expectation("Z").value == pytest.approx(0.5)
        assert qbt.fit(result.data, "linear_inversion").diagnostics == fresh.diagnostics


def test_format_version_4_keeps_the_record_of_the_run(tmp_path):
    saved = qbt.load_result(VERSION_1.with_name("format_4.npz"))
    saved.save(tmp_path / "again.npz")
    for result in (saved, qbt.load_result(tmp_path / "again.npz")):
        run = run_of(result.data)
        assert (run.twirling, run.device_qubits, len(run.jobs)) == ("measurements", (1, 0), 1)
        assert run.randomisations.tally.table()[:2].tolist() == [[22, 3, 19, 6], [15, 11, 13, 11]]
    with np.load(tmp_path / "again.npz") as arrays:
        more = {"randomisation_counts": arrays["randomisation_counts"] + 1}
        np.savez(tmp_path / "other.npz", **{**arrays, **more})
    with pytest.raises(qbt.DataError, match="randomisations do not add up"):
        qbt.load_result(tmp_path / "other.npz")


def test_format_version_5_keeps_tilted_axes(tmp_path):
    saved = VERSION_1.with_name("format_5.npz")
    result = qbt.load_result(saved)
    axes = [[[0.6, 0, 0.8]], [[0, 1, 0]], [[0.8, 0, -0.6]]]
    assert result.data == qbt.LocalCounts.from_axes(axes, [[90, 10], [30, 70], [110, 90]])
    assert result.expectation("X").value == pytest.approx(0.6 * 0.8 + 0.8 * 0.1)
    with np.load(saved) as arrays:
        np.savez(tmp_path / "other.npz", **{**arrays, "local_effects": 2 * arrays["local_effects"]})
    with pytest.raises(qbt.DataError, match="effects are not positive"):
        qbt.load_result(tmp_path / "other.npz")


def test_repeats_that_contradict_the_counts_are_refused(tmp_path):
    with np.load(VERSION_2) as arrays:
        np.savez(tmp_path / "other.npz", **{**arrays, "counts": arrays["counts"] + 1})
    with pytest.raises(qbt.DataError, match="do not add up"):
        qbt.load_result(tmp_path / "other.npz")


def test_a_failed_write_leaves_the_old_file(noisy, tmp_path, monkeypatch):
    def fail(record, file):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    path = tmp_path / "result.npz"
    path.write_bytes(b"old")
    monkeypatch.setattr(storage, "write_record", fail)
    with pytest.raises(OSError, match=r"result\.npz"):
        noisy[3].save(path)
    assert path.read_bytes() == b"old" and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("share", [0, 0.3, 0.99])
def test_a_truncated_file_is_refused(tmp_path, share):
    content = VERSION_1.read_bytes()
    (tmp_path / "cut.npz").write_bytes(content[: int(share * len(content))])
    with pytest.raises(qbt.DataError, match=r"cut\.npz.*truncated"):
        qbt.load_result(tmp_path / "cut.npz")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 99}, "version 99.*upgrade"),
        ({"header": np.array([{}], dtype=object)}, "allow_pickle"),
        ({"responses": np.zeros(3)}, "damaged"),
    ],
)
def test_other_contents_are_refused(tmp_path, change, message):
    with np.load(VERSION_1) as arrays:
        np.savez(tmp_path / "other.npz", **{**arrays, **change})
    with pytest.raises(qbt.DataError, match=message):
        qbt.load_result(tmp_path / "other.npz")


def test_text_from_a_file_stays_text(tmp_path):
    with np.load(VERSION_1) as arrays:
        header = {**json.loads(str(arrays["header"])), "warnings": ["<b>x</b>\x1b[2J"]}
        np.savez(tmp_path / "marked.npz", **{**arrays, "header": json.dumps(header)})
    result = qbt.load_result(tmp_path / "marked.npz")
    assert "&lt;b&gt;x" in result._repr_html_() and "<b>" not in result._repr_html_()
    assert "\x1b" not in repr(result) and "purity" in repr(result)


def test_arviz_sees_the_same_diagnostics(noisy):
    exported, checks = noisy[3].to_arviz(), noisy[3].diagnostics
    names = ("purity", "largest_eigenvalue")
    assert max(float(arviz.rhat(exported)[name]) for name in names) == pytest.approx(checks.rhat)
    assert min(float(arviz.ess(exported)[name]) for name in names) == pytest.approx(
        checks.ess, rel=0.01
    )
