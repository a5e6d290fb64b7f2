import pytest

from qiskit_bayes_tomo._sampling.hmc.duration import FIRST_DURATION, DurationSearch


@pytest.mark.parametrize(
    ("draws_per_sweep", "best"),
    [
        (lambda length: 0.3, 1),
        (lambda length: 0.004 * length**2, 8),
        (lambda length: 0.05, 1),
    ],
    ids=["mixes well", "a ridge", "length does not help"],
)
def test_the_search_settles_on_a_length(draws_per_sweep, best):
    search, duration = DurationSearch(FIRST_DURATION), FIRST_DURATION
    for _ in range(8):
        draws = 2000 * draws_per_sweep(duration / FIRST_DURATION)
        duration = search.update(duration, draws, sweeps=2000, gradients=2000 * duration)
    assert duration == best * FIRST_DURATION


def test_trajectories_that_give_independent_draws_are_shortened():
    assert (
        DurationSearch(FIRST_DURATION).update(4 * FIRST_DURATION, 900, 1000, 5e4)
        == 2 * FIRST_DURATION
    )
