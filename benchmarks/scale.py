"""Large registers, each fitted in a process of its own, and how cost grows with the work."""

import argparse
import io
import re
import time
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait
from contextlib import redirect_stderr
from multiprocessing import get_context
from typing import Any

import psutil
from qiskit.quantum_info import random_statevector, state_fidelity

import qiskit_bayes_tomo as qbt
from benchmarks.report import Tables, rng_for, seconds, table
from qiskit_bayes_tomo.simulate import random_state, sample_counts

# Qubits, random settings (None for all), shots a setting, fitter.
LARGE = [
    (8, None, 1000, "bm_langevin"),
    (10, None, 1000, "projected"),
    (10, 200, 1000, "bm_langevin"),
    (12, 300, 1000, "bm_langevin"),
    (14, 300, 4000, "bm_langevin"),
]
LARGEST = [(16, 300, 16_000, "bm_langevin")]


def large(_: argparse.Namespace) -> Tables:
    return {"scale": _table(LARGE)}


def largest(_: argparse.Namespace) -> Tables:
    return {"scale-16": _table(LARGEST)}


def _table(cases: list[tuple[Any, ...]]) -> str:
    rows = []
    for case in cases:
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
            rows.append(pool.submit(_row, *case).result())
        print(*rows[-1], flush=True)
    header = ["qubits", "settings x shots", "fitter", "time", "forecast", "memory", "converged"]
    return table([*header, "fidelity's 95% interval", "true"], rows)


def growth(_: argparse.Namespace) -> Tables:
    state, ket = random_state("brickwork", 5, seed=1).state, random_statevector(2**10, seed=1)
    fixed = {"seed": 1, "max_sweeps": 100, "target_ess": 1e9}

    def by_shots(shots: int) -> Any:
        counts = sample_counts(state, shots, seed=2)
        return lambda: qbt.fit(counts, rank=6, **fixed)

    def by_settings(settings: int) -> Any:
        bases = qbt.random_bases(10, settings, seed=2)
        counts = sample_counts(ket, 1000, bases=bases, white_noise=0.1, seed=3)
        return lambda: qbt.fit(counts, rank=1, **fixed)

    def by_datasets(count: int) -> Any:
        datasets = [sample_counts(state, 1000, seed=seed) for seed in range(count)]
        return lambda: qbt.fit_many(datasets, rank=6, **fixed)

    rows = []
    for name, make, sizes in (
        ("shots, n = 5", by_shots, (100, 10**4, 10**6)),
        ("settings, n = 10", by_settings, (64, 128, 256)),
        ("data sets, n = 5", by_datasets, (4, 8, 16)),
    ):
        times, peaks = [], []
        for job in map(make, sizes):
            job()  # Loads or compiles the kernels.
            tracemalloc.start()
            job()
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
            times.append(seconds(job))
        columns = (
            [f"{s:,}" for s in sizes],
            [f"{t:.2f}" for t in times],
            [f"{p / 1e6:.0f}" for p in peaks],
        )
        rows.append([name, *map(" / ".join, columns)])
    return {"growth": table(["what grows", "sizes", "seconds", "peak MB allocated"], rows)}


def _row(num_qubits: int, settings: int | None, shots: int, fitter: str) -> list[Any]:
    warnings.simplefilter("ignore", qbt.TomographyWarning)
    rng = rng_for("scale", num_qubits)
    if settings is None:
        state, target = random_state("brickwork", num_qubits, seed=rng)
        counts, truth = sample_counts(state, shots, seed=rng), state_fidelity(state, target)
    else:
        target, truth = random_statevector(2**num_qubits, seed=rng), 0.9 + 0.1 / 2**num_qubits
        bases = qbt.random_bases(num_qubits, settings, seed=rng)
        counts = sample_counts(target, shots, bases=bases, white_noise=0.1, seed=rng)
    # A small fit on the same map, so that no time is that of compiling.
    few = None if settings is None else qbt.random_bases(8, 20, seed=1)
    qbt.fit(sample_counts("0" * (8 if few else 2), 100, bases=few, seed=1), max_sweeps=10)
    started, peak = time.perf_counter(), 0
    # The system's own high-water mark would include the simulation and the parent process.
    with ThreadPoolExecutor(1) as thread, redirect_stderr(io.StringIO()) as said:
        running = thread.submit(qbt.fit, counts, fitter, seed=1)
        while wait([running], timeout=0.02).not_done:
            peak = max(peak, psutil.Process().memory_info().rss)
    result, elapsed = running.result(), time.perf_counter() - started
    checks, forecast = result.diagnostics, re.search(r"about (\d+ \w+)", said.getvalue())
    return [
        num_qubits,
        f"{settings or 'all'} x {shots:,}",
        f"`{fitter}`",
        f"{elapsed:.0f} s",
        forecast[1] if forecast else "none",
        f"{peak / 1e9:.2f} GB",
        "yes" if checks.converged else f"no: R-hat {checks.rhat:.2f}, ESS {checks.ess:.0f}",
        "[{:.4f}, {:.4f}]".format(*result.fidelity(target).interval()),
        f"{truth:.4f}",
    ]
