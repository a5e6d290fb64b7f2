import json
import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import XGate
from qiskit.quantum_info import Choi, Operator, process_fidelity, random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_experiments.framework import (
    BatchExperiment,
    ExperimentData,
    ExperimentDecoder,
    ExperimentEncoder,
    ParallelExperiment,
)
from qiskit_experiments.library import (
    MitigatedProcessTomography,
    ProcessTomography,
    StateTomography,
)
from qiskit_experiments.library.tomography import basis

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo import BayesianProcessTomographyAnalysis as Analysis
from tests import channels

NAMES = ["state", "process_fidelity", "completely_positive", "trace_preserving"]


def gates(*seeds):
    circuit = QuantumCircuit(len(seeds))
    for qubit, seed in enumerate(seeds):
        circuit.unitary(random_unitary(2, seed=seed), qubit)
    return circuit


def run(experiment, noise=None, shots=1000):
    backend = AerSimulator(noise_model=noise, seed_simulator=1, max_parallel_threads=1)
    data = experiment.run(backend, backend_run=True, shots=shots).block_for_results()
    assert not data.errors()
    return data


def rows(data, name):
    return [row for _, row in data.analysis_results(name, dataframe=True).iterrows()]


def analysed(counts, **options):
    data = ExperimentData()
    data.add_data(channels.qiskit_records(counts))
    return Analysis(**options).run(data).block_for_results()


def test_it_is_a_drop_in_with_an_unbiased_fidelity():
    circuit = gates(1, 2)
    circuit.cx(0, 1)
    data = run(ProcessTomography(circuit, analysis=Analysis(seed=1, plot=True)))
    table = data.analysis_results(dataframe=True)
    channel, fidelity, positive, preserving = table.value
    assert table.name.tolist() == NAMES and positive is True and preserving is True
    assert fidelity.n > 1 - 3 * fidelity.s > 0.98 and len(data.figure_names) == 1
    direct = qbt.fit_process(qbt.load_process_counts(data), seed=1)
    assert channel == direct.channel == data.artifacts("tomography_result").data.channel


@pytest.mark.parametrize("options", [{}, {"atol": 1e-8}], ids=["ours", "Qiskit's"])
def test_a_channel_that_is_not_unital_still_preserves_the_trace(options):
    channel = Choi(channels.relaxation(0.4, 0.1))
    data = analysed(
        channels.sample(channel, 1000, 1),
        fitter="linear_inversion",
        fitter_options=options,
        rescale_positive=False,
    )
    assert rows(data, "trace_preserving")[0].value is True
    assert not rows(data, "state")[0].value.adjoint().is_tp(atol=0.1)


def test_linear_inversion_gives_qiskits_rescaled_channel(counts, gate):
    data = analysed(counts, fitter="linear_inversion", target=gate[1], target_bootstrap_samples=3)
    assert rows(data, "state")[0].value == channels.qiskit_fit(counts)
    assert rows(data, "trace_preserving")[0].value is False
    assert len(set(rows(data, "process_fidelity")[0].bootstrap_samples)) == 3


def test_mitigation_on_some_qubits_in_another_order():
    noise = NoiseModel()
    for qubit, (up, down) in {0: (0.02, 0.2), 2: (0.1, 0.01)}.items():
        noise.add_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]), [qubit])
    indices = {"measurement_indices": [2, 0], "preparation_indices": [2, 0]}
    experiment = MitigatedProcessTomography(
        gates(1, 2, 3), analysis=Analysis(fitter="mle"), **indices
    )
    experiment.analysis.set_options(unmitigated_fit=True)
    data = run(experiment, noise)
    found = {row.mitigated: row.value for row in rows(data, "process_fidelity")}
    assert found[True].n > 1 - 3 * found[True].s > 0.9 > 0.8 > found[False].n
    assert found[True].s > 2 * found[False].s

    with warnings.catch_warnings(action="ignore"):
        counts, readout = qbt.load_process_counts(data), qbt.ReadoutModel.from_experiment(data)
    direct = qbt.fit_process(counts, "mle", readout=readout).process_fidelity(gates(3, 1))
    assert (direct.value, direct.stderr) == pytest.approx((found[True].n, found[True].s))
    again = Analysis(fitter="mle", target=gates(3, 1)).run(data, replace_results=True)
    assert rows(again.block_for_results(), "process_fidelity")[0].value.s == pytest.approx(
        direct.stderr
    )


@pytest.mark.parametrize("composite", [ParallelExperiment, BatchExperiment])
def test_parts_keep_their_own_targets_and_preparation_bases(composite):
    shared, six = Analysis(fitter="projected"), basis.Pauli6PreparationBasis()
    some = [([state], [axis]) for state in (0, 3, 2, 4) for axis in range(3)]
    parts = [
        ProcessTomography(gates(1), physical_qubits=[1], analysis=shared),
        ProcessTomography(
            gates(2),
            physical_qubits=[0],
            preparation_basis=six,
            basis_indices=some,
            analysis=shared,
        ),
    ]
    data = run(composite(parts))
    assert [row.value.n > 0.97 for row in rows(data, "process_fidelity")] == [True, True]
    second = qbt.load_process_counts(data, key="experiment=1")
    assert set(second.preparations) == {"Zp", "Xp", "Xm", "Yp"}


def test_experiments_and_their_data_are_serialised(tmp_path):
    experiment = ProcessTomography(
        gates(1),
        preparation_basis=basis.Pauli6PreparationBasis(),
        basis_indices=[([state], [axis]) for state in (0, 3) for axis in range(3)],
        analysis=Analysis(fitter="mle", seed=4),
    )
    copy = json.loads(json.dumps(experiment, cls=ExperimentEncoder), cls=ExperimentDecoder)
    assert type(copy.analysis) is Analysis and copy.analysis.options.seed == 4
    with warnings.catch_warnings(action="ignore"):
        data = run(copy)
    (tmp_path / "data.json").write_text(json.dumps(data, cls=ExperimentEncoder))
    assert set(qbt.load_process_counts(tmp_path / "data.json").preparations) == {"Zp", "Xm"}


def measuring():
    circuit = QuantumCircuit(1, 1)
    circuit.h(0), circuit.measure(0, 0), circuit.h(0)
    return circuit


@pytest.mark.parametrize(
    ("circuit", "arguments", "name"),
    [
        (gates(1, 2), {"preparation_indices": [0]}, "unequal input and output sizes"),
        (measuring(), {"conditional_circuit_clbits": True}, "conditional channels"),
    ],
)
def test_what_it_cannot_take_goes_to_qiskit_or_is_refused_before_the_job(circuit, arguments, name):
    with pytest.raises(qbt.DataError, match=name):
        ProcessTomography(circuit, analysis=Analysis(fitter="mle"), **arguments)
    with pytest.warns(qbt.TomographyWarning, match=name):
        experiment = ProcessTomography(circuit, analysis=Analysis(), **arguments)
        ours = rows(run(experiment), "state")
    theirs = rows(run(ProcessTomography(circuit, **arguments)), "state")
    assert [row.value for row in ours] == [row.value for row in theirs]
    assert name in ours[0].warnings[0]


def test_the_wrong_class_and_too_many_qubits_are_refused_at_once():
    with pytest.raises(qbt.DataError, match="use BayesianTomographyAnalysis"):
        StateTomography(gates(1), analysis=Analysis())
    with pytest.raises(qbt.DataError, match="use BayesianProcessTomographyAnalysis"):
        ProcessTomography(XGate(), analysis=qbt.BayesianTomographyAnalysis())
    with pytest.raises(qbt.DataError, match="30 qubits, and the limit is 4"):
        ProcessTomography(QuantumCircuit(30), analysis=Analysis())


def test_the_default_target_follows_a_cycle_of_the_qubits():
    circuit = gates(1, 2, 3)
    experiment = ProcessTomography(
        circuit, preparation_indices=[1, 2, 0], measurement_indices=[1, 2, 0], analysis=Analysis()
    )
    target = experiment.analysis.options.target
    assert process_fidelity(target, Operator(gates(2, 3, 1))) == pytest.approx(1)
    assert np.allclose(Choi(target).data.trace(), 8)
