"""The record of a run survives routing, twirling, composites, split jobs and saving. Simulated."""

import json
import pickle
import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_experiments.data_processing import LocalReadoutMitigator
from qiskit_experiments.framework import (
    BatchExperiment,
    ExperimentData,
    ExperimentDecoder,
    ExperimentEncoder,
    ParallelExperiment,
)
from qiskit_experiments.library import (
    MitigatedProcessTomography,
    MitigatedStateTomography,
    ProcessTomography,
    StateTomography,
)
from qiskit_experiments.library.tomography.basis import PauliMeasurementBasis
from qiskit_ibm_runtime import RuntimeEncoder, SamplerV2, server_side

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._data.counts import run_of
from qiskit_bayes_tomo._experiments.adapters import hooks
from qiskit_bayes_tomo._experiments.adapters.assumptions import warn_of_changes
from qiskit_bayes_tomo._io.jobs.run_notes import NOTE
from tests.circuits import aer, finished, lopsided, rows
from tests.routed import ERRORS, FAKE, assert_is, final_qubits, line, quick, triangle, twirling

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")


def mitigating(qubits):
    matrices = [np.array([[1 - u, d], [u, 1 - d]]) for u, d in map(ERRORS.get, qubits)]
    return PauliMeasurementBasis(LocalReadoutMitigator(matrices, qubits))


def retrieved(data):
    again = ExperimentData()
    again.add_jobs(data.jobs())
    return again


def saved_result(result):
    plain = result.to_dict() if hasattr(result, "to_dict") else list(result)
    return json.loads(json.dumps(plain, cls=RuntimeEncoder))


SOURCES = {
    "live": lambda data: data,
    "jobs": lambda data: list(data.jobs()),
    "retrieved": retrieved,
    "json": lambda data: json.loads(json.dumps(data, cls=ExperimentEncoder)),
    "pickle": lambda data: pickle.loads(pickle.dumps(data)),
    "records": lambda data: json.loads(json.dumps(data.data())),
    "results": lambda data: [saved_result(job.result()) for job in data.jobs()],
}


@pytest.mark.parametrize("seed", range(len(SOURCES)))
def test_a_routed_split_composite_and_saved_run_is_mitigated_rightly(seed):
    rng = np.random.default_rng(seed)
    errors = dict(enumerate(rng.permutation(list(ERRORS.values())).tolist()))
    circuit, start = triangle(seed), seed % 2
    measured, qubits = rng.permutation(3).tolist(), (start + rng.permutation(3)).tolist()
    experiment = mitigated = MitigatedStateTomography(
        circuit, physical_qubits=qubits, measurement_indices=measured, analysis=quick()
    )
    if composite := [None, BatchExperiment, ParallelExperiment][seed % 3]:
        other = MitigatedStateTomography(lopsided(1), physical_qubits=[4], analysis=quick())
        experiment = composite([mitigated, other])
    splits = [{}, {"max_circuits": 7}, {"separate_jobs": True}]
    experiment.set_experiment_options(**splits[rng.integers(2 + (composite is None))])
    for part in mitigated.component_experiment():
        part._backend_run = True  # Separate jobs would go to an unseeded sampler.
    data = finished(experiment.run(line(errors), backend_run=True, shots=3000))

    in_order = QuantumCircuit(3).compose(circuit, np.argsort(measured).tolist())
    artifacts = data.artifacts("tomography_result")
    assert_is((artifacts[0] if composite else artifacts).data, in_order)
    assert all(row.quality == "good" for row in rows(data, "state"))
    source = list(SOURCES.values())[seed](data)
    with warnings.catch_warnings(action="error", category=qbt.TomographyWarning):
        readout = qbt.ReadoutModel.from_experiment(source)
        loaded = qbt.load_many(source) if composite else {"": qbt.load_counts(source)}
        assert_is(next(iter(qbt.fit_many(loaded, "projected", readout=readout).values())), in_order)


@pytest.fixture(scope="module")
def stock():
    """Qiskit's own routed experiment in a job for each part, whose circuits carry no note."""
    experiment = MitigatedStateTomography(triangle(), line())
    experiment.set_transpile_options(seed_transpiler=1)
    experiment.set_experiment_options(separate_jobs=True)
    ends = final_qubits(experiment.component_experiment(1))
    assert ends != (0, 1, 2)
    data = finished(experiment.run(analysis=None, shots=3000, seed_simulator=1))
    assert NOTE not in json.dumps(data.data())
    return data, ends


@pytest.mark.parametrize("how", ["live", "jobs", "retrieved", "json"])
def test_the_jobs_of_qiskits_own_experiment_say_where_the_qubits_ended(stock, how):
    source, ends = SOURCES[how](retrieved(stock[0]).block_for_results()), stock[1]
    with warnings.catch_warnings(action="error", category=qbt.TomographyWarning):
        model, counts = qbt.ReadoutModel.from_experiment(source), qbt.load_counts(source)
    np.testing.assert_allclose(model.errors, [ERRORS[q] for q in ends], atol=0.025)
    assert run_of(counts).device_qubits == ends and run_of(counts).jobs == (stock[0].job_ids[1],)


def test_records_that_have_lost_their_jobs_name_routing(stock):
    bare = ExperimentData(experiment=stock[0].experiment)
    for job in stock[0].jobs():
        bare._add_result_data(job.result(), job.job_id())
    with pytest.warns(qbt.TomographyWarning, match="where routing left the qubits"):
        qbt.ReadoutModel.from_experiment(bare)
    assert "routing" in rows(quick().run(bare), "state")[0].warnings[-1]


def test_a_model_for_the_planned_qubits_is_put_in_the_order_read(stock):
    counts, planned = qbt.load_counts(stock[0]), qbt.ReadoutModel.from_backend(line(), [0, 1, 2])
    result = qbt.fit(counts, "projected", readout=pickle.loads(pickle.dumps(planned)))
    assert "put the model in that order" in result.warnings[0]
    assert_is(result, triangle())
    other = qbt.fit(counts, "projected", readout=qbt.ReadoutModel.from_backend(line(), [2, 3, 4]))
    assert "Make the model for those qubits" in other.warnings[-1]


def test_a_users_mitigator_follows_the_routing():
    analysis = quick(measurement_basis=mitigating([0, 1, 2]), calibration_shots=10**6)
    experiment = StateTomography(triangle(), line(), analysis=analysis)
    assert final_qubits(experiment) != (0, 1, 2)
    data = finished(experiment.run(backend_run=True, shots=3000))
    assert_is(data.artifacts("tomography_result").data, triangle())


def test_a_routed_process_is_mitigated_rightly():
    gate = QuantumCircuit(3)
    gate.cx(0, 2)
    analysis = qbt.BayesianProcessTomographyAnalysis(fitter="projected")
    indices = {"preparation_indices": [0, 2], "measurement_indices": [0, 2]}
    experiment = MitigatedProcessTomography(gate, line(), analysis=analysis, **indices)
    assert final_qubits(experiment.component_experiment(1))[::2] != (0, 2)
    (row,) = rows(experiment.run(backend_run=True, shots=1000), "process_fidelity")
    assert 1 - row.value.n < 4 * row.value.s < 0.15 and not row.warnings


def test_routing_that_mitigation_cannot_follow_is_named():
    far = MitigatedStateTomography(lopsided(2), line(), physical_qubits=[0, 4], analysis=quick())
    (row,) = rows(far.run(backend_run=True, shots=200), "state")
    assert any("does not cover" in text for text in row.warnings)
    records = [
        {"counts": {bit * 2: 90, "01": 10}, "metadata": {"state_label": bit * 2}} for bit in "01"
    ]
    records += [{"counts": {"0": 9}, "metadata": {"m_idx": [axis]}} for axis in range(3)]
    for record, qubits in zip(records, [[5, 6], [5, 6], [5], [6], [5]], strict=True):
        record["metadata"][NOTE] = {"qubits": qubits, "twirling": "none", "randomisations": 0}
    with pytest.warns(qbt.TomographyWarning, match="routed differently.*seed_transpiler"):
        model = qbt.ReadoutModel.from_experiment(records)
    np.testing.assert_allclose(model.errors, [[0.2 / 3, 0.1 / 3]])
    records[0]["metadata"][NOTE]["twirling"] = "os.system"
    with pytest.raises(qbt.DataError, match=r"circuit 0.*damaged"):
        qbt.load_counts(records)


@pytest.mark.parametrize("composite", [BatchExperiment, ParallelExperiment])
def test_twirling_is_remembered_in_a_composite_and_in_its_saved_data(composite):
    plus = QuantumCircuit(1)
    plus.ry(np.pi / 2, 0)
    parts = [
        StateTomography(
            plus, physical_qubits=[q], analysis=quick(measurement_basis=mitigating([q]))
        )
        for q in (1, 4)
    ]
    sampler = twirling(aer(ERRORS), num_randomizations=100)
    data = finished(composite(parts).run(sampler=sampler, shots=4000))
    saved = json.loads(json.dumps(data, cls=ExperimentEncoder), cls=ExperimentDecoder)
    for q, artifact, counts in zip(
        (1, 4), data.artifacts("tomography_result"), qbt.load_many(saved).values(), strict=True
    ):
        assert artifact.data.readout == qbt.ReadoutModel([ERRORS[q]]).symmetrized()
        # With the asymmetric errors it would be 0.19 off.
        assert abs(artifact.data.expectation("Z").value) < 0.12
        ours, theirs = run_of(artifact.data.data), run_of(counts)
        assert len(ours.randomisations.circuits) == 300 and theirs.twirling == "measurements"
        assert np.array_equal(
            ours.randomisations.tally.table(), theirs.randomisations.tally.table()
        )


def test_every_form_of_a_twirled_job_gives_its_randomisations():
    experiment = StateTomography(lopsided(2), aer(), physical_qubits=[4, 1], analysis=None)
    job = twirling(aer(ERRORS)).run(experiment._transpiled_circuits(), shots=2048)
    before, result = qbt.load_counts(job), job.result()
    data = ExperimentData()
    data._add_result_data(result, "lost")
    forms = {
        "measurements": [job, result, [before]],
        "unspecified": [saved_result(result)],
        "suspected": [data],
    }
    zz = result[0].data.c_tomo
    expected = [np.bincount(zz.array[k : k + 64, 0], minlength=4) for k in range(0, 2048, 64)]
    for kind, sources in forms.items():
        for source in sources:
            run = run_of(pickle.loads(pickle.dumps(qbt.load_counts(source))))
            assert run.twirling == kind
            assert np.array_equal(run.randomisations.tally.table()[-32:], expected)
    assert run_of(before).device_qubits == (4, 1)
    assert "Neighbouring shots" in qbt.fit(qbt.load_counts(data), "projected").warnings[0]
    for record in (records := data.data()):
        record["memory"] = np.random.default_rng(1).permutation(record["memory"]).tolist()
    assert run_of(qbt.load_counts(records)).twirling == "none"


def test_a_twirled_job_without_its_shots_order_says_so():
    note = {"qubits": [0], "twirling": "gates", "randomisations": 32}
    records = [
        {"counts": {"0": 9, "1": 9}, "metadata": {"m_idx": [k], NOTE: note}} for k in range(3)
    ]
    (warning,) = qbt.fit(qbt.load_counts(records), "projected").warnings
    assert warning.kind == "twirling" and "order of its shots is lost" in warning


def test_a_job_beyond_ibms_limit_is_pointed_to_max_circuits():
    class RefusingSampler:
        _backend = FAKE

        def run(self, circuits, shots):
            raise ConnectionRefusedError(len(circuits))

    warnings.simplefilter("error", qbt.TomographyWarning)
    experiment = MitigatedStateTomography(lopsided(2), analysis=quick())
    with pytest.raises(qbt.TomographyWarning, match=r"11 circuits.*max_circuits=10\)"):
        experiment.run(sampler=RefusingSampler(), shots=10**6)
    experiment.set_experiment_options(max_circuits=10)
    with pytest.raises(ConnectionRefusedError, match="10"):
        experiment.run(sampler=RefusingSampler(), shots=10**6)


@pytest.mark.parametrize(
    ("owner", "name"),
    [(ExperimentData, "_safe_serialize_jobs"), (StateTomography, "_target_quantum_state")],
)
def test_a_change_in_qiskits_internals_is_noticed(monkeypatch, owner, name):
    with warnings.catch_warnings(action="error"):
        warn_of_changes(hooks.experiments_under_construction)
    with pytest.warns(qbt.TomographyWarning, match="how an experiment sets"):
        warn_of_changes(lambda analysis: [])
    monkeypatch.delattr(owner, name)
    with pytest.warns(qbt.TomographyWarning, match=f"changed {owner.__name__}.{name}"):
        warn_of_changes(hooks.experiments_under_construction)


@pytest.mark.filterwarnings("ignore:.*deprecated:DeprecationWarning", "ignore:Options")
@pytest.mark.parametrize("kind", [SamplerV2, server_side.SamplerV2], ids=["present", "deprecated"])
def test_the_three_experiments_run_on_either_of_ibms_samplers(kind):
    """The deprecated one does not twirl in local mode, whatever its options say."""
    options = {"enable_measure": True, "num_randomizations": 8}
    sampler = kind(aer(), options={"twirling": options, "simulator": {"seed_simulator": 1}})
    process = qbt.BayesianProcessTomographyAnalysis(fitter="projected")
    parts = [
        StateTomography(lopsided(1), analysis=quick()),
        ProcessTomography(lopsided(1), analysis=process),
        qbt.SubsystemTomography(lopsided(2), [[1]], mitigate=True),
    ]
    parts[2].analysis.set_options(fitter="projected")
    data = finished(BatchExperiment(parts).run(sampler=sampler, shots=2000))
    fidelities = [*rows(data, "state_fidelity"), *rows(data, "process_fidelity")]
    assert [row.value.n > 0.93 for row in fidelities] == [True] * 3
    runs = [run_of(artifact.data.data) for artifact in data.artifacts("tomography_result")]
    assert {run.twirling for run in runs} == {"measurements" if kind is SamplerV2 else "none"}
    assert all((run.randomisations is not None) == (kind is SamplerV2) for run in runs)
