"""Records that hold exact probabilities from Qiskit's own matrices of each basis."""

import itertools

import numpy as np
import pytest
from qiskit.quantum_info import (
    Choi,
    DensityMatrix,
    random_density_matrix,
    random_quantum_channel,
    random_unitary,
)
from qiskit_experiments.framework import ExperimentData
from qiskit_experiments.library.tomography import basis

import qiskit_bayes_tomo as qbt
from tests import tilted

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")
QUBITS, SHOTS = [3, 1], 10**10
STATE = random_density_matrix(4, seed=1)
IDEAL = basis.LocalMeasurementBasis("ideal", [random_unitary(2, seed=k) for k in range(4)])


def noisy(errors):
    """`errors(qubit, element)` gives P(1|0) and P(0|1)."""
    povms = {
        (qubit,): [
            list(tilted.operators([axis], [errors(qubit, k)]))
            for k, axis in enumerate(tilted.TETRAHEDRON)
        ]
        for qubit in QUBITS
    }
    return basis.LocalMeasurementBasis("noisy", default_povms=povms[1,], qubit_povms=povms)


SHARED, UNEVEN = noisy(lambda q, k: (0.01 * q, 0.05)), noisy(lambda q, k: (0.01 * q, 0.03 * k))


def records(state, measured, **metadata):
    for index in itertools.product(range(4), repeat=2):
        means = [np.vdot(measured.matrix(index, k, QUBITS), state.data).real for k in range(4)]
        counts = {f"{k:02b}": round(SHOTS * mean) for k, mean in enumerate(means)}
        yield {"counts": counts, "metadata": {"m_idx": list(index), "clbits": [0, 1], **metadata}}


def analysed(analysis, found):
    data = ExperimentData()
    data.add_data(list(found))
    data = analysis.run(data).block_for_results()
    assert not data.errors()
    return data.analysis_results("state", dataframe=True), data


def state_analysis(measured, **options):
    return qbt.BayesianTomographyAnalysis(
        fitter="projected", measurement_basis=measured, measurement_qubits=QUBITS, **options
    )


@pytest.mark.parametrize("measured", [IDEAL, SHARED, UNEVEN], ids=["ideal", "shared", "uneven"])
def test_a_state_in_any_basis(measured):
    analysis = state_analysis(measured, target=STATE, target_bootstrap_samples=2)
    rows, data = analysed(analysis, records(STATE, measured))
    np.testing.assert_allclose(rows.iloc[0].value.data, STATE.data, atol=1e-7)
    result = data.artifacts("tomography_result").data
    assert (result.readout is not None) == (measured is SHARED)
    if measured is UNEVEN:
        with pytest.raises(qbt.DataError, match="count their errors twice"):
            qbt.fit(result.data, readout=qbt.ReadoutModel([[0.01, 0.01]] * 2))


def test_calibration_circuits_mitigate_a_custom_basis():
    axes = [list(tilted.operators([axis])) for axis in tilted.TETRAHEDRON]
    same = noisy(lambda q, k: (0.02, 0.06))
    calibration = [
        {"counts": {bits: 100 - wrong, other: wrong}, "metadata": {"state_label": bits}}
        for bits, other, wrong in [("00", "11", 2), ("11", "00", 6)]
    ]
    analysis = state_analysis(basis.LocalMeasurementBasis("ideal", default_povms=axes))
    rows, _ = analysed(analysis, [*records(STATE, same), *calibration])
    np.testing.assert_allclose(rows.iloc[0].value.data, STATE.data, atol=1e-7)


@pytest.mark.parametrize("measured", [IDEAL, UNEVEN], ids=["ideal", "uneven"])
def test_states_given_an_outcome_on_a_tilted_axis(measured):
    analysis = state_analysis(measured, conditional_measurement_indices=[1])
    rows, _ = analysed(analysis, records(STATE, measured))
    assert len(rows) == 8
    for row in rows.itertuples():
        effect = measured.matrix(row.conditional_measurement_index, 0, QUBITS[1:])
        ket = np.linalg.eigh(effect)[1][:, 1 - row.conditional_measurement_outcome]
        part = np.einsum("i,iajb,j->ab", ket.conj(), STATE.data.reshape([2] * 4), ket)
        np.testing.assert_allclose(row.conditional_probability * row.value.data, part, atol=1e-7)


def test_a_process_from_mixed_preparations_and_noisy_effects():
    channel = Choi(random_quantum_channel(4, seed=1))
    states = {
        (q,): [tilted.state_of((1 - 0.05 * q) * v) for v in tilted.TETRAHEDRON] for q in QUBITS
    }
    prepared = basis.LocalPreparationBasis("sic", default_states=states[1,], qubit_states=states)
    found = [
        record
        for index in itertools.product(range(4), repeat=2)
        for record in records(
            DensityMatrix(prepared.matrix(index, QUBITS)).evolve(channel), UNEVEN, p_idx=list(index)
        )
    ]
    analysis = qbt.BayesianProcessTomographyAnalysis(
        fitter="projected",
        preparation_basis=prepared,
        preparation_qubits=QUBITS,
        measurement_basis=UNEVEN,
        measurement_qubits=QUBITS,
    )
    np.testing.assert_allclose(
        analysed(analysis, found)[0].iloc[0].value.data, channel.data, atol=1e-6
    )
