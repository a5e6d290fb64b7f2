"""Composite and mitigated experiments, and custom bases, on Aer."""

import json

import numpy as np
import pandas as pd
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_experiments.framework import (
    BatchExperiment,
    ExperimentData,
    ExperimentEncoder,
    ParallelExperiment,
)
from qiskit_experiments.library import (
    LocalReadoutError,
    MitigatedProcessTomography,
    MitigatedStateTomography,
    StateTomography,
)
from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis
from qiskit_ibm_runtime import RuntimeEncoder
from qiskit_ibm_runtime.executor_sampler import Sampler

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._cli.main import main
from tests.circuits import aer, lopsided

ERRORS = np.array([[0.01, 0.05], [0.10, 0.15], [0.20, 0.02], [0.0, 0.3]])


def run(experiment, backend=None, **options):
    options = {"backend_run": True, "shots": 2000, **options}
    return experiment.run(backend or aer(), analysis=None, **options).block_for_results()


def misreading():
    noise = NoiseModel()
    for qubit, (up, down) in enumerate(ERRORS):
        noise.add_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]), [qubit])
    return AerSimulator(noise_model=noise, seed_simulator=1)


def fidelity(counts, circuit):
    return qbt.fit(counts, "linear_inversion").fidelity(circuit).value


def rotated(angle):
    circuit = QuantumCircuit(1)
    circuit.u(angle, 0.7, 0, 0)
    return circuit


@pytest.fixture(scope="module", params=[True, False], ids=["backend", "sampler"])
def permuted(request):
    experiment = MitigatedStateTomography(
        lopsided(3), physical_qubits=[1, 2, 0], measurement_indices=[2, 0, 1]
    )
    return run(experiment, misreading(), backend_run=request.param)


def test_nested_experiments_come_apart():
    circuits = [lopsided(2), rotated(1), rotated(2.5)]
    parts = [
        StateTomography(c, physical_qubits=q)
        for c, q in zip(circuits, ([2, 0], [1], [0]), strict=True)
    ]
    data = run(BatchExperiment([ParallelExperiment(parts[:2]), parts[2]]))
    loaded = qbt.load_many(data)
    assert list(loaded) == [
        "experiment=0, component=0",
        "experiment=0, component=1",
        "experiment=1",
    ]
    assert qbt.load_many(data.jobs()[0].result()) == loaded
    for counts, circuit in zip(loaded.values(), circuits, strict=True):
        assert fidelity(counts, circuit) == pytest.approx(1, abs=0.04)


def test_a_sweep_in_one_pub():
    angle, pubs = Parameter("angle"), []
    for basis in "ZX":
        circuit = QuantumCircuit(1)
        circuit.ry(angle - np.pi / 2 * (basis == "X"), 0)
        pubs.append((circuit.measure_all(inplace=False), [[0], [np.pi]]))
    result = StatevectorSampler(seed=1).run(pubs, shots=50).result()
    loaded = qbt.load_many(result, bases=["Z", "X"])
    assert {key: c.to_dict()["Z"] for key, c in loaded.items()} == {
        "point=0": {"0": 50},
        "point=1": {"1": 50},
    }
    # Where the parameters set the basis, the sweep is one data set.
    assert qbt.load_counts(result[0], bases=["Z", "X"]).to_dict() == {
        "Z": {"0": 50},
        "X": {"1": 50},
    }


def test_the_calibration_follows_the_measured_qubits(permuted, written):
    model = qbt.ReadoutModel.from_experiment(permuted)
    np.testing.assert_allclose(model.errors, ERRORS[:3], atol=0.025)
    assert (model.shots == 2000).all()
    (job,) = permuted.jobs()
    retrieved = ExperimentData()
    retrieved.add_jobs(job)
    for source in (job, retrieved, written(json.dumps(permuted, cls=ExperimentEncoder))):
        assert qbt.ReadoutModel.from_experiment(source) == model
    result = job.result()
    path = written(
        json.dumps(getattr(result, "to_dict", lambda: list(result))(), cls=RuntimeEncoder)
    )
    assert qbt.ReadoutModel.from_experiment(path, measurement_indices=[2, 0, 1]) == model
    with pytest.warns(qbt.TomographyWarning, match="measurement_indices"):
        assumed = qbt.ReadoutModel.from_experiment(path)
    assert np.array_equal(assumed.errors[[2, 0, 1]], model.errors)


def test_the_command_line_mitigates_a_saved_job(written, capsys):
    data = run(MitigatedStateTomography(lopsided(2), physical_qubits=[2, 1]), misreading())
    path = written(json.dumps(data.jobs()[0].result(), cls=RuntimeEncoder))
    target = written(json.dumps([[z.real, z.imag] for z in Statevector(lopsided(2)).data]), "ket")
    command = ["fit", str(path), "--target", str(target), "--fitter", "projected", "--json"]
    for extra in ([], ["--readout", str(path)], ["--measurement-indices", "0,1"]):
        assert main(command + extra) == 0
        report = json.loads(capsys.readouterr().out)
        assert report["fidelity"]["value"] == pytest.approx(1, abs=0.04)
    assert not report["warnings"]


def test_indices_beside_a_plain_calibration_are_not_ignored_silently(written, capsys):
    counts = written(json.dumps(qbt.simulate.sample_counts("00", 100, seed=1).to_dict()))
    plain = written(json.dumps({"00": {"00": 990, "01": 10}, "11": {"11": 980, "10": 20}}), "cal")
    command = ["fit", str(counts), "--readout", str(plain), "--fitter", "projected", "--json"]
    for flags in ([], ["--measurement-indices", "1,0"]):
        assert main(command + flags) == 0
        said = " ".join(json.loads(capsys.readouterr().out)["warnings"])
        assert ("--measurement-indices" in said) == bool(flags)


def test_a_map_mitigates_each_bit_with_its_own_qubits_errors(permuted, written, tmp_path, capsys):
    result, table = permuted.jobs()[0].result(), tmp_path / "map.csv"
    bare = json.dumps(getattr(result, "to_dict", lambda: list(result))(), cls=RuntimeEncoder)
    counts, model = qbt.load_counts(permuted), qbt.ReadoutModel.from_experiment(permuted)
    fits = qbt.fit_subsystems(counts, [[0], [1], [2]], "projected", readout=model)
    expected = [fit.purity().value for fit in fits.values()]

    def purities(content, *flags):
        command = ["map", str(written(content)), "--subsystems", "0", "1", "2", "--csv", str(table)]
        assert main([*command, "--fitter", "projected", *flags]) == 0
        return pd.read_csv(table)["purity"].tolist()

    saved = json.dumps(permuted, cls=ExperimentEncoder)
    assert purities(saved) == pytest.approx(expected)
    capsys.readouterr()
    assert purities(bare, "--measurement-indices", "2,0,1") == pytest.approx(expected)
    assert "--measurement-indices" not in capsys.readouterr().out
    purities(bare)
    assert "--measurement-indices" in capsys.readouterr().out


def test_a_saved_result_does_not_say_which_qubits_were_left_out():
    data = run(MitigatedStateTomography(lopsided(3), measurement_indices=[2]), misreading())
    np.testing.assert_allclose(
        qbt.ReadoutModel.from_experiment(data).errors, ERRORS[[2]], atol=0.025
    )
    with pytest.raises(qbt.DataError, match="measures 1 qubits and the calibration 3"):
        qbt.ReadoutModel.from_experiment(data.data())


def test_each_of_several_experiments_keeps_its_own_calibration(written, capsys):
    parts = [MitigatedStateTomography(rotated(2), physical_qubits=[q]) for q in (3, 2)]
    data = run(ParallelExperiment(parts), misreading())
    models = qbt.ReadoutModel.from_experiment(data)
    path = written(json.dumps(data.data()))
    assert main(["fit", str(path), "--fitter", "projected", "--output", f"{path}.npz"]) == 0
    for index, qubit in enumerate((3, 2)):
        readout = qbt.load_result(f"{path}.experiment={index}.npz").readout
        np.testing.assert_allclose(readout.errors, ERRORS[[qubit]], atol=0.025)
        assert readout == models[f"experiment={index}"]
    command = ["fit", str(path), "--fitter", "projected", "--readout", str(path)]
    assert main([*command, "--output", f"{path}.npz"]) == 0
    assert qbt.load_result(f"{path}.experiment=1.npz").readout == models["experiment=1"]


def test_a_batch_of_states_and_processes_is_mitigated_by_key():
    gate = rotated(2)
    parts = [
        MitigatedProcessTomography(gate, physical_qubits=[3]),
        MitigatedStateTomography(gate, physical_qubits=[1]),
        StateTomography(gate, physical_qubits=[0]),
    ]
    data = run(BatchExperiment(parts), misreading())
    readout = qbt.ReadoutModel.from_experiment(data)
    process, state, plain = qbt.fit_many(qbt.load_many(data), "projected", readout=readout).values()
    # Unmitigated, these two are near 0.77 and 0.87.
    assert process.process_fidelity(gate).value > 0.97 and state.fidelity(gate).value > 0.97
    assert plain.readout is None and readout["experiment=2"] is None


def test_a_twirled_job_gives_a_symmetric_calibration():
    sampler = Sampler(misreading())
    sampler.options.twirling.enable_measure = True
    sampler.options.twirling.num_randomizations = 4
    experiment = MitigatedStateTomography(rotated(1), physical_qubits=[3])
    data = run(experiment, misreading(), sampler=sampler, backend_run=False)
    model = qbt.ReadoutModel.from_experiment(data)
    assert model == model.symmetrized() == qbt.ReadoutModel.from_experiment(data.jobs()[0])
    counts = qbt.load_counts(data)
    with pytest.warns(qbt.TomographyWarning, match="were twirled"):
        qbt.fit(counts, "projected", readout=qbt.ReadoutModel(ERRORS[[3]]))


def test_a_calibration_alone_and_none_at_all():
    model = qbt.ReadoutModel.from_experiment(run(LocalReadoutError([3, 0]), misreading()))
    np.testing.assert_allclose(model.errors, ERRORS[[3, 0]], atol=0.025)
    with pytest.raises(qbt.DataError, match="no readout calibration"):
        qbt.ReadoutModel.from_experiment({"Z": {"0": 1}})


def test_a_custom_basis_is_read_rightly_or_refused(written):
    minus_x, y, z = (QuantumCircuit(1) for _ in range(3))
    minus_x.ry(np.pi / 2, 0)
    y.rx(np.pi / 2, 0)
    basis = LocalMeasurementBasis("reordered", [minus_x, y, z])
    data = run(StateTomography(lopsided(2), measurement_basis=basis))
    assert fidelity(qbt.load_counts(data), lopsided(2)) == pytest.approx(1, abs=0.04)
    with pytest.raises(qbt.DataError, match="custom measurement_basis"):
        qbt.load_counts(written(json.dumps(data, cls=ExperimentEncoder)))
    tilted = LocalMeasurementBasis("tilted", [z, rotated(1), y])
    data = run(BatchExperiment([StateTomography(rotated(1), measurement_basis=tilted)]))
    assert fidelity(qbt.load_counts(data), rotated(1)) == pytest.approx(1, abs=0.06)
