"""Xia and Koltchinskii, "Estimation of low rank density matrices: bounds in Schatten norms and
other distances", which proves rates and has no experiments."""

import argparse
import itertools
import math

import numpy as np
from qiskit.quantum_info import random_density_matrix

import qiskit_bayes_tomo as qbt
from benchmarks.report import Tables, in_parallel, rng_for, table
from benchmarks.reproductions.figures import log_slope, panels, save_figure
from qiskit_bayes_tomo.simulate import sample_expectations

SAMPLES, NORMS, RUNS = (4000, 16_000, 64_000, 256_000), (1, 2, math.inf), 10
FITTERS = {"projected": {"random_sample": True}, "constrained_lstsq": {}}
PAULIS = ["".join(label) for label in itertools.product("IXYZ", repeat=3)]


def reproduce(arguments: argparse.Namespace) -> Tables:
    distances = np.array(in_parallel(_distances, itertools.product(SAMPLES, range(RUNS))))
    means = distances.reshape(len(SAMPLES), RUNS, len(FITTERS), -1).mean(axis=1)
    figure, axes = panels(len(FITTERS))
    rows = []
    for ax, fitter, curves in zip(axes, FITTERS, means.swapaxes(0, 1), strict=True):
        ax.loglog(SAMPLES, curves, "o-", label=[f"p = {p}" for p in NORMS])
        ax.set(xlabel="sampled observables", ylabel="Schatten distance", title=fitter)
        rows.append([f"`{fitter}`", *(f"{log_slope(SAMPLES, c):.2f}" for c in curves.T), "-0.5"])
    axes[0].legend()
    save_figure(figure, "xia", arguments)
    return {"xia": table(["fitter", "p = 1", "p = 2", "p = ∞", "paper"], rows)}


def _distances(samples: int, run: int) -> list[list[float]]:
    state, rng = (
        random_density_matrix(8, rank=2, seed=rng_for("xia", run)),
        rng_for("xia", samples, run),
    )
    data = sample_expectations(state, 1, labels=rng.choice(PAULIS, samples).tolist(), seed=rng)
    states = [qbt.fit(data, fitter, **options).state for fitter, options in FITTERS.items()]
    return [[qbt.metrics.schatten_distance(s, state, p) for p in NORMS] for s in states]
