"""Jobs analysed later, by the class with no other input."""

import numpy as np
import pytest
from qiskit.quantum_info import Statevector
from qiskit_experiments.data_processing import LocalReadoutMitigator
from qiskit_experiments.framework import ExperimentData
from qiskit_experiments.library import MitigatedStateTomography, StateTomography
from qiskit_experiments.library.tomography.basis import PauliMeasurementBasis
from qiskit_ibm_runtime import SamplerV2

import qiskit_bayes_tomo as qbt
from tests.circuits import aer, finished, lopsided, reduced, rows, value

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")
ERRORS = {0: (0.01, 0.2), 1: (0.15, 0.02), 3: (0.05, 0.08)}
SHOTS = 10_000


def mitigated(measured, **options):
    experiment = MitigatedStateTomography(
        lopsided(3), physical_qubits=[3, 0, 1], measurement_indices=measured
    )
    return finished(experiment.run(aer(ERRORS), shots=SHOTS, analysis=None, **options))


def from_jobs(data):
    retrieved = ExperimentData()
    retrieved.add_jobs(data.jobs())
    return retrieved


def from_records(records):
    data = ExperimentData()
    data.add_data(records)
    return data


def analysed(data, **options):
    return qbt.BayesianTomographyAnalysis(**{"fitter": "projected", **options}).run(data)


@pytest.mark.parametrize("measured", [[2, 0, 1], [2, 0]])
def test_a_mitigated_job_is_mitigated_again_on_the_right_qubits(measured):
    data, truth = mitigated(measured, backend_run=True), reduced(Statevector(lopsided(3)), measured)
    for source in (data, from_jobs(data)):
        again = analysed(source)
        (row,) = rows(again, "state")
        np.testing.assert_allclose(row.value, truth, atol=0.02)
        assert row.mitigated and not any("calibration" in text for text in row.warnings)
        assert (again.artifacts("tomography_result").data.readout.shots == SHOTS).all()
    stock = analysed(from_jobs(data), fitter="cvxpy_linear_lstsq")
    np.testing.assert_allclose(value(stock, "state"), truth, atol=0.02)
    raw = analysed(data, measurement_basis=PauliMeasurementBasis())
    assert np.abs(value(raw, "state").data - truth.data).max() > 0.04


def test_bare_records_say_what_they_assume_or_lack():
    whole, part = (mitigated(measured, backend_run=True).data() for measured in (None, [2, 0]))
    (row,) = rows(analysed(from_records(whole), target=lopsided(3)), "state_fidelity")
    assert row.value.n > 0.98 and "in which order" in row.warnings[-1]
    assert "which calibrated qubits" in analysed(from_records(part)).block_for_results().errors()


def test_postselected_records_of_a_composite_job_may_state_their_former_total():
    records = mitigated(None, backend_run=True).data()
    expected = value(analysed(from_records(records)), "state")
    for record in records:
        record["metadata"]["composite_metadata"][0]["shots"] = record["shots"] = 2 * SHOTS
    assert value(analysed(from_records(records)), "state") == expected


def test_a_twirled_job_symmetrises_the_users_mitigator():
    backend, (up, down) = aer({0: ERRORS[0]}), ERRORS[0]
    options = {"twirling": {"enable_measure": True}, "simulator": {"seed_simulator": 1}}
    experiment = StateTomography(lopsided(1), backend, analysis=None)
    data = experiment.run(sampler=SamplerV2(backend, options=options), shots=SHOTS)
    mitigator = LocalReadoutMitigator([np.array([[1 - up, down], [up, 1 - down]])])
    again = analysed(finished(data), measurement_basis=PauliMeasurementBasis(mitigator))
    (row,) = rows(again, "state")
    np.testing.assert_allclose(row.value, reduced(Statevector(lopsided(1)), [0]), atol=0.04)
    assert any("twirled" in text for text in row.warnings)


def test_a_sweep_added_by_hand_is_not_pooled():
    records = [
        {"counts": {bit: 100}, "metadata": {"m_idx": [axis], "theta": theta}}
        for theta, bit in [(0, "0"), (180, "1")]
        for axis in range(3)
    ]
    assert "load_many" in analysed(from_records(records)).block_for_results().errors()
