"""`compare` on simulated pairs: the test's level and power, and the intervals' coverage."""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np
from qiskit.quantum_info import (
    Choi,
    DensityMatrix,
    Pauli,
    random_density_matrix,
    random_hermitian,
    state_fidelity,
)
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.stats import kstest

import qiskit_bayes_tomo as qbt
from benchmarks.report import Tables, covers, rng_for, table
from qiskit_bayes_tomo.simulate import FAMILIES, random_state, sample_counts
from tests import channels

PROCESS = "process of 2"
SUBJECTS = (1, 2, 3, 4, PROCESS)
CALIBRATION_SHOTS = 1000
# The shots of each setting in the two runs, and whether they share a calibration; None for none.
DESIGNS = {
    "1000 and 1000": (1000, 1000, None),
    "10,000 and 100": (10_000, 100, None),
    "a calibration each": (1000, 1000, False),
    "one calibration": (10_000, 10_000, True),
}
# Each takes a state to one that is further from it the larger its second argument is.
Change = Callable[[np.ndarray, float], np.ndarray]


def level(arguments: argparse.Namespace) -> Tables:
    """The p-value is the same for every fitter, so the quickest is used."""
    rows = []
    for name, design in DESIGNS.items():
        pvalues = []
        for run in range(2 * arguments.runs):
            subject, rng = SUBJECTS[run % len(SUBJECTS)], rng_for("level", name, run)
            truth = _truth(subject, rng)
            pvalues.append(_compared(truth, truth, design, "linear_inversion", rng).pvalue)
        shares = [f"{np.mean(np.less(pvalues, limit)):.1%}" for limit in (0.01, 0.05, 0.5)]
        rows.append([name, len(pvalues), *shares, f"{kstest(pvalues, 'uniform').pvalue:.2f}"])
    header = ["shots", "runs", "p < 0.01", "p < 0.05", "p < 0.5", "Kolmogorov-Smirnov p"]
    return {"compare-level": table(header, rows)}


def coverage(arguments: argparse.Namespace) -> Tables:
    rows = []
    for subject in SUBJECTS:
        runs = arguments.runs // (1 if subject in (1, 2, 3) else 2)
        equal = np.array([_covered(subject, run, differ=False) for run in range(runs // 2)])
        apart = np.array([_covered(subject, run, differ=True) for run in range(runs)])
        rows.append(
            [
                subject,
                f"{np.sum(equal[:, 0] == 0)} of {len(equal)}",
                f"{np.median(equal[:, 2]):.3f}",
                *(f"{apart[:, column].sum():.0f} of {runs}" for column in (0, 1)),
                *(f"{width:.3f}" for width in np.median(apart[:, 2:], axis=0)),
            ]
        )
        print(*rows[-1], flush=True)
    header = ["qubits", "equal: zero excluded", "equal: upper limit", "distance covered"]
    header += ["fidelity covered", "distance's width", "fidelity's width"]
    return {"compare-coverage": table(header, rows)}


def power(arguments: argparse.Namespace) -> Tables:
    rows, runs = [], arguments.runs // 4
    for name in ("rotation", "white noise", "another state mixed in", "one Pauli of a mixed state"):
        seen = np.zeros(2, dtype=int)
        for run in range(runs):
            rng = rng_for("power", name, run)
            first, second = _a_tenth_apart(name, rng)
            comparison = _compared(first, second, DESIGNS["1000 and 1000"], "bm_langevin", rng)
            seen += comparison.pvalue < 0.05, comparison.distance.interval()[0] > 0
        rows.append([name, *(f"{count} of {runs}" for count in seen)])
    return {"compare-power": table(["change", "p < 0.05", "interval excludes zero"], rows)}


SECTIONS = {"compare-level": level, "compare-coverage": coverage, "compare-power": power}


def _covered(subject: Any, run: int, *, differ: bool) -> list[float]:
    """Whether the distance and the fidelity are covered, and their intervals' widths."""
    rng = rng_for("compare", subject, run, differ)
    first = second = _truth(subject, rng)
    if differ:
        # From a difference that the noise hides to two unrelated states.
        share, other = rng.choice([0.02, 0.1, 0.3, 1.0]), _truth(subject, rng)
        second = (1 - share) * first + share * other
        if rng.random() < 0.5 and subject != PROCESS:
            second = DensityMatrix(_rotation(len(first.data), rng)(first.data, share))
    design = list(DESIGNS.values())[run % len(DESIGNS)]
    comparison = _compared(first, second, design, "bm_langevin", rng)
    a, b = (each.data / np.trace(each.data) for each in (first, second))
    truths = _distance(a, b), min(state_fidelity(a, b, validate=False), 1.0) if differ else 1.0
    estimates = comparison.distance, comparison.fidelity
    widths = [np.ptp(estimate.interval()) for estimate in estimates]
    return [*map(covers, estimates, truths), *widths]


def _truth(subject: Any, rng: np.random.Generator) -> DensityMatrix | Choi:
    if subject == PROCESS:
        return channels.random_gate(rng.choice(channels.FAMILIES), 2, rng)[0]
    kind = rng.choice([*FAMILIES, "all zeros", "maximally mixed"])
    if kind == "all zeros":
        return DensityMatrix.from_label("0" * subject)
    if kind == "maximally mixed":
        return DensityMatrix(np.eye(2**subject) / 2**subject)
    return random_state(kind, subject, seed=rng).state


def _compared(
    first: Any, second: Any, design: tuple[int, int, bool | None], fitter: str, rng: Any
) -> Any:
    *shots, shared = design
    errors, readouts = None, [None, None]
    if shared is not None:
        errors = rng.uniform((0.005, 0.01), (0.03, 0.08), (first.num_qubits, 2))
        found = rng.binomial(CALIBRATION_SHOTS, [errors, errors]) / CALIBRATION_SHOTS
        readouts = [qbt.ReadoutModel(found[0 if shared else k], CALIBRATION_SHOTS) for k in (0, 1)]
    results = []
    for truth, own_shots, readout in zip((first, second), shots, readouts, strict=True):
        if isinstance(truth, Choi):
            counts, fit = channels.sample(truth, own_shots, rng, errors=errors), qbt.fit_process
        else:
            model = None if errors is None else qbt.ReadoutModel(errors)
            counts, fit = sample_counts(truth, own_shots, readout=model, seed=rng), qbt.fit
        results.append(fit(counts, fitter, readout=readout, seed=1))
    return qbt.compare(*results)


def _distance(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.abs(np.linalg.eigvalsh(first - second)).sum() / 2)


def _rotation(dim: int, rng: np.random.Generator) -> Change:
    generator = random_hermitian(dim, seed=rng).data
    generator /= np.linalg.norm(generator, 2)

    def rotated(state: np.ndarray, angle: float) -> np.ndarray:
        turn = expm(1j * angle * generator)
        return np.asarray(turn @ state @ turn.conj().T)

    return rotated


def _a_tenth_apart(name: str, rng: np.random.Generator) -> tuple[DensityMatrix, DensityMatrix]:
    """Two states of three qubits. The last kind of change is the hardest that there is to see."""
    if name == "one Pauli of a mixed state":
        return DensityMatrix(np.eye(8) / 8), DensityMatrix(
            (np.eye(8) + 0.2 * Pauli("XYZ").to_matrix()) / 8
        )
    state = random_state(rng.choice(["ghz_circuit", "brickwork", "white_noise"]), 3, seed=rng).state
    other = np.eye(8) / 8 if name == "white noise" else random_density_matrix(8, seed=rng).data
    change: Change = _rotation(8, rng) if name == "rotation" else lambda s, x: s + x * (other - s)
    size = brentq(lambda x: _distance(state.data, change(state.data, x)) - 0.1, 0, 1)
    return state, DensityMatrix(change(state.data, size))
