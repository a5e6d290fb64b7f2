import numpy as np
from scipy.stats import kstest

from tests.calibration import truth_quantiles


def test_truths_from_the_prior_rank_uniformly_under_a_calibrated_readout():
    quantiles = [truth_quantiles(2, 3, 1000, 1000, seed, target_ess=100) for seed in range(50)]
    assert min(kstest(column, "uniform").pvalue for column in np.transpose(quantiles)) > 1e-3
