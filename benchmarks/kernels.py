"""The kernels against a plain pass over their arrays and against dense measurement operators."""

import argparse
import os
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from benchmarks.report import Tables, table
from qiskit_bayes_tomo import random_bases
from qiskit_bayes_tomo._compiled.threads import single_threaded_blas
from qiskit_bayes_tomo._estimators.published.ula_chain import run_steps
from qiskit_bayes_tomo._measurement.kernels.likelihood import evaluate
from qiskit_bayes_tomo._measurement.kernels.squared_loss import make_squared_loss, squared_loss
from qiskit_bayes_tomo._measurement.kinds import measurement_of
from qiskit_bayes_tomo._sampling.warmup.ascent import random_factor
from qiskit_bayes_tomo._states.response import readout_response
from qiskit_bayes_tomo.simulate import sample_counts
from tests.reference import effects

FIRST_FIT = """
import time, qiskit_bayes_tomo as qbt
counts = qbt.simulate.sample_counts([1, 0, 0, 0], 100, seed=1)
started = time.perf_counter()
qbt.fit(counts, seed=1)
print(time.perf_counter() - started)
"""


def gradients(_: argparse.Namespace) -> Tables:
    with single_threaded_blas():
        rows = [_gradient_row(num_qubits) for num_qubits in (4, 5, 6, 7, 8, 10)]
        per_setting = [_per_setting_row(num_qubits) for num_qubits in (10, 12, 14)]
        ours, dense = _ula_steps()
    header = ["qubits", "squared loss", "likelihood", "likelihood over a plain pass"]
    return {
        "kernels": table(header, rows),
        "kernels-per-setting": table(
            ["qubits", "for each outcome", "over a plain pass"], per_setting
        ),
        "ula-step": table(
            ["ours", "dense operators", "ratio"],
            [[_shown(ours), _shown(dense), f"{dense / ours:,.0f}"]],
        ),
    }


def compilation(_: argparse.Namespace) -> Tables:
    with tempfile.TemporaryDirectory() as cache:
        command, variables = (
            [sys.executable, "-c", FIRST_FIT],
            {**os.environ, "NUMBA_CACHE_DIR": cache},
        )
        times = [float(subprocess.check_output(command, env=variables)) for _ in range(2)]
    return {"compile": table(["empty cache", "later processes"], [[f"{t:.1f} s" for t in times]])}


def _gradient_row(num_qubits: int) -> list[Any]:
    factor = random_factor(np.random.default_rng(0), 2, 2**num_qubits)
    counts = sample_counts(factor.T @ factor.conj(), 1000, seed=1)
    moments, likelihood = (
        measurement_of(counts).moments,
        measurement_of(counts).maps.likelihood(per_setting=False),
    )
    loss = make_squared_loss(moments.shots, moments.means, 2, np.float32)
    work, response = likelihood.workspace(2, single=True), readout_response(None, num_qubits)
    slopes, table_copy = (
        (np.empty_like(factor), np.empty_like(response)),
        likelihood.single_counts.copy(),
    )
    evaluate(work, factor, response, False, *slopes)  # Makes the kernels known to Numba.
    calls = max(1, 4 ** (8 - num_qubits))
    squared = _fastest(lambda: _repeat_loss(calls, loss, factor, slopes[0])) / calls
    multinomial = (
        _fastest(lambda: _repeat_likelihood(calls, work, factor, response, *slopes)) / calls
    )
    plain = _fastest(lambda: _repeat_pass(calls, likelihood.single_counts, table_copy)) / calls
    return [num_qubits, _shown(squared), _shown(multinomial), f"{multinomial / plain:.1f}"]


def _per_setting_row(num_qubits: int) -> list[Any]:
    factor = random_factor(np.random.default_rng(0), 1, 2**num_qubits)
    bases = random_bases(num_qubits, 300, seed=1)
    counts = sample_counts(factor[0], 1000, bases=bases, seed=1)
    likelihood = measurement_of(counts).maps.likelihood(per_setting=True)
    work, response = likelihood.workspace(1, single=True), readout_response(None, num_qubits)
    slopes, sums = (np.empty_like(factor), np.empty_like(response)), likelihood.single_counts.copy()
    gradient = _fastest(lambda: evaluate(work, factor, response, False, *slopes))
    plain = _fastest(lambda: _repeat_pass(1, likelihood.single_counts, sums))
    return [num_qubits, f"{gradient / len(sums) * 1e9:.1f} ns", f"{gradient / plain:.0f}"]


# Samplers call the kernels from compiled loops, so Python's cost for a call is left out.
@numba.njit
def _repeat_loss(calls: int, loss: Any, factor: np.ndarray, slope: np.ndarray) -> None:
    for _ in range(calls):
        squared_loss(loss, factor, slope)


@numba.njit
def _repeat_likelihood(
    calls: int,
    work: Any,
    factor: np.ndarray,
    response: np.ndarray,
    by_factor: np.ndarray,
    by_response: np.ndarray,
) -> None:
    for _ in range(calls):
        evaluate(work, factor, response, False, by_factor, by_response)


@numba.njit
def _repeat_pass(calls: int, counts: np.ndarray, sums: np.ndarray) -> None:
    for _ in range(calls):
        for k in range(len(counts)):
            sums[k] += counts[k]


def _ula_steps() -> tuple[float, float]:
    rng = np.random.default_rng(0)
    factor = random_factor(rng, 2, 32)
    counts = sample_counts(factor.T @ factor.conj(), 1000, seed=1)
    moments, frequencies = measurement_of(counts).moments, counts.counts.ravel() / 1000
    loss = make_squared_loss(moments.shots / 64, moments.means, 2, np.float32)
    operators = np.array([effects(label) for label in counts.bases]).reshape(-1, 32 * 32)

    def dense_step() -> np.ndarray:
        y = factor.T
        residuals = (operators @ (y.conj() @ y.T).ravel()).real - frequencies
        slope = 2000 * (residuals @ operators).reshape(32, 32) @ y
        slope += 68 * y @ np.linalg.inv(np.eye(2) + y.conj().T @ y)
        return y - 1e-6 * slope + 1e-5 * rng.standard_normal((32, 4)).view(complex)

    ours = _fastest(lambda: run_steps(loss, factor, 1.0, 1000.0, 1e-6, 1000, rng)) / 1000
    return ours, _fastest(dense_step)


def _fastest(function: Callable[[], Any]) -> float:
    function()
    number = timeit.Timer(function).autorange()[0]
    return min(timeit.repeat(function, number=number, repeat=3)) / number


def _shown(time: float) -> str:
    return f"{time * 1e6:.3g} µs" if time < 1e-3 else f"{time * 1e3:.3g} ms"
