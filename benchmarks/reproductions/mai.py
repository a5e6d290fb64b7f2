"""Mai and Alquier, "Pseudo-Bayesian quantum tomography with rank-adaptation", Tables 1 to 3."""

import argparse
import itertools

import numpy as np

import qiskit_bayes_tomo as qbt
from benchmarks.report import Tables, in_parallel, rng_for, table
from benchmarks.reproductions.figures import mean_with_error
from qiskit_bayes_tomo.simulate import random_state, sample_counts
from tests.reference import squared_error

SHOTS, RUNS = (20, 200, 1000, 2000), 10
METHODS = ("inversion", "thresholding", "`prob`", "`dens`")
# For each number of qubits: the power of ten, and the pure-state rows in the order of METHODS.
PUBLISHED = {
    4: (
        5,
        [
            [175, 14.8, 2.71, 1.55],
            [93.5, 12.6, 0.596, 0.412],
            [86.3, 22.4, 10.5, 5.13],
            [51.5, 21.7, 13.1, 13.2],
        ],
    ),
    3: (
        4,
        [
            [39.5, 3.17, 0.559, 0.343],
            [21.4, 2.26, 0.196, 0.152],
            [40.3, 5.79, 2.95, 1.78],
            [12.8, 2.73, 1.24, 1.07],
        ],
    ),
    2: (
        4,
        [
            [61.9, 9.22, 0.802, 0.772],
            [49.4, 4.06, 0.737, 0.356],
            [102, 39.7, 9.37, 7.19],
            [52.2, 7.57, 1.91, 1.08],
        ],
    ),
}


def reproduce(_: argparse.Namespace) -> Tables:
    errors = in_parallel(_errors, itertools.product(PUBLISHED, SHOTS, range(RUNS)))
    by_size = np.reshape(errors, (len(PUBLISHED), len(SHOTS), RUNS, -1)).transpose(0, 3, 1, 2)
    beside_paper = []
    for (n, (power, published)), runs in zip(PUBLISHED.items(), by_size, strict=True):
        ours = [[mean_with_error(cell * 10**power) for cell in row] for row in runs]
        for method, theirs, own in zip(METHODS, published, ours, strict=True):
            cells = [f"{a} ({b:g})" for a, b in zip(own, theirs, strict=True)]
            beside_paper.append([n, f"10^-{power}", method, *cells])
    shots = [f"m = {m}" for m in SHOTS]
    return {"mai": table(["n", "unit", "method", *shots], beside_paper)}


def _errors(num_qubits: int, shots: int, run: int) -> list[float]:
    """For each of METHODS."""
    rng = rng_for("mai", num_qubits, shots, run)
    state = random_state("pure", num_qubits, seed=rng).state
    counts = sample_counts(state, shots, seed=rng)
    results = [
        qbt.fit(counts, "linear_inversion"),
        qbt.fit(counts, "rank_penalized", seed=rng),
        qbt.fit(counts, "prob", seed=rng, lam=shots / 2),
        qbt.fit(counts, "dens", seed=rng),
    ]
    return [squared_error(result.state, state) / 4**num_qubits for result in results]
