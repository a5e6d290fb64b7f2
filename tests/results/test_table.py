import io

import numpy as np
import pandas
import pytest
from qiskit.quantum_info import Statevector, concurrence, random_statevector

import qiskit_bayes_tomo as qbt
from tests import channels

KETS = [random_statevector(2, seed=seed).data for seed in (1, 2)]
RESULTS = [
    qbt.fit(qbt.simulate.sample_counts(k, 4000, white_noise=0.2, seed=3), "mle") for k in KETS
]


def test_a_sweep_with_a_failed_fit(noisy):
    _, target, _, result = noisy
    table = qbt.results_table({"b": qbt.DataError("no XX"), "a": result}, target=target)
    assert list(table.index) == ["b", "a"] and table.error.tolist() == ["no XX", ""]
    assert table.converged.tolist() == [False, True] and table.shots["a"] == 9000
    for name, estimate in {
        "fidelity": result.fidelity(target),
        "purity": result.purity(),
        "concurrence": result.concurrence(),
        "negativity": result.negativity([0]),
    }.items():
        part = table[[name, f"{name}_stderr", f"{name}_low", f"{name}_high"]]
        assert part.loc["a"].tolist() == [estimate.value, estimate.stderr, *estimate.interval()]
        assert part.loc["b"].isna().all() and (part.dtypes == np.float64).all()
    assert table.concurrence["a"] == pytest.approx(concurrence(noisy[0]), abs=0.06)
    copy = pandas.read_csv(io.StringIO(table.to_csv()), index_col=0)
    np.testing.assert_allclose(copy.fidelity, table.fidelity)
    assert f"{table.fidelity['a']:.3f}" in table.to_latex(float_format="%.3f", escape=True)


@pytest.mark.parametrize(
    "targets",
    [
        KETS,
        np.array(KETS),
        [Statevector(ket) for ket in KETS],
        [np.outer(ket, ket.conj()) for ket in KETS],
        {1: KETS[1], 0: KETS[0]},
    ],
)
def test_a_target_for_each(targets):
    fidelities = qbt.results_table(RESULTS, target=targets).fidelity
    np.testing.assert_allclose(fidelities, 0.9, atol=0.02)


@pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")
@pytest.mark.parametrize("target", [list(KETS[0]), np.outer(KETS[0], KETS[0].conj()).tolist()])
def test_a_target_for_all(target):
    expected = 0.1 + 0.8 * np.abs(np.conj(KETS) @ KETS[0]) ** 2
    np.testing.assert_allclose(
        qbt.results_table(RESULTS, target=target).fidelity, expected, atol=0.02
    )


def test_a_device_map():
    counts = qbt.simulate.sample_counts("0+1", 500, white_noise=0.1, seed=1)
    pairs = qbt.fit_subsystems(counts, [(0, 1), (2, 1)], "mle")
    table = qbt.results_table(pairs, target={(0, 1): "+1", (2, 1): None})
    assert table.loc[(0, 1), "fidelity"] == pytest.approx(0.925, abs=0.03)
    assert np.isnan(table.loc[(2, 1), "fidelity"]) and table.negativity_stderr.isna().all()
    mixed = qbt.results_table(pairs | {(2,): RESULTS[0]})
    assert list(mixed.index) == [(0, 1), (2, 1), (2,)] and "fidelity" not in mixed
    assert mixed.negativity.isna().tolist() == [False, False, True]


def test_processes():
    channel = channels.relaxation(0.1, 0.1)
    result = qbt.fit_process(channels.sample(channel, 500, 1), "projected")
    table = qbt.results_table([result, result], target=np.eye(2))
    assert table.process_fidelity.tolist() == [result.process_fidelity("I").value] * 2
    assert table.average_gate_fidelity[0] == pytest.approx((2 * table.process_fidelity[0] + 1) / 3)
    assert table.unitarity_stderr[1] == result.unitarity().stderr


def test_a_doubt_about_the_target_names_its_row():
    result = qbt.fit(qbt.simulate.sample_counts("01", 500, white_noise=0.1, seed=1), "mle")
    with pytest.warns(qbt.TomographyWarning, match="Result run: "):
        table = qbt.results_table({"run": result}, target="10")
    assert table.warnings["run"] == "convention"


def test_no_results():
    assert qbt.results_table([]).empty and len(qbt.results_table(RESULTS[0])) == 1


@pytest.mark.parametrize(
    ("results", "target", "message"),
    [
        (RESULTS, {0: "0"}, "no entry, or None, for the result 1"),
        (RESULTS, ["0"], "1 targets for 2 results"),
        (RESULTS, "00", "result 0: target must have shape"),
        ({"a": RESULTS[0].data}, None, "'a' is a PauliCounts"),
        ("out.npz", None, "a dict or a list"),
    ],
)
def test_bad_input(results, target, message):
    with pytest.raises(qbt.DataError, match=message):
        qbt.results_table(results, target=target)


def test_the_summary_gives_no_rank_for_a_sampler(noisy):
    assert "rank" not in repr(noisy[3]) and "kept" not in repr(noisy[3])
    assert "eigenvalues kept: 2" in repr(qbt.fit(noisy[2], "rank_truncation", rank=2))
