"""Process tomography on simulated gates, beside Qiskit's fitters on the same counts."""

import argparse
import resource
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np
from qiskit.quantum_info import PTM, process_fidelity
from qiskit_experiments.framework import ExperimentData
from qiskit_experiments.library.tomography import ProcessTomographyAnalysis

import qiskit_bayes_tomo as qbt
from benchmarks.report import Tables, covers, in_parallel, rng_for, seconds, table
from tests import channels

SHOTS = 1000
# Runs for each family, by qubits.
ACCURACY_RUNS, COVERAGE_RUNS, TIMING_RUNS = {1: 60, 2: 15, 3: 4}, {1: 30, 2: 20, 3: 3}, 2
# At three qubits CVXPY takes minutes and gigabytes, and gets only the first run of these.
LARGE_CVXPY = ("ideal CX", "relaxing", "generic")
FITTERS = ("bm_langevin", "mle", "projected")
READOUT_ERRORS = (0.005, 0.02), (0.01, 0.06)


def accuracy(_: argparse.Namespace) -> Tables:
    rows = []
    for n, runs in ACCURACY_RUNS.items():
        for family in channels.FAMILIES:
            runs_done = np.array(in_parallel(_errors, [(family, n, k) for k in range(runs)]))
            infidelity, stock, *ours, _ = runs_done.mean(axis=0)
            _, _, default, *_, cvxpy = runs_done[~np.isnan(runs_done[:, -1])].sum(axis=0)
            ratios = [f"{error / stock:.3f}" for error in ours]
            ratios.append(f"{default / cvxpy:.2f}" if cvxpy else "")
            rows.append([n, family, f"{infidelity:z.3f}", *ratios])
    header = ["qubits", "gate", "infidelity", *(f"`{name}`" for name in FITTERS)]
    return {"process-accuracy": table([*header, "`bm_langevin` over CVXPY"], rows)}


def coverage(_: argparse.Namespace) -> Tables:
    rows, everything = [], []
    for n, runs in COVERAGE_RUNS.items():
        for mitigated in (False, True):
            cases = [(f, n, mitigated, k) for f in channels.FAMILIES for k in range(runs)]
            everything += (found := in_parallel(_covered, cases))
            rows.append([n, "yes" if mitigated else "no", *_coverage_row(found)])
    rows.append(["all", "", *_coverage_row(everything)])
    header = ["qubits", "mitigated", "runs", "fidelity", "unitarity", "`ptm` elements"]
    return {"process-coverage": table([*header, "fidelity's error", "converged"], rows)}


def timing(_: argparse.Namespace) -> Tables:
    rows, stock, ours = (
        [],
        ProcessTomographyAnalysis(),
        qbt.BayesianProcessTomographyAnalysis(seed=1),
    )
    for analysis in (stock, ours):
        _analyse(analysis, "ideal", 1, 0)
    for n in (1, 2, 3):
        theirs = np.median([_analyse(stock, "relaxing", n, k)[0] for k in range(3)])
        cases = [(family, n, k) for family in channels.FAMILIES for k in range(TIMING_RUNS)]
        times, converged = zip(*(_analyse(ours, *case) for case in cases), strict=True)
        spans = [f"{value:.2f} s" for value in (theirs, np.median(times), max(times))]
        rows.append([n, *spans, f"{sum(converged)} of {len(cases)}", ""])
        print(*rows[-1], flush=True)
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as fresh:
        elapsed, finished, peak = fresh.submit(_four_qubits).result()
    rows.append([4, "", f"{elapsed:.0f} s", "", f"{finished:d} of 1", f"{peak / 1e9:.2f} GB"])
    header = ["qubits", "Qiskit's default", "ours, median", "ours, slowest", "converged"]
    return {"process-speed": table([*header, "peak memory"], rows)}


def _errors(family: str, num_qubits: int, index: int) -> list[float]:
    rng = rng_for("process accuracy", family, num_qubits, index)
    channel, target = channels.random_gate(family, num_qubits, rng)
    counts = channels.sample(channel, SHOTS, rng)
    fits = [channels.qiskit_fit(counts)]
    fits += [qbt.fit_process(counts, fitter, seed=rng).channel for fitter in FITTERS]
    if num_qubits < 3 or (family in LARGE_CVXPY and not index):
        fits.append(channels.qiskit_fit(counts, fitter="cvxpy_gaussian_lstsq"))
    errors = [np.sum(np.abs(fit.data - channel.data) ** 2) for fit in fits]
    return [1 - process_fidelity(channel, target), *errors, np.nan][: len(FITTERS) + 3]


def _covered(family: str, num_qubits: int, mitigated: bool, index: int) -> list[float]:
    rng = rng_for("process coverage", family, num_qubits, mitigated, index)
    (channel, target), errors, readout = channels.random_gate(family, num_qubits, rng), None, None
    if mitigated:
        errors = rng.uniform(*np.transpose(READOUT_ERRORS), (num_qubits, 2))
        readout = qbt.ReadoutModel(rng.binomial(SHOTS, errors) / SHOTS, SHOTS)
    counts = channels.sample(channel, SHOTS, rng, errors=errors)
    result = qbt.fit_process(counts, seed=rng, readout=readout)
    fidelity, misses = result.process_fidelity(target), np.abs(result.ptm - PTM(channel).data)
    return [
        covers(fidelity, process_fidelity(channel, target)),
        covers(result.unitarity(), channels.unitarity(channel)),
        np.mean(misses[1:] <= 1.96 * result.ptm_stderr[1:]),
        fidelity.stderr,
        result.diagnostics.converged,
    ]


def _coverage_row(runs: list[list[float]]) -> list[Any]:
    *shares, stderr, converged = np.mean(runs, axis=0)
    return [len(runs), *(f"{share:.1%}" for share in shares), f"{stderr:.4f}", f"{converged:.0%}"]


def _analyse(analysis: Any, family: str, num_qubits: int, index: int) -> tuple[float, bool]:
    """From count dictionaries to a channel and its fidelity: the time, and whether it converged."""
    rng, data = rng_for("process speed", family, num_qubits, index), ExperimentData()
    channel, target = channels.random_gate(family, num_qubits, rng)
    data.add_data(channels.qiskit_records(channels.sample(channel, SHOTS, rng)))
    elapsed = seconds(lambda: analysis.run(data, target=target).block_for_results())
    row = data.analysis_results("process_fidelity", dataframe=True).iloc[0]
    return elapsed, row.quality != "bad"


def _four_qubits() -> tuple[float, bool, int]:
    elapsed, converged = _analyse(qbt.BayesianProcessTomographyAnalysis(seed=1), "relaxing", 4, 0)
    return elapsed, converged, 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
