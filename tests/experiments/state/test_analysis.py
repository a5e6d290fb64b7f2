import json
import pickle

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Pauli, Statevector, partial_trace, state_fidelity
from qiskit_experiments.data_processing import LocalReadoutMitigator
from qiskit_experiments.framework import (
    BatchExperiment,
    ExperimentData,
    ExperimentDecoder,
    ExperimentEncoder,
    ParallelExperiment,
)
from qiskit_experiments.library import MitigatedStateTomography, ProcessTomography, StateTomography
from qiskit_experiments.library.tomography import StateTomographyAnalysis, basis, fitters
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo import BayesianTomographyAnalysis as Analysis
from qiskit_bayes_tomo._estimators.table import FITTERS
from tests.circuits import aer, finished, lopsided, rows, value

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")
TARGET = Statevector(lopsided(2))


def run(circuit, analysis=None, **arguments):
    experiment = StateTomography(circuit, analysis=analysis or Analysis(seed=1), **arguments)
    return finished(experiment.run(aer(), backend_run=True, shots=2000))


def by_hand(counts):
    data = ExperimentData()
    data.add_data([{"counts": c, "metadata": {"m_idx": m}} for m, c in counts])
    return data


@pytest.fixture(scope="module")
def data():
    return run(lopsided(2))


def test_three_asymmetric_qubits():
    data = run(lopsided(3))
    (fidelity,) = rows(data, "state_fidelity")
    assert state_fidelity(value(data, "state"), Statevector(lopsided(3))) > 0.99
    assert fidelity.value.n > 0.99 and 0 < fidelity.value.s < 0.01 and value(data, "positive")
    assert fidelity.interval[0] < fidelity.value.n <= fidelity.interval[1]
    assert fidelity.quality == "good" and fidelity.fitted_state_fidelity > 0.99
    for fitter in ("projected", "linear_inversion"):
        ours, stock = Analysis(fitter=fitter).run(data), StateTomographyAnalysis().run(data)
        np.testing.assert_allclose(value(ours, "state"), value(stock, "state"), atol=1e-10)


def test_equals_fit_and_attaches_its_result(data):
    result = qbt.fit(qbt.load_counts(data), seed=1)
    np.testing.assert_allclose(value(data, "state"), result.state, atol=1e-12)
    assert data.artifacts("tomography_result").data.purity().value == result.purity().value
    assert value(data, "state_fidelity").s == pytest.approx(result.fidelity(TARGET).stderr)


@pytest.mark.parametrize(
    "fitter",
    [*FITTERS, "cvxpy_gaussian_lstsq", fitters.linear_inversion, qbt.QiskitFitter("mle")],
    ids=lambda fitter: getattr(fitter, "__qualname__", repr(fitter)),
)
def test_reanalysis_with_any_fitter(data, fitter):
    again = Analysis(fitter=fitter, target=TARGET, seed=1).run(data)
    assert value(again, "state").is_valid() and value(again, "state_fidelity").n > 0.98


def test_the_stock_class_takes_our_fitters(data):
    analysis = StateTomographyAnalysis()
    analysis.set_options(fitter=qbt.QiskitFitter(seed=1))
    np.testing.assert_allclose(value(analysis.run(data), "state"), value(data, "state"), atol=1e-12)


def test_measurement_indices_and_physical_qubits():
    data = run(lopsided(3), physical_qubits=[4, 1, 3], measurement_indices=[2, 0])
    expected = partial_trace(Statevector(lopsided(3)), [1]).reverse_qargs()
    np.testing.assert_allclose(value(data, "state"), expected, atol=0.02)
    assert value(data, "state_fidelity").n > 0.98


def test_basis_indices():
    with pytest.warns(qbt.TomographyWarning, match="incomplete"):
        data = run(lopsided(3), basis_indices=qbt.random_basis_indices(3, 12, seed=1))
    assert value(data, "state_fidelity").n > 0.97


@pytest.mark.parametrize("composite", [BatchExperiment, ParallelExperiment])
def test_composites(composite):
    parts = [
        StateTomography(lopsided(len(qubits)), physical_qubits=qubits, analysis=Analysis(seed=1))
        for qubits in ([3, 0], [1])
    ]
    fidelities = rows(composite(parts).run(aer(), backend_run=True, shots=2000), "state_fidelity")
    assert len(fidelities) == 2 and all(row.value.n > 0.98 for row in fidelities)


@pytest.mark.parametrize("fitter", ["bm_langevin", "cvxpy_linear_lstsq"])
def test_data_added_by_hand(data, fitter):
    added = by_hand((record["metadata"]["m_idx"], record["counts"]) for record in data.data())
    assert state_fidelity(value(Analysis(fitter=fitter, seed=1).run(added), "state"), TARGET) > 0.98


def test_rescaling_options_and_extra(data):
    raw = Analysis(fitter="linear_inversion", rescale_positive=False, extra={"run": 3}).run(data)
    assert not value(raw, "positive") and rows(raw, "state")[0].run == 3
    options = {"fitter": "rank_truncation", "fitter_options": {"rank": 1}}
    assert value(Analysis(**options).run(data), "state").trace() == pytest.approx(1)
    unscaled = value(Analysis(**options, rescale_trace=False).run(data), "state")
    assert unscaled.trace() == pytest.approx(rows(raw, "state")[0].eigvals[0])


def test_bootstrap(data):
    target = Statevector.from_label("0+")
    options = {"fitter": "projected", "target": target, "target_bootstrap_seed": 1}
    (row,) = rows(Analysis(**options, target_bootstrap_samples=60).run(data), "state_fidelity")
    assert row.value.s == np.std(row.bootstrap_samples) and len(row.bootstrap_samples) == 60
    assert row.value.s == pytest.approx(
        value(Analysis(**options).run(data), "state_fidelity").s, rel=0.3
    )


def test_unconverged_is_bad_quality(data):
    again = Analysis(fitter_options={"max_sweeps": 10}, target=TARGET, seed=1).run(data)
    assert rows(again, "state")[0].quality == rows(again, "state_fidelity")[0].quality == "bad"


def test_plot(data):
    again = finished(Analysis(plot=True, target=TARGET, seed=1).run(data))
    assert "Fidelity" in " ".join(ax.get_title() for ax in again.figure(0).figure.axes)


def test_qudits_go_to_qiskit_with_a_warning_and_processes_are_refused():
    qutrit = basis.LocalMeasurementBasis("qutrit", default_povms=[[np.diag(r) for r in np.eye(3)]])
    records = by_hand([([0], {"2": 5})])
    refused = Analysis(measurement_basis=qutrit, fitter="mle").run(records)
    assert "qudits" in refused.block_for_results().errors()
    trine = [np.outer(k, k) * 2 / 3 for k in ([1, 0], [0.5, 0.75**0.5], [0.5, -(0.75**0.5)])]
    pauli = [[(np.eye(2) + s * Pauli(p).to_matrix()) / 2 for s in (1, -1)] for p in "YZ"]
    povms = [trine, *([*pair, np.zeros((2, 2))] for pair in pauli)]
    three = basis.LocalMeasurementBasis("trine", default_povms=povms)
    rows = [([0], {"0": 4, "1": 1, "2": 1}), ([1], {"0": 3, "1": 3}), ([2], {"0": 6})]
    with pytest.warns(qbt.TomographyWarning, match="'trine', which has qudits, more than two"):
        state = value(Analysis(measurement_basis=three).run(by_hand(rows)), "state")
    np.testing.assert_allclose(state.data, np.diag([1, 0]), atol=1e-9)
    with pytest.raises(qbt.DataError, match="process tomography"):
        ProcessTomography(lopsided(1), analysis=Analysis())


@pytest.mark.parametrize("options", [{"fitter": "best"}, {"rank": 2}])
def test_mistakes_fail_before_a_job_runs(options):
    with pytest.raises(qbt.DataError, match=r"choose from|fitter_options"):
        Analysis(**options)


def through_json(value):
    return json.loads(json.dumps(value, cls=ExperimentEncoder), cls=ExperimentDecoder)


@pytest.mark.parametrize("copy", [through_json, lambda value: pickle.loads(pickle.dumps(value))])
def test_configs_and_results_survive(data, copy):
    analysis = copy(Analysis(seed=3, fitter_options={"rank": 2}, target=TARGET))
    assert isinstance(analysis, Analysis) and analysis.options.target == TARGET
    assert Analysis.from_config(copy(analysis.config())).options.fitter_options == {"rank": 2}
    assert repr(copy(qbt.QiskitFitter("mle", rank=1))) == "QiskitFitter('mle', rank=1)"
    restored = copy(data)
    assert value(restored, "state") == value(data, "state")
    assert value(restored, "state_fidelity").s == value(data, "state_fidelity").s
    assert repr(restored.artifacts("tomography_result").data) == repr(
        data.artifacts("tomography_result").data
    )


ERRORS = {0: (0.1, 0.1), 1: (0.02, 0.08), 3: (0.07, 0.03), 4: (0.03, 0.12)}


@pytest.mark.parametrize(("qubits", "measured"), [([3, 1], None), ([4, 3], [1, 0])])
def test_mitigation(qubits, measured):
    experiment = MitigatedStateTomography(
        lopsided(2), physical_qubits=qubits, measurement_indices=measured, analysis=Analysis(seed=1)
    )
    experiment.analysis.set_options(unmitigated_fit=True)
    data = experiment.run(aer(ERRORS), backend_run=True, shots=4000)
    fidelity = {row.mitigated: row.value.n for row in rows(data, "state_fidelity")}
    assert fidelity[True] > 0.97 and fidelity[False] < 0.92
    assert {row.fitter_metadata["fitter"] for row in rows(data, "state")} == {"bm_langevin"}
    (readout,) = [a.data.readout for a in data.artifacts("tomography_result") if a.data.readout]
    order = [qubits[k] for k in measured or (0, 1)]
    np.testing.assert_allclose(readout.errors, [ERRORS[qubit] for qubit in order], atol=0.02)
    assert (readout.shots == 4000).all()


def test_a_mitigator_without_its_shots_warns(data):
    mitigator = LocalReadoutMitigator([np.array([[0.98761, 0.01], [0.01239, 0.99]])] * 2)
    analysis = Analysis(fitter="mle", measurement_basis=basis.PauliMeasurementBasis(mitigator))
    assert "calibration_shots" in rows(analysis.run(data), "state")[0].warnings[0]
    told = finished(analysis.run(data, calibration_shots=900))
    assert (told.artifacts("tomography_result").data.readout.shots == 900).all()


def test_runtime_sampler_on_a_fake_backend():
    backend = FakeManilaV2()
    experiment = MitigatedStateTomography(lopsided(2), backend, [1, 2], analysis=Analysis(seed=1))
    sampler = SamplerV2(
        backend, options={"simulator": {"seed_simulator": 1}, "default_shots": 2000}
    )
    assert value(experiment.run(sampler=sampler), "state_fidelity").n > 0.93


def teleportation(correct):
    circuit = QuantumCircuit(3)
    circuit.add_register(ClassicalRegister(1, "unused"), bits := ClassicalRegister(2, "m"))
    circuit.compose(lopsided(1), [0], inplace=True)
    circuit.h(1)
    circuit.cx([1, 0], [2, 1])
    circuit.h(0)
    circuit.measure([0, 1], bits)
    if correct:
        with circuit.if_test((bits[1], 1)):
            circuit.x(2)
        with circuit.if_test((bits[0], 1)):
            circuit.z(2)
    return circuit


def test_feed_forward():
    data = run(teleportation(True), measurement_indices=[2], target=Statevector(lopsided(1)))
    assert rows(data, "state_fidelity")[0].fitted_state_fidelity > 0.99


@pytest.mark.parametrize("kind", [StateTomography, MitigatedStateTomography])
def test_conditional_clbits_with_outcomes_that_never_occur(kind):
    errors = {2: (0.03, 0.09)} if kind is MitigatedStateTomography else None
    experiment = kind(
        teleportation(False),
        measurement_indices=[2],
        conditional_circuit_clbits=True,
        analysis=Analysis(seed=1),
    )
    states = rows(experiment.run(aer(errors), backend_run=True, shots=4000), "state")
    assert sorted(row.conditional_circuit_outcome for row in states) == list(range(8))
    for row in states:
        never, z, x = (int(row.conditional_circuit_outcome) >> bit & 1 for bit in range(3))
        assert row.conditional_probability == pytest.approx(0 if never else 0.25, abs=0.02)
        if never:
            assert row.quality == "bad" and row.value == DensityMatrix(np.eye(2) / 2)
        else:
            sent = lopsided(1)
            for gate in ["z"] * z + ["x"] * x:
                getattr(sent, gate)(0)
            assert state_fidelity(row.value, Statevector(sent)) > 0.97


@pytest.mark.parametrize("mitigated", [False, True])
@pytest.mark.parametrize("only_x", [False, True])
def test_conditional_measurements(mitigated, only_x):
    indices = [[axis, 1] for axis in range(3)] if only_x else None
    kind = MitigatedStateTomography if mitigated else StateTomography
    experiment = kind(lopsided(2), basis_indices=indices, analysis=Analysis(seed=1))
    experiment.analysis.set_options(conditional_measurement_indices=[1])
    states = rows(
        experiment.run(aer(ERRORS if mitigated else None), backend_run=True, shots=100_000),
        "state",
    )
    assert len(states) == (2 if only_x else 6)
    for row in states:
        effect = basis.PauliMeasurementBasis().matrix(
            row.conditional_measurement_index, int(row.conditional_measurement_outcome)
        )
        block = np.einsum("ab,biaj->ij", effect, DensityMatrix(TARGET).data.reshape(2, 2, 2, 2))
        assert row.conditional_probability == pytest.approx(np.trace(block).real, abs=0.015)
        assert state_fidelity(row.value, block / np.trace(block)) > 0.96
        assert not any("incomplete" in message for message in row.warnings)


def test_conditioning_on_every_qubit_gives_probabilities(data):
    ours = rows(Analysis(conditional_measurement_indices=True).run(data), "state")
    stock = rows(
        StateTomographyAnalysis().run(
            data, conditional_measurement_indices=True, measurement_qubits=[0, 1]
        ),
        "state",
    )

    def table(states):
        return {
            (
                *r.conditional_measurement_index,
                r.conditional_measurement_outcome,
            ): r.conditional_probability
            for r in states
        }

    assert table(ours) == pytest.approx(table(stock))
