"""Whether the default sampler converges, and to the right posterior."""

import argparse
import itertools
import time
from typing import Any

import numpy as np
from scipy.stats import kstest

import qiskit_bayes_tomo as qbt
from benchmarks.report import Tables, in_parallel, rng_for, table
from benchmarks.states import ALL_FAMILIES, draw_state
from qiskit_bayes_tomo.simulate import sample_counts
from tests.calibration import QUANTITIES, truth_quantiles

QUBITS = (1, 2, 3, 4, 5)
SHOTS = (10, 1000, 10**5, 10**7, 10**9)
RUNS = 2
# Qubits, the truth's rank, shots a setting, calibration shots, experiments.
CALIBRATED = [
    (1, 2, 1000, 1000, 200),
    (2, 4, 1000, 1000, 150),
    (3, 8, 1000, 4000, 100),
    (4, 6, 1000, 0, 120),
]


def every_family(arguments: argparse.Namespace) -> Tables:
    cases = list(itertools.product([*ALL_FAMILIES, "dephased"], QUBITS, SHOTS, range(RUNS)))
    outcomes = dict(zip(cases, in_parallel(_simulated_run, cases), strict=True))
    for case, (converged, seconds) in outcomes.items():
        if not converged or seconds > 10:
            print("slow" if converged else "unconverged", *case, f"{seconds:.1f} s")
    rows = [
        _row(f"n = {n}", [outcome for case, outcome in outcomes.items() if case[1] == n])
        for n in QUBITS
    ]
    rows.append(_row("all simulated", list(outcomes.values())))
    if arguments.hardware is not None:
        paths = sorted((arguments.hardware / "rigetti-3q").glob("*.counts.json"))
        rows.append(
            _row("`rigetti-3q`", in_parallel(_run, [(qbt.load_counts(p), 1) for p in paths]))
        )
    header = ["data", "fits", "converged", "median CPU time", "slowest"]
    return {"convergence": table(header, rows)}


def calibration(_: argparse.Namespace) -> Tables:
    rows = []
    for num_qubits, rank, shots, calibration_shots, runs in CALIBRATED:
        case = (num_qubits, rank, shots, calibration_shots)
        quantiles = np.array(
            in_parallel(truth_quantiles, [(*case, rng_for(*case, k)) for k in range(runs)])
        )
        inside = np.mean(np.abs(quantiles - 0.5) < 0.45, axis=0)
        pvalues = [kstest(column, "uniform").pvalue for column in quantiles.T]
        cells = [f"{share:.0%}, p = {p:.2f}" for share, p in zip(inside, pvalues, strict=True)]
        rows.append([num_qubits, shots, calibration_shots or "none", runs, *cells])
    header = ["qubits", "shots", "calibration shots", "runs", *QUANTITIES]
    return {"calibration": table(header, rows)}


def _row(name: str, outcomes: list[tuple[bool, float]]) -> list[Any]:
    converged, seconds = np.transpose(outcomes)
    times = (f"{np.median(seconds):.2f} s", f"{seconds.max():.1f} s")
    return [name, len(outcomes), f"{converged.mean():.1%}", *times]


def _simulated_run(family: str, num_qubits: int, shots: int, index: int) -> tuple[bool, float]:
    rng = rng_for("convergence", family, num_qubits, shots, index)
    if family == "dephased":  # A GHZ state without any coherence.
        state = np.diag(np.eye(2**num_qubits)[[0, -1]].mean(axis=0))
    else:
        state = draw_state(family, num_qubits, rng).state
    return _run(sample_counts(state, shots, seed=rng), rng)


def _run(counts: qbt.PauliCounts, seed: Any) -> tuple[bool, float]:
    # A short fit first, so that no time is that of compiling or loading kernels.
    warm = sample_counts([1, 0], max(10**4, counts.shots.max()), seed=0)
    qbt.fit(warm, seed=0, max_sweeps=10, progress=False)
    started = time.process_time()
    converged = qbt.fit(counts, seed=seed, progress=False).diagnostics.converged
    return converged, time.process_time() - started
