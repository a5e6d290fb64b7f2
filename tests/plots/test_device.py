from dataclasses import replace

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.figure import Figure
from qiskit.quantum_info import Statevector
from qiskit_ibm_runtime.fake_provider import FakeFez
from scipy.spatial.distance import pdist

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._data.design.subsystems import edges_of
from qiskit_bayes_tomo._plots.graph_layout import graph_positions
from qiskit_bayes_tomo._results.base import record_of
from tests.circuits import aer, finished, lopsided

POSITIONS = {qubit: (qubit, qubit % 2) for qubit in range(4)}


def drawn(results, *arguments, **options):
    """For each line style, the colour of each edge."""
    ax = Figure().add_subplot()
    qbt.plotting.plot_device(results, *arguments, positions=POSITIONS, ax=ax, **options)
    return {
        lines.get_label(): {
            tuple(ends[:, 0].astype(int).tolist()): tuple(colour)
            for ends, colour in zip(lines.get_segments(), lines.get_colors(), strict=False)
        }
        for lines in ax.collections
        if "zero" in lines.get_label()
    }


def test_edges_whose_interval_holds_zero_are_told_apart():
    state = Statevector.from_label("r").tensor(Statevector(lopsided(2)))
    counts = qbt.simulate.sample_counts(state, 1000, seed=1)
    results = qbt.fit_subsystems(counts, [(0, 1), (1, 2), (2,)], seed=1, target_ess=100)
    high, low = (
        colormaps["viridis"](2 * results[e].negativity([0]).value) for e in [(0, 1), (1, 2)]
    )
    assert drawn(results) == {"_excludes zero": {(0, 1): high}, "_holds zero": {(1, 2): low}}
    assert not drawn(results, "purity")["_holds zero"]
    with pytest.raises(qbt.DataError, match="needs targets"):
        drawn(results, "fidelity")
    with pytest.raises(qbt.DataError, match="only pairs and single qubits"):
        drawn({(0, 1, 2): 0.5})


def test_a_fit_that_did_not_converge_joins_no_region(noisy):
    def regions(result):
        ax = qbt.plotting.plot_device({(0, 1): result}, ax=Figure().add_subplot()).axes[0]
        return [text.get_text() for text in ax.get_legend().get_texts()] if ax.get_legend() else []

    record = record_of(noisy[-1])
    stuck = replace(record, diagnostics=replace(record.diagnostics, converged=False))
    assert regions(noisy[-1]) == ["largest entangled region: 2 qubits"]
    assert regions(qbt.TomographyResult(stuck)) == []


def test_the_scale_is_the_quantitys_range_so_noise_stays_dark():
    def scale(results, *arguments, **options):
        figure = qbt.plotting.plot_device(results, *arguments, ax=Figure().add_subplot(), **options)
        return figure.axes[1].get_ylim()

    counts = qbt.simulate.sample_counts("0+1", 200, white_noise=0.1, seed=1)
    results = qbt.fit_subsystems(counts, [(0, 1), (1, 2)], "projected")
    assert scale(results) == (0, 0.5) and scale(results, "purity") == (0, 1)
    assert scale(results, lambda result: result.expectation("ZZ")) == (-1, 1)
    assert scale(results, "purity", limits=(0.8, 1)) == (0.8, 1)


def test_an_experiment_is_drawn_on_its_device_qubits():
    experiment = qbt.SubsystemTomography(lopsided(2), [(0, 1)], physical_qubits=[3, 1])
    experiment.analysis.set_options(fitter="projected")
    data = finished(experiment.run(aer(), backend_run=True))
    for quantity in ("fidelity", "purity", lambda result: result.expectation("IZ")):
        assert list(drawn(data, quantity)["_excludes zero"]) == [(3, 1)]
    assert data.artifacts("tomography_result").data.reduced([1]).details["device_qubits"] == [1]


def test_a_device_is_laid_out_with_even_edges_and_no_overlap():
    edges = [*edges_of(FakeFez().coupling_map), (200, 201), (202, 203), (203, 204)]
    positions = graph_positions([*range(156), *range(200, 206)], edges)
    lengths = [np.linalg.norm(positions[a] - positions[b]) for a, b in edges]
    assert min(lengths) > 0.8 and max(lengths) < 1.3
    assert pdist(list(positions.values())).min() > 0.7
