from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_experiments.data_processing import LocalReadoutMitigator
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._data.readout import readout_on

QUBITS, SHOTS = [2, 0], 20_000


def calibrated(run):
    """The errors seen by `run`, a function from a circuit to its counts."""
    calibration = {}
    for bit in "01":
        circuit = QuantumCircuit(5, 2)
        if bit == "1":
            circuit.x(QUBITS)
        circuit.measure(QUBITS, [0, 1])
        calibration[bit * 2] = run(circuit)
    return qbt.ReadoutModel.from_counts(calibration).errors


def test_a_fake_backend_gives_what_its_sampler_simulates():
    backend = FakeManilaV2()
    sampler = SamplerV2(backend, options={"simulator": {"seed_simulator": 1}})
    seen = calibrated(lambda c: sampler.run([c], shots=SHOTS).result()[0].data.c.get_counts())
    model = qbt.ReadoutModel.from_backend(backend, QUBITS)
    np.testing.assert_allclose(model.errors, seen, atol=0.008)
    assert model.shots is None


def test_a_fake_backend_gives_what_its_own_run_simulates():
    backend = FakeManilaV2()
    before = qbt.ReadoutModel.from_backend(backend, QUBITS, backend_run=True)
    seen = calibrated(lambda c: backend.run(c, shots=SHOTS, seed_simulator=1).result().get_counts())
    np.testing.assert_allclose(before.errors, seen, atol=0.008)
    with pytest.warns(qbt.TomographyWarning, match="backend_run") as caught:
        assert qbt.ReadoutModel.from_backend(backend, QUBITS) == before
    assert caught[0].message.kind == "calibration" and caught[0].filename == __file__
    sampled = qbt.ReadoutModel.from_backend(backend, QUBITS, backend_run=False)
    np.testing.assert_allclose(sampled.errors, before.symmetrized().errors)


def test_a_device_gives_its_reported_errors_as_qiskits_mitigator_does():
    fake = FakeManilaV2()
    device = SimpleNamespace(properties=fake.properties, target=fake.target, num_qubits=5)
    mitigator = LocalReadoutMitigator(backend=fake, qubits=QUBITS)
    expected = [[mitigator.assignment_matrix(q)[i, 1 - i] for i in (1, 0)] for q in QUBITS]
    np.testing.assert_allclose(qbt.ReadoutModel.from_backend(device, QUBITS).errors, expected)
    np.testing.assert_allclose(qbt.ReadoutModel.from_mitigator(mitigator).errors, expected)
    with pytest.raises(qbt.DataError, match="0 to 4, not 5"):
        qbt.ReadoutModel.from_backend(device, [5])


def test_a_simulator_gives_its_noise_model():
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.03, 0.97]]))
    noise.add_readout_error(ReadoutError([[0.9, 0.1], [0.2, 0.8]]), [2], warnings=False)
    backend = AerSimulator.from_backend(FakeManilaV2(), noise_model=noise)
    model = qbt.ReadoutModel.from_backend(backend, QUBITS)
    np.testing.assert_allclose(model.errors, [[0.1, 0.2], [0.01, 0.03]])
    with pytest.raises(qbt.DataError, match="without a noise model"):
        qbt.ReadoutModel.from_backend(AerSimulator(), QUBITS)


def test_symmetrized_errors_undo_a_twirled_readout():
    state, _ = qbt.simulate.random_state("brickwork", 2, seed=2)
    model = qbt.ReadoutModel([[0.01, 0.15], [0.09, 0.02]], [[500, 400], [300, 600]])
    assert model.symmetrized().shots.tolist() == [[400, 400], [300, 300]]
    # A flip before readout, undone afterwards, swaps that qubit's two errors.
    table = 0
    for seed, (a, b) in enumerate([(1, 1), (1, -1), (-1, 1), (-1, -1)]):
        flipped = qbt.ReadoutModel([model.errors[0, ::a], model.errors[1, ::b]])
        counts = qbt.simulate.sample_counts(state, 10**6, seed=seed, readout=flipped)
        table = table + counts.counts
    twirled = qbt.PauliCounts(counts.bases, table)
    right, wrong = (
        qbt.fit(twirled, "linear_inversion", readout=m).state for m in (model.symmetrized(), model)
    )
    assert np.abs(right.data - state.data).max() < 0.002 < np.abs(wrong.data - state.data).max()


def test_a_wide_register_keeps_its_order_and_may_have_a_dead_qubit():
    width = 1100

    def flipped(bit, *qubits):
        return "".join(str(bit ^ (q in qubits)) for q in reversed(range(width)))

    zeros = {flipped(0, 70): 90, flipped(0, 70, 1099): 10}
    ones = {flipped(1): 160, flipped(1, 64): 40}
    model = qbt.ReadoutModel.from_counts({flipped(0): zeros, flipped(1): ones})
    part = readout_on(model, [1099, 3, 64])
    assert part == qbt.ReadoutModel([[0.1, 0], [0, 0], [0, 0.2]], [100, 200])
    with pytest.raises(qbt.DataError, match="qubit 70: readout errors"):
        readout_on(model, [3, 70])
    with pytest.raises(qbt.DataError, match="0 to 1099, not -1"):
        readout_on(model, [-1])
