"""Squared errors on simulated states, and held-out errors on hardware counts."""

import argparse
import itertools
from collections import Counter
from pathlib import Path

import numpy as np
from qiskit_experiments.library.tomography.basis import PauliMeasurementBasis
from qiskit_experiments.library.tomography.fitters import cvxpy_gaussian_lstsq

import qiskit_bayes_tomo as qbt
from benchmarks.report import Tables, in_parallel, rng_for, table
from benchmarks.states import draw_state
from qiskit_bayes_tomo.simulate import FAMILIES, sample_counts
from tests.reference import squared_error

# Families on the edge of the prior or beyond it.
OTHERS = (
    *("separable", "rank_three", "zz_dephasing", "zzz_dephasing"),
    *("collective_dephasing", "admixture", "thermal"),
)
STATES = {3: 24, 4: 16, 5: 8, 6: 8}
SHOTS = (100, 1000, 10_000)
HELD_OUT = {"ibm-marrakesh-3q": 200, "ions-3q": 50, "rigetti-3q": 100}
SPLITS = 30
FITTERS = ("projected", "bm_langevin", "mle")


def simulated(_: argparse.Namespace) -> Tables:
    families = (*FAMILIES, *OTHERS)
    cells = list(itertools.product(families, STATES, SHOTS))
    cases = [(*cell, index) for cell in cells for index in range(STATES[cell[1]])]
    totals, unconverged = {cell: np.zeros(4) for cell in cells}, Counter()
    for case, (errors, converged) in zip(cases, in_parallel(_errors, cases), strict=True):
        totals[case[:3]] += errors
        unconverged[case[0]] += not converged

    def against_default(family: str, n: int) -> str:
        default, *others = totals[family, n, 1000]
        return " / ".join(f"{error / default:.2f}" for error in others)

    def against_mle(family: str, n: int) -> str:
        return " / ".join(f"{totals[family, n, m][1] / totals[family, n, m][2]:.2f}" for m in SHOTS)

    sizes, fits = (3, 4, 5), len(cases) // len(families)
    return {
        "accuracy": table(
            ["family", *(f"n = {n}" for n in sizes)],
            [[f"`{f}`", *(against_default(f, n) for n in sizes)] for f in families],
        ),
        "accuracy-mle": table(
            ["family", *(f"n = {n}" for n in STATES), f"unconverged of {fits}"],
            [[f"`{f}`", *(against_mle(f, n) for n in STATES), unconverged[f]] for f in families],
        ),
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


def _errors(family: str, num_qubits: int, shots: int, index: int) -> tuple[list[float], bool]:
    rng = rng_for("accuracy", family, num_qubits, shots, index)
    state = draw_state(family, num_qubits, rng).state
    counts = sample_counts(state, shots, seed=rng)
    results = [qbt.fit(counts, name, seed=rng, progress=False) for name in FITTERS]
    peer = _gaussian_lstsq(counts) if shots == 1000 and num_qubits <= 5 else np.nan
    errors = [squared_error(estimate, state) for estimate in (*(r.state for r in results), peer)]
    return errors, all(result.diagnostics.converged for result in results)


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
    states = [estimate(fitted, fitter) for fitter in FITTERS]
    return [np.vdot(state - first, state - second).real for state in states]
