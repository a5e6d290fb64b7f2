import json
import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Statevector, negativity, state_fidelity
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import (
    BatchExperiment,
    ExperimentData,
    ExperimentDecoder,
    ExperimentEncoder,
    ParallelExperiment,
)
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeSherbrooke

import qiskit_bayes_tomo as qbt
from tests.circuits import aer, finished, lopsided, reduced, rows

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")
ERRORS = {qubit: (0.02 + 0.01 * qubit, 0.15 - 0.02 * qubit) for qubit in range(6)}


def quick(*arguments, **options):
    experiment = qbt.SubsystemTomography(*arguments, **options)
    experiment.analysis.set_options(fitter="projected")
    return experiment


def run(experiment, backend=None, shots=4000):
    return finished(experiment.run(backend or aer(), backend_run=True, shots=shots))


def by_qubits(data, name):
    return {tuple(row.qubits): row for row in rows(data, name)}


def noiseless(fake, errors=None):
    """A simulator with a device's gates and couplings."""
    noise = aer(errors).options.noise_model
    noise.add_basis_gates(["x", "ecr"])
    return AerSimulator.from_backend(fake, noise_model=noise, seed_simulator=1)


def through_json(value):
    return json.loads(json.dumps(value, cls=ExperimentEncoder), cls=ExperimentDecoder)


@pytest.fixture(scope="module")
def sherbrooke():
    return noiseless(FakeSherbrooke())


def test_mitigated_states_fidelities_and_negativities():
    circuit, physical, subsystems = lopsided(4), [5, 0, 3, 2], [(3, 2), (0, 2), (3,)]
    experiment = qbt.SubsystemTomography(
        circuit, subsystems, physical_qubits=physical, mitigate=True
    )
    experiment.analysis.set_options(seed=1, fitter_options={"target_ess": 100}, plot=True)
    assert [c.count_ops()["measure"] for c in experiment.circuits()] == [3] * 11
    data = run(experiment, aer(ERRORS), shots=10_000)
    states, fidelities = by_qubits(data, "state"), by_qubits(data, "state_fidelity")
    assert list(states) == list(fidelities) == subsystems and len(data.figure_names) == 1
    for qubits, row in states.items():
        np.testing.assert_allclose(row.value, reduced(Statevector(circuit), qubits), atol=0.025)
        assert fidelities[qubits].value.n > 0.97
        device = [physical[qubit] for qubit in qubits]
        assert list(row.device_qubits) == [part.index for part in row.components] == device
        result = data.artifacts(row.artifact_id).data
        assert result.details["device_qubits"] == device and (result.readout.shots == 10_000).all()
        np.testing.assert_allclose(result.readout.errors, [ERRORS[q] for q in device], atol=0.012)
    assert list(by_qubits(data, "negativity")) == subsystems[:2]
    for qubits, row in by_qubits(data, "negativity").items():
        truth = negativity(reduced(Statevector(circuit), qubits), [0])
        assert row.value.n == pytest.approx(truth, abs=0.02) and row.value.s < 0.02


@pytest.mark.parametrize("layout", [[1, 0], [61, 60]])
def test_a_circuit_transpiled_for_127_qubits_with_its_qubits_reversed(sherbrooke, layout):
    circuit = transpile(lopsided(2), sherbrooke, initial_layout=layout, seed_transpiler=1)
    data = run(quick(circuit, [(0, 1)]), sherbrooke)
    (state,), (fidelity,) = rows(data, "state"), rows(data, "state_fidelity")
    assert state_fidelity(state.value, Statevector(lopsided(2))) > 0.98 and fidelity.value.n > 0.98
    assert list(state.device_qubits) == layout


def test_device_qubits_can_name_the_subsystems_of_a_transpiled_circuit(sherbrooke):
    circuit = transpile(lopsided(2), sherbrooke, initial_layout=[61, 60], seed_transpiler=1)
    with pytest.warns(qbt.TomographyWarning, match="taken to be device qubits"):
        experiment = quick(circuit, [(60, 61), (61, 62)])
    data = run(experiment, sherbrooke)
    mirrored = Statevector(lopsided(2)).reverse_qargs()
    assert state_fidelity(by_qubits(data, "state")[60, 61].value, mirrored) > 0.98
    assert all(row.value.n > 0.97 for row in rows(data, "state_fidelity"))
    assert len(quick(circuit, sherbrooke.coupling_map).analysis.options.subsystems) == 144


def test_a_routed_circuit_is_calibrated_where_its_qubits_end():
    circuit = lopsided(3)
    circuit.cry(1.1, 2, 0)
    experiment = quick(circuit, [(2, 0), (0, 1)], physical_qubits=[4, 0, 2], mitigate=True)
    experiment.set_transpile_options(seed_transpiler=1)
    errors = {qubit: ERRORS[qubit] for qubit in range(5)}
    data = run(experiment, noiseless(FakeManilaV2(), errors), shots=20_000)
    states = by_qubits(data, "state")
    assert (states[2, 0].device_qubits, states[0, 1].device_qubits) != ((2, 4), (4, 0))
    for qubits, row in states.items():
        np.testing.assert_allclose(row.value, reduced(Statevector(circuit), qubits), atol=0.025)
        found = data.artifacts(row.artifact_id).data.readout.errors
        np.testing.assert_allclose(found, [errors[q] for q in row.device_qubits], atol=0.008)


def test_a_devices_map_gives_the_edges_among_the_physical_qubits():
    experiment = quick(lopsided(3), FakeManilaV2().coupling_map, physical_qubits=[3, 2, 4])
    states = by_qubits(run(experiment), "state")
    assert list(states) == [(2, 3), (3, 4)]
    expected = reduced(Statevector(lopsided(3)), [1, 0])
    np.testing.assert_allclose(states[2, 3].value, expected, atol=0.025)


def test_a_wide_clifford_circuit_has_targets():
    width, rng = 70, np.random.default_rng(1)
    circuit = QuantumCircuit(width)
    circuit.h(range(width))
    for _ in range(3):
        for a, b in rng.permutation(width).reshape(-1, 2).tolist():
            circuit.cz(a, b)
            circuit.sx(a)
    circuit.compose(circuit.inverse(), inplace=True)
    circuit.h(69)
    circuit.cy(69, 0)
    experiment = quick(circuit, [(69, 0), (0, 1)])
    data = run(experiment, AerSimulator(method="stabilizer", seed_simulator=1), shots=200)
    assert [row.value.n > 0.9 for row in rows(data, "state_fidelity")] == [True, True]


def test_a_target_that_is_too_dear_gives_a_message_and_no_fidelity():
    experiment = quick(QuantumCircuit(30), [(0, 1), (5, 6)])
    experiment.analysis.set_options(target=random_circuit(30, 12, max_operands=2, seed=1))
    backend = AerSimulator(method="stabilizer", seed_simulator=1)
    with pytest.warns(qbt.TomographyWarning, match="1 more of 2.*no fidelity.*too much to"):
        data = run(experiment, backend, shots=100)
    assert set(data.analysis_results(dataframe=True).name) == {"state", "negativity"}


def test_a_dead_qubit_spoils_only_its_own_subsystems():
    data = run(quick(lopsided(3), [(0, 1), (1, 2)], mitigate=True), aer({2: (0.0, 1.0)}))
    states = by_qubits(data, "state")
    assert states[0, 1].value.is_valid() and states[1, 2].quality == "bad"
    assert "readout errors" in states[1, 2].warnings[0]


def test_final_measurements_are_left_out_and_others_are_kept():
    circuit = QuantumCircuit(3, 1).compose(lopsided(3))
    circuit.measure(2, 0)
    circuit.h(2)
    with pytest.warns(qbt.TomographyWarning, match="final measurements were left out"):
        experiment = quick(circuit.measure_all(inplace=False), [(0, 1), (2, 1)], mitigate=True)
    data = run(experiment)
    expected = reduced(Statevector(lopsided(3)), [0, 1])
    np.testing.assert_allclose(by_qubits(data, "state")[0, 1].value, expected, atol=0.025)
    assert all(row.value.n > 0.97 for row in rows(data, "state_fidelity"))


@pytest.mark.parametrize("composite", [BatchExperiment, ParallelExperiment])
def test_composites(composite):
    parts = [
        quick(lopsided(2), [(1, 0)], physical_qubits=q, mitigate=True) for q in ([3, 0], [1, 4])
    ]
    fidelities = rows(run(composite(parts), aer(ERRORS), shots=10_000), "state_fidelity")
    assert [tuple(row.device_qubits) for row in fidelities] == [(0, 3), (4, 1)]
    assert all(row.value.n > 0.97 for row in fidelities)


@pytest.mark.parametrize("copy", [through_json, lambda value: pickle.loads(pickle.dumps(value))])
def test_experiments_and_their_data_survive(copy):
    fake = FakeManilaV2()
    circuit = transpile(lopsided(2), fake, initial_layout=[1, 0], seed_transpiler=1)
    for subsystems in (fake.coupling_map, (np.array(pair) for pair in [(0, 1)])):
        experiment = quick(circuit, subsystems, mitigate=True)
        restored = copy(experiment)
        assert restored.circuits() == experiment.circuits()
        assert restored.analysis.options.subsystem_wires == (
            experiment.analysis.options.subsystem_wires
        )
    data = run(experiment, noiseless(fake))
    assert rows(copy(data), "state")[0].value == rows(data, "state")[0].value
    retrieved = ExperimentData()
    retrieved.add_jobs(data.jobs())
    again = copy(experiment.analysis).run(retrieved)
    assert rows(again, "state_fidelity")[0].value.n == rows(data, "state_fidelity")[0].value.n


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"subsystems": [(0, 2)]}, "from 0 to 1"),
        ({"subsystems": CouplingMap([(5, 6)])}, "no subsystems"),
        ({"subsystems": [(0, 1)], "physical_qubits": [1]}, "1 physical_qubits for 2"),
    ],
)
def test_mistakes_fail_before_a_job_runs(arguments, message):
    with pytest.raises(qbt.DataError, match=message):
        qbt.SubsystemTomography(lopsided(2), **arguments)
