import json

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import CCXGate, CXGate, SXGate, XGate
from qiskit.primitives import StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Kraus, Operator, Statevector, random_unitary
from qiskit.transpiler import InstructionProperties
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, QuantumError
from qiskit_experiments.framework import (
    ExperimentData,
    ExperimentDecoder,
    ExperimentEncoder,
    ParallelExperiment,
)

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._cli.main import main
from tests import gates

LINE = GenericBackendV2(3, coupling_map=[[0, 1], [1, 2]], seed=1)


def test_the_circuits_do_what_their_metadata_say_on_the_devices_qubits():
    gate = random_unitary(4, seed=1)
    experiment = qbt.GateTomography(gate, backend=LINE, physical_qubits=[2, 1], repetitions=[3])
    exact = gates.random_spam(2, np.random.default_rng(1), scale=0, turn=0)
    for circuit in experiment._transpiled_circuits()[:12]:
        about = circuit.metadata
        planned = gates.GateCircuit(
            about["gate_repetitions"], *(tuple(about[k]) for k in ("p_idx", "m_idx"))
        )
        (wanted,) = gates.probabilities(gates.noisy(gate), exact, [planned])
        read = [circuit.find_bit(s.qubits[0]).index for s in circuit.data if s.name == "measure"]
        state = Statevector(circuit.remove_final_measurements(inplace=False))
        assert sorted(read) == [1, 2]
        np.testing.assert_allclose(state.probabilities([2, 1]), wanted, atol=1e-9)


def test_depths_follow_the_reported_error_and_survive_the_transpiler():
    backend = GenericBackendV2(2, seed=1)
    backend.target.update_instruction_properties("x", (1,), InstructionProperties(1e-8, 0.02 / 3))
    circuits = qbt.GateTomography(XGate(), backend=backend, physical_qubits=[1]).circuits()
    deepest = max(circuits, key=lambda circuit: circuit.metadata["gate_repetitions"])
    assert deepest.metadata["gate_repetitions"] == 100
    assert transpile(deepest, backend, optimization_level=3).count_ops()["x"] >= 100


def test_parallel_gates_live_retrieved_and_saved(tmp_path, capsys):
    model, angles = NoiseModel(["x", "sx", "rz"]), {0: 0.02, 2: -0.05}
    for qubit, angle in angles.items():
        error = gates.noisy(Operator(np.eye(2)), {"X": angle}, gates.depolarising(1, 0.003))
        model.add_quantum_error(QuantumError(Kraus(error)), "x", [qubit])
    simulator = AerSimulator(noise_model=model, seed_simulator=1, method="density_matrix")
    parts = [
        qbt.GateTomography(XGate(), physical_qubits=[q], repetitions=[1, 5, 20]) for q in angles
    ]
    experiment = ParallelExperiment(parts)
    data = experiment.run(simulator, backend_run=True, shots=1000).block_for_results()
    rows = data.analysis_results("process_fidelity", dataframe=True)
    for value, angle in zip(rows.value, angles.values(), strict=True):
        assert abs(1 - value.n - 0.003 - angle**2 / 4) < 3 * value.s < 0.003
    table = qbt.results_table(data).process_fidelity
    assert table.to_dict() == {"(0,)": rows.value.iloc[0].n, "(2,)": rows.value.iloc[1].n}
    for artifact in data.artifacts("tomography_result"):
        found = artifact.data.error_generators("X")["angle"]["X"]
        assert found == pytest.approx(angles[artifact.data.details["device_qubits"][0]], abs=0.003)

    retrieved = ExperimentData(experiment=experiment)
    retrieved.add_jobs(data.jobs())
    again = experiment.analysis.run(retrieved).block_for_results()
    values = again.analysis_results("process_fidelity", dataframe=True).value
    assert sorted(v.n for v in values) == pytest.approx(sorted(v.n for v in rows.value), abs=1e-5)

    (tmp_path / "job.json").write_text(json.dumps(data.jobs()[0].result().to_dict(), default=str))
    with pytest.raises(qbt.DataError, match="2 gates"):
        qbt.fit_gate(tmp_path / "job.json", "X")
    np.save(tmp_path / "x.npy", XGate().to_matrix())
    assert main(["fit", str(tmp_path / "job.json"), "--target", str(tmp_path / "x.npy")]) == 0
    second = capsys.readouterr().out.partition("experiment=1")[2]
    assert "X rotation by -0.0" in second


def test_any_sampler_and_a_saved_experiment():
    experiment = qbt.GateTomography(SXGate(), repetitions=range(1, 4))
    copy = json.loads(json.dumps(experiment, cls=ExperimentEncoder), cls=ExperimentDecoder)
    assert copy.circuits() == experiment.circuits()
    job = StatevectorSampler(seed=np.random.default_rng(1)).run(copy.circuits(), shots=200)
    assert qbt.fit_gate(job, SXGate()).process_fidelity(SXGate()).interval()[0] > 0.99


def test_refusals():
    measured = QuantumCircuit(1, 1)
    measured.measure(0, 0)
    for gate, options, text in [
        (CCXGate(), {}, "one or two"),
        ("cz", {}, "must be a gate"),
        (measured, {}, "has a measure"),
        (XGate(), {"physical_qubits": [0, 1]}, "2 physical_qubits"),
        (XGate(), {"repetitions": 5}, "must be a list"),
        (XGate(), {"repetitions": [0]}, "never applied"),
        (CXGate(), {"physical_qubits": [0, 2], "backend": LINE}, "coupled"),
    ]:
        with pytest.raises(qbt.DataError, match=text):
            qbt.GateTomography(gate, **options).circuits()
