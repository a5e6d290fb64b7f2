"""Intervals from random settings with chosen ones added."""

import itertools

import numpy as np
import pytest
from qiskit.quantum_info import random_statevector

import qiskit_bayes_tomo as qbt
from qiskit_bayes_tomo._intervals.incomplete.pauli_mass import unmeasured_mass
from qiskit_bayes_tomo._intervals.incomplete.strata import Strata, stratum_labels, stratum_sums
from qiskit_bayes_tomo._states.ensemble import Ensemble
from tests.stand_ins import holds, with_draws

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")


def bits(n):
    return np.arange(2**n)[:, None] >> np.arange(n) & 1


def ghz(n, phase=0.0):
    return np.array([1, *[0] * (2**n - 2), np.exp(1j * phase)]) / np.sqrt(2)


def w(n):
    return (bits(n).sum(axis=1) == 1) * np.exp(1j * bits(n) @ np.arange(n) ** 2) / np.sqrt(n)


def graph(n):
    return (-1) ** np.sum(bits(n)[:, 1:] * bits(n)[:, :-1], axis=1) / np.sqrt(2**n + 0j)


def without_z(n, count, parities=(0, 1)):
    labels = map("".join, itertools.product("XY", repeat=n))
    labels = [b for b in labels if b.count("Y") % 2 in parities]
    return np.random.default_rng(1).permutation(labels)[:count].tolist()


def on_pairs(n, axes):
    return [
        "".join(dict(zip(pair, own, strict=True)).get(q, "Z") for q in range(n))
        for pair, own in itertools.product(itertools.combinations(range(n), 2), axes)
    ]


def measured(ket, added, *, random=100, added_shots=1000, readout=None):
    """Counts of `ket` under 10% of white noise."""
    n = len(ket).bit_length() - 1
    shots = dict.fromkeys(qbt.random_bases(n, random, seed=1) if random else [], 1000)
    shots |= dict.fromkeys(added, added_shots)
    return qbt.simulate.sample_counts(
        ket, list(shots.values()), bases=shots, white_noise=0.1, readout=readout, seed=2
    )


DESIGNS = {
    "real GHZ": lambda n: (ghz(n), ["Z" * n, *without_z(n, 20, [0])]),
    "GHZ with a phase": lambda n: (ghz(n, 0.9), ["Z" * n, *without_z(n, 100)]),
    "W": lambda n: (w(n), ["Z" * n, *on_pairs(n, ["XX", "XY"])[::3]]),
    "graph": lambda n: (graph(n), [(axes * n)[:n] for axes in ("XZ", "ZX")]),
}


@pytest.mark.parametrize("n", [7, 9])
@pytest.mark.parametrize("design", DESIGNS)
def test_a_wrong_posterior_is_corrected_once_and_no_more(design, n):
    (ket, added), errors = DESIGNS[design](n), np.random.default_rng(1).uniform(0, 0.02, (n, 2))
    readout = qbt.ReadoutModel(errors, 10**5) if "GHZ" in design else None
    counts = measured(ket, added, added_shots=400 if "phase" in design else 3000, readout=readout)
    result, largest = with_draws(counts, ket, 0.14, readout), 0.9 + 0.1 / len(ket)
    for estimate, truth, error in [
        (result.fidelity(ket), largest, 0.04),
        (result.eigenvalues(1)[0], largest, 0.04),
        (result.purity(), 0.81 + 0.19 / len(ket), 0.07),
    ]:
        assert abs(estimate.value - truth) < min(3 * estimate.stderr, error / 2)
        assert estimate.stderr < error / 2


def test_a_users_function_is_corrected_once_too():
    ket = ghz(5, 0.9)
    result = with_draws(measured(ket, ["Z" * 5, *without_z(5, 24)], random=30), ket, 0.14)
    estimate = result.summarize(lambda state: np.vdot(ket, state.data @ ket).real)
    assert abs(estimate.value - (0.9 + 0.1 / 32)) < 3 * estimate.stderr < 0.02


def test_stabilisers_added_to_random_expectations_count_once():
    ket, rng = ghz(6), np.random.default_rng(1)
    labels = {*map("".join, rng.choice(list("IXYZ"), (400, 6))), *without_z(6, 24, [0])}
    labels |= set(map("".join, itertools.product("IZ", repeat=6)))
    state = 0.9 * np.outer(ket, ket) + 0.1 * np.eye(64) / 64
    data = qbt.simulate.sample_expectations(state, 4000, labels=sorted(labels), seed=2)
    estimate = with_draws(data, ket, 0.14).fidelity(ket)
    assert abs(estimate.value - (0.9 + 0.1 / 64)) < 3 * estimate.stderr < 0.03


@pytest.mark.parametrize("n", [7, 9])
def test_populations_do_not_speak_for_coherences(n):
    """All-Z agrees with the posterior, which has missed that the W state is dephased."""
    ket = w(n)
    state = 0.93 * np.outer(ket, ket.conj()) + 0.07 * np.diag(np.abs(ket) ** 2)
    bases = sorted({*qbt.random_bases(n, 100, seed=1), "Z" * n})
    counts = qbt.simulate.sample_counts(state, 10**5, bases=bases, seed=2)
    estimate = with_draws(counts, ket, 1e-4).fidelity(ket)
    assert estimate.value == pytest.approx(0.93 + 0.07 / n, abs=0.004)


@pytest.mark.parametrize("n", [7, 9])
def test_the_real_part_does_not_speak_for_the_imaginary_part(n):
    """The posterior is sure of the conjugate phase, which an even number of Ys cannot refute."""
    ket, wrong = ghz(n, 0.8), ghz(n, -0.8)
    bases = [b for b in qbt.random_bases(n, 100, seed=1) if "Z" in b] + without_z(n, 20, [0])
    counts = qbt.simulate.sample_counts(ket, 1000, bases=bases, white_noise=0.3, seed=2)
    estimate = with_draws(counts, wrong, 0.3).fidelity(wrong)
    assert holds(estimate, 0.7 * np.cos(0.8) ** 2)
    assert estimate.value == pytest.approx(0.7, abs=0.03)


@pytest.mark.parametrize("n", [7, 9])
def test_chosen_settings_alone_give_what_they_measure_and_leave_the_rest_open(n):
    ket, bases = np.abs(w(n)) + 0j, ["Z" * n, *on_pairs(n, ["XX", "YY"])]
    whole = with_draws(measured(ket, bases, random=0), ket, 0.3).fidelity(ket)
    assert whole.kind == "debiased" and abs(whole.value - 0.9) < 3 * whole.stderr < 0.03
    part = with_draws(measured(ket, bases[:9], random=0), ket, 0.1).fidelity(ket)
    assert holds(part, 0.75) and holds(part, 1) and part.value == pytest.approx(0.9, abs=0.01)


def test_the_recipe_holds_for_a_real_fit():
    """Noise on each gate of the circuit spreads along the chain, which the prior does not know."""
    n, flip = 9, np.arange(512)
    ket = ghz(n)
    state = np.outer(ket, ket.conj())
    for qubit in range(1, n):
        tail = flip ^ (2**qubit - 1)
        state = 0.983 * state + 0.017 * state[np.ix_(tail, tail)]
    bases = sorted({*qbt.random_bases(n, 100, seed=1), *without_z(n, 20, [0]), "Z" * n})
    counts = qbt.simulate.sample_counts(state, 1000, bases=bases, seed=1)
    estimate = qbt.fit(counts, seed=1, chains=2, max_sweeps=30).fidelity(ket)
    assert abs(estimate.value - 0.983**8) < 3 * estimate.stderr < 0.06


def all_paulis(n):
    """Their letters 0 to 3, in the order of the library's coefficients, and their strata."""
    letters = np.arange(4**n)[:, None] // 4 ** np.arange(n) % 4
    return letters, stratum_labels(np.tile(np.arange(4), (n, 1)))


def seen_by(axes, letters):
    return np.any([((letters == row + 1) | (letters == 0)).all(axis=1) for row in axes], axis=0)


@pytest.mark.parametrize("seed", range(20))
def test_no_settings_represent_more_than_was_left_unmeasured(seed):
    rng, n = np.random.default_rng(seed), 3 + seed % 4
    letters, labels = all_paulis(n)
    axes = rng.choice(3, (rng.integers(1, 80), n), p=rng.dirichlet([1, 1, 1]))
    seen = seen_by(axes, letters)
    squares = rng.exponential(size=4**n) ** 3 * (rng.random(4**n) < rng.random())
    masses = [stratum_sums(n, labels, squares * part) for part in (seen, ~seen)]
    factors, sufficient, _ = Strata(n, stratum_sums(n, labels, seen)).expansion(*masses)
    missing = squares[~seen].sum() - factors[labels[seen]] @ squares[seen]
    assert factors.min() >= 0 and missing > -1e-9 * squares.sum()
    assert sufficient == (missing <= 0.1 * squares[1:].sum())


@pytest.mark.parametrize(("n", "tolerance"), [(5, 1e-9), (8, 0.1)])
def test_the_unmeasured_mass_of_a_factored_state_is_that_of_its_matrix(n, tolerance):
    """Eight qubits have more masks than are sampled."""
    rng, (letters, labels) = np.random.default_rng(n), all_paulis(n)
    factor = np.array([random_statevector(2**n, seed=s).data / np.sqrt(2) for s in (1, 2)])
    responses = np.stack([rng.uniform(0.8, 0.9, (n, 3)), rng.random((n, 1)) * [0.1, 0, 0]], axis=2)
    state, axes = Ensemble(factor[None], responses[None]), rng.integers(3, size=(30, n))
    squares = state.mean_coefficients**2 * ~seen_by(axes, letters)
    expected = stratum_sums(n, labels, squares)
    assert np.abs(unmeasured_mass(state, axes) - expected).sum() < tolerance * expected.sum()
