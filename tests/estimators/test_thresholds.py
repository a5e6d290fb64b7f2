import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qiskit_bayes_tomo as qbt
from tests import reference

pytestmark = pytest.mark.filterwarnings("ignore:No single state")
NU = np.sqrt(2 * 4 / (9 * 50) * np.log(2 * 4 / 0.1))


def candidates(seed):
    """Counts, their linear estimate, and its eigenvalues and projectors in every selection."""
    state = qbt.simulate.random_state("rank_two", 2, seed=seed).state
    counts = qbt.simulate.sample_counts(state, 50, seed=seed)
    linear = reference.inverted(counts)
    values, vectors = np.linalg.eigh(linear)
    subsets = [list(s) for k in range(1, 5) for s in itertools.combinations(range(4), k)]
    return counts, linear, [(values[s], vectors[:, s]) for s in subsets]


def build(values, vectors):
    return (vectors * values) @ vectors.conj().T


@given(st.integers(0, 999), st.integers(1, 4))
def test_truncation_is_the_nearest_matrix_of_its_rank(seed, rank):
    counts, linear, subsets = candidates(seed)
    options = [build(*subset) for subset in subsets if len(subset[0]) == rank]
    result = qbt.fit(counts, "rank_truncation", rank=rank)
    best = min(options, key=lambda option: reference.squared_error(option, linear))
    np.testing.assert_allclose(result.state, best, atol=1e-10)
    assert result.rank == rank


@given(st.integers(0, 999), st.floats(0.001, 3))
def test_penalized_minimises_its_objective(seed, constant):
    counts, linear, subsets = candidates(seed)
    best = min(
        subsets,
        key=lambda s: reference.squared_error(build(*s), linear) + constant * NU**2 * len(s[0]),
    )
    result = qbt.fit(counts, "rank_penalized", constant=constant)
    np.testing.assert_allclose(result.state, build(*best), atol=1e-10)
    assert result.rank == len(best[0])


@given(st.integers(0, 999), st.floats(0, 0.8))
def test_physical_is_the_nearest_state_above_its_threshold(seed, constant):
    counts, linear, subsets = candidates(seed)
    shifted = [(values + (1 - values.sum()) / len(values), vectors) for values, vectors in subsets]
    allowed = [build(*subset) for subset in shifted if subset[0].min() > 4 * constant * NU]
    best = min(allowed, key=lambda option: reference.squared_error(option, linear))
    np.testing.assert_allclose(
        qbt.fit(counts, "physical_threshold", constant=constant).state, best, atol=1e-10
    )


@pytest.mark.parametrize("fitter", ["rank_truncation", "rank_penalized", "physical_threshold"])
def test_cross_validation_usually_finds_a_clear_rank(fitter):
    factor = reference.random_factor(np.random.default_rng(0), 2, 16)
    datasets = [
        qbt.simulate.sample_counts(reference.factor_state(factor), 500, seed=s) for s in range(10)
    ]
    assert [qbt.fit(counts, fitter, seed=0).rank for counts in datasets].count(2) >= 7
