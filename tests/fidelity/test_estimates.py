"""Each method against dense matrices. With 10^12 shots, an estimate is its own expectation."""

import itertools
import warnings
from collections import Counter

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import (
    Clifford,
    Pauli,
    Statevector,
    random_clifford,
    random_density_matrix,
    random_statevector,
    state_fidelity,
)

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._fidelity import choice, methods
from qiskit_bayes_tomo._io.jobs.run_notes import NOTE
from tests.noisy_states import (
    NoisyGhz,
    NoisyStabilisers,
    calibrated,
    ghz_circuit,
    graph_circuit,
    readout_errors,
    w_state,
)

pytestmark = pytest.mark.filterwarnings("error::qiskit_bayes_tomo.TomographyWarning")
EXACT = 10**12
ERRORS = np.array([[0.01, 0.06], [0.04, 0.02], [0.0, 0.09], [0.03, 0.05], [0.07, 0.01]])


def with_gates(circuit, **gates):
    for name, qubits in gates.items():
        getattr(circuit, name)(qubits)
    return circuit


TARGETS = {
    "ghz": with_gates(ghz_circuit(5), x=[1, 2], s=4),
    "turned ghz": with_gates(ghz_circuit(5), x=1, t=3),
    "star": with_gates(ghz_circuit(5), h=[1, 3], sx=4, y=0),
    "two ghz": with_gates(ghz_circuit(2).tensor(ghz_circuit(3)), y=1, sx=3),
    "product": with_gates(QuantumCircuit(5), x=0, h=1, sx=3),
    "clifford": random_clifford(5, seed=4).to_circuit(),
    "w": w_state(5).evolve(with_gates(QuantumCircuit(5), t=1, s=3, h=4)),
    "haar": random_statevector(32, seed=1),
}


def noisy(target):
    ket = Statevector(target)
    state = 0.7 * ket.to_operator().data + 0.3 * random_density_matrix(ket.dim, 2, seed=3).data
    return state, state_fidelity(state, ket)


def exact_counts(state, bases, errors=None):
    readout = None if errors is None else qbt.ReadoutModel(errors)
    return qbt.simulate.sample_counts(state, EXACT, bases=bases, readout=readout, seed=1)


def as_if_wide(monkeypatch):
    for module in (choice, methods):
        monkeypatch.setattr(module, "SMALL_QUBITS", 0)


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("name", TARGETS)
def test_a_plan_that_holds_every_setting_is_exact(name, wide, monkeypatch):
    if wide:
        as_if_wide(monkeypatch)
    target, (state, truth) = TARGETS[name], noisy(TARGETS[name])
    plan = qbt.plan_fidelity(target, stderr=0.001, seed=1)
    counts, bare = exact_counts(state, plan.shots, ERRORS), exact_counts(state, plan.shots)
    found = qbt.estimate_fidelity(counts, target, plan=plan, readout=qbt.ReadoutModel(ERRORS))
    assert found.value == pytest.approx(truth, abs=1e-4) and found.stderr < 1e-4
    assert found.raw.value == qbt.estimate_fidelity(counts, target, plan=plan).value < truth - 0.05
    assert qbt.estimate_fidelity(bare, target).value == pytest.approx(truth, abs=1e-4)


@pytest.mark.parametrize("name", ["ghz", "star", "two ghz", "product", "w"])
def test_the_calibrations_error_is_that_of_finite_differences(name, monkeypatch):
    as_if_wide(monkeypatch)
    target, errors = TARGETS[name], ERRORS + 0.01
    plan = qbt.plan_fidelity(target, stderr=0.003, seed=1)
    counts = exact_counts(noisy(target)[0], plan.shots, errors)

    def estimate(*model):
        return qbt.estimate_fidelity(counts, target, plan=plan, readout=qbt.ReadoutModel(*model))

    found, steps = estimate(errors, 10**5), 1e-6 * np.eye(10).reshape(10, 5, 2)
    slopes = np.array([estimate(errors + step).value - found.value for step in steps]) / 1e-6
    expected = np.sqrt(slopes**2 @ (errors * (1 - errors)).ravel() / 10**5)
    assert found.stderr == pytest.approx(expected, rel=0.005) and found.limited_by == "calibration"


@pytest.mark.parametrize("mitigate", [False, True])
@pytest.mark.parametrize("family", ["ghz", "line"])
def test_intervals_cover_and_errors_are_as_forecast(family, mitigate):
    rng, n = np.random.default_rng(1), 20
    state = (
        NoisyGhz(n, rng) if family == "ghz" else NoisyStabilisers(Clifford(graph_circuit(n)), rng)
    )
    errors = readout_errors(n, rng, 0.2) if mitigate else None
    guess, found = qbt.ReadoutModel(errors) if mitigate else None, []
    for seed in range(40):
        plan = qbt.plan_fidelity(
            state.target, stderr=0.04, expected=state.fidelity, readout=guess, seed=seed
        )
        readout = calibrated(errors, plan.calibration_shots, rng) if mitigate else None
        counts = state.counts(plan.shots, rng, errors)
        found.append(qbt.estimate_fidelity(counts, state.target, plan=plan, readout=readout))
    assert sum(low < state.fidelity < high for low, high in (f.interval() for f in found)) >= 35
    realised = np.sqrt(np.mean([(f.value - state.fidelity) ** 2 for f in found]))
    assert 0.6 < realised / plan.stderr < 1.3
    assert np.mean([f.stderr for f in found]) == pytest.approx(plan.stderr, rel=0.2)


def test_the_scatter_between_stabilisers_is_part_of_the_error():
    rng = np.random.default_rng(2)
    state = NoisyStabilisers(Clifford(graph_circuit(30)), rng, noise=0.0)
    state.damping = 0.0
    labels = qbt.plan_fidelity(state.target, stderr=0.03, seed=1).shots
    counts = state.counts(dict.fromkeys(labels, 100), rng)
    found = qbt.estimate_fidelity(counts, state.target, random_sample=True)
    # A quarter of the stabilisers leave the bad qubit alone and have the mean 1, the others 0.
    assert found.stderr == pytest.approx(np.sqrt(3 / 16 / len(labels)), rel=0.15)
    assert found.limited_by == "settings" and abs(found.value - 0.25) < 3 * found.stderr


@pytest.mark.parametrize("fill", "ZXY")
def test_a_declared_sample_of_stabilisers_may_have_any_fill(fill):
    clifford, rng = random_clifford(9, seed=2), np.random.default_rng(3)
    generators, ket = clifford.to_labels(mode="S"), Statevector(clifford.to_circuit())
    codes = np.array([["IZXY".index(letter) for letter in label[1:]] for label in generators])
    drawn = [np.bitwise_xor.reduce(codes[rng.random(9) < 0.5], initial=0) for _ in range(60)]
    bases = {"".join((fill + "ZXY")[code] for code in row) for row in drawn}
    counts = qbt.simulate.sample_counts(ket, 10**6, bases=sorted(bases), white_noise=0.3, seed=1)
    found = qbt.estimate_fidelity(counts, clifford, random_sample=True)
    assert found.value == pytest.approx(0.7, abs=0.02) and found.stderr < 0.02


def test_uniformly_random_settings_serve_a_generic_ket():
    ket, bases = random_statevector(2**7, seed=1), qbt.random_bases(7, 150, seed=2)
    counts = qbt.simulate.sample_counts(ket, 2000, bases=bases, white_noise=0.3, seed=3)
    found = qbt.estimate_fidelity(counts, ket, random_sample=True)
    assert abs(found.value - 0.7 - 0.3 / 128) < 3 * found.stderr < 0.03


def test_generators_do_not_pass_for_a_random_sample():
    rng = np.random.default_rng(4)
    state = NoisyStabilisers(Clifford(graph_circuit(30)), rng)
    counts = state.counts({"Z" * q + "X" + "Z" * (29 - q): 1000 for q in range(30)}, rng)
    with pytest.warns(qbt.TomographyWarning) as caught:
        low, high = qbt.estimate_fidelity(counts, state.target, random_sample=True).interval()
    assert "far fewer" in str(caught[0].message) and low < state.fidelity < high


@pytest.mark.parametrize("errors", [None, ERRORS])
def test_two_settings_of_a_graph_state_give_the_witness(errors):
    circuit = with_gates(graph_circuit(5, [(0, 1), (1, 2), (2, 3), (3, 0), (3, 4)]), z=[1, 4])
    state, truth = noisy(circuit)
    generators = Clifford(circuit).to_labels(mode="S")
    passes = []
    for colour in ([0, 2, 4], [1, 3]):
        halves = [(np.eye(32) + Pauli(generators[qubit]).to_matrix()) / 2 for qubit in colour]
        passes.append(np.trace(np.linalg.multi_dot([*halves, state])).real)
    counts = exact_counts(state, ["XZXZX", "ZXZXZ"], errors)
    readout = None if errors is None else qbt.ReadoutModel(errors)
    with pytest.warns(qbt.TomographyWarning, match="only bound"):
        found = qbt.estimate_fidelity(counts, circuit, readout=readout)
    assert found.interval() == pytest.approx((sum(passes) - 1, min(passes)), abs=1e-4)
    assert found.interval()[0] < truth < found.interval()[1] and found.limited_by == "settings"


@pytest.mark.parametrize("name", TARGETS)
def test_bounds_hold_for_any_settings(name):
    state, truth = noisy(TARGETS[name])
    needed, rng = (
        list(qbt.plan_fidelity(TARGETS[name], stderr=0.005).shots),
        np.random.default_rng(5),
    )
    for share in (0.1, 0.5, 0.95):
        bases = rng.permutation(needed)[: 1 + int(share * len(needed))]
        with warnings.catch_warnings(action="ignore"):
            low, high = qbt.estimate_fidelity(exact_counts(state, bases), TARGETS[name]).interval()
        assert low - 1e-5 < truth < high + 1e-5


def test_the_phase_of_a_ghz_state_is_found():
    rng = np.random.default_rng(6)
    state = NoisyGhz(40, rng, phase=-2.2)
    plan = qbt.plan_fidelity(state.target, stderr=0.02, up_to="local_z", seed=1)
    counts = state.counts(plan.shots, rng)
    found = qbt.estimate_fidelity(counts, state.target, plan=plan, up_to="local_z")
    assert abs(found.value - state.best_fidelity) < 3 * found.stderr < 0.07
    assert sum(found.phases) == pytest.approx(-2.2, abs=0.2) and str(found).endswith("0, ..., 0")
    with pytest.warns(qbt.TomographyWarning, match="another phase"):
        fixed = qbt.estimate_fidelity(counts, state.target, plan=plan)
    assert abs(fixed.value - state.fidelity) < 3 * fixed.stderr


def test_the_phase_is_that_of_a_rotation_of_the_target():
    turned = TARGETS["ghz"].copy()
    turned.rz(0.9, 1)
    plan = qbt.plan_fidelity(TARGETS["ghz"], up_to="local_z")
    found = qbt.estimate_fidelity(exact_counts(turned, plan.shots), TARGETS["ghz"], up_to="local_z")
    again = TARGETS["ghz"].copy()
    again.rz(found.phases[0], 0)
    assert found.value == pytest.approx(1, abs=1e-4)
    assert state_fidelity(Statevector(again), Statevector(turned)) == pytest.approx(1)


def test_flags_are_postselected():
    data = TARGETS["w"]
    state, truth = noisy(data)
    # The flag is the new qubit 0. It reads 1 with the state, and 0 with white noise.
    whole = 0.8 * np.kron(state, np.diag([0, 1])) + 0.2 * np.kron(np.eye(32) / 32, np.diag([1, 0]))
    target = data.tensor(Statevector.from_label("1"))
    plan = qbt.plan_fidelity(target, flags=[0])
    counts = exact_counts(whole, plan.shots)
    for found in (
        qbt.estimate_fidelity(counts, target, flags=[0]),
        qbt.estimate_fidelity(counts, data, plan=plan),
    ):
        assert (found.value, found.kept) == pytest.approx((truth, 0.8), abs=1e-4)
    assert "80.0% of the shots kept" in str(found)
    with pytest.raises(qbt.DataError, match="qubit 2 in 0 or 1"):
        qbt.estimate_fidelity(counts, target, flags=[2])


@pytest.mark.parametrize("repeats", [1, 40])
@pytest.mark.parametrize("n", [2, 20])
def test_twirling_randomisations_are_the_unit_of_sampling(n, repeats):
    """Each of 40 randomisations is wholly right or wholly wrong, in one circuit or in 40."""
    note = {"qubits": list(range(n)), "twirling": "gates", "randomisations": 40 // repeats}
    shots = np.repeat(["0" * n] * 30 + ["0" * (n - 1) + "1"] * 10, 50)
    records = [
        {"counts": Counter(own), "memory": own, "metadata": {"m_idx": [0] * n, NOTE: note}}
        for own in shots.reshape(repeats, -1).tolist()
    ]
    with warnings.catch_warnings(action="ignore"):  # The repeats disagree.
        found = qbt.estimate_fidelity(records, QuantumCircuit(n))
    assert found.value == pytest.approx(0.75, abs=0.01) and found.limited_by == "randomisations"
    assert found.stderr == pytest.approx(np.sqrt(0.75 * 0.25 / 39), rel=0.06)


def test_a_perfect_run_has_an_honest_lower_end():
    counts = {"Z" * 20: {"0" * 20: 100}}
    low, high = qbt.estimate_fidelity(counts, QuantumCircuit(20)).interval()
    assert 0.9 < low < 0.025 ** (1 / 100) and high == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": ghz_circuit(3)}, "3 qubits, but the data have 2"),
        ({"target": np.eye(4) / 4}, "mixed state"),
        ({"target": "+0", "up_to": "local_z"}, "only the phase of a GHZ state"),
        ({"readout": qbt.ReadoutModel([[0.1, 0.1]])}, "model has 1 qubits"),
        ({"plan": {"ZZ": 3}}, "must be a FidelityPlan"),
        ({"flags": [0, 1]}, "every qubit is a flag"),
        ({"target": "0", "flags": [1]}, "flag 1 is not measured in Z"),
    ],
)
def test_bad_arguments_are_refused_by_name(options, message):
    counts = {"".join(label): {"00": 5} for label in itertools.product("XZ", repeat=2)}
    with pytest.raises(qbt.DataError, match=message):
        qbt.estimate_fidelity(counts, **{"target": ghz_circuit(2), **options})
