"""Results of IBM's executor, against the runtime's own decoder. All are simulated."""

import base64
import json
import pickle
import zlib
from pathlib import Path

import numpy as np
import pytest
from ibm_quantum_schemas.common import CompressedTensorModel, TensorModel
from qiskit_ibm_runtime import RuntimeEncoder
from qiskit_ibm_runtime.decoders.executor.decoder import ExecutorResultDecoder
from qiskit_ibm_runtime.decoders.executor_sampler.decoder import ClientSideSamplerResultDecoder

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._io import text

CASES = Path(__file__).parents[1] / "cases"
ASYMMETRIC = qbt.ReadoutModel([[0.01, 0.07], [0.0, 0.04]])
pytestmark = pytest.mark.filterwarnings("error::qiskit_bayes_tomo.TomographyWarning")


def decoded(job):
    return ClientSideSamplerResultDecoder.decode(ExecutorResultDecoder.decode(json.dumps(job)))


def saved_job(name="ibm-job-twirled.json"):
    return json.loads((CASES / name).read_text())


@pytest.mark.parametrize(
    ("name", "xz"),
    [("ibm-job.json", [212, 81, 147, 60]), ("ibm-job-twirled.json", [224, 83, 130, 63])],
)
def test_saved_jobs(name, xz):
    counts, result = qbt.load_counts(CASES / name), decoded(saved_job(name))
    assert counts.counts[counts.bases.index("XZ")].tolist() == xz
    for pub in result:
        label = "".join("ZXY"[k] for k in reversed(pub.metadata["circuit_metadata"]["m_idx"]))
        assert counts.to_dict()[label] == pub.data.c_tomo.get_counts()
    program_result = ExecutorResultDecoder.decode((CASES / name).read_text())
    for source in (result, program_result, program_result):
        assert qbt.load_counts(source) == counts


@pytest.mark.parametrize(
    ("version", "model"), [("v1.1", TensorModel), ("v2.0", CompressedTensorModel)]
)
def test_a_twirled_sweep_with_two_registers(version, model):
    rng, job = np.random.default_rng(1), {**saved_job(), "schema_version": version}
    for item in job["data"]:
        shapes = {"a": (50, 3), "measurement_flips.a": (1, 3), "c_tomo": (50, 2)}
        shapes["measurement_flips.c_tomo"] = (1, 2)
        arrays = {name: rng.random((4, 2, 3, *shape)) < 0.3 for name, shape in shapes.items()}
        item["results"] = {name: model.from_numpy(a).model_dump() for name, a in arrays.items()}
    loaded, reference = qbt.load_many(job), decoded(job)
    assert list(loaded) == [f"axis0={i}, axis1={j}" for i in range(2) for j in range(3)]
    assert loaded["axis0=1, axis1=2"].to_dict()["XZ"] == reference[1].data.c_tomo.get_counts((1, 2))
    assert qbt.load_many(reference) == loaded


def test_twirled_measurements_get_symmetric_errors():
    twirled = qbt.load_counts(saved_job())
    expected = qbt.fit(twirled, "projected", readout=ASYMMETRIC.symmetrized())
    for counts in (twirled, qbt.load_counts(decoded(saved_job())), expected.data.marginal([0, 1])):
        with pytest.warns(qbt.TomographyWarning, match="were twirled"):
            result = qbt.fit(pickle.loads(pickle.dumps(counts)), "projected", readout=ASYMMETRIC)
        assert result.state == expected.state and result.warnings[0].kind == "calibration"
    reloaded = pickle.loads(pickle.dumps(expected)).data
    with pytest.warns(qbt.TomographyWarning, match="were twirled"):
        qbt.fit(reloaded, "projected", readout=ASYMMETRIC)
    plain = qbt.load_counts(decoded(saved_job("ibm-job.json")))
    assert qbt.fit(plain, "projected", readout=ASYMMETRIC).readout == ASYMMETRIC


def test_twirling_of_an_unknown_kind_only_warns(load):
    counts = load(json.dumps(list(decoded(saved_job())), cls=RuntimeEncoder))
    with pytest.warns(qbt.TomographyWarning, match="shows twirling"):
        assert qbt.fit(counts, "projected", readout=ASYMMETRIC).readout == ASYMMETRIC


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"data": base64.b64encode(zlib.compress(bytes(10**6))).decode()}, "larger than its shape"),
        ({"shape": [10**6, 10**6, 2]}, "beyond the limit"),
        ({"shape": [10, 51, 2]}, "cut short"),
        ({"dtype": "c128"}, "classified"),
        ({"data": "AAAA"}, "cannot be read"),
    ],
)
def test_bad_arrays(change, message):
    job = saved_job()
    job["data"][3]["results"]["c_tomo"].update(change)
    with pytest.raises(qbt.DataError, match=f"result 3, 'c_tomo'.*{message}"):
        qbt.load_counts(job)


def test_the_fields_of_a_file_share_one_limit(load, monkeypatch):
    job = saved_job("ibm-job.json")
    job["passthrough_data"]["post_processor"]["shots"] = 8000
    zeros = CompressedTensorModel.from_numpy(np.zeros((8000, 2), dtype=bool)).model_dump()
    for item in job["data"]:
        item["results"]["c_tomo"] = zeros
    monkeypatch.setattr(text, "MAX_BYTES", 9000)
    with pytest.raises(qbt.DataError, match=r"result 4.*beyond the limit"):
        load(json.dumps(job))


def test_a_newer_schema_is_not_guessed_at():
    with pytest.raises(qbt.DataError, match=r"schema 'v3\.0'"):
        qbt.load_counts({**saved_job(), "schema_version": "v3.0"})
