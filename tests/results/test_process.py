import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import CXGate, RZGate
from qiskit.quantum_info import (
    PTM,
    Choi,
    Clifford,
    Operator,
    Statevector,
    average_gate_fidelity,
    process_fidelity,
)
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._cli.main import main
from qiskit_bayes_tomo._data.counts import circuit_settings, run_of
from tests import channels
from tests.channels import SIX

ERRORS = np.array([[0.02, 0.09], [0.06, 0.01]])


def holds(estimate, truth):
    low, high = estimate.interval(0.999)
    return low <= truth <= high


def test_linear_inversions_quantities_are_qiskits_of_its_channel(gate):
    result = qbt.fit_process(channels.sample(gate[0], 1000, 1, states=SIX), "linear_inversion")
    channel, lax = result.channel, {"require_cp": False, "require_tp": False}
    np.testing.assert_allclose(result.ptm, PTM(channel).data, atol=1e-12)
    ours = result.process_fidelity(gate[1]).value, result.average_gate_fidelity(gate[1]).value
    theirs = [f(channel, gate[1], **lax) for f in (process_fidelity, average_gate_fidelity)]
    np.testing.assert_allclose(ours, theirs, atol=1e-12)


@pytest.mark.parametrize("fitter", ["linear_inversion", "projected"])
def test_errors_are_standard_normal_under_a_calibrated_readout(gate, fitter):
    (channel, target), rng, scores, elements = gate, np.random.default_rng(2), [], []
    channel = channel.compose(channels.depolarising(0.3, 4))
    truths = process_fidelity(channel, target), channels.unitarity(channel)
    for _ in range(40):
        readout = qbt.ReadoutModel(rng.binomial(2000, ERRORS) / 2000, 2000)
        counts = channels.sample(channel, rng.integers(200, 900, 144), rng, errors=ERRORS)
        with warnings.catch_warnings(action="ignore"):
            result = qbt.fit_process(counts, fitter, readout=readout)
        estimates = result.process_fidelity(target), result.unitarity()
        scores.append([(e.value - t) / e.stderr for e, t in zip(estimates, truths, strict=True)])
        elements.append((result.ptm - PTM(channel).data.real)[1:] / result.ptm_stderr[1:])
    assert np.abs(np.mean(scores, axis=0)).max() < 0.55
    np.testing.assert_allclose(np.std(scores, axis=0), 1, atol=0.35)
    assert np.std(elements) == pytest.approx(1, abs=0.05)


def test_the_calibrations_share_of_an_error_bar_is_that_of_finite_differences():
    (channel, target), step, shots = (
        channels.random_gate("relaxing", 2, np.random.default_rng(4)),
        1e-6,
        5000,
    )
    errors = np.array([[0.01, 0.2], [0.12, 0.02]])
    counts = channels.sample(channel, 10_000, 1, errors=errors)

    def values_and_variances(errors, shots=None):
        result = qbt.fit_process(
            counts, "linear_inversion", readout=qbt.ReadoutModel(errors, shots)
        )
        fidelity = result.process_fidelity(target)
        return np.append(result.ptm, fidelity.value), np.append(
            result.ptm_stderr, fidelity.stderr
        ) ** 2

    values, exact = values_and_variances(errors)
    slopes = [
        (values_and_variances(errors + step * e.reshape(2, 2))[0] - values) / step
        for e in np.eye(4)
    ]
    expected = (errors * (1 - errors) / shots).ravel() @ np.square(slopes)
    inherited = values_and_variances(errors, shots)[1] - exact
    np.testing.assert_allclose(inherited, expected, rtol=0.03, atol=1e-9)


def cramer_rao_bound(channel, target):
    """Of the fidelity at 1000 shots, with the transfer matrix's free elements as parameters."""
    circuits, white = channels.all_circuits(2), np.diag(np.eye(16)[0])
    moved = [PTM(white + 0.01 * step.reshape(16, 16)) for step in np.eye(256)[16:]]
    slopes = np.array([channels.probabilities(m, circuits).ravel() - 0.25 for m in moved]) / 0.01
    information = 1000 * slopes / channels.probabilities(channel, circuits).ravel() @ slopes.T
    weights = PTM(target).data.real[1:].ravel() / 16
    return np.sqrt(weights @ np.linalg.solve(information, weights))


def test_the_posteriors_quantities(gate, fitted):
    channel, target = gate
    fidelity = fitted.process_fidelity(target)
    assert holds(fidelity, process_fidelity(channel, target))
    assert fidelity.stderr == pytest.approx(cramer_rao_bound(channel, target), rel=0.03)
    assert holds(fitted.unitarity(), channels.unitarity(channel))
    noisier = channel.compose(channels.depolarising(0.2, 4))
    assert holds(fitted.process_fidelity(noisier), process_fidelity(channel, noisier))

    def checked(draw):
        assert draw.is_cptp()
        return process_fidelity(draw, target)

    by_values = fitted.summarize(checked, bounds=(0, 1))
    assert by_values.value == pytest.approx(fidelity.value, abs=0.3 * fidelity.stderr)
    assert by_values.stderr == pytest.approx(fidelity.stderr, rel=0.35)


def test_unitarity_tells_a_rotation_from_decoherence():
    turned, faded = Choi(RZGate(0.45)), Choi(channels.depolarising(0.0664, 2))
    results = [qbt.fit_process(channels.sample(c, 40_000, 1), seed=1) for c in (turned, faded)]
    assert all(holds(result.process_fidelity("I"), 0.9502) for result in results)
    assert results[0].unitarity().interval()[0] > 0.97 > 0.92 > results[1].unitarity().interval()[1]


def test_what_the_circuits_leave_open_stays_open():
    """From Z inputs alone, nothing tells the identity from a phase flip."""
    circuits = channels.all_circuits(1, ("Zp", "Zm"))
    counts = channels.sample(Choi(np.outer(*[[1, 0, 0, 1]] * 2)), 1000, 1, circuits=circuits)
    with warnings.catch_warnings(action="ignore"):
        result = qbt.fit_process(counts, seed=1, max_sweeps=200)
        low, high = result.process_fidelity("I").interval()
        assert result.process_fidelity("X").interval()[1] < 0.05
        assert qbt.fit_process(counts, "mle").process_fidelity("I").kind == "none"
    assert low < 0.02 and high > 0.98
    assert holds(result.unitarity(), 1 / 3) and holds(result.unitarity(), 1)
    assert np.isnan(result.ptm_stderr[1:, 1:3]).all() and result.ptm_stderr[3, 3] < 0.01


def test_one_lost_circuit_widens_the_fidelity_only_a_little(gate, counts, fitted):
    kept = counts.preparations[1:], counts.bases[1:], counts.counts[1:]
    with pytest.warns(qbt.TomographyWarning, match="incomplete"):
        fidelity = qbt.fit_process(qbt.ProcessCounts(*kept), seed=1).process_fidelity(gate[1])
    assert holds(fidelity, process_fidelity(*gate))
    assert 0.95 < fidelity.stderr / fitted.process_fidelity(gate[1]).stderr < 1.5


def test_every_form_of_a_target():
    circuit = QuantumCircuit(2)
    circuit.h(0), circuit.s(1), circuit.cx(0, 1)
    result = qbt.fit_process(channels.sample(Choi(circuit), 1000, 1), "projected")
    placed = transpile(circuit, coupling_map=[[0, 1]], initial_layout=[1, 0], seed_transpiler=1)
    forms = [circuit, circuit.to_gate(), Operator(circuit).data, Clifford(circuit), PTM(circuit)]
    forms += [circuit.measure_all(inplace=False), placed]
    values = [result.process_fidelity(form).value for form in forms]
    with pytest.warns(qbt.TomographyWarning, match=r"taken in the order \[1, 0\]"):
        values.append(result.process_fidelity(placed.measure_all(inplace=False)).value)
    assert values[0] > 0.99 and np.ptp(values) < 1e-9
    for wrong, message in [
        ("X", "has 1 qubits"),
        (Statevector(circuit), "is a state"),
        (PTM(circuit).data, r"Choi\(matrix\) or PTM"),
        (np.diag([2, 0, 0, 0]), "must be a unitary"),
    ]:
        with pytest.raises(qbt.DataError, match=message):
            result.process_fidelity(wrong)


def test_the_wrong_convention_is_named(gate, counts):
    result = qbt.fit_process(counts, "projected")
    with pytest.warns(qbt.TomographyWarning, match="qubit order reversed"):
        result.process_fidelity(gate[1].reverse_qargs())
    with pytest.warns(qbt.TomographyWarning, match="sign of Y reversed"):
        result.average_gate_fidelity(gate[1].conjugate())


def misfits(counts):
    with warnings.catch_warnings(action="ignore"):
        return [caution.kind for caution in qbt.fit_process(counts, "linear_inversion").warnings]


def test_the_fit_test_sees_each_kind_of_fault(gate, counts):
    rng = np.random.default_rng(3)
    # The wrong sign of Y in the preparations alone leaves a linear map that is not positive.
    flipped = [label.replace("Yp", "Ym") for label in counts.preparations]
    assert misfits(qbt.ProcessCounts(flipped, counts.bases, counts.counts)) == ["misfit"]
    faded = gate[0].compose(channels.depolarising(0.3, 4))
    other = channels.sample(faded, 1000, rng)
    drifting = np.where(rng.random((144, 1)) < 0.5, counts.counts, other.counts)
    assert misfits(qbt.ProcessCounts(counts.preparations, counts.bases, drifting)) == ["misfit"]
    both = counts.preparations * 2, counts.bases * 2, [*counts.counts, *other.counts]
    assert misfits(qbt.ProcessCounts(*both)) == ["repeats"]
    six = channels.sample(Choi(channels.depolarising(0.3, 2)), 1000, rng, states=SIX).to_dict()
    assert misfits(six) == [] and misfits(six | {"Xm|Z": {"0": 620, "1": 380}}) == ["misfit"]


@pytest.mark.parametrize("shots", [2, 1000])
def test_the_fit_test_rarely_fires_on_sound_counts(shots):
    channel = Choi(CXGate())
    runs = [misfits(channels.sample(channel, shots, seed, states=SIX)) for seed in range(30)]
    assert sum(map(bool, runs)) <= 2


def test_results_are_saved_whole(gate, fitted, tmp_path):
    fitted.save(tmp_path / "gate.npz")
    encoded = json.dumps(fitted, cls=ExperimentEncoder)
    for copy in (
        qbt.load_result(tmp_path / "gate.npz"),
        pickle.loads(pickle.dumps(fitted)),
        json.loads(encoded, cls=ExperimentDecoder),
    ):
        assert isinstance(copy, qbt.ProcessResult) and copy.data == fitted.data
        assert repr(copy) == repr(fitted) and copy.channel == fitted.channel
    assert "ProcessResult" in fitted._repr_html_() and "unitarity" in repr(fitted)


def test_format_3_opens():
    result = qbt.load_result(Path(__file__).parents[1] / "results" / "format_3.npz")
    assert result.data.shots.tolist() == [2000] * 12 and result.readout.shots.all()
    assert (
        len(circuit_settings(result.data)) == 24 and run_of(result.data).twirling == "unspecified"
    )
    assert [caution.kind for caution in result.warnings] == ["unconverged", "calibration"]
    assert result.fitter == "bm_langevin" and all(draw.is_cptp() for draw in result.draws())
    assert holds(result.process_fidelity(RZGate(0.3)), 1 - 0.75 * 0.1)


def test_the_plot_greys_what_is_within_the_error(gate, fitted):
    def difference(target):
        return qbt.plotting.plot_ptm(fitted, target).axes[1].images[0].get_array()

    assert difference(gate[0]).count() <= 1
    shown, truth = difference(gate[1]), (PTM(gate[0]).data - PTM(gate[1]).data).real
    assert shown.count() > 5 and np.abs(shown - truth).max() < 0.15
    assert np.all(np.sign(shown.compressed()) == np.sign(truth[~shown.mask]))
    with pytest.raises(qbt.DataError, match="plot_ptm"):
        qbt.plotting.plot_summary(fitted)


def test_the_command_line(gate, counts, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("gate.json").write_text(json.dumps(channels.qiskit_records(counts)))
    np.savetxt("target.csv", gate[1].data, fmt=["%.6f%+.6fj"] * 4, delimiter=",")
    command = ["fit", "gate.json", "--target", "target.csv", "--fitter", "mle"]
    assert main([*command, "--json", "--output", "out.npz", "--plot", "out.png"]) == 0
    printed, result = json.loads(capsys.readouterr().out), qbt.fit_process(counts, "mle")
    expected = result.process_fidelity(gate[1]).value
    assert printed["process_fidelity"]["value"] == pytest.approx(expected, abs=1e-5)
    assert printed["ptm"] == result.ptm.tolist() and Path("out.png").exists()
    assert qbt.load_result("out.npz").channel == result.channel
    assert main(command) == 0 and "average gate fidelity" in capsys.readouterr().out
    assert main([*command, "--qubits", "0"]) == 1
