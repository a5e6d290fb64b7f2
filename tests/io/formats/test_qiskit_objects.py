import json
import warnings

import pytest
from qiskit import ClassicalRegister, transpile
from qiskit.primitives import PrimitiveResult, SamplerPubResult
from qiskit.result import marginal_distribution
from qiskit_aer.primitives import SamplerV2
from qiskit_experiments.framework import BatchExperiment, ParallelExperiment
from qiskit_experiments.library import MitigatedStateTomography, StateTomography
from qiskit_ibm_runtime import RuntimeEncoder

import qiskit_bayes_tomo as qbt
from tests.circuits import aer, finished, lopsided


@pytest.fixture(scope="module")
def experiment():
    circuit = lopsided(3)
    circuit.add_register(ClassicalRegister(2, "own"))
    circuit.measure(2, 1)
    return StateTomography(circuit, measurement_indices=[0, 1], analysis=None)


@pytest.fixture(scope="module")
def circuits(experiment):
    return transpile(experiment.circuits(), basis_gates=["u", "cx"])


@pytest.fixture
def saved(tmp_path):
    def saved(value):
        path = tmp_path / "job.json"
        path.write_text(json.dumps(value, cls=RuntimeEncoder))
        return path

    return saved


def by_hand(circuits, counts):
    labels = ["".join("ZXY"[k] for k in reversed(c.metadata["m_idx"])) for c in circuits]
    return qbt.PauliCounts.from_dict(dict(zip(labels, counts, strict=True)))


def test_backend_results(circuits, saved):
    job = aer().run(circuits, shots=50, memory=True)
    result = job.result()
    expected = by_hand(circuits, [marginal_distribution(c, [2, 3]) for c in result.get_counts()])
    only_memory = result.to_dict()
    for entry in only_memory["results"]:
        entry["data"] = {"memory": entry["data"]["memory"]}
    for source in (job, result, only_memory):
        assert qbt.load_counts(source) == expected
    for source in (result, result.to_dict(), only_memory):
        assert qbt.load_counts(saved(source)) == expected


def test_sampler_results(circuits, saved):
    job = SamplerV2(seed=1).run(circuits, shots=50)
    result = job.result()
    expected = by_hand(circuits, [pub.data.c_tomo.get_counts() for pub in result])
    assert (
        qbt.load_counts(job)
        == qbt.load_counts(result)
        == qbt.load_counts(saved(result))
        == expected
    )
    assert qbt.load_counts(saved(list(result))) == expected
    own = by_hand(circuits, [pub.data.own.get_counts() for pub in result])
    assert qbt.load_counts(saved(result), register="own") == own

    stripped = PrimitiveResult([SamplerPubResult(pub.data) for pub in result])
    with pytest.raises(qbt.DataError, match="bases="):
        qbt.load_counts(stripped)
    assert qbt.load_counts(stripped, bases=[c.metadata["m_idx"] for c in circuits]) == expected
    with pytest.raises(qbt.DataError, match="but bases= says"):
        qbt.load_counts(result, bases=["XX"] * 9)


def test_hex_samples_with_several_registers(saved):
    registers = {
        "a": {"samples": ["0x1", "0x1", "0x2"], "num_bits": 2},
        "b": {"samples": ["0x0"] * 3, "num_bits": 1},
    }
    path = saved({"results": [{"data": registers, "metadata": {"circuit_metadata": {}}}]})
    with pytest.raises(qbt.DataError, match=r"\['a', 'b'\].*register="):
        qbt.load_counts(path, bases=["XY"])
    assert qbt.load_counts(path, bases=["XY"], register="a").to_dict() == {"XY": {"01": 2, "10": 1}}


def test_a_file_cannot_make_the_reader_import(saved, capsys):
    trap = {"__type__": "settings", "__module__": "this", "__class__": "s", "__value__": {}}
    assert qbt.load_counts(saved([{"basis": "X", "counts": {"0": 1}, "note": trap}])).bases == (
        "X",
    )
    assert not capsys.readouterr().out


def test_experiment_data(experiment, circuits):
    data = finished(experiment.run(aer(), backend_run=True, shots=50))
    counts = [marginal_distribution(record["counts"], [2, 3]) for record in data.data()]
    assert qbt.load_counts(data) == by_hand(circuits, counts)


def test_calibration_circuits_are_missed_only_by_a_fit_that_lacks_them():
    data = MitigatedStateTomography(lopsided(1)).run(
        aer(), backend_run=True, shots=50, analysis=None
    )
    with warnings.catch_warnings(action="error", category=qbt.TomographyWarning):
        counts = qbt.load_counts(data)
        qbt.fit(counts, "projected", readout=qbt.ReadoutModel.from_experiment(data))
    assert counts.shots.tolist() == [50] * 3
    with pytest.warns(qbt.TomographyWarning, match="this fit is not mitigated"):
        qbt.fit(counts, "projected")


@pytest.mark.parametrize("composite", [BatchExperiment, ParallelExperiment])
def test_several_experiments_are_not_pooled(composite):
    parts = [StateTomography(lopsided(1), physical_qubits=[qubit]) for qubit in (0, 1)]
    data = composite(parts).run(aer(), backend_run=True, shots=10, analysis=None)
    with pytest.raises(qbt.DataError, match="several experiments"):
        qbt.load_counts(data)
