import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, Statevector, random_density_matrix
from qiskit.transpiler import CouplingMap

import qiskit_bayes_tomo as qbt
from tests.circuits import lopsided, reduced
from tests.wide import block_counts

WIDTH = 80
BLOCK = Statevector(lopsided(3))
PLACES = (70, 3, 65)
ERRORS = np.random.default_rng(1).uniform(0.01, 0.1, (WIDTH, 2))
PAIRS = [(65, 70), (3, 65), (70, 3)]


@pytest.fixture(scope="module")
def counts():
    bases = qbt.covering_bases(WIDTH, PAIRS)
    blocks = {PLACES: BLOCK}
    return qbt.PauliCounts.from_dict(block_counts(blocks, bases, 4000, seed=2, errors=ERRORS))


def pair_counts(num_pairs, seed):
    blocks = {(2 * k, 2 * k + 1): random_density_matrix(4, seed=k) for k in range(num_pairs)}
    bases = qbt.covering_bases(2 * num_pairs, blocks.keys())
    return block_counts(blocks, bases, 300, seed=seed), list(blocks)


def raised_by(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = qbt.fit_subsystems(*arguments, **options)
    return results, [warning.message for warning in caught]


def test_each_result_is_the_partial_trace_before_readout(counts):
    results = qbt.fit_subsystems(counts, [*PAIRS, [3]], "mle", readout=qbt.ReadoutModel(ERRORS))
    assert list(results) == [*PAIRS, (3,)]
    for qubits, result in results.items():
        expected = reduced(BLOCK, [PLACES.index(qubit) for qubit in qubits])
        np.testing.assert_allclose(result.state, expected, atol=0.025)


def test_a_coupling_map_gives_each_edge_once(counts):
    edges = CouplingMap([(70, 65), (65, 70), (65, 3)])
    assert list(qbt.fit_subsystems(counts, edges, "projected")) == [(3, 65), (65, 70)]


def test_a_worker_is_sent_only_its_marginal(counts):
    class Weighing(ThreadPoolExecutor):
        def submit(self, job):
            sizes.append(len(pickle.dumps(job)))
            return super().submit(job)

    sizes = []
    with Weighing(1) as pool:
        qbt.fit_subsystems(counts, PAIRS, "mle", readout=qbt.ReadoutModel(ERRORS), executor=pool)
    assert len(sizes) == 3 and max(sizes) < 2000 < len(pickle.dumps(counts)) / 100


def test_a_dask_cluster_gives_the_same_results_as_threads(counts):
    distributed = pytest.importorskip("distributed")
    options = {"seed": 3, "readout": qbt.ReadoutModel(ERRORS), "target_ess": 50}
    on_threads = qbt.fit_subsystems(counts, PAIRS[:2], **options)
    cluster = distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client:
        on_dask = qbt.fit_subsystems(counts, PAIRS[:2], executor=client.get_executor(), **options)
    for qubits, result in on_threads.items():
        assert np.array_equal(on_dask[qubits].state, result.state)
        assert on_dask[qubits].purity().interval() == result.purity().interval()


def test_chance_failures_of_the_fit_test_raise_no_warning_but_a_real_one_does():
    mapping, pairs = pair_counts(150, seed=1)
    results, raised = raised_by(mapping, pairs, "linear_inversion")
    assert any(result.warnings for result in results.values()) and not raised
    # In one setting, qubit 0 is always read as 0.
    label, stuck = next(iter(mapping)), {}
    for bits, count in mapping[label].items():
        stuck[bits[:-1] + "0"] = count
    _, (warning,) = raised_by({**mapping, label: stuck}, pairs, "linear_inversion")
    assert warning.kind == "misfit" and str(warning).startswith("Subsystem (0, 1): No single")


def test_one_warning_of_a_kind_serves_all_subsystems():
    mapping, pairs = pair_counts(8, seed=1)
    mapping.popitem()
    _, (warning,) = raised_by(mapping, pairs, "mle")
    assert warning.kind == "incomplete" and "7 more of 8 ((2, 3), " in str(warning)


def test_a_dead_qubit_fails_only_its_own_subsystems(counts):
    errors = ERRORS.copy()
    errors[3] = 0, 1
    results, (warning,) = raised_by(counts, PAIRS, "projected", readout=qbt.ReadoutModel(errors))
    assert isinstance(results[65, 70].state, DensityMatrix)
    assert all("qubit 3: readout" in str(results[qubits]) for qubits in PAIRS[1:])
    assert warning.kind == "failed"


def test_bad_arguments(counts):
    with pytest.raises(qbt.DataError, match="one ReadoutModel for all 80 qubits"):
        qbt.fit_subsystems(counts, PAIRS, readout=qbt.ReadoutModel(ERRORS[:2]))
    with pytest.raises(qbt.DataError, match="the limit is 16"):
        qbt.fit_subsystems(counts, [range(17)])
    with pytest.raises(qbt.DataError, match="no option 'rnak'"):
        qbt.fit_subsystems(counts, PAIRS, rnak=1)
