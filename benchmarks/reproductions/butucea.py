"""Butucea, Guta and Kypraios, "Spectral thresholding quantum tomography for low rank states"."""

import argparse
import itertools

import numpy as np
from qiskit.quantum_info import random_unitary

import qiskit_bayes_tomo as qbt
from benchmarks.report import Tables, in_parallel, rng_for, table
from benchmarks.reproductions.figures import panels, save_figure
from qiskit_bayes_tomo.simulate import sample_counts
from tests.reference import squared_error

SHOTS, RUNS = (20, 100, 500, 2500), 100
FITTERS = ("linear_inversion", "rank_truncation", "rank_penalized", "physical_threshold")
NAMES = (*(f"`{fitter}`" for fitter in FITTERS), "oracle")
# The paper prints the eigenvalues of its rank-6 state only.
SPECTRA = {
    1: [1],
    2: [0.7, 0.3],
    6: [0.47, 0.19, 0.12, 0.11, 0.07, 0.04],
    10: [0.25, 0.16, 0.13, 0.11, 0.09, 0.08, 0.06, 0.05, 0.04, 0.03],
}


def reproduce(arguments: argparse.Namespace) -> Tables:
    outcomes = np.array(in_parallel(_one_run, itertools.product(SPECTRA, SHOTS, range(RUNS))))
    errors, ranks = np.moveaxis(outcomes.reshape(len(SPECTRA), len(SHOTS), RUNS, -1, 2), -1, 0)
    scaled = errors.mean(axis=2) * np.array(SHOTS)[:, None]
    figure, axes = panels(len(SPECTRA))
    rows = []
    for ax, rank, curves in zip(axes, SPECTRA, scaled, strict=True):
        ax.semilogx(SHOTS, curves, "o-", label=[name.strip("`") for name in NAMES])
        ax.set(xlabel="shots", ylabel="shots x squared error", title=f"rank {rank}", ylim=(0, None))
        bound = qbt.metrics.minimax_lower_bound(4, rank, 3**4)
        cells = [" / ".join(f"{value:.1f}" for value in curve) for curve in curves.T]
        rows.append([rank, *cells, f"{bound:.2f}"])
    axes[0].legend(fontsize=8)
    save_figure(figure, "butucea", arguments)
    found = (ranks[list(SPECTRA).index(6)] == 6).mean(axis=1)
    chosen = [
        [m, *(f"{share:.0%}" for share in row[1:])] for m, row in zip(SHOTS, found, strict=True)
    ]
    return {
        "butucea-errors": table(["rank", *NAMES, "minimax bound"], rows),
        "butucea-ranks": table(["shots", *NAMES[1:]], chosen),
    }


def _one_run(rank: int, shots: int, run: int) -> list[tuple[float, int]]:
    kets = random_unitary(16, seed=rng_for("butucea", rank)).data[:, :rank]
    state, rng = (kets * SPECTRA[rank]) @ kets.conj().T, rng_for("butucea", rank, shots, run)
    counts = sample_counts(state, shots, seed=rng)
    results = [qbt.fit(counts, fitter, seed=rng) for fitter in FITTERS]
    values, vectors = np.linalg.eigh(results[0].state.data)
    order = np.argsort(-np.abs(values))
    truncations = np.cumsum(
        [values[k] * np.outer(vectors[:, k], vectors[:, k].conj()) for k in order], axis=0
    )
    oracle = min((squared_error(matrix, state), k) for k, matrix in enumerate(truncations, 1))
    return [(squared_error(r.state, state), r.rank or 16) for r in results] + [oracle]
