"""The fidelity without a fit, on simulated states: its coverage, its shots and its speed."""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
from qiskit.quantum_info import Clifford, Statevector, random_clifford, random_statevector
from qiskit.transpiler import CouplingMap
from qiskit_ibm_runtime.fake_provider import FakeFez

import qiskit_bayes_tomo as qbt
from benchmarks.report import Tables, covers, rng_for, table
from qiskit_bayes_tomo._intervals.linear.debiaser import Debiaser
from qiskit_bayes_tomo._intervals.linear.weighting import Weighting
from qiskit_bayes_tomo._measurement.kinds import measurement_of
from qiskit_bayes_tomo._states.pauli import to_coefficients
from tests.noisy_states import (
    NoisyGhz,
    NoisyKet,
    NoisyStabilisers,
    calibrated,
    ghz_circuit,
    graph_circuit,
    readout_errors,
    w_state,
)

STDERR = 0.03
NOISE_LEVELS = (0.3, 1.0, 1.6)
# The widths of each family.
FAMILIES = {
    "GHZ": (10, 50, 156),
    "line": (10, 50, 156),
    "heavy-hex": (30, 156),
    "random Clifford": (10, 50, 156),
    "W": (3, 5, 12),
    "Haar": (3, 5, 10),
}


def noisy_state(family: str, n: int, rng: np.random.Generator, noise: float = 1.0) -> Any:
    if family == "GHZ":
        return NoisyGhz(n, rng, noise)
    if family in ("W", "Haar"):
        ket = w_state(n) if family == "W" else random_statevector(2**n, seed=rng)
        return NoisyKet(ket, rng, noise)
    if family == "random Clifford":
        return NoisyStabilisers(random_clifford(n, seed=rng), rng, noise)
    device = FakeFez().coupling_map if family == "heavy-hex" else CouplingMap.from_line(n)
    edges = sorted({tuple(sorted(edge)) for edge in device.get_edges() if max(edge) < n})
    return NoisyStabilisers(Clifford(graph_circuit(n, edges)), rng, noise)


def planned_run(
    state: Any, rng: np.random.Generator, *, mitigate: bool, **options: Any
) -> tuple[qbt.Estimate, qbt.FidelityPlan]:
    """With a new plan, new counts and a new calibration."""
    errors = readout_errors(state.target.num_qubits, rng) if mitigate else None
    expected = qbt.ReadoutModel(errors) if mitigate else None
    plan = qbt.plan_fidelity(state.target, readout=expected, seed=rng, **options)
    counts = state.counts(plan.shots, rng, errors)
    readout = calibrated(errors, plan.calibration_shots, rng) if mitigate else None
    up_to = options.get("up_to")
    return qbt.estimate_fidelity(
        counts, state.target, plan=plan, readout=readout, up_to=up_to
    ), plan


def coverage(arguments: argparse.Namespace) -> Tables:
    rows = []
    for family, widths in FAMILIES.items():
        covered, ratios = [], []
        for n in widths:
            rng = rng_for("fidelity", family, n)
            states = [noisy_state(family, n, rng, noise) for noise in NOISE_LEVELS]
            # The widest kets take a second for each run.
            runs = arguments.runs // (4 if family in ("W", "Haar") and n > 8 else 1)
            for mitigate in (False, True):
                found = [_judged(states[k % len(states)], rng, mitigate) for k in range(runs)]
                covered.append([hit for hit, _ in found])
                ratios.append([error for _, error in found])
        cells = []
        for mitigate in (0, 1):
            errors = np.concatenate(ratios[mitigate::2])
            cells += [f"{np.concatenate(covered[mitigate::2]).mean():.1%}", f"{_rms(errors):.2f}"]
        each = [_rms(own) for own in ratios]
        rows.append([family, ", ".join(map(str, widths)), len(errors), *cells])
        rows[-1].append(f"{min(each):.2f} to {max(each):.2f}")
        print(*rows[-1], flush=True)
    header = ["target", "qubits", "runs", "covered", "error / forecast"]
    header += ["mitigated: covered", "error / forecast", "error / forecast at single widths"]
    return {"fidelity-coverage": table(header, rows)}


def _judged(state: Any, rng: np.random.Generator, mitigate: bool) -> tuple[bool, float]:
    """Whether the interval held the truth, and the error over its forecast."""
    options = {"stderr": STDERR, "expected": state.fidelity}
    estimate, plan = planned_run(state, rng, mitigate=mitigate, **options)
    return covers(estimate, state.fidelity), (estimate.value - state.fidelity) / plan.stderr


def _rms(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def verdicts(arguments: argparse.Namespace) -> Tables:
    """Biseparable states whose fidelity is exactly the bound."""
    rng = rng_for("verdicts")
    dephased, line, w = NoisyGhz(20, rng, 0.0), noisy_state("line", 20, rng, 0.0), w_state(4)
    dephased.dephasing, line.cosines[7] = 0.0, 1e-9
    shorter = NoisyKet(w_state(3).tensor(Statevector.from_label("0")), rng, 0.0)
    shorter.target = w
    cases = [
        ("GHZ on 20 qubits, without its coherence", dephased, None),
        ('the same, with `up_to="local_z"`', dephased, "local_z"),
        ("a line of 20 qubits, one of them dephased", line, None),
        ("W on 3 of 4 qubits", shorter, None),
    ]
    rows, runs = [], 5 * arguments.runs
    for name, state, up_to in cases:
        bound, cells = qbt.metrics.biseparable_bound(state.target), []
        for mitigate in (False, True):
            options = {"mitigate": mitigate, "stderr": 0.04, "up_to": up_to}
            ends = [planned_run(state, rng, **options)[0].interval()[0] for _ in range(runs)]
            cells.append(f"{np.mean(np.array(ends) > bound):.1%}")
        rows.append([name, f"{bound:.2f}", runs, *cells])
    header = ["state", "bound", "runs", "called entangled", "with mitigation"]
    return {"fidelity-verdicts": table(header, rows)}


def scans(arguments: argparse.Namespace) -> Tables:
    """A GHZ state of 24 qubits, with 1000 shots along Z and about as many on the equator."""
    n, rng, rows = 24, rng_for("scans"), []
    cases = [
        ("k pi / n", np.arange(1, n + 1) * np.pi / n, None),
        ("51 over 2 pi, both ends included", np.linspace(0, 2 * np.pi, 51), None),
        ("16 over one period, 2 pi / n", np.arange(16) * np.pi / n / 8, None),
        ("k pi / n, with an unknown phase", np.arange(1, n + 1) * np.pi / n, "local_z"),
        ("2n over pi, with an unknown phase", np.arange(2 * n) * np.pi / n / 2, "local_z"),
    ]
    for name, phases, up_to in cases:
        found = []
        for _ in range(2 * arguments.runs):
            state = NoisyGhz(n, rng, 0.6, phase=rng.uniform(-np.pi, np.pi) if up_to else 0.2)
            counts = state.scan_counts(phases, [1000] + [1000 // len(phases)] * len(phases), rng)
            estimate = qbt.estimate_fidelity(counts, state.target, up_to=up_to)
            truth = state.best_fidelity if up_to else state.fidelity
            found.append((covers(estimate, truth), np.ptp(estimate.interval())))
        covered, width = np.mean(found, axis=0)
        rows.append([name, len(found), f"{covered:.1%}", f"{width:.3f}"])
    return {"fidelity-scans": table(["phases", "runs", "covered", "mean width"], rows)}


def savings(_: argparse.Namespace) -> Tables:
    """Full tomography gets the best scores for the true state, and then linear inversion's."""
    rows = []
    for family, widths in [
        ("GHZ", (3, 5)),
        ("W", (3, 5, 7)),
        ("line", (5,)),
        ("Haar", (2, 3, 5, 7)),
    ]:
        for n in widths:
            rng = rng_for("savings", family, n)
            circuit = {"GHZ": ghz_circuit, "line": graph_circuit}.get(family)
            ket = Statevector(circuit(n)) if circuit else noisy_state(family, n, rng).target
            cells = [_saving(NoisyKet(ket, rng, noise), rng) for noise in (0.1, 0.3, 1.0)]
            rows.append([family, n, *cells])
    header = ["target", "qubits", "fidelity near 0.97", "near 0.9", "near 0.7"]
    return {"fidelity-savings": table(header, rows)}


def _saving(state: NoisyKet, rng: np.random.Generator) -> str:
    """Variance times shots, of full tomography over the plan. The shots are many, to be exact."""
    matrix, ket = (state.kets.T * state.chances) @ state.kets.conj(), state.target.data
    plan = qbt.plan_fidelity(ket, stderr=0.001, expected=state.fidelity, seed=rng)
    shots = list(plan.shots.values())
    planned = qbt.simulate.sample_counts(matrix, shots, bases=plan.shots, seed=rng)
    ours = qbt.estimate_fidelity(planned, ket, plan=plan).stderr ** 2 * plan.total_shots
    counts = qbt.simulate.sample_counts(matrix, 10**5, seed=rng)
    debiaser = Debiaser(measurement_of(counts), Weighting(to_coefficients(matrix)), 1.0)
    weights = to_coefficients(np.outer(ket, ket.conj())) / len(ket)
    best, linear = (debiaser.estimate(weights, flat=flat).variance for flat in (False, True))
    return f"{best * counts.shots.sum() / ours:.1f} ({linear * counts.shots.sum() / ours:.1f})"


def timing(_: argparse.Namespace) -> Tables:
    rows = []
    for family in ("GHZ", "heavy-hex", "random Clifford"):
        rng = rng_for("timing", family)
        state = noisy_state(family, 156, rng)
        for mitigate in (False, True):
            rows.append([family, "yes" if mitigate else "no"])
            for shots in (10**6, 10**7):
                rows[-1] += _costs(state, shots, mitigate, rng)
            print(*rows[-1], flush=True)
    header = ["target", "mitigated", "10^6 shots: planning", "estimating"]
    print(table([*header, "10^7 shots: planning", "estimating"], rows))
    return {}


def _costs(state: Any, shots: int, mitigate: bool, rng: np.random.Generator) -> list[str]:
    errors = readout_errors(state.target.num_qubits, rng) if mitigate else None
    expected = qbt.ReadoutModel(errors) if mitigate else None
    trial = qbt.plan_fidelity(state.target, readout=expected, seed=rng)
    stderr = trial.stderr * np.sqrt(trial.total_shots / shots)
    plan, planning = _measured(qbt.plan_fidelity, state.target, stderr=stderr, readout=expected)
    counts = state.counts(plan.shots, rng, errors)
    readout = calibrated(errors, plan.calibration_shots, rng) if mitigate else None
    _, estimating = _measured(
        qbt.estimate_fidelity, counts, state.target, plan=plan, readout=readout
    )
    return [planning, estimating]


def _measured(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, str]:
    """Its result, with its processor time and the most memory that it allocated."""
    tracemalloc.start()
    started = time.process_time()
    result = function(*arguments, **options)
    spent, peak = time.process_time() - started, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return result, f"{spent:.1f} s, {peak / 1e9:.2f} GB"


SECTIONS = {
    "fidelity-coverage": coverage,
    "fidelity-verdicts": verdicts,
    "fidelity-scans": scans,
    "fidelity-savings": savings,
}
