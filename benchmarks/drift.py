"""The fit test on simulated data whose state drifts from setting to setting."""

import argparse
import itertools
import math
from functools import reduce

import numpy as np
from qiskit.circuit.library import RVGate
from qiskit.quantum_info import DensityMatrix, state_fidelity

import qiskit_bayes_tomo as qbt
from benchmarks.report import Tables, covers, in_parallel, rng_for, table
from qiskit_bayes_tomo.simulate import FAMILIES, random_state, sample_counts

QUBITS, KINDS = 4, ("none", "rotation", "repeated shots")
EXACT = 10**12


def fit_test(arguments: argparse.Namespace) -> Tables:
    rows, runs = [], math.ceil(1.4 * arguments.runs)
    for kind, shots in itertools.product(KINDS, (10, 100, 1000)):
        cases = [(FAMILIES[k % len(FAMILIES)], kind, shots, k) for k in range(runs)]
        fired, dispersion, covered = np.mean(in_parallel(_one_run, cases), axis=0)
        rows.append([kind, shots, f"{fired:.1%}", f"{dispersion:.2f}", f"{covered:.0%}"])
    header = ["drift", "shots", "fired at p < 0.01", "mean dispersion", "fidelity covered"]
    return {"fit-test": table(header, rows)}


def drifting_counts(
    state: DensityMatrix, kind: str, shots: int, rng: np.random.Generator
) -> tuple[qbt.PauliCounts, DensityMatrix]:
    """Counts under one of `KINDS`, which doubles their variance, and the mean state behind them."""
    counts = sample_counts(state, shots, seed=rng)
    if kind == "repeated shots":
        halved = sample_counts(state, shots // 2, seed=rng)
        return qbt.PauliCounts(counts.bases, 2 * halved.counts), state
    if kind == "rotation":
        probabilities, mean_state = _drifting(state.data, counts.bases, shots, rng)
        drawn = rng.multinomial(shots, probabilities)
        return qbt.PauliCounts(counts.bases, drawn), DensityMatrix(mean_state)
    return counts, state


def _one_run(family: str, kind: str, shots: int, index: int) -> tuple[bool, float, bool]:
    rng = rng_for("drift", family, kind, shots, index)
    state, target = random_state(family, QUBITS, seed=rng)
    counts, mean_state = drifting_counts(state, kind, shots, rng)
    result = qbt.fit(counts, "projected")
    truth = state_fidelity(mean_state, target, validate=False)
    checks = result.diagnostics
    return checks.fit_pvalue < 0.01, checks.dispersion, covers(result.fidelity(target), truth)


def _drifting(
    state: np.ndarray, bases: tuple[str, ...], shots: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Rotate each qubit at random in each setting, enough to double the variance."""
    directions, angle = rng.normal(size=(len(bases), len(bases[0]), 3)), 1 / np.sqrt(shots)
    for _ in range(4):
        gates = [
            reduce(np.kron, [RVGate(*angle * v).to_matrix() for v in row]) for row in directions
        ]
        states = [gate @ state @ gate.conj().T for gate in gates]
        rows = [
            sample_counts(s, EXACT, bases=[b], seed=rng).counts[0]
            for s, b in zip(states, bases, strict=True)
        ]
        probabilities, mean_state = np.array(rows) / EXACT, np.mean(states, axis=0)
        steady = sample_counts(mean_state, EXACT, bases=bases, seed=rng).counts / EXACT
        excess = np.sum((probabilities - steady) ** 2) / np.sum(steady * (1 - steady) / shots)
        angle = min(angle / np.sqrt(excess), 2.0)
    return probabilities, mean_state
