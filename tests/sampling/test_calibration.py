import numpy as np
import pytest
from scipy.stats import kstest

from tests.calibration import truth_quantiles


@pytest.mark.parametrize(
    ("num_qubits", "rank", "calibration_shots", "runs"),
    [(2, 4, 1000, 50), (4, 6, 0, 25)],
    ids=["with a calibrated readout", "with a search for the rank"],
)
def test_truths_from_the_prior_rank_uniformly(num_qubits, rank, calibration_shots, runs):
    case = num_qubits, rank, 1000, calibration_shots
    quantiles = [truth_quantiles(*case, seed, target_ess=100) for seed in range(runs)]
    assert min(kstest(column, "uniform").pvalue for column in np.transpose(quantiles)) > 1e-3
