"""Targets, options and readout stay as the user gave them."""

import json
import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import HGate, IGate, RXGate
from qiskit.quantum_info import DensityMatrix, Statevector, state_fidelity
from qiskit_experiments.data_processing import LocalReadoutMitigator
from qiskit_experiments.framework import (
    BatchExperiment,
    ExperimentData,
    ExperimentDecoder,
    ExperimentEncoder,
)
from qiskit_experiments.library import MitigatedStateTomography, StateTomography
from qiskit_experiments.library.tomography import basis
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_bayes_tomo as qbt
from tests.circuits import aer, finished, lopsided, reduced, rows, value

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")
ERRORS = {0: (0.02, 0.1), 1: (0.12, 0.04), 2: (0.06, 0.2)}
TILTED = basis.LocalMeasurementBasis("tilted", [IGate(), HGate(), RXGate(1.0)])


def quick(**options):
    return qbt.BayesianTomographyAnalysis(**{"fitter": "projected", **options})


def run(experiment, errors=None, shots=2000, **options):
    return finished(experiment.run(aer(errors), backend_run=True, shots=shots, **options))


def fidelity(data):
    return value(data, "state_fidelity").n


def rotation(angle):
    circuit = QuantumCircuit(1)
    circuit.rx(angle, 0)
    return circuit


def mitigating(qubits):
    matrices = [np.array([[1 - u, d], [u, 1 - d]]) for u, d in map(ERRORS.get, qubits)]
    return basis.PauliMeasurementBasis(LocalReadoutMitigator(matrices, qubits))


def through_json(value):
    return json.loads(json.dumps(value, cls=ExperimentEncoder), cls=ExperimentDecoder)


@pytest.mark.parametrize("kind", [StateTomography, MitigatedStateTomography])
def test_the_users_target_and_extra_are_kept(kind):
    analysis = quick(target=Statevector.from_label("+"), extra={"run": 7})
    (row,) = rows(run(kind(QuantumCircuit(1), analysis=analysis)), "state_fidelity")
    assert row.value.n == pytest.approx(0.5, abs=0.04) and row.run == 7


def test_the_users_basis_is_kept_and_its_shots_are_never_guessed():
    # These errors are whole numbers of the tomography's shots, which proves nothing.
    experiment = StateTomography(lopsided(2), analysis=quick(measurement_basis=mitigating([0, 1])))
    data = run(experiment, ERRORS, shots=10_000)
    (row,) = rows(data, "state_fidelity")
    assert row.value.n > 0.98 and "calibration_shots" in row.warnings[0]
    assert data.artifacts("tomography_result").data.readout.shots is None
    told = experiment.analysis.run(data, calibration_shots=500)
    assert value(told, "state_fidelity").s > 3 * row.value.s


def test_a_mitigated_experiment_counts_its_calibrations_own_shots():
    experiment = MitigatedStateTomography(lopsided(1), analysis=quick())
    few, many = (run(experiment, ERRORS, shots, analysis=None) for shots in (300, 5000))
    data = ExperimentData(experiment=experiment)
    data.add_data(few.data()[:2] + many.data()[2:])
    result = finished(experiment.analysis.run(data)).artifacts("tomography_result").data
    assert result.readout.shots.tolist() == [[300, 300]] and not result.warnings


def test_two_targets_or_two_bases_do_not_pass_in_silence():
    plus, zero = Statevector.from_label("+"), Statevector.from_label("0")
    with pytest.warns(qbt.TomographyWarning, match="each have a target") as caught:
        experiment = StateTomography(rotation(1), analysis=quick(target=plus), target=zero)
    assert experiment.analysis.options.target == zero and caught[0].filename == __file__
    analysis = quick(measurement_basis=mitigating([0]))
    with pytest.raises(qbt.DataError, match="measures in the basis 'tilted'"):
        StateTomography(rotation(1), measurement_basis=TILTED, analysis=analysis)


def test_a_custom_basis_is_not_forgotten_by_a_new_analysis():
    data = run(StateTomography(lopsided(1), measurement_basis=TILTED), shots=4000)
    assert fidelity(quick(target=lopsided(1)).run(data)) > 0.97
    assert fidelity(quick(fitter="linear_inversion", target=lopsided(1)).run(data)) > 0.97


@pytest.mark.parametrize("kind", [StateTomography, MitigatedStateTomography])
def test_one_analysis_serves_several_experiments(kind):
    shared = quick()
    experiments = [
        kind(rotation(0.4), physical_qubits=[1], analysis=shared),
        kind(lopsided(2), analysis=shared),
        kind(rotation(2.9), physical_qubits=[1], analysis=shared),
    ]
    shared.set_options(fitter="linear_inversion")
    data = run(BatchExperiment(experiments))
    assert [row.value.n > 0.98 for row in rows(data, "state_fidelity")] == [True] * 3
    assert {row.fitter_metadata["fitter"] for row in rows(data, "state")} == {"linear_inversion"}
    experiments[0].analysis.set_options(target=Statevector.from_label("1"))
    assert fidelity(run(experiments[0])) < 0.1 and fidelity(run(experiments[1])) > 0.98


def test_a_shared_analysis_finds_the_target_of_the_data():
    shared = quick()
    first = StateTomography(rotation(0.4), analysis=shared)
    data, bare = run(first, analysis=None), ExperimentData()
    bare.add_data(data.data())
    assert fidelity(shared.run(bare)) > 0.98
    StateTomography(rotation(2.9), analysis=shared)
    assert fidelity(shared.run(data)) > 0.98 and fidelity(run(first, analysis=shared)) > 0.98
    with pytest.warns(qbt.TomographyWarning, match="several experiments"):
        finished(shared.run(bare))


@pytest.mark.parametrize(
    "copy", [lambda a: a, through_json, lambda a: pickle.loads(pickle.dumps(a))]
)
def test_an_experiments_target_does_not_pass_for_the_users(copy):
    first = StateTomography(rotation(0.4), analysis=quick())
    second = StateTomography(rotation(2.9), analysis=copy(first.analysis))
    assert first.analysis.options.target == Statevector(rotation(0.4))
    assert second.analysis.options.target == Statevector(rotation(2.9))


def test_a_saved_experiment_has_the_options_of_its_own_analysis():
    experiment = StateTomography(rotation(0.4), analysis=quick())
    experiment.analysis.set_options(seed=5)
    assert through_json(experiment).analysis.options.seed == 5


def test_a_subclass_keeps_the_target_that_it_makes():
    class AgainstOne(StateTomography):
        def __init__(self, circuit):
            super().__init__(circuit, analysis=quick(), target=Statevector.from_label("1"))

    assert AgainstOne(rotation(0.4)).analysis.options.target == Statevector.from_label("1")


def test_the_default_target_averages_over_an_initialize():
    circuit = lopsided(2)
    circuit.initialize("+", [1])
    expected = DensityMatrix.from_label("+").tensor(reduced(Statevector(lopsided(2)), [0]))
    assert StateTomography(circuit, analysis=quick()).analysis.options.target == expected


@pytest.mark.parametrize("fitter", ["projected", "cvxpy_linear_lstsq"])
def test_a_circuit_is_a_target_for_any_fitter(fitter):
    routed = transpile(lopsided(2), FakeManilaV2(), initial_layout=[2, 0], seed_transpiler=1)
    data = run(StateTomography(lopsided(2), analysis=quick(fitter=fitter, target=routed)))
    assert fidelity(data) > 0.98
    mirrored = quick(fitter=fitter, target=lopsided(2).reverse_bits()).run(data)
    assert "order reversed" in rows(mirrored, "state_fidelity")[0].warnings[-1]


@pytest.mark.parametrize("measured", [[2, 0], [1, 2, 0]])
def test_the_experiments_own_circuit_is_read_on_the_measured_qubits(measured):
    circuit = lopsided(3)
    data = run(StateTomography(circuit, measurement_indices=measured), analysis=None)
    assert fidelity(quick(target=circuit).run(data)) > 0.97


def test_a_device_wide_circuit_is_pointed_to_subsystems():
    with pytest.raises(qbt.DataError, match="SubsystemTomography"):
        StateTomography(QuantumCircuit(127), measurement_indices=[3, 4], analysis=quick())


def test_final_measurements_warn_before_the_job_and_in_its_results():
    circuit = lopsided(2).measure_all(inplace=False)
    with pytest.warns(qbt.TomographyWarning, match=r"measurements of qubits \[0, 1\]") as caught:
        experiment = StateTomography(circuit, analysis=quick())
    assert caught[0].message.kind == "circuit" and caught[0].filename == __file__
    in_a_batch = run(BatchExperiment([experiment]))
    analysed_later = quick().run(run(StateTomography(circuit)))
    for data in (in_a_batch, analysed_later):
        (row,) = rows(data, "state")
        assert "already ends in measurements" in row.warnings[-1] and row.quality == "unknown"


def test_each_conditional_artifact_says_which_outcome_it_is():
    circuit = QuantumCircuit(3, 1).compose(lopsided(3))
    circuit.measure(2, 0)
    experiment = StateTomography(
        circuit, measurement_indices=[0, 1], conditional_circuit_clbits=True, analysis=quick()
    )
    data = run(experiment)
    for row in rows(data, "state"):
        result = through_json(data.artifacts(row.artifact_id)).data
        assert result.details["conditional_circuit_outcome"] == row.conditional_circuit_outcome
        assert state_fidelity(result.state, row.value) == pytest.approx(1, abs=1e-6)
    split = quick(conditional_measurement_indices=[1]).run(run(StateTomography(lopsided(2))))
    labels = [artifact.data.details for artifact in finished(split).artifacts("tomography_result")]
    assert [
        (*label["conditional_measurement_index"], label["conditional_measurement_outcome"])
        for label in labels
    ] == [(axis, outcome) for axis in range(3) for outcome in range(2)]


def test_bootstrap_samples_are_not_clipped():
    data = run(StateTomography(lopsided(2), analysis=quick(fitter="linear_inversion")))
    options = {"target_bootstrap_samples": 80, "target_bootstrap_seed": 1}
    (row,) = rows(data.experiment.analysis.run(data, **options), "state_fidelity")
    assert max(row.bootstrap_samples) > 1 >= row.value.n
    assert row.value.s == pytest.approx(value(data, "state_fidelity").s, rel=0.2)


def test_a_calibration_that_is_too_strong_is_named():
    analysis = quick(measurement_basis=mitigating([0, 1]), calibration_shots=4000)
    with pytest.warns(qbt.TomographyWarning, match="calibration most likely") as caught:
        (row,) = rows(run(StateTomography(lopsided(2), analysis=analysis)), "state_fidelity")
    assert "clipped" in {getattr(warning.message, "kind", None) for warning in caught}
    assert row.value.n == 1 and row.quality == "unknown" and "clipped to 1" in row.warnings[-1]


def test_a_batch_is_not_pooled():
    data = run(BatchExperiment([StateTomography(rotation(angle)) for angle in (0, 3)]))
    assert "hold 2 experiments" in quick().run(data).block_for_results().errors()
