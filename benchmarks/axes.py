"""Measurements on any axes: `python -m benchmarks.axes --hardware FOLDER`.

All counts are simulated, but for the section `ions`. `--runs` scales the simulated studies.
"""

import argparse
import itertools
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.quantum_info import process_fidelity

import qiskit_bayes_tomo as qbt
from benchmarks.quantities import TARGET_ESS, fit_for_intervals, score, with_error
from benchmarks.report import Tables, covers, in_parallel, rng_for, run_sections, table
from benchmarks.states import ALL_FAMILIES, draw_state
from qiskit_bayes_tomo._checks.fit_test import MISFIT_LEVEL, goodness_of_fit
from qiskit_bayes_tomo._measurement.kernels.likelihood import evaluate
from qiskit_bayes_tomo._measurement.kinds import measurement_of
from qiskit_bayes_tomo._sampling.warmup.ascent import random_factor
from qiskit_bayes_tomo._states.response import readout_response
from qiskit_bayes_tomo.simulate import sample_counts
from tests import channels, tilted
from tests.reference import squared_error

DESIGNS: dict[str, Callable[[int, np.random.Generator], np.ndarray]] = {
    "random axes": lambda n, rng: qbt.random_axes(n, 4 * 3**n, seed=rng),
    "three tilted axes": lambda n, _: tilted.grid(tilted.THREE_AXES, n),
    "too few random axes": lambda n, rng: qbt.random_axes(n, 22, seed=rng),
}
TETRAHEDRAL = "tetrahedral inputs"
QUANTITIES = ("fidelity", "purity", "entropy", "λ₁", "negativity")
CALIBRATION_SHOTS = 1024
ACCURACY_FAMILIES = ("brickwork", "pure", "ghz_circuit", "hilbert_schmidt")
# Brydges et al., "Probing Renyi entanglement entropy via randomized measurements": 5 and 10 ions.
PUBLISHED = {
    "0ms": ("0.21(8)", "0.4(2)"),
    "2ms": ("1.36(5)", "0.3(1)"),
    "5ms": ("2.76(6)", "0.5(1)"),
}


def accuracy(arguments: argparse.Namespace) -> Tables:
    """Squared errors on random axes over those on Pauli settings, at equal total shots."""
    rows = []
    for n in (2, 3, 4, 5):
        count = max(len(ACCURACY_FAMILIES), 4 * arguments.runs // 4 ** (n - 1))
        errors = np.array(in_parallel(_squared_errors, [(n, k) for k in range(count)]))
        rows.append([n, count, *accuracy_cells(errors)])
    header = ["qubits", "states", "2 x 3^n settings of 250 shots", "5 x 3^n of 100"]
    return {"axes-accuracy": table(header, rows)}


def accuracy_cells(errors: np.ndarray) -> list[str]:
    """The geometric means of the ratios, from rows of `_squared_errors`."""
    logs = np.log(errors[:, [0, 2]] / errors[:, [1]])
    ratios, spreads = np.exp(logs.mean(axis=0)), logs.std(axis=0, ddof=1) / np.sqrt(len(logs))
    return [
        f"{ratio:.2f} ± {ratio * spread:.2f}" for ratio, spread in zip(ratios, spreads, strict=True)
    ]


def coverage(arguments: argparse.Namespace) -> Tables:
    cells = list(itertools.product([*DESIGNS, TETRAHEDRAL], (False, True)))
    runs = in_parallel(_covered, [(*cell, k) for cell in cells for k in range(arguments.runs)])
    rows = []
    for place, (design, readout) in enumerate(cells):
        own = np.array(runs[place * arguments.runs : (place + 1) * arguments.runs])
        shares = [with_error(share, len(own)) for share in own.mean(axis=0)[:2]]
        rest = f"{100 * own[:, 2:].mean(axis=0).min():.0f}%" if own.shape[1] > 2 else ""
        rows.append([design, "yes" if readout else "no", *shares, rest])
    header = ["design", "readout", "fidelity", "purity or unitarity", "the worst of the others"]
    return {"axes-coverage": table(header, rows)}


def fit_test(arguments: argparse.Namespace) -> Tables:
    rows, count = [], 5 * arguments.runs
    for design in ("random axes", "three tilted axes", TETRAHEDRAL):
        pvalues = np.array([_sound_pvalue(design, k) for k in range(count)])
        rows.append([design, "sound", with_error(np.mean(pvalues < MISFIT_LEVEL), count)])
    for n in (2, 3, 4):
        seen = [_faulty_pvalue(n, k) < MISFIT_LEVEL for k in range(arguments.runs)]
        rows.append([f"random axes, {n} qubits", "faulty", with_error(np.mean(seen), len(seen))])
    return {"axes-fit-test": table(["design", "rotations", "the test fails"], rows)}


def gradients(_: argparse.Namespace) -> Tables:
    """The least CPU time of many gradients of each kind, taken in turn, from 300 settings."""
    rng, rows = np.random.default_rng(0), []
    for n in (10, 12):
        counts = rng.poisson(0.3, (300, 2**n))
        both = (
            qbt.LocalCounts.from_axes(qbt.random_axes(n, 300, seed=rng), counts),
            qbt.PauliCounts(qbt.random_bases(n, 300, seed=rng), counts),
        )
        ratios = []
        for rank in (1, 2, 4):
            timers = [_gradient_timer(data, rank) for data in both]
            ours, paulis = np.min([[timer() for timer in timers] for _ in range(30)], axis=0)
            ratios.append(f"{ours / paulis:.2f}")
        rows.append([n, *ratios])
    print(table(["qubits", "rank 1", "rank 2", "rank 4"], rows))
    return {}


def ions(arguments: argparse.Namespace) -> Tables:
    if arguments.hardware is None:
        return {}
    rows = []
    for name, (five, ten) in PUBLISHED.items():
        counts = qbt.load_counts(arguments.hardware / "ions-10q-random" / f"{name}.npz")
        started = time.process_time()
        result = qbt.fit(counts, seed=1)
        print(f"{name}: fitted in {time.process_time() - started:.0f} s of CPU time", flush=True)
        half, whole = result.reduced(range(5)).entropy(2), result.entropy(2)
        dispersion = f"{result.diagnostics.dispersion:.2f}"
        rows.append([name, f"{half:.3f}", five, f"{whole:.2f}", ten, dispersion])
    header = ["time", "S₂ of ions 1-5", "published", "S₂ of all ten", "published", "dispersion"]
    spectrum, negativity = result.eigenvalues(1)[0], result.negativity(range(5))
    last = [[name, f"{spectrum:.2f}", "{:.2f} to {:.2f}".format(*negativity.interval())]]
    return {
        "axes-ions": table(header, rows),
        "axes-negativity": table(["time", "largest eigenvalue", "negativity, 95% interval"], last),
    }


def _squared_errors(n: int, index: int) -> list[float]:
    rng = rng_for("axes accuracy", n, index)
    state = draw_state(ACCURACY_FAMILIES[index % len(ACCURACY_FAMILIES)], n, rng).state
    both = (
        sample_counts(state, 250, axes=qbt.random_axes(n, 2 * 3**n, seed=rng), seed=rng),
        sample_counts(state, 500, seed=rng),
    )
    fits = [fit_for_intervals(counts, rng) for counts in both]
    more = sample_counts(state, 100, axes=qbt.random_axes(n, 5 * 3**n, seed=rng), seed=rng)
    return [squared_error(fit.state, state) for fit in (*fits, fit_for_intervals(more, rng))]


def _readouts(n: int, rng: np.random.Generator) -> tuple[qbt.ReadoutModel, qbt.ReadoutModel]:
    """A device's errors, and what a calibration finds."""
    errors = rng.uniform([0.005, 0.02], [0.02, 0.08], (n, 2))
    found = rng.binomial(CALIBRATION_SHOTS, errors) / CALIBRATION_SHOTS
    return qbt.ReadoutModel(errors), qbt.ReadoutModel(found, CALIBRATION_SHOTS)


def _simulated(design: str, readout: bool, index: int, rng: np.random.Generator) -> tuple[Any, ...]:
    """The counts, their calibration and the truth. Sizes, shots and families take turns."""
    shots, smaller = (100, 1000)[index // 2 % 2], (index + index // len(ALL_FAMILIES)) % 2
    n = 2 - smaller if design == TETRAHEDRAL else 3 if design.startswith("too") else 3 - smaller
    device, calibration = _readouts(n, rng) if readout else (None, None)
    if design != TETRAHEDRAL:
        truth = draw_state(ALL_FAMILIES[index % len(ALL_FAMILIES)], n, rng)
        axes = DESIGNS[design](n, rng)
        return (
            sample_counts(truth.state, shots, axes=axes, readout=device, seed=rng),
            calibration,
            truth,
        )
    gate = channels.random_gate(channels.FAMILIES[index % len(channels.FAMILIES)], n, rng)
    circuits = tilted.circuits(tilted.TETRAHEDRON, np.eye(3), n)
    chances = tilted.process_probabilities(gate[0].data, *circuits, device and device.errors)
    counts = tilted.process_counts(*circuits, rng.multinomial(shots, np.clip(chances, 0, 1)))
    return counts, calibration, gate


def _covered(design: str, readout: bool, index: int) -> list[bool]:
    rng = rng_for("axes coverage", design, readout, index)
    counts, calibration, truth = _simulated(design, readout, index, rng)
    if design != TETRAHEDRAL:
        result = fit_for_intervals(counts, rng, readout=calibration, max_sweeps=150)
        return [outcome.covered for outcome in score(result, truth, QUANTITIES).values()]
    channel, target = truth
    fitted = qbt.fit_process(counts, readout=calibration, seed=rng, target_ess=TARGET_ESS)
    return [
        covers(fitted.process_fidelity(target), process_fidelity(channel, target)),
        covers(fitted.unitarity(), channels.unitarity(channel)),
    ]


def _sound_pvalue(design: str, index: int) -> float:
    counts, calibration, _ = _simulated(
        design, index % 3 == 0, index, rng_for("sound", design, index)
    )
    return goodness_of_fit(measurement_of(counts, calibration)).pvalue


def _faulty_pvalue(n: int, index: int) -> float:
    """100 random settings, whose rotations are wrong by enough to double the counts' variance."""
    rng, shots = rng_for("faulty", n, index), 200
    state = draw_state(ACCURACY_FAMILIES[index % len(ACCURACY_FAMILIES)], n, rng).state
    axes = qbt.random_axes(n, 100, seed=rng)
    errors = rng.standard_normal(axes.shape)

    def chances(size: float) -> np.ndarray:
        return sample_counts(state, 10**12, axes=axes + size * errors, seed=0).counts / 10**12

    ideal, trial = chances(0.0), 0.02
    excess = np.sum((chances(trial) - ideal) ** 2) / np.sum(ideal * (1 - ideal) / shots)
    table = rng.multinomial(shots, chances(trial / np.sqrt(excess)))
    return goodness_of_fit(measurement_of(qbt.LocalCounts.from_axes(axes, table))).pvalue


def _gradient_timer(data: Any, rank: int) -> Callable[[], float]:
    work = measurement_of(data).maps.likelihood(per_setting=True).workspace(rank, single=True)
    factor = 0.95 * random_factor(np.random.default_rng(0), rank, 2**data.num_qubits)
    response = 0.98 * readout_response(None, data.num_qubits)
    slopes = np.empty_like(factor), np.empty_like(response)

    def timer() -> float:
        started = time.thread_time()
        evaluate(work, factor, response, False, *slopes)
        return time.thread_time() - started

    return timer


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hardware", type=Path, help="the folder of hardware counts")
    parser.add_argument("--runs", type=int, default=48, help="coverage runs for each cell")
    sections = {
        "accuracy": accuracy,
        "coverage": coverage,
        "fit-test": fit_test,
        "gradients": gradients,
        "ions": ions,
    }
    run_sections(parser, sections)
