"""A custom measurement basis in runs that are routed, twirled and mitigated. Simulated."""

import numpy as np
import pytest
from qiskit.quantum_info import Operator, Statevector, random_unitary
from qiskit_experiments.framework import BatchExperiment
from qiskit_experiments.library import LocalReadoutError, StateTomography
from qiskit_experiments.library.tomography import MitigatedTomographyAnalysis
from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._data.local_counts import effects_of
from tests.circuits import finished, rows
from tests.routed import ERRORS, assert_is, final_qubits, line, quick, triangle, twirling

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")
START, CIRCUIT = [2, 1, 3], triangle()
# Three orthogonal axes, none of which is a Pauli's.
_TO_Z = [np.eye(2), np.array([[1, 1], [1, -1]]) / 2**0.5, np.array([[1, -1j], [1, 1j]]) / 2**0.5]
ROTATIONS = [rotation @ random_unitary(2, seed=11).data for rotation in _TO_Z]


def tomography(qubits=None):
    """In a basis that knows the readout errors of these device `qubits`."""

    def effects(rotation, up, down):
        zero = rotation.conj().T @ np.diag([1 - up, down]) @ rotation
        return [zero, np.eye(2) - zero]

    povms = {(q,): [effects(own, *ERRORS[q]) for own in ROTATIONS] for q in qubits or ()}
    basis = LocalMeasurementBasis("tilted", list(map(Operator, ROTATIONS)), qubit_povms=povms)
    return StateTomography(
        CIRCUIT, line(), physical_qubits=START, measurement_basis=basis, analysis=quick()
    )


def twirled_run(experiment):
    sampler = twirling(line(), num_randomizations=16)
    return finished(experiment.run(line(), sampler=sampler, shots=2048))


def test_qiskits_mitigated_analysis_keeps_a_custom_basis():
    parts = [LocalReadoutError(START), tomography()]
    analysis = MitigatedTomographyAnalysis(*(part.analysis for part in parts))
    analysis.set_options(unmitigated_fit=True)
    data = twirled_run(BatchExperiment(parts, flatten_results=True, analysis=analysis))
    fits = {fit.data.readout is not None: fit.data for fit in data.artifacts("tomography_result")}
    assert_is(fits[True], CIRCUIT)
    raw = qbt.fit(qbt.load_counts(data), "projected").fidelity(Statevector(CIRCUIT))
    assert 0.5 < raw.value < 0.8
    assert fits[False].fidelity(Statevector(CIRCUIT)).value == pytest.approx(raw.value)


def test_noisy_effects_follow_routing_and_twirling():
    experiment = tomography(ERRORS)
    data, ends = twirled_run(experiment), final_qubits(experiment)
    assert list(ends) != START
    seen = qbt.ReadoutModel([ERRORS[qubit] for qubit in ends]).symmetrized()
    result = data.artifacts("tomography_result").data
    np.testing.assert_allclose(result.readout.errors, seen.errors, atol=1e-9)
    assert_is(result, CIRCUIT)
    basis = experiment.analysis.options.measurement_basis
    for counts in qbt.load_counts(data), qbt.load_counts(data.jobs()[0], measurement_basis=basis):
        offsets, vectors = np.split(effects_of(counts), [1], axis=2)
        assert not offsets.any()
        assert np.allclose(np.linalg.norm(vectors, axis=2), 1 - seen.errors.sum(axis=1))


def test_noisy_effects_that_routing_leaves_behind_get_a_warning():
    data = tomography(START[:2]).run(backend_run=True, shots=100)
    assert any("after routing" in text for text in rows(data, "state")[0].warnings)
