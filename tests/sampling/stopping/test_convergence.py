import arviz
import numpy as np
import pytest
from scipy.signal import lfilter

from qiskit_bayes_tomo._sampling.stopping.convergence import ess, rhat


@pytest.mark.parametrize("memory", [-0.3, 0.0, 0.6, 0.97])
@pytest.mark.parametrize(("draws", "offset"), [(400, 0.0), (151, 0.5)])
def test_equal_arviz(memory, draws, offset):
    noise = np.random.default_rng(draws).standard_t(4, (4, draws))
    trace = lfilter([1], [1, -memory], noise).round(2) + offset * np.arange(4)[:, None]
    assert rhat(trace) == pytest.approx(float(arviz.rhat(trace)), rel=1e-9)
    assert ess(trace) == pytest.approx(float(arviz.ess(trace)), rel=1e-2)


def test_chains_that_never_move_do_not_pass():
    assert rhat(np.ones((4, 100))) > 1.05 and ess(np.ones((4, 100))) < 2
