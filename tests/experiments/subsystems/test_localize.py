import json

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import (
    DensityMatrix,
    Statevector,
    negativity,
    random_clifford,
    random_density_matrix,
    state_fidelity,
)
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_experiments.framework import ExperimentData, ExperimentDecoder, ExperimentEncoder
from qiskit_ibm_runtime import RuntimeEncoder
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._cli.main import main
from qiskit_bayes_tomo._data.counts import run_of
from qiskit_bayes_tomo._data.design.localised import localising_axes
from qiskit_bayes_tomo._data.labels import decode_labels
from qiskit_bayes_tomo._data.readout import readout_on
from qiskit_bayes_tomo._fitting.localised import localised_counts, localised_target
from qiskit_bayes_tomo._results.regions import entanglement_of
from qiskit_bayes_tomo._targets.localising import GraphForm
from qiskit_bayes_tomo._targets.stabiliser_circuits import stabiliser_state
from tests import twirled
from tests.circuits import finished, rows
from tests.graph_states import NoisyGraph, graph_circuit

RING = [(q, (q + 1) % 6) for q in range(6)]
LINE = [(0, 1), (1, 2), (2, 3)]
ERRORS = np.array([[0.02, 0.2], [0.12, 0.01], [0.03, 0.1], [0.01, 0.15]])
QUICK = {"seed": 1, "fitter_options": {"target_ess": 50, "chains": 2}}


def graph_form(circuit):
    return GraphForm(stabiliser_state(circuit, range(circuit.num_qubits)))


def localised_state(state, circuit, qubits, shots, readout=None):
    """By linear inversion, from counts of the dense `state`."""
    graph = graph_form(circuit)
    localisation = graph.localisation(qubits)
    bases = decode_labels(localising_axes([localisation], graph.axes))
    counts = qbt.simulate.sample_counts(state, shots, bases=bases, readout=readout, seed=1)
    own, model = localised_counts(
        counts, localisation, readout and (lambda q: readout_on(readout, q))
    )
    return qbt.fit(own, "linear_inversion", readout=model), localised_target(localisation)


@pytest.mark.parametrize("noise", [0, 1])
def test_a_perfect_and_a_dead_ring_are_told_apart(noise):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(noise, 2), "cz")
    experiment = qbt.SubsystemTomography(graph_circuit(6, RING), RING[3:], localize=True)
    experiment.analysis.set_options(**QUICK)
    backend = AerSimulator(noise_model=model, seed_simulator=1)
    data = finished(experiment.run(backend, shots=1000, backend_run=True))
    for row in rows(data, "negativity"):
        assert row.value.n == pytest.approx(0.5 * (1 - noise), abs=0.02)
        assert row.entangled == (not noise)
    fidelities = [row.value.n for row in rows(data, "state_fidelity")]
    assert fidelities == pytest.approx([1 - 0.75 * noise] * 3, abs=0.04)
    (region,) = rows(data, "largest_entangled_region")
    assert (region.value, tuple(region.qubits)) == ((0, ()) if noise else (4, (0, 3, 4, 5)))


def test_without_localising_a_graph_state_warns_that_its_fidelity_shows_nothing():
    experiment = qbt.SubsystemTomography(graph_circuit(4, LINE), LINE[:2])
    experiment.analysis.set_options(fitter="projected")
    with pytest.warns(qbt.TomographyWarning, match=r"Subsystem \(1, 2\): .*noise.*localize=True"):
        data = finished(experiment.run(AerSimulator(seed_simulator=1), backend_run=True))
    assert [row.quality for row in rows(data, "state_fidelity")] == ["good", "unknown"]


@pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")
@pytest.mark.parametrize("seed", range(12))
def test_any_stabiliser_state_leaves_its_target(seed):
    circuit, rng = random_clifford(5, seed=seed).to_circuit(), np.random.default_rng(seed)
    qubits = tuple(rng.permutation(5)[: 1 + seed % 3].tolist())
    result, target = localised_state(Statevector(circuit), circuit, qubits, 200)
    assert DensityMatrix(target).purity() == pytest.approx(1)
    assert result.fidelity(target).value == pytest.approx(1, abs=1e-9)


def test_which_pairs_are_left_entangled():
    def left(circuit, pair):
        return negativity(
            DensityMatrix(localised_target(graph_form(circuit).localisation(pair))), [0]
        )

    ghz, turned = QuantumCircuit(6), graph_circuit(6, RING)
    ghz.h(0)
    ghz.cx(range(5), range(1, 6))
    assert [left(ghz, pair) for pair in [(0, 1), (3, 2), (5, 1)]] == pytest.approx([0.5] * 3)
    assert [left(turned, pair) for pair in [(5, 0), (0, 2)]] == pytest.approx([0.5, 0])
    for qubit in range(6):
        turned.append(random_clifford(1, seed=qubit), [qubit])
    found = [graph_form(turned).localisation(edge).neighbours for edge in RING]
    assert found == [sorted([(a - 1) % 6, (b + 1) % 6]) for a, b in RING]


def test_mitigation_is_exact_for_any_state_and_asymmetric_errors():
    """The reference projects the neighbours of a dense state, and applies Z where they read 1."""
    edges = [*LINE, (0, 2)]
    circuit = graph_circuit(4, edges)
    state = 0.5 * DensityMatrix(circuit) + 0.5 * random_density_matrix(16, rank=1, seed=1)
    expected, tensor = 0, state.data.reshape([2] * 8)
    for zero, three in np.ndindex(2, 2):
        branch = tensor[three, :, :, zero, three, :, :, zero].reshape(4, 4)
        signs = np.kron([1, (-1) ** (zero + three)], [1, (-1) ** zero])
        expected = expected + np.outer(signs, signs) * branch
    result, _ = localised_state(state, circuit, (1, 2), 10**9, qbt.ReadoutModel(ERRORS))
    np.testing.assert_allclose(result.state.data, expected, atol=2e-4)


def test_the_error_bar_has_the_calibration_of_the_neighbours():
    """The stabiliser YY of the middle edge is a parity of all four bits, of mean one."""
    circuit, readout = graph_circuit(4, LINE), qbt.ReadoutModel(ERRORS, 2000)
    result, _ = localised_state(Statevector(circuit), circuit, (1, 2), 10**9, readout)
    variances = np.sum(ERRORS * (1 - ERRORS), axis=1) / 2000 / (1 - ERRORS.sum(axis=1)) ** 2
    assert result.expectation("YY").stderr == pytest.approx(variances.sum() ** 0.5, rel=0.02)


@pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")
def test_twirling_randomisations_are_kept():
    circuit, rng = graph_circuit(3, LINE[:2]), np.random.default_rng(1)
    records = twirled.records(circuit, rng, generator="IZI", angle=0.6, errors=ERRORS[:3], shots=32)
    readout = qbt.ReadoutModel(ERRORS[:3]).symmetrized()
    localisation = graph_form(circuit).localisation((0, 1))
    own, model = localised_counts(qbt.load_counts(records), localisation, lambda _: readout)
    parts = run_of(own).randomisations
    assert (parts.shots == 32).all() and (parts.per_circuit == 32).all()
    fidelity = qbt.fit(own, "mle", readout=model).fidelity(localised_target(localisation))
    assert abs(fidelity.value - np.cos(0.3) ** 2) < 3 * fidelity.stderr < 0.1


def test_a_heavy_hex_map_takes_few_circuits():
    from qiskit_ibm_runtime.fake_provider import FakeFez

    edges = sorted({tuple(sorted(edge)) for edge in FakeFez().coupling_map})
    graph = graph_form(graph_circuit(156, edges))
    localisations = [graph.localisation(edge) for edge in edges]
    axes = localising_axes(localisations, graph.axes)
    assert len(axes) <= 36
    for each in localisations:
        assert len(np.unique(axes[each.is_served_by(axes)][:, each.qubits], axis=0)) == 9


def test_a_missing_gate_and_a_dead_readout_split_the_region():
    edges = [(q, q + 1) for q in range(6)]
    errors = [*ERRORS / 2, *ERRORS[:2] / 2, [0.5, 0.5]]
    device = NoisyGraph(7, dict.fromkeys(edges, 0.03) | {(0, 1): None}, errors)
    experiment = qbt.SubsystemTomography(
        graph_circuit(7, edges), edges, mitigate=True, localize=True
    )
    experiment.analysis.set_options(**QUICK)
    restored = json.loads(json.dumps(experiment, cls=ExperimentEncoder), cls=ExperimentDecoder)
    data = ExperimentData()
    data.add_data(device.records(restored, 4000, np.random.default_rng(1)))
    with pytest.warns(qbt.TomographyWarning):
        data = finished(restored.analysis.run(data))
    assert [row.entangled for row in rows(data, "negativity")] == [False, False, True, True]
    for row in rows(data, "negativity"):
        assert abs(row.value.n - negativity(device.localised(row.qubits), [0])) < 3 * row.value.s
    assert tuple(rows(data, "largest_entangled_region")[0].qubits) == (2, 3, 4)
    table = qbt.results_table(data)
    assert (
        list(table.index) == edges and table.error.astype(bool).tolist() == [False] * 4 + [True] * 2
    )
    legend = qbt.plotting.plot_device(data).axes[0].get_legend()
    assert legend.get_texts()[0].get_text() == "largest entangled region: 3 qubits"


def test_false_discoveries_are_controlled_by_benjamini_and_hochbergs_rule():
    pvalues = {(0, 1): 0.001, (1, 2): 0.045, (2, 3): 0.02, (3, 4): 0.029, (4, 5): np.nan}
    assert entanglement_of(pvalues) == ([(0, 1), (2, 3), (3, 4)], (2, 3, 4))


@pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")
def test_the_command_line_maps_the_saved_job_of_a_routed_circuit(tmp_path, capsys):
    backend, edges = FakeManilaV2(), [(0, 1), (1, 2)]
    circuit = transpile(
        graph_circuit(3, edges), backend, initial_layout=[4, 1, 2], seed_transpiler=1
    )
    experiment = qbt.SubsystemTomography(circuit, edges, mitigate=True, localize=True)
    experiment.analysis.set_options(fitter="mle")
    data = finished(experiment.run(backend, shots=500))
    for row in rows(data, "state"):
        assert state_fidelity(row.value, Statevector(graph_circuit(2, [(0, 1)]))) > 0.8
    assert rows(data, "largest_entangled_region")[0].value is None
    job, table, figure = (str(tmp_path / name) for name in ("job.json", "edges.csv", "map.png"))
    (tmp_path / "job.json").write_text(
        json.dumps(list(data.jobs()[0].result()), cls=RuntimeEncoder)
    )
    assert main(["map", job, "--csv", table, "--plot", figure, "--option", "target_ess=50"]) == 0
    printed, ends = capsys.readouterr().out, sorted(circuit.layout.final_index_layout())
    assert "2 of 2 pairs" in printed and f"3 qubits {ends}" in printed and " mitigated" in printed
    assert "fidelity_stderr" in (tmp_path / "edges.csv").read_text()
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    assert main(["map", job, "--subsystems", "0,1", "--option", "target_ess=50"]) == 0
    assert "0 of 1 pairs" in capsys.readouterr().out
    saved = tmp_path / "job.json"
    saved.write_text(saved.read_text().replace('"+ZX', '"+ZQ'))
    assert main(["map", job]) == 1 and "damaged" in capsys.readouterr().err


def test_mistakes():
    circuit = graph_circuit(4, LINE)
    with pytest.raises(qbt.DataError, match="leave out the target"):
        qbt.SubsystemTomography(circuit, LINE, localize=True).analysis.set_options(target=circuit)
    circuit.t(1)
    with pytest.raises(
        qbt.DataError, match="needs a circuit that prepares a pure stabiliser state"
    ):
        qbt.SubsystemTomography(circuit, LINE, localize=True)
