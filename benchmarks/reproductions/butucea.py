"""Butucea, Guta and Kypraios, "Spectral thresholding quantum tomography for low rank states"."""

import argparse
import itertools

import numpy as np
from qiskit.quantum_info import random_unitary

import qiskit_bayes_tomo as qbt
from benchmarks.report import Tables, in_parallel, rng_for, save_figure, table
from benchmarks.reproductions.figures import (
    mean_with_error,
    panels,
    plot_means,
    standard_error,
)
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
    # Each with the axes (state, estimator, shots, run).
    errors, ranks = outcomes.reshape(len(SPECTRA), len(SHOTS), RUNS, -1, 2).transpose(4, 0, 3, 1, 2)
    figure, axes = panels(len(SPECTRA))
    rows = []
    for ax, rank, by_estimator in zip(axes, SPECTRA, errors, strict=True):
        for name, runs in zip(NAMES, by_estimator, strict=True):
            plot_means(ax, SHOTS, runs, name)
        ax.set(xscale="log", xlabel="shots", ylabel="shots x squared error")
        ax.set(title=f"rank {rank}", ylim=(0, 8.2))
        bound = qbt.metrics.minimax_lower_bound(4, rank, 3**4)
        for shots, cells in zip(SHOTS, by_estimator.swapaxes(0, 1), strict=True):
            rows.append([rank, shots, *map(mean_with_error, cells), f"{bound:.2f}"])
    axes[0].legend(fontsize=8)
    save_figure(figure, "butucea", arguments)
    by_shots = ranks[list(SPECTRA).index(6), 1:].swapaxes(0, 1)
    chosen = [[m, *map(_share_of_six, cells)] for m, cells in zip(SHOTS, by_shots, strict=True)]
    return {
        "butucea-errors": table(["rank", "shots", *NAMES, "minimax bound"], rows),
        "butucea-ranks": table(["shots", *NAMES[1:]], chosen),
    }


def _share_of_six(ranks: np.ndarray) -> str:
    return f"{np.mean(ranks == 6):.0%} ± {standard_error(ranks == 6):.0%}"


def _data(rank: int, shots: int, run: int) -> tuple[np.ndarray, qbt.PauliCounts, int]:
    """The state, its counts, and the seed of the folds."""
    kets = random_unitary(16, seed=rng_for("butucea", rank)).data[:, :rank]
    state, rng = (kets * SPECTRA[rank]) @ kets.conj().T, rng_for("butucea", rank, shots, run)
    return state, sample_counts(state, shots, seed=rng), int(rng.integers(2**63))


def _one_run(rank: int, shots: int, run: int) -> list[tuple[float, int]]:
    """Shots times squared error, and the rank, for each of NAMES."""
    state, counts, seed = _data(rank, shots, run)
    results = [qbt.fit(counts, fitter, seed=seed) for fitter in FITTERS]
    values, vectors = np.linalg.eigh(results[0].state.data)
    order = np.argsort(-np.abs(values))
    truncations = np.cumsum(
        [values[k] * np.outer(vectors[:, k], vectors[:, k].conj()) for k in order], axis=0
    )
    oracle = min((shots * squared_error(m, state), k) for k, m in enumerate(truncations, 1))
    return [(shots * squared_error(r.state, state), r.rank or 16) for r in results] + [oracle]
