"""Parity scans of a GHZ state, in the forms in which they are published."""

import warnings

import numpy as np
import pytest
from qiskit.quantum_info import Statevector, random_density_matrix, state_fidelity

import qiskit_bayes_tomo as qbt
from tests.noisy_states import NoisyGhz, ghz_circuit, graph_circuit, readout_errors

pytestmark = pytest.mark.filterwarnings("error::qiskit_bayes_tomo.TomographyWarning")
N = 5
READOUT = qbt.ReadoutModel([[0.01, 0.06], [0.04, 0.02], [0.0, 0.09], [0.03, 0.05], [0.07, 0.01]])
STANDARD = np.arange(1, N + 1) * np.pi / N
EVEN = np.arange(N + 1) * np.pi / (N + 1)


def ghz(phase, bits=0):
    ket = np.zeros(2**N, dtype=complex)
    ket[[bits, 2**N - 1 - bits]] = 1, np.exp(1j * phase)
    return Statevector(ket / np.sqrt(2))


def noisy(phase, bits=0):
    """It has coherences between all other bitstrings too."""
    return (
        0.7 * ghz(phase, bits).to_operator().data + 0.3 * random_density_matrix(32, 1, seed=1).data
    )


def scan(state, phases, *, pole=(0, 0, 1), readout=None):
    azimuths = np.broadcast_to(np.reshape(phases, (len(phases), -1)), (len(phases), N))
    axes = list(np.stack([np.cos(azimuths), np.sin(azimuths), 0 * azimuths], axis=-1))
    axes += [] if pole is None else [np.broadcast_to(pole, (N, 3))]
    return qbt.simulate.sample_counts(state, 10**12, axes=np.array(axes), readout=readout, seed=1)


@pytest.mark.parametrize(
    ("phases", "phase", "bits"),
    [
        (STANDARD, 0.0, 0),
        (np.append(0, STANDARD), np.pi, 0),
        (STANDARD + 0.1, 0.5, 0),
        (EVEN - 0.3, 1.0, 0),
        (np.linspace(0, 2 * np.pi, 14), -2.0, 0),
        (np.outer(STANDARD, [1, -1, -1, 1, 1]), 0.0, 0b00110),
        (EVEN[:, None] + [0.1, 0.0, -0.4, 0.2, 0.3], 0.0, 0),
    ],
)
def test_a_scan_that_determines_the_fidelity_gives_it(phases, phase, bits):
    state, target = noisy(phase + 0.4, bits), ghz(phase, bits)
    counts = scan(state, phases, pole=np.outer([1, -1, 1, 1, -1], [0, 0, 1]), readout=READOUT)
    found = qbt.estimate_fidelity(counts, target, readout=READOUT)
    assert found.interval() == pytest.approx([state_fidelity(state, target)] * 2, abs=1e-4)


def test_an_unknown_phase_is_found_where_both_quadratures_are_measured():
    state = noisy(2.0)
    found = qbt.estimate_fidelity(scan(state, EVEN), ghz(0), up_to="local_z")
    best = (state[0, 0] + state[-1, -1]).real / 2 + abs(state[-1, 0])
    assert found.interval() == pytest.approx([best] * 2, abs=1e-4)
    assert sum(found.phases) == pytest.approx(np.angle(state[-1, 0]), abs=1e-4)
    with pytest.warns(qbt.TomographyWarning, match="one phase only"):
        low, high = qbt.estimate_fidelity(scan(state, STANDARD), ghz(0), up_to="local_z").interval()
    assert low == pytest.approx(state_fidelity(state, ghz(np.pi)), abs=1e-4) and best < high < 0.8


@pytest.mark.parametrize("up_to", [None, "local_z"])
@pytest.mark.parametrize("seed", range(8))
def test_bounds_hold_for_too_few_phases(seed, up_to):
    rng = np.random.default_rng(seed)
    state, phases = noisy(rng.normal()), rng.uniform(0, 2 * np.pi / N, 1 + seed % 3)
    counts = scan(state, phases, pole=None if seed > 5 else (0, 0, 1))
    with pytest.warns(qbt.TomographyWarning) as caught:
        low, high = qbt.estimate_fidelity(counts, ghz(0), up_to=up_to).interval()
    truth = state_fidelity(state, ghz(np.angle(state[-1, 0]) if up_to else 0))
    assert low < truth < high and caught[0].message.kind == "incomplete"


def test_a_scan_of_32_ions_has_the_published_formulas_value_and_error():
    rng, n = np.random.default_rng(1), 32
    phases = (np.arange(1, n + 1) * np.pi / n).round(5)
    counts = NoisyGhz(n, rng, 0.6).scan_counts(
        phases, [1600] + [50] * n, rng, readout_errors(n, rng, 0.05)
    )
    along_z, *others = counts.to_dict()["counts"]
    population = (along_z["0" * n] + along_z["1" * n]) / 1600
    parities = np.array(
        [sum((-1) ** key.count("1") * c for key, c in own.items()) / 50 for own in others]
    )
    value = (population + np.mean((-1) ** np.arange(1, n + 1) * parities)) / 2
    variance = population * (1 - population) / 1599 + np.sum(1 - parities**2) / 49 / n**2
    found = qbt.estimate_fidelity(counts, ghz_circuit(n))
    assert found.value == pytest.approx(value, abs=1e-5)
    assert found.stderr == pytest.approx(np.sqrt(variance) / 2, rel=0.03)


def test_noise_alone_is_not_taken_for_coherence():
    rng, ends = np.random.default_rng(2), []
    state = NoisyGhz(6, rng, 0.0)
    state.dephasing = 0.0
    for _ in range(400):
        counts = state.scan_counts(np.arange(7) * np.pi / 7, [1000] + [30] * 7, rng)
        with warnings.catch_warnings(action="ignore"):
            ends.append(qbt.estimate_fidelity(counts, state.target, up_to="local_z").interval()[0])
    # It should be 2.5%, which 400 runs know to 0.8%. The plain modulus would give 15%.
    assert np.mean(np.array(ends) > 0.5) <= 0.04


def test_other_axes_serve_a_small_target_that_they_determine():
    target = Statevector(graph_circuit(2))
    axes = qbt.random_axes(2, 30, seed=1)
    counts = qbt.simulate.sample_counts(target, 10**10, axes=axes, white_noise=0.2, seed=2)
    assert qbt.estimate_fidelity(counts, target).value == pytest.approx(0.85, abs=1e-4)
    with pytest.raises(qbt.DataError, match=r"Use fit\(counts\)"):
        qbt.estimate_fidelity(qbt.simulate.sample_counts(target, 10, axes=axes[:2]), target)
