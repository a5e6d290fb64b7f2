"""Squared errors on simulated states, and held-out errors on hardware counts."""

import argparse
import itertools
from pathlib import Path

import numpy as np
from qiskit_experiments.library.tomography.basis import PauliMeasurementBasis
from qiskit_experiments.library.tomography.fitters import cvxpy_gaussian_lstsq

import qiskit_bayes_tomo as qbt
from benchmarks.report import Tables, in_parallel, rng_for, table
from qiskit_bayes_tomo.simulate import FAMILIES, random_state, sample_counts
from tests.reference import squared_error

STATES = {3: 24, 4: 16, 5: 8, 6: 2}
SHOTS = (100, 1000, 10_000)
HELD_OUT = {"ibm-marrakesh-3q": 200, "ions-3q": 50}
SPLITS = 30


def simulated(_: argparse.Namespace) -> Tables:
    cells = list(itertools.product(FAMILIES, STATES, SHOTS))
    cases = [(*cell, index) for cell in cells for index in range(STATES[cell[1]])]
    totals = {cell: np.zeros(4) for cell in cells}
    for case, errors in zip(cases, in_parallel(_errors, cases), strict=True):
        totals[case[:3]] += errors
    sizes = (3, 4, 5)
    against_default = [
        [f"`{family}`"]
        + [
            " / ".join(
                f"{error / totals[family, n, 1000][0]:.2f}" for error in totals[family, n, 1000][1:]
            )
            for n in sizes
        ]
        for family in FAMILIES
    ]
    against_mle = [
        [f"`{family}`"]
        + [
            " / ".join(f"{totals[family, n, m][1] / totals[family, n, m][2]:.2f}" for m in SHOTS)
            for n in STATES
        ]
        for family in FAMILIES
    ]
    return {
        "accuracy": table(["family", *(f"n = {n}" for n in sizes)], against_default),
        "accuracy-mle": table(["family", *(f"n = {n}" for n in STATES)], against_mle),
    }


def hardware(arguments: argparse.Namespace) -> Tables:
    if arguments.hardware is None:
        print("Skipping the held-out errors: --hardware was not given.")
        return {}
    totals = {}
    for folder, shots in HELD_OUT.items():
        paths = sorted((arguments.hardware / folder).glob("*.counts.json"))
        cases = itertools.product(paths, [shots], range(SPLITS))
        errors = np.sum(in_parallel(_held_out_errors, cases), axis=0)
        totals[f"`{folder}`: {len(paths)} states, {shots} shots fitted"] = errors
    totals["all together"] = sum(totals.values())
    rows = [
        [name, *(f"{e / errors[0]:.2f}" for e in errors[1:])] for name, errors in totals.items()
    ]
    return {"held-out": table(["data", "`bm_langevin`", "`mle`"], rows)}


def _errors(family: str, num_qubits: int, shots: int, index: int) -> list[float]:
    rng = rng_for("accuracy", family, num_qubits, shots, index)
    state = random_state(family, num_qubits, seed=rng).state
    counts = sample_counts(state, shots, seed=rng)
    # A full-rank state of six qubits would otherwise take minutes.
    budget = {"max_sweeps": 300} if num_qubits == 6 else {}
    fitters = {"projected": {}, "bm_langevin": budget, "mle": {}}
    estimates = [qbt.fit(counts, name, seed=rng, **given).state for name, given in fitters.items()]
    peer = _gaussian_lstsq(counts) if shots == 1000 and num_qubits <= 5 else np.nan
    return [squared_error(estimate, state) for estimate in (*estimates, peer)]


def _gaussian_lstsq(counts: qbt.PauliCounts) -> np.ndarray:
    indices, qubits = counts.basis_indices.astype(int), tuple(range(counts.num_qubits))
    arrays = counts.counts[None].copy(), counts.shots.copy(), indices, indices[:, :0]
    return cvxpy_gaussian_lstsq(
        *arrays, measurement_basis=PauliMeasurementBasis(), measurement_qubits=qubits
    )[0]


def _held_out_errors(path: Path, shots: int, split: int) -> list[float]:
    """Re <rho - La, rho - Lb> is unbiased for the squared error, whatever the true state."""
    counts, rng = qbt.load_counts(path), rng_for(path.name, split)
    fitted = np.array([rng.multivariate_hypergeometric(row, shots) for row in counts.counts])
    rest = counts.counts - fitted
    half = np.array([rng.multivariate_hypergeometric(row, row.sum() // 2) for row in rest])

    def estimate(part: np.ndarray, fitter: str) -> np.ndarray:
        return qbt.fit(qbt.PauliCounts(counts.bases, part), fitter, seed=rng).state.data

    first, second = estimate(half, "linear_inversion"), estimate(rest - half, "linear_inversion")
    states = [estimate(fitted, fitter) for fitter in ("projected", "bm_langevin", "mle")]
    return [np.vdot(state - first, state - second).real for state in states]
