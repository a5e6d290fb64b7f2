"""How often the 95% intervals hold the truth, on simulated states."""

import argparse
import itertools

import numpy as np
from qiskit.quantum_info import DensityMatrix, entropy, state_fidelity

import qiskit_bayes_tomo as qbt
from benchmarks.report import Tables, covers, in_parallel, rng_for, table
from qiskit_bayes_tomo.simulate import FAMILIES, random_state, sample_counts

SMALL = list(itertools.product((2, 3, 4), (100, 1000)))
LARGE = (5, 1000)
CALIBRATION_SHOTS, MITIGATED_RUNS = 1024, 210
BELL = np.array([1, 0, 0, 1]) / np.sqrt(2)


def intervals(arguments: argparse.Namespace) -> Tables:
    runs = dict.fromkeys(SMALL, arguments.runs) | {LARGE: 3 * arguments.runs // 10}
    cases = [(f, *size, k) for f in FAMILIES for size, count in runs.items() for k in range(count)]
    outcomes = in_parallel(_one_run, cases)

    def mean(key: str, families: tuple[str, ...] = FAMILIES, sizes: list = SMALL) -> float:
        pairs = zip(cases, outcomes, strict=True)
        return np.mean([o[key] for c, o in pairs if c[0] in families and c[1:3] in sizes])

    sizes = [[size] for size in runs]
    names = [f"n = {n}, {shots} shots" for n, shots in runs]
    fidelity = [[f"`{f}`", *(f"{mean('fidelity', (f,), s):.0%}" for s in sizes)] for f in FAMILIES]
    fidelity += [
        ["pooled", *(f"{mean('fidelity', sizes=s):.1%}" for s in sizes)],
        [
            "width over linear inversion's",
            *(f"{mean('width', sizes=s) / mean('plain width', sizes=s):.2f}" for s in sizes),
        ],
        ["converged", *(f"{mean('converged', sizes=s):.1%}" for s in sizes)],
        ["fit test fired", *(f"{mean('fired', sizes=s):.1%}" for s in sizes)],
    ]
    keys = ("fidelity", "purity", "entropy", "true state as target", "full-rank target")
    others = [[f"`{f}`", *(f"{mean(key, (f,)):.0%}" for key in keys)] for f in FAMILIES]
    others += [["pooled", *(f"{mean(key):.1%}" for key in keys)]]
    others += [["pooled at n = 5", *(f"{mean(key, sizes=[LARGE]):.1%}" for key in keys)]]
    return {
        "coverage": table(["family", *names], fidelity),
        "coverage-posterior": table(["family", *keys], others),
    }


def mitigation(_: argparse.Namespace) -> Tables:
    rows = []
    for num_qubits in (2, 3):
        cases = [(FAMILIES[k % len(FAMILIES)], num_qubits, k) for k in range(MITIGATED_RUNS)]
        shares = np.mean(in_parallel(_mitigated_run, cases), axis=0)
        rows.append([num_qubits, MITIGATED_RUNS, *(f"{share:.1%}" for share in shares)])
    header = ["qubits", "runs", "calibration's error carried", "calibration taken as exact"]
    return {"coverage-mitigated": table(header, rows)}


def incomplete(_: argparse.Namespace) -> Tables:
    rows = []
    without_xx = [a + b for a in "XYZ" for b in "XYZ" if a + b != "XX"]
    for name, bases in (("all but XX", without_xx), ("ZZ alone", ["ZZ"])):
        counts = sample_counts(BELL, 1000, bases=bases, seed=rng_for(name))
        fidelity = qbt.fit(counts, seed=1).fidelity(BELL)
        zero_filled = state_fidelity(qbt.fit(counts, "projected").state, BELL)
        interval = "[{:.3f}, {:.3f}]".format(*fidelity.interval())
        rows.append([name, f"{fidelity.value:.3f}", interval, f"{zero_filled:.3f}"])
    header = ["settings", "`bm_langevin`", "95% interval", "`projected`, zeros filled in"]
    return {"incomplete": table(header, rows)}


def _one_run(family: str, num_qubits: int, shots: int, index: int) -> dict[str, float]:
    rng = rng_for("coverage", family, num_qubits, shots, index)
    state, target = random_state(family, num_qubits, seed=rng)
    counts = sample_counts(state, shots, seed=rng)
    result, identity = qbt.fit(counts, seed=rng), np.eye(state.dim) / state.dim
    fidelity, plain = result.fidelity(target), qbt.fit(counts, "linear_inversion").fidelity(target)
    mixed = DensityMatrix(0.8 * DensityMatrix(target).data + 0.2 * identity)
    return {
        "fidelity": covers(fidelity, state_fidelity(state, target)),
        "purity": covers(result.purity(), state.purity().real),
        "entropy": covers(result.entropy(), entropy(state)),
        "true state as target": covers(result.fidelity(state), 1.0),
        "full-rank target": covers(result.fidelity(mixed), state_fidelity(state, mixed)),
        "width": np.ptp(fidelity.interval()),
        "plain width": np.ptp(plain.interval()),
        "converged": result.diagnostics.converged,
        "fired": result.diagnostics.fit_pvalue < 0.01,
    }


def _mitigated_run(family: str, num_qubits: int, index: int) -> list[bool]:
    rng = rng_for("mitigation", family, num_qubits, index)
    state, target = random_state(family, num_qubits, seed=rng)
    errors = rng.uniform(0.02, 0.08, (num_qubits, 2))
    counts = sample_counts(state, 1024, readout=qbt.ReadoutModel(errors), seed=rng)
    measured = rng.binomial(CALIBRATION_SHOTS, errors) / CALIBRATION_SHOTS
    models = qbt.ReadoutModel(measured, CALIBRATION_SHOTS), qbt.ReadoutModel(measured)
    results = [qbt.fit(counts, readout=model, seed=rng) for model in models]
    return [covers(result.fidelity(target), state_fidelity(state, target)) for result in results]
