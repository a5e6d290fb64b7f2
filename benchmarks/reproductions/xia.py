"""Xia and Koltchinskii, "Estimation of low rank density matrices: bounds in Schatten norms and
other distances", which proves rates and has no experiments."""

import argparse
import itertools
import math
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import random_unitary

import qiskit_bayes_tomo as qbt
from benchmarks.report import Tables, in_parallel, rng_for, save_figure, table
from benchmarks.reproductions.figures import log_slope, panels, plot_means
from qiskit_bayes_tomo.simulate import sample_expectations

NORMS, RUNS = (1, 2, math.inf), 10
DISTANCES = ("p = 1", "p = 2", "p = ∞", "squared Bures", "relative entropy")
FITTERS = {"projected": {"random_sample": True}, "constrained_lstsq": {}}


class Study(NamedTuple):
    """One quantity's values, (qubits, rank, samples) at each, and the bounds' powers of it."""

    values: tuple[int, ...]
    cases: list[tuple[int, int, int]]
    exponents: tuple[float, ...]


SAMPLES, RANKS, DIMS = (4000, 16_000, 64_000, 256_000), (1, 2, 4, 8), (4, 8, 16, 32)
STUDIES = {
    "sampled observables": Study(SAMPLES, [(3, 2, k) for k in SAMPLES], (-0.5,) * 5),
    "rank": Study(RANKS, [(4, rank, SAMPLES[-1]) for rank in RANKS], (1, 0.5, 0, 1, 1)),
    "dimension": Study(DIMS, [(int(math.log2(d)), 2, SAMPLES[-1]) for d in DIMS], (1,) * 5),
}


def reproduce(arguments: argparse.Namespace) -> Tables:
    figure, axes = panels(len(STUDIES))
    rows = []
    for ax, (name, study) in zip(axes, STUDIES.items(), strict=True):
        outcomes = in_parallel(_distances, [(*c, run) for c in study.cases for run in range(RUNS)])
        # With the axes (fitter, distance, value, run).
        runs = np.reshape(outcomes, (len(study.cases), RUNS, len(FITTERS), -1)).transpose(
            2, 3, 0, 1
        )
        for fitter, curves in zip(FITTERS, runs, strict=True):
            rows.append([name, f"`{fitter}`", *(log_slope(study.values, c) for c in curves)])
        rows.append([name, "the bound", *study.exponents])
        for distance, curve in zip(DISTANCES, runs[0], strict=True):
            plot_means(ax, study.values, curve, distance if ax is axes[0] else None)
        ax.set(xscale="log", yscale="log", xlabel=name, ylabel="error of projected")
        ax.set_xticks(study.values, map(str, study.values))
        ax.set_xticks([], minor=True)
    figure.legend(loc="outside lower center", ncols=len(DISTANCES))
    save_figure(figure, "xia", arguments)
    return {"xia": table(["against", "fitter", *DISTANCES], rows)}


def _distances(num_qubits: int, rank: int, samples: int, run: int) -> list[list[float]]:
    dim, rng = 2**num_qubits, rng_for("xia", num_qubits, rank, samples, run)
    kets = random_unitary(dim, seed=rng).data[:, :rank]
    state = kets @ kets.conj().T / rank
    paulis = ["".join(label) for label in itertools.product("IXYZ", repeat=num_qubits)]
    data = sample_expectations(state, 1, labels=rng.choice(paulis, samples).tolist(), seed=rng)
    # The largest that Theorem 3.8 allows.
    delta = min(1.0, dim * math.sqrt(math.log(2 * dim) / samples))
    distances = []
    for fitter, options in FITTERS.items():
        plain, floored = (qbt.fit(data, fitter, delta=d, **options).state for d in (0.0, delta))
        schatten = [qbt.metrics.schatten_distance(plain, state, p) for p in NORMS]
        bures = qbt.metrics.bures_distance(plain, state)
        distances.append([*schatten, bures**2, qbt.metrics.relative_entropy(state, floored)])
    return distances
