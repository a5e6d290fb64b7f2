import contextlib
import itertools
import json
import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Clifford, Statevector, partial_trace, random_statevector
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError

import qiskit_bayes_tomo as qbt
from tests.noisy_states import NoisyGhz, ghz_circuit, graph_circuit, w_state

pytestmark = pytest.mark.filterwarnings("error::qiskit_bayes_tomo.TomographyWarning")


@pytest.mark.parametrize("target", [Statevector(ghz_circuit(5)), w_state(5)], ids=["ghz", "w"])
def test_five_qubits_need_under_a_quarter_of_the_shots_of_full_tomography(target):
    plan = qbt.plan_fidelity(target, stderr=0.002, expected=0.9)
    shots = list(plan.shots.values())
    planned = qbt.simulate.sample_counts(target, shots, bases=plan.shots, white_noise=0.1, seed=1)
    full = qbt.simulate.sample_counts(target, 4 * plan.total_shots // 243, white_noise=0.1, seed=2)
    ours, theirs = (qbt.estimate_fidelity(counts, target).stderr for counts in (planned, full))
    assert ours < theirs and ours == pytest.approx(plan.stderr, rel=0.25)


@pytest.mark.parametrize("phase", [0.0, 1.5, 3.0])
def test_a_plan_without_an_expected_fidelity_is_safe_for_any(phase):
    rng = np.random.default_rng(1)
    state = NoisyGhz(30, rng, phase=phase)
    plan = qbt.plan_fidelity(state.target, seed=1)
    with pytest.warns(qbt.TomographyWarning) if phase > 2 else contextlib.nullcontext():
        found = qbt.estimate_fidelity(state.counts(plan.shots, rng), state.target, plan=plan)
    assert found.stderr < 1.05 * plan.stderr <= 0.0105


@pytest.mark.parametrize("shots", [1, 30, None])
def test_equal_shots_meet_the_error(shots):
    rng, circuit = np.random.default_rng(2), ghz_circuit(10)
    state = NoisyGhz(10, rng)
    plan = qbt.plan_fidelity(circuit, stderr=0.02, expected=state.fidelity, seed=1)
    shots = shots or plan.shots_per_circuit
    circuits = plan.circuits(circuit, shots=shots)
    labels = ["".join("ZXY"[axis] for axis in own.metadata["m_idx"][::-1]) for own in circuits]
    assert labels[: len(plan.shots)] == list(plan.shots)
    counts = state.counts({label: shots * labels.count(label) for label in plan.shots}, rng)
    assert qbt.estimate_fidelity(counts, circuit, plan=plan).stderr < 0.023
    assert f"with {plan.shots_per_circuit} shots each" in str(plan)


def test_a_saved_job_of_a_routed_circuit_carries_its_plan(tmp_path):
    circuit = graph_circuit(9)
    circuit.s([0, 4])
    circuit.x(2)
    device = transpile(
        circuit,
        coupling_map=CouplingMap.from_line(10),
        basis_gates=["rz", "sx", "x", "cz"],
        initial_layout=[1, 2, 4, 3, 5, 6, 7, 9, 8],
        optimization_level=1,
        seed_transpiler=1,
    )
    guess, noise = qbt.ReadoutModel(np.full((9, 2), 0.01)), NoiseModel()
    noise.add_readout_error(ReadoutError([[0.9, 0.1], [0.2, 0.8]]), [4])
    plan = qbt.plan_fidelity(device, stderr=0.07, readout=guess, seed=1)
    circuits = plan.circuits(device)
    assert len(circuits) == len(plan.shots) + 2
    assert {name for own in circuits for name in own.count_ops()} <= {
        *("rz", "sx", "x", "cz", "barrier", "measure")
    }
    simulator = AerSimulator(method="statevector", noise_model=noise, seed_simulator=1)
    saved = tmp_path / "job.json"
    saved.write_text(json.dumps(simulator.run(circuits, shots=400).result().to_dict(), default=str))
    counts, readout = qbt.load_counts(saved), qbt.ReadoutModel.from_experiment(saved)
    found = qbt.estimate_fidelity(pickle.loads(pickle.dumps(counts)), circuit, readout=readout)
    assert found.interval()[1] > 0.99 and found.stderr < 0.06 and 0.7 < found.raw.value < 0.87
    with pytest.warns(qbt.TomographyWarning) as caught:
        other = qbt.estimate_fidelity(counts, graph_circuit(9), readout=readout)
    assert "not taken as a random sample" in str(caught[0].message) and other.interval()[0] == 0


def test_settings_that_are_added_to_a_plan_or_missing_are_named():
    rng = np.random.default_rng(3)
    state = NoisyGhz(20, rng)
    plan = qbt.plan_fidelity(state.target, stderr=0.03, seed=1)
    shots = dict(list(plan.shots.items())[1:]) | {"X" * 20: 50}
    with pytest.warns(qbt.TomographyWarning) as caught:
        found = qbt.estimate_fidelity(state.counts(shots, rng), state.target, plan=plan)
    texts = " ".join(str(own.message) for own in caught)
    assert "1 settings are not in the plan" in texts and "gives the population" in texts
    assert found.interval()[0] < state.fidelity < found.interval()[1]


def test_an_absurd_plan_is_refused_with_its_shots():
    errors = np.full((150, 2), 0.03)
    with pytest.raises(qbt.DataError, match=r"about \d\.\de\+1\d shots.*Mitigation divides"):
        qbt.plan_fidelity(ghz_circuit(150), readout=qbt.ReadoutModel(errors))
    errors[17] = 0.49
    with pytest.raises(qbt.DataError, match="qubit 17"):
        qbt.plan_fidelity(ghz_circuit(150), readout=qbt.ReadoutModel(errors))
    wide = graph_circuit(17)
    wide.t(3)
    with pytest.raises(qbt.DataError, match="17 qubits, and is not recognised"):
        qbt.plan_fidelity(wide)


@pytest.mark.parametrize("seed", range(4))
def test_the_biseparable_bound_is_the_largest_schmidt_weight(seed):
    # A weak link between two random states, whose qubits are then shuffled.
    pairs = [
        random_statevector(8, seed=seed + k).tensor(random_statevector(8, seed=k)) for k in (7, 9)
    ]
    ket = (
        (pairs[0] + 0.4 * seed * pairs[1]).data.reshape([2] * 6).transpose(0, 3, 1, 5, 2, 4).ravel()
    )
    state = Statevector(ket / np.linalg.norm(ket))
    cuts = (list(cut) for size in (1, 2, 3) for cut in itertools.combinations(range(6), size))
    expected = max(np.linalg.eigvalsh(partial_trace(state, cut).data)[-1] for cut in cuts)
    assert qbt.metrics.biseparable_bound(state) == pytest.approx(expected)


def test_the_biseparable_bounds_of_known_states():
    bound = qbt.metrics.biseparable_bound
    assert bound(ghz_circuit(120)) == bound(Clifford(graph_circuit(50))) == 0.5
    assert bound(ghz_circuit(20).tensor(graph_circuit(5))) == bound(QuantumCircuit(1)) == 1
    assert bound(w_state(7)) == pytest.approx(6 / 7)
