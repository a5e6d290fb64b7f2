"""Whether any single process explains the data. The test uses no fit, so no prior enters it.

Each preparation's output must be one state, which the tables of `goodness.py` test. The outputs
must be linear in the inputs, which can be tested where more states were prepared than the process
needs. And the linear estimate must be completely positive, but for its noise.
"""

import numpy as np

from qiskit_bayes_tomo._checks.contingency import ChiSquare, Scatter, simes
from qiskit_bayes_tomo._checks.fit_test import Goodness, Positivity, combined, settings_scatter
from qiskit_bayes_tomo._checks.repeats import repeat_scatter
from qiskit_bayes_tomo._estimators.channels import ProcessProblem
from qiskit_bayes_tomo._intervals.linear.channel_debias import ChannelDebiaser
from qiskit_bayes_tomo._intervals.linear.weighting import Weighting
from qiskit_bayes_tomo._measurement.process_map import ProcessMap
from qiskit_bayes_tomo._states.pauli import to_matrix

_NOISE_MATRICES = 16


def channel_goodness(problem: ProcessProblem) -> Goodness:
    data, design = problem.data, problem.design
    debiaser = ChannelDebiaser(data, design, problem.readout, Weighting())
    inputs = np.unique(data.preparation_indices, axis=0, return_inverse=True)[1].ravel()
    parts = [
        settings_scatter(data.counts, data.basis_indices, inputs),
        _nonlinearity(
            design, design.parity_sums(data.counts), debiaser.shot_variances(cautious=True)
        ),
    ]
    tested = max(1, sum(part.total.variance > 0 for part in parts))
    total = ChiSquare(*np.sum([part.total for part in parts], axis=0))
    tests = [test for part in parts for test in part.tests]
    scatter = Scatter(tested * min(part.pvalue for part in parts), total, tests)
    exponent = _gaussian_exponent(problem.linear, debiaser) if data.complete else 0.0
    return combined(scatter, Positivity(exponent, 4**data.num_qubits), repeat_scatter(data))


def _nonlinearity(design: ProcessMap, sums: np.ndarray, variances: np.ndarray) -> Scatter:
    """The squared residuals of each Q's regression, as a quadratic form in Gaussian noise.

    With the projector H and the variances V, its cumulants are 2^(k-1) (k-1)! tr ((I - H) V)^k.
    Only the Q without an identity are independent of each other, so only they are summed.
    """
    tests, total = [], np.zeros(5)
    for columns, _, axes in design.regressions:
        rows = np.flatnonzero(design.shots[:, columns[0]])
        axes = axes[:, design.variances[:, columns[0]] > 0]
        if len(rows) == axes.shape[1]:
            continue
        span = np.sqrt(design.shots[rows, columns[0], None]) * design.inputs[rows] @ axes
        span /= np.linalg.norm(span, axis=0)
        leverage = np.sum(span**2, axis=1)
        for column in columns:
            shots = design.shots[rows, column]
            scores = sums[rows, column] / np.sqrt(shots)
            own = variances[rows, column]
            first, second = (own**k * span.T @ span for k in (1, 2))
            cubes = 3 * np.vdot(first, second) - np.vdot(first, first @ first)
            test = [
                np.sum((scores - span @ (scores @ span)) ** 2),
                own @ (1 - leverage),
                2 * (own**2 @ (1 - 2 * leverage) + np.vdot(first, first)),
                8 * (own**3 @ (1 - 3 * leverage) + cubes),
                (1 - leverage) @ (1 / shots),
            ]
            tests.append(np.array(test))
            if "0" not in np.base_repr(column, 4) and 4 * column >= len(design.variances):
                total += test
    tests.append(total)
    return Scatter(simes(tests), ChiSquare(*total), tests)


def _gaussian_exponent(linear: np.ndarray, debiaser: ChannelDebiaser) -> float:
    """The exponent of `Positivity`, with the variance taken from simulated Gaussian noise."""
    if (shortfall := -np.linalg.eigvalsh(linear)[0]) <= 0:
        return 0.0
    rng = np.random.default_rng(0)
    errors = [debiaser.simulated_error(1.0, rng).ravel() for _ in range(_NOISE_MATRICES)]
    noise = to_matrix(np.array(errors))
    variance = np.linalg.eigvalsh(np.mean(noise @ noise, axis=0))[-1]
    return float(shortfall**2 / (2 * variance))
