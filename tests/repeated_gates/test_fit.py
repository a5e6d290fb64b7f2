import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import RZGate, SXGate
from qiskit.quantum_info import PTM, Operator, process_fidelity, random_unitary

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._cli.main import main
from qiskit_bayes_tomo._io.jobs.run_notes import NOTE
from tests import channels, gates

pytestmark = pytest.mark.filterwarnings("error::qiskit_bayes_tomo.TomographyWarning")
SX, IDLE = Operator(SXGate()), Operator(np.eye(2))
NOISY_SX = gates.noisy(SX, {"X": 0.004}, gates.flips({"X": 1e-4, "Z": 3e-4}))
LADDER = gates.planned(1, 4e-4)


def near(estimate, truth):
    return abs(estimate.value - truth) < 3 * estimate.stderr


def assert_found(result, channel, target):
    true, frame = gates.truth(channel, target), result.error_generators(target)
    budget = result.error_budget(target)
    assert near(result.process_fidelity(target), true.fidelity)
    assert near(budget["coherent"], true.coherent) and near(budget["incoherent"], true.incoherent)
    assert list(frame.index) == gates.labels(target.num_qubits)
    assert np.all(np.abs(frame["angle"] - true.angles) < 3.5 * frame["angle_stderr"])
    assert np.all(np.abs(frame["rate"] - true.rates) < 3.5 * frame["rate_stderr"])
    return frame


@pytest.fixture(scope="module")
def sx():
    return qbt.fit_gate(
        gates.counts_of(NOISY_SX, LADDER, 1000, np.random.default_rng(1)), SX, seed=1
    )


def test_a_cz_is_read_off_free_of_spam():
    rng, target = np.random.default_rng(2), gates.GATES["CZ"](None)
    noise = gates.depolarising(2, 0.003) + gates.flips({"ZI": 0.001})
    channel, spam = (
        gates.noisy(target, {"ZZ": 0.012, "IZ": -0.03}, noise),
        gates.random_spam(2, rng),
    )
    result = qbt.fit_gate(
        gates.counts_of(channel, gates.planned(2), 463, rng, spam), target, seed=1
    )
    frame = assert_found(result, channel, target)
    assert frame["angle_stderr"]["ZZ"] < 3e-4 and frame["angle_stderr"]["XI"] > 0.006
    assert frame["rate"].idxmax() == "ZI" and frame["rate_stderr"].max() < 5e-4
    assert result.process_fidelity(target).stderr < 2e-4
    best = result.process_fidelity(target, up_to="local_z")
    assert best.phases == pytest.approx((-0.03, 0), abs=1e-3)
    assert best.value - result.process_fidelity(target).value == pytest.approx(0.03**2 / 4, rel=0.1)
    for name, true in (("preparation_error", spam.wrong), ("readout_error", spam.misread)):
        errors = np.array(result.details[f"{name}_stderr"])
        assert np.all(np.abs(result.details[name] - true) < 3 * errors) and errors.max() < 0.008
    assert "IZ rotation by -0.0" in repr(result)


def test_a_poor_gate_with_few_shots_is_not_taken_for_ambiguous():
    """The 72 circuits of depth 1 alone leave its angles open."""
    rng = np.random.default_rng(12)
    target = gates.GATES["RZZ"](rng)
    channel = gates.random_noise(target, "coherent", 0.1, rng)
    result = qbt.fit_gate(gates.counts_of(channel, gates.planned(2, 0.1), 100, rng), target, seed=1)
    fidelity = result.process_fidelity(target)
    assert near(fidelity, process_fidelity(channel, target)) and fidelity.stderr < 0.005


def test_every_method_answers_for_the_gate_alone(sx):
    assert_found(sx, NOISY_SX, SX)
    fidelity = process_fidelity(NOISY_SX, SX)
    assert sx.error_budget(SX)["incoherent"].stderr < sx.process_fidelity(SX).stderr
    assert near(sx.average_gate_fidelity(SX), (2 * fidelity + 1) / 3)
    assert near(sx.unitarity(), channels.unitarity(NOISY_SX))
    assert near(sx.summarize(lambda channel: process_fidelity(channel, SX)), fidelity)
    assert near(sx.process_fidelity(NOISY_SX), 1.0)
    assert np.all(np.abs(sx.ptm - PTM(NOISY_SX).data) <= 3.5 * sx.ptm_stderr + 1e-12)
    assert sx.channel.is_cptp() and all(draw.is_cptp() for draw in sx.draws(10))
    assert qbt.results_table([sx], target=SX)["process_fidelity"][0] == pytest.approx(
        fidelity, 3e-4
    )
    assert qbt.plotting.plot_residuals(sx).axes[0].get_xlabel() == "repetitions"
    bars = qbt.plotting.plot_error_budget(sx, SX).axes[0]
    assert bars.patches[0].get_width() == pytest.approx(sx.error_generators(SX)["rate"]["X"])
    with pytest.raises(qbt.DataError, match="results of fit_gate"):
        qbt.compare(sx, sx)


@pytest.mark.parametrize(("shots", "limit"), [(100, "shots"), (100_000, "gauge")])
def test_enough_shots_leave_the_fidelity_limited_by_the_gauge(shots, limit):
    counts = gates.counts_of(NOISY_SX, LADDER, shots, np.random.default_rng(1))
    assert qbt.fit_gate(counts, SX, seed=1).process_fidelity(SX).limited_by == limit


def test_it_saves_pickles_and_repeats(sx, tmp_path):
    sx.save(tmp_path / "gate.npz")
    with ThreadPoolExecutor(2) as pool:
        again = qbt.fit_gate(sx.data, SX, seed=1, executor=pool)
    for copy in (qbt.load_result(tmp_path / "gate.npz"), pickle.loads(pickle.dumps(sx)), again):
        assert (repr(copy), copy.data, copy.draws(3)) == (repr(sx), sx.data, sx.draws(3))
        assert copy.error_generators(SX).equals(sx.error_generators(SX))


def test_format_version_6_still_opens():
    saved = qbt.load_result(Path(__file__).parents[1] / "results" / "format_6.npz")
    assert list(saved.data) == [0, 1, 5, 25, 125]
    assert saved.error_generators("I")["rate"]["Z"] == pytest.approx(0.001, abs=3e-5)


@pytest.mark.parametrize("target", [SX, IDLE, random_unitary(2, seed=4)])
def test_ten_thousand_gates_with_few_shots_and_four_preparations(target):
    rng = np.random.default_rng(5)
    channel = gates.random_noise(target, "coherent", 1e-4, rng)
    circuits = gates.every_circuit(1, [0, 1, 3, 10, 31, 100, 317, 1000, 3163, 10_000], [0, 1, 2, 4])
    result = qbt.fit_gate(gates.counts_of(channel, circuits, 50, rng), target, seed=1)
    assert_found(result, channel, target)
    assert result.error_budget(target)["incoherent"].stderr < 3e-5


def test_noise_in_the_tilt_does_not_bias_the_coherent_part():
    """Only depths 1 and 2 see the tilt of the axis, and its square would add a few times 1e-4."""
    circuits, rng = gates.every_circuit(1, [0, 1, 2, 4, 8]), np.random.default_rng(11)
    exact = gates.random_spam(1, rng, turn=0)
    table = gates.probabilities(gates.noisy(SX, {"Y": 0.06}), exact, circuits)
    counts = {
        k: qbt.ProcessCounts(c.preparations, c.bases, np.rint(c.counts / 1e7))
        for k, c in gates.sample(table, circuits, 10**9, rng).items()
    }
    # These counts have no noise, so the expected bias is taken off although it is not there.
    coherent = qbt.fit_gate(counts, SX, seed=1).error_budget(SX)["coherent"]
    assert 1e-4 < 0.06**2 / 4 - coherent.value < coherent.stderr


def test_an_ideal_gate_without_any_spam():
    rng, ideal = np.random.default_rng(6), gates.noisy(SX)
    counts = gates.counts_of(ideal, LADDER, 500, rng, gates.random_spam(1, rng, scale=0, turn=0))
    assert qbt.fit_gate(counts, SX).error_budget(SX)["incoherent"].interval()[1] < 2e-6


def test_a_gate_far_from_its_target_is_found():
    actual = NOISY_SX.compose(Operator(RZGate(2.5)))
    result = qbt.fit_gate(
        gates.counts_of(actual, LADDER, 500, np.random.default_rng(7)), SX, seed=1
    )
    best = result.process_fidelity(SX, up_to="local_z")
    assert best.phases[0] == pytest.approx(2.5, abs=0.04) and near(best, 0.9996)


@pytest.mark.parametrize(
    ("depths", "states", "axes", "text"),
    [
        ([0, 4, 8, 16, 64], range(6), range(3), "do not determine"),
        ([0, 1, 2, 5, 17, 66], [0, 1], [0], "do not determine"),
        ([0, 1, 1001], range(6), range(3), "Several values of an angle"),
    ],
)
@pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")
def test_what_the_circuits_leave_open_is_said_and_spanned(depths, states, axes, text):
    circuits = gates.every_circuit(1, depths, states, axes)
    counts = gates.counts_of(NOISY_SX, circuits, 200, np.random.default_rng(8))
    with pytest.warns(qbt.TomographyWarning, match=text):
        result = qbt.fit_gate(counts, SX, seed=1)
    assert not result.diagnostics.complete
    assert_found(result, NOISY_SX, SX)


@pytest.mark.parametrize("fault", ["leakage", "rotation about X", "drift"])
def test_a_fault_is_named_and_widens_the_error(fault, sx):
    rng = np.random.default_rng(9)
    spam = gates.random_spam(1, rng)
    if fault == "leakage":
        table = gates.probabilities(gates.leaky(NOISY_SX, 1e-3)[0], spam, LADDER)
    elif fault == "drift":
        table = gates.probabilities(NOISY_SX, spam, LADDER)
        table += 0.1 * (0.5 - table) * np.array([[c.depth == 1] for c in LADDER])
    else:
        table = gates.detuned(NOISY_SX, 1e-3, "X", spam, LADDER)[0]
    with pytest.warns(qbt.TomographyWarning, match=f"likeliest cause is .*{fault}"):
        result = qbt.fit_gate(gates.sample(table, LADDER, 1000, rng), SX, seed=1)
    wide, usual = (each.error_budget(SX)["incoherent"] for each in (result, sx))
    assert wide.stderr > 3 * usual.stderr and (fault == "leakage" or near(wide, 4e-4))


def test_twirling_randomisations_widen_the_error_and_raise_no_alarm():
    rng, circuits = np.random.default_rng(10), gates.every_circuit(1, [0, 1, 5, 21, 81])
    spam, note = (
        gates.random_spam(1, rng),
        {"qubits": [0], "twirling": "gates", "randomisations": 8},
    )
    records = []
    for circuit, (_, one) in zip(
        circuits, gates.probabilities(NOISY_SX, spam, circuits), strict=True
    ):
        chances = one + 0.3 * one * (1 - one) * rng.choice([-1, 1], (8, 1))
        shots = (rng.random((8, 250)) < chances).astype(int).astype(str).ravel().tolist()
        about = {"depth": circuit.depth, "p_idx": circuit.states, "m_idx": circuit.axes, NOTE: note}
        records.append(
            {"counts": {b: shots.count(b) for b in "01"}, "memory": shots, "metadata": about}
        )
    with pytest.warns(qbt.TomographyWarning, match="was twirled"):
        result = pickle.loads(pickle.dumps(qbt.fit_gate(records, SX, seed=1)))
    assert result.diagnostics.fit_pvalue > 0.01
    frame = assert_found(result, NOISY_SX, SX)
    assert frame["angle_stderr"]["X"] > 1.5 / (81 * np.sqrt(4 * 2000))


def test_files_and_the_command_line(sx, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    by_depth = {depth: counts.to_dict() for depth, counts in sx.data.items()}
    Path("keyed.json").write_text(json.dumps(by_depth))
    rows = [
        (depth, *circuit.split("|"), bit, count)
        for depth, own in by_depth.items()
        for circuit, counts in own.items()
        for bit, count in counts.items()
    ]
    columns = ["repetitions", "preparation", "basis", "outcome", "count"]
    pandas.DataFrame(rows, columns=columns).to_csv("table.csv", index=False)
    assert qbt.fit_gate("keyed.json", SX).data == sx.data
    np.save("sx.npy", SX.data)
    assert main(["gate", "table.csv", "--target", "sx.npy", "--json", "--plot", "sx.png"]) == 0
    printed = json.loads(capsys.readouterr().out)["error_generators"]["X"]["angle"]
    assert printed == pytest.approx(sx.error_generators(SX)["angle"]["X"], abs=1e-6)


def test_refusals(sx):
    one, reset = sx.data[1], QuantumCircuit(1)
    reset.reset(0)
    pair = qbt.ProcessCounts(["ZpZp"], ["ZZ"], [[9, 0, 0, 0]])
    for data, target, text in [
        ({1: one, 2: one}, SX, "lack 0"),
        ({0: one}, SX, "never applied"),
        ({0: one, -1: one}, SX, "must be an integer"),
        ({0: one, "1.000": one}, SX, "got '1.000'"),
        ({0: one, 1.5: one}, SX, "must be an integer"),
        ({0: one, 1: one, "1": one}, SX, "twice"),
        ({0: one, 1: pair}, SX, "have 2 qubits"),
        (one, SX, "one depth"),
        (one.to_dict(), SX, "how often"),
        (sx.data, reset, "unitary target"),
        (sx.data, "XX", "target has 2 qubits"),
    ]:
        with pytest.raises(qbt.DataError, match=text):
            qbt.fit_gate(data, target)


@pytest.mark.filterwarnings("ignore:The fidelity is")
def test_an_ordinary_process_has_generators_a_budget_and_phases(gate, fitted):
    channel, target = gate[0], Operator(gate[1])
    frame = assert_found(fitted, channel, target)
    assert np.abs(frame["angle"] / frame["angle_stderr"]).max() > 5
    turned = target.compose(Operator(RZGate(1.1)).tensor(Operator(RZGate(-0.4))))
    best, before = (fitted.process_fidelity(t, up_to="local_z") for t in (turned, target))
    assert np.subtract(before.phases, best.phases) == pytest.approx([-0.4, 1.1], abs=1e-3)
    ideal = target.compose(Operator(RZGate(before.phases[1])).tensor(RZGate(before.phases[0])))
    assert near(best, process_fidelity(channel, ideal))
    flipped = channels.sample(gates.noisy(IDLE, {"X": np.pi}), 10**8, 1)
    with pytest.raises(qbt.DataError, match="too far"):
        qbt.fit_process(flipped, "projected").error_generators(IDLE)
