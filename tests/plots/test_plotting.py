import io
from functools import partial

import numpy as np
import pytest
from matplotlib import colormaps, pyplot
from matplotlib.figure import Figure
from qiskit.quantum_info import Pauli, process_fidelity, random_unitary

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo import plotting
from tests import channels


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("name", plotting.__all__)
def test_every_plot_renders(noisy, name):
    buffer = io.BytesIO()
    shown = {(0, 1): noisy[3]} if name in ("plot_device", "plot_sweep") else noisy[3]
    if name in ("plot_ptm", "plot_error_budget"):
        shown = qbt.fit_process(channels.sample(channels.relaxation(0.1, 0.1), 100, 1), "projected")
    more = {"plot_sweep": ["purity"], "plot_error_budget": ["I"]}.get(name, [])
    getattr(plotting, name)(shown, *more).savefig(buffer, dpi=30)
    assert buffer.getvalue().startswith(b"\x89PNG")


def test_the_state_is_drawn_on_the_given_axes(noisy):
    figure, result = Figure(), noisy[3]
    axes = figure.subplots(1, 3)
    assert plotting.plot_state(result, axes=axes) is figure
    for ax, values in zip(
        axes, (result.state.data.real, result.state.data.imag, result.state_stderr), strict=True
    ):
        assert np.array_equal(ax.images[0].get_array(), values)


def test_the_reported_interval_is_drawn(noisy):
    ax = Figure().subplots()
    plotting.plot_posterior(noisy[3], target=noisy[1], level=0.9, ax=ax)
    (band,) = [patch for patch in ax.patches if "interval" in str(patch.get_label())]
    assert (band.get_x(), band.get_x() + band.get_width()) == pytest.approx(
        noisy[3].fidelity(noisy[1]).interval(0.9)
    )


@pytest.mark.parametrize("fitter", ["bm_langevin", "projected"])
def test_the_bloch_vector_is_the_qubits_own(noisy, fitter):
    result = qbt.fit(noisy[2], fitter, seed=1)
    arrow = plotting.plot_bloch(result, 1).axes[0].lines[-1]
    expected = [result.state.expectation_value(Pauli(f"{letter}I")).real for letter in "XYZ"]
    np.testing.assert_allclose(np.array(arrow.get_data_3d())[:, 1], expected, atol=1e-12)


@pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")
def test_a_bad_setting_stands_out_of_standard_residuals():
    counts = qbt.simulate.sample_counts(
        qbt.simulate.random_state("white_noise", 4, seed=1).state, 500, seed=2
    )
    table = counts.counts.copy()
    table[7] = table[7][::-1]
    result = qbt.fit(qbt.PauliCounts(counts.bases, table), seed=1)
    scores = plotting.plot_residuals(result).axes[0].lines[0].get_ydata()
    assert scores[7] > 6 and 0.7 < np.delete(scores, 7).std() < 1.3


def test_fitters_without_draws(noisy):
    result = qbt.fit(qbt.simulate.sample_expectations(noisy[0], 100, seed=1), "linear_inversion")
    assert "no error bars" in " ".join(ax.get_title() for ax in plotting.plot_summary(result).axes)
    with pytest.raises(qbt.DataError, match="no chains"):
        plotting.plot_traces(result)


def test_the_city_has_each_element_and_the_targets_frame(noisy, monkeypatch):
    axes, drawn = Figure().subplots(1, 2, subplot_kw={"projection": "3d"}), []
    monkeypatch.setattr(type(axes[0]), "bar3d", lambda _, *box, **style: drawn.append(box))
    monkeypatch.setattr(type(axes[0]), "add_collection3d", lambda _, lines: drawn.append(lines))
    plotting.plot_city(noisy[3], noisy[1], axes=axes)
    state, wanted = noisy[3].state.data, noisy[1].to_operator().data
    for part, (x, y, bottom, _, _, height), frames in zip(
        (np.real, np.imag), drawn[::2], drawn[1::2], strict=True
    ):
        elements = part(state)[x.round().astype(int), y.round().astype(int)]
        np.testing.assert_allclose(2 * bottom + height, elements)
        corners = np.reshape(frames._segments3d, (-1, 3))
        x, y, z = corners[corners[:, 2] != 0].T
        np.testing.assert_allclose(z, part(wanted)[x.round().astype(int), y.round().astype(int)])


def test_a_wide_ghz_state_can_be_seen():
    ket = np.zeros(64)
    ket[[0, -1]] = 0.5**0.5
    result = qbt.fit(qbt.simulate.sample_counts(ket, 100, seed=1), "linear_inversion")
    ax = plotting.plot_state(result).axes[0]
    assert ax.collections[0].get_offsets().tolist() == [[0, 0], [63, 0], [0, 63], [63, 63]]
    assert ax.get_xlim()[0] < -2 and set(np.diff(ax.get_xticks())) == {4}


@pytest.fixture(scope="module")
def process():
    channel = channels.relaxation(0.1, 0.1).compose(gate := random_unitary(2, seed=1))
    return gate, qbt.fit_process(channels.sample(channel, 300, 1), seed=1, target_ess=50)


@pytest.mark.parametrize("name", plotting.__all__)
def test_every_plot_draws_a_process_or_names_the_one_that_does(process, name):
    plot = getattr(plotting, name)
    plot = partial(plot, quantity="unitarity") if name == "plot_sweep" else plot
    plot = partial(plot, target=process[0]) if name == "plot_error_budget" else plot
    if name in ("plot_ptm", "plot_error_budget", "plot_posterior", "plot_residuals", "plot_traces"):
        plot(process[1]).savefig(io.BytesIO(), dpi=30)
    else:
        with pytest.raises(qbt.DataError, match="plot_ptm"):
            plot(process[1])
    with pytest.raises(qbt.DataError):
        plot(process[1].data)


def test_the_posterior_of_a_process_fidelity(process):
    gate, result = process
    ax = plotting.plot_posterior(result, target=gate).axes[0]
    *bars, band = ax.patches
    drawn = [process_fidelity(draw, gate) for draw in result.draws()]
    assert (bars[0].get_x(), bars[-1].get_bbox().x1) == pytest.approx((min(drawn), max(drawn)))
    assert band.get_bbox().intervalx == pytest.approx(result.process_fidelity(gate).interval())
    assert plotting.plot_posterior(result).axes[0].get_xlabel() == "unitarity"


def test_the_transfer_matrix_shows_its_fidelity_within_the_page(process):
    gate, result = process
    figure = plotting.plot_ptm(result, gate)
    figure.draw_without_rendering()
    fidelity, title = result.process_fidelity(gate), figure.axes[1].title
    assert f"{fidelity.value:.3f} ± {fidelity.stderr:.3f}" in title.get_text()
    assert all(figure.bbox.contains(*corner) for corner in title.get_window_extent().corners())


def test_positive_is_blue_in_every_figure(noisy, process):
    for figure in (plotting.plot_state(noisy[3]), plotting.plot_ptm(process[1])):
        image = figure.axes[0].images[0]
        red, _, blue, _ = image.to_rgba(image.norm.vmax)
        assert blue > red


def test_a_large_residual_under_a_passed_fit_test_is_explained():
    counts = qbt.simulate.sample_counts("r", 5000, white_noise=0.4, seed=1)
    titles = [
        plotting.plot_residuals(qbt.fit(counts, "rank_truncation", rank=rank)).axes[0].get_title()
        for rank in (1, 2)
    ]
    assert ["this fit misses them" in title for title in titles] == [True, False]


def test_processes_are_mapped_by_a_function(process):
    gate, result = process
    figure = plotting.plot_device({(4,): result}, lambda each: each.process_fidelity(gate))
    (face,) = figure.axes[0].collections[-1].get_facecolors()
    assert tuple(face) == colormaps["viridis"](result.process_fidelity(gate).value)
    with pytest.raises(qbt.DataError, match="pass a function"):
        plotting.plot_device({(4,): result}, "purity")


@pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")
def test_a_bad_circuit_stands_out_of_the_residuals_of_a_process():
    channel, errors = (
        channels.random_gate("deep", 2, np.random.default_rng(1))[0],
        [[0.02, 0.15], [0.1, 0.03]],
    )
    counts = channels.sample(channel, 500, 2, errors=errors)
    table = counts.counts.copy()
    table[7] = table[7][::-1]
    spoilt = qbt.ProcessCounts(counts.preparations, counts.bases, table)
    result = qbt.fit_process(spoilt, "mle", readout=qbt.ReadoutModel(errors))
    scores = plotting.plot_residuals(result).axes[0].lines[0].get_ydata()
    assert scores[7] > 6 and 0.7 < np.delete(scores, 7).std() < 1.3
