import json

import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, pauli_error
from qiskit_experiments.framework import (
    BatchExperiment,
    ExperimentData,
    ExperimentDecoder,
    ExperimentEncoder,
    ParallelExperiment,
)
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_bayes_tomo as qbt
from tests.noisy_states import ghz_circuit


def rows_of(data, name):
    assert not data.block_for_results().errors()
    return data.analysis_results(name, dataframe=True)


def test_a_routed_circuit_is_mitigated_and_can_be_analysed_later():
    circuit, noise = ghz_circuit(3), NoiseModel(["cx", "rz", "sx", "x"])
    circuit.ry(0.7, 1)
    circuit.t(2)
    noise.add_readout_error(ReadoutError([[0.95, 0.05], [0.15, 0.85]]), [1])
    noise.add_readout_error(ReadoutError([[0.9, 0.1], [0.02, 0.98]]), [3])
    backend = AerSimulator(noise_model=noise, seed_simulator=1)
    options = {"stderr": 0.03, "physical_qubits": [3, 0, 1], "mitigate": True}
    experiment = qbt.FidelityEstimation(circuit, **options, seed=1)
    experiment.set_transpile_options(coupling_map=[[0, 1], [1, 0], [1, 2], [2, 1], [2, 3], [3, 2]])
    data = experiment.run(backend, backend_run=True)
    (row,), (raw,) = (
        rows_of(data, n).itertuples() for n in ("state_fidelity", "raw_state_fidelity")
    )
    assert row.interval[1] > 0.99 and row.value.s < 0.04 and raw.value.n < 0.92
    assert row.quality == "good" and row.mitigated and raw.mitigated is False
    assert rows_of(data, "multipartite_entangled").iloc[0].value is True

    later = ExperimentData()
    later.add_jobs(data.jobs())
    again = qbt.FidelityEstimation(circuit, **options).analysis.run(later.block_for_results())
    assert rows_of(again, "state_fidelity").iloc[0].value.n == pytest.approx(row.value.n)


@pytest.mark.filterwarnings("ignore:Component .* run options")
@pytest.mark.parametrize("kind", [BatchExperiment, ParallelExperiment])
def test_parts_of_a_composite_experiment_meet_their_errors(kind):
    flagged = ghz_circuit(2).tensor(QuantumCircuit(1))
    flagged.cx([1, 2], 0)
    noise = NoiseModel()
    noise.add_quantum_error(pauli_error([("XI", 0.3), ("II", 0.7)]), "cx", [10, 11])
    noise.add_quantum_error(pauli_error([("Z", 0.6), ("I", 0.4)]), "h", [0])
    wide = qbt.FidelityEstimation(ghz_circuit(9), stderr=0.06, seed=1)
    small = qbt.FidelityEstimation(flagged, stderr=0.06, physical_qubits=[9, 10, 11], flags=[0])
    backend = AerSimulator(method="stabilizer", noise_model=noise, seed_simulator=2)
    data = kind([wide, small], flatten_results=False).run(backend, shots=12, backend_run=True)
    first, second = data.block_for_results().child_data()
    assert rows_of(first, "state_fidelity").iloc[0].value.s < 0.065
    assert rows_of(first, "multipartite_entangled").iloc[0].value is False
    row = rows_of(second, "state_fidelity").iloc[0]
    assert row.value.n == pytest.approx(1) and row.kept == pytest.approx(0.7, abs=0.1)


def test_a_twirled_job_on_a_fake_backend():
    sampler = SamplerV2(FakeManilaV2())
    sampler.options.twirling.enable_measure = True
    experiment = qbt.FidelityEstimation(ghz_circuit(2), stderr=0.04, mitigate=True, expected=0.9)
    row = rows_of(experiment.run(sampler=sampler), "state_fidelity").iloc[0]
    assert row.value.n > 0.8 and row.value.s < 0.1
    assert not any("randomisation" in text for text in row.warnings)


def test_its_saved_form_gives_the_same_settings():
    experiment = qbt.FidelityEstimation(ghz_circuit(12), stderr=0.05, up_to="local_z")
    copy = json.loads(json.dumps(experiment, cls=ExperimentEncoder), cls=ExperimentDecoder)
    assert copy.plan.shots == experiment.plan.shots
