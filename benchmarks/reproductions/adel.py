"""Adel et al., "A Langevin sampler for quantum tomography", section 4."""

import argparse
import itertools
import time
from typing import Any

import numpy as np
from qiskit.quantum_info import random_density_matrix, random_unitary

import qiskit_bayes_tomo as qbt
from benchmarks.report import Tables, in_parallel, rng_for, save_figure, table
from benchmarks.reproductions.figures import (
    log_slope,
    mean_with_error,
    panels,
    plot_means,
)
from qiskit_bayes_tomo.simulate import sample_expectations

# Each kind of state, and the rank that is given for it.
KINDS = {"pure": 1, "rank two": 2, "nearly rank two": 2, "full rank": 2, "I / d": 2}
GIVEN, UNKNOWN = "`bm_ula`, rank given", "`bm_ula`, rank unknown"
FROM_PRIOR = "published `prob`, from the prior"
METHODS: dict[str, dict[str, Any]] = {
    GIVEN: {"fitter": "bm_ula"},
    UNKNOWN: {"fitter": "bm_ula"},
    FROM_PRIOR: {"fitter": "prob", "proposal": "published", "start": "prior"},
    "published `prob`, from `projected`": {"fitter": "prob", "proposal": "published"},
    "our default `prob`": {"fitter": "prob"},
    "`projected`": {"fitter": "projected"},
}
CHAINS = list(METHODS)[:-1]
SIZES, SHOTS, STEPS, RUNS = (3, 4, 5), 1000, 10_000, 4
STEP_RANGE = (10, 30, 100, 300, 1000, 3000, 10_000)
SHOT_RANGE, SLOPE_RUNS = (10, 100, 1000, 10**4, 10**5, 10**6), 10
BETAS = {"β = 1": 1, "our default β": None, '`beta="cv"`': "cv"}


def reproduce(arguments: argparse.Namespace) -> Tables:
    figure, (by_steps, by_shots) = panels(2)
    for method in CHAINS:
        cases = [("rank two", 4, SHOTS, method, {"steps": steps}) for steps in STEP_RANGE]
        plot_means(by_steps, STEP_RANGE, _runs(cases, RUNS)[0], method)
    by_steps.set(xscale="log", yscale="log", title="n = 4, rank two")
    by_steps.set(xlabel="steps, a fifth of them burn-in", ylabel="Frobenius distance")
    figure.legend(fontsize=8, loc="outside lower center", ncols=3)
    errors = _runs([("rank two", 3, shots, GIVEN, {}) for shots in SHOT_RANGE], SLOPE_RUNS)[0] ** 2
    plot_means(by_shots, SHOT_RANGE, errors)
    by_shots.set(xscale="log", yscale="log", title="n = 3, rank two given")
    by_shots.set(xlabel="shots", ylabel="squared error")
    save_figure(figure, "adel", arguments)

    timed = (GIVEN, UNKNOWN, FROM_PRIOR)
    slope = log_slope(SHOT_RANGE[2:], errors[2:])
    return {
        "adel-accuracy": _accuracy_table(),
        "adel-beta": _beta_table(),
        "adel-time": table(["n", *timed], [[n, *(_step_time(n, m) for m in timed)] for n in SIZES]),
        "adel-slope": table(["slope, ours", "slope, paper"], [[slope, "-0.99"]]),
    }


def _accuracy_table() -> str:
    rows = list(itertools.product(KINDS, SIZES))
    distances, converged, _ = _runs([(*r, SHOTS, m, {}) for r in rows for m in METHODS], RUNS)
    cells = map(_cell, distances, converged)
    return table(["state", "n", *METHODS], [[*r, *(next(cells) for _ in METHODS)] for r in rows])


def _beta_table() -> str:
    cases = [(k, 3, SHOTS, UNKNOWN, {"beta": beta}) for k in KINDS for beta in BETAS.values()]
    distances, converged, betas = _runs(cases, RUNS)
    cells, chosen = map(_cell, distances, converged), betas[len(BETAS) - 1 :: len(BETAS)]
    rows = [
        [kind, *(next(cells) for _ in BETAS), ", ".join(f"{beta:g}" for beta in sorted(own))]
        for kind, own in zip(KINDS, chosen, strict=True)
    ]
    return table(["state", *BETAS, "chosen"], rows)


def _cell(distances: np.ndarray, converged: np.ndarray) -> str:
    unconverged = np.count_nonzero(converged == 0)
    return mean_with_error(distances) + (f" ({unconverged})" if unconverged else "")


def _runs(cases: list[tuple[Any, ...]], runs: int) -> np.ndarray:
    """What `_one_run` returns, with the axes (quantity, case, run)."""
    outcomes = in_parallel(_one_run, [(*case, run) for case in cases for run in range(runs)])
    return np.reshape(outcomes, (len(cases), runs, -1)).transpose(2, 0, 1)


def _state(kind: str, num_qubits: int, rng: np.random.Generator) -> np.ndarray:
    dim = 2**num_qubits
    if kind == "I / d":
        return np.eye(dim) / dim
    if kind == "full rank":
        return random_density_matrix(dim, seed=rng).data
    kets = random_unitary(dim, seed=rng).data[:, : KINDS[kind]]
    state = kets @ kets.conj().T / KINDS[kind]
    return 0.98 * state + 0.02 * np.eye(dim) / dim if kind == "nearly rank two" else state


def _options(method: str, kind: str) -> dict[str, Any]:
    steps = {"steps": STEPS} if method in CHAINS else {}
    return METHODS[method] | steps | ({"rank": KINDS[kind]} if method == GIVEN else {})


def _one_run(
    kind: str, num_qubits: int, shots: int, method: str, options: dict[str, Any], run: int
) -> tuple[float, bool, float]:
    """The Frobenius distance, whether the fit converged, and its beta if it has one."""
    rng = rng_for("adel", kind, num_qubits, shots, run)
    state = _state(kind, num_qubits, rng)
    data = sample_expectations(state, shots, seed=rng)
    result = qbt.fit(data, seed=rng, **_options(method, kind) | options)
    distance = qbt.metrics.schatten_distance(result.state, state)
    return distance, result.diagnostics.converged, result.details.get("beta", np.nan)


def _step_time(num_qubits: int, method: str) -> str:
    """The processor time of the calling thread, which leaves out the check chain."""
    data = sample_expectations(_state("rank two", num_qubits, rng_for()), SHOTS, seed=1)
    times = []
    for steps in (10, STEPS, STEPS, STEPS):  # The first loads the kernels.
        started = time.thread_time()
        qbt.fit(
            data, seed=1, **_options(method, "rank two") | {"steps": steps, "burn_in": steps - 8}
        )
        times.append((time.thread_time() - started) / steps * 1e6)
    return f"{mean_with_error(np.array(times[1:]))} µs"
