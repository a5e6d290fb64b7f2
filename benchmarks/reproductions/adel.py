"""Adel et al., "A Langevin sampler for quantum tomography", section 4."""

import argparse
import itertools
from typing import Any

import numpy as np
from qiskit.quantum_info import random_density_matrix, random_unitary

import qiskit_bayes_tomo as qbt
from benchmarks.report import Tables, in_parallel, rng_for, seconds, table
from benchmarks.reproductions.figures import log_slope, panels, save_figure
from qiskit_bayes_tomo.simulate import sample_expectations
from tests.reference import squared_error

KINDS = {"pure": 1, "rank two": 2, "nearly rank two": 2, "full rank": 2}
METHODS = (
    "`bm_ula`, rank given",
    "`bm_ula`, rank unknown",
    "`prob`, as published",
    "`prob`, default",
)
SIZES, SHOTS, RUNS = (3, 4, 5), 1000, 3
STEPS = (10, 30, 100, 300, 1000, 3000, 10_000)
SHOT_RANGE = (10, 100, 1000, 10**4, 10**5, 10**6)


def reproduce(arguments: argparse.Namespace) -> Tables:
    cells = list(itertools.product(KINDS, SIZES))
    distances = (
        _mean_errors([(*cell, SHOTS, m, None) for cell in cells for m in range(4)], RUNS) ** 0.5
    )
    accuracy = [
        [*cell, *(f"{d:.3f}" for d in row)]
        for cell, row in zip(cells, distances.reshape(-1, 4), strict=True)
    ]

    figure, (by_steps, by_shots) = panels(2)
    for method, name in enumerate(METHODS):
        errors = _mean_errors([("rank two", 4, SHOTS, method, steps) for steps in STEPS], RUNS)
        by_steps.loglog(STEPS, errors**0.5, "o-", label=name.replace("`", ""))
    by_steps.set(
        xlabel="steps, a fifth of them burn-in",
        ylabel="Frobenius distance",
        title="n = 4, rank two",
    )
    by_steps.legend(fontsize=8)
    errors = _mean_errors([("rank two", 3, shots, 0, None) for shots in SHOT_RANGE], 10)
    by_shots.loglog(SHOT_RANGE, errors, "o-")
    by_shots.set(xlabel="shots", ylabel="squared error", title="n = 3, rank two given")
    save_figure(figure, "adel", arguments)

    times = [[n, *(f"{_step_time(n, method) * 1e6:.0f} µs" for method in range(3))] for n in SIZES]
    slope = log_slope(SHOT_RANGE[2:], errors[2:])
    return {
        "adel-accuracy": table(["state", "n", *METHODS], accuracy),
        "adel-time": table(["n", *METHODS[:3]], times),
        "adel-slope": table(["slope, ours", "slope, paper"], [[f"{slope:.2f}", "-0.99"]]),
    }


def _mean_errors(cases: list[tuple[Any, ...]], runs: int) -> np.ndarray:
    errors = in_parallel(_error, [(*case, run) for case in cases for run in range(runs)])
    return np.reshape(errors, (-1, runs)).mean(axis=1)


def _state(kind: str, num_qubits: int, rng: np.random.Generator) -> np.ndarray:
    dim = 2**num_qubits
    if kind == "full rank":
        return random_density_matrix(dim, seed=rng).data
    kets = random_unitary(dim, seed=rng).data[:, : KINDS[kind]]
    state = kets @ kets.conj().T / KINDS[kind]
    return 0.98 * state + 0.02 * np.eye(dim) / dim if kind == "nearly rank two" else state


def _options(method: int, rank: int) -> dict[str, Any]:
    return [
        {"fitter": "bm_ula", "rank": rank},
        {"fitter": "bm_ula"},
        {"fitter": "prob", "proposal": "published", "start": "prior"},
        {"fitter": "prob"},
    ][method]


def _error(
    kind: str, num_qubits: int, shots: int, method: int, steps: int | None, run: int
) -> float:
    rng = rng_for("adel", kind, num_qubits, shots, run)
    state = _state(kind, num_qubits, rng)
    data = sample_expectations(state, shots, seed=rng)
    result = qbt.fit(data, seed=rng, steps=steps or 10_000, **_options(method, KINDS[kind]))
    return squared_error(result.state, state)


def _step_time(num_qubits: int, method: int) -> float:
    data = sample_expectations(_state("rank two", num_qubits, rng_for()), SHOTS, seed=1)
    options = {"seed": 1, "steps": 10_000, "burn_in": 9990, **_options(method, 2)}
    return min(seconds(qbt.fit, data, **options) for _ in range(2)) / 10_000
