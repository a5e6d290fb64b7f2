"""Gate tomography beside interleaved benchmarking and gate set tomography, on equal shots."""

import argparse
import json
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.circuit.library import CZGate, RXGate, RYGate, SXGate
from qiskit.quantum_info import PTM, Kraus, Operator, process_fidelity
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, QuantumError, ReadoutError, pauli_error
from qiskit_experiments.library import InterleavedRB

import qiskit_bayes_tomo as qbt
from benchmarks.report import Tables, covers, in_parallel, rng_for, table
from tests import gates

SHOTS = 300_000
# The ZZ angle of each CZ. Depolarising noise brings both to an infidelity of 0.004.
ZZ_ANGLES, INFIDELITY = (0.0, 0.08), 0.004
# A two-qubit Clifford holds 1.5 CZ, so the longest interleaved sequence gathers an error of one.
RB_LENGTHS, RB_SAMPLES = (1, 5, 12, 25, 50, 100), 10
GST_LONGEST = 2048


def by_cell(function: Callable[..., Any], runs: dict[Any, int]) -> dict[Any, np.ndarray]:
    """`function(*cell, index)` for each cell's runs, all in one pool of workers."""
    found = iter(in_parallel(function, [(*cell, k) for cell in runs for k in range(runs[cell])]))
    return {cell: np.array([next(found) for _ in range(count)]) for cell, count in runs.items()}


def interleaved(arguments: argparse.Namespace) -> Tables:
    runs, rows = {(angle,): 2 * arguments.runs for angle in ZZ_ANGLES}, []
    for method, run in (("`GateTomography`", _ours), ("`InterleavedRB`", _theirs)):
        for (angle,), found in by_cell(run, runs).items():
            circuits, _, stderr, covered, _ = found.mean(axis=0)
            misses, angles = np.sqrt(np.mean(found[:, [1, 4]] ** 2, axis=0))
            held = f"{covered * len(found):.0f} of {len(found)}"
            of_angle = "" if np.isnan(angles) else f"{angles:.1e}"
            numbers = f"{circuits:.0f}", f"{misses:.1e}", f"{stderr:.1e}"
            rows.append([f"{angle:g}", method, *numbers, held, of_angle])
    header = ["ZZ angle", "method", "circuits", "error", "stated error", "covered"]
    return {"gate-interleaved": table([*header, "error of the angle"], rows)}


def gate_set(arguments: argparse.Namespace) -> Tables:
    """An SX of infidelity 5e-4, a fifth of it from an over-rotation. pyGSTi gets a like Y gate."""
    if not arguments.pygsti:
        print("gate-set is left out: it needs --pygsti, as benchmarks/gate_set.py explains")
        return {}
    target, noise = Operator(SXGate()), gates.depolarising(1, 3e-4) + gates.flips({"Z": 1e-4})
    channel = gates.noisy(target, {"X": 0.02}, noise)
    both = {"Gxpi2": channel, "Gypi2": gates.noisy(Operator(RYGate(np.pi / 2)), {"Y": 0.01}, noise)}
    infidelity, ours = 1 - process_fidelity(channel, target), []
    for index in range(arguments.runs):
        rng, circuits = rng_for("gate set", index), gates.planned(1, infidelity)
        counts = gates.counts_of(channel, circuits, SHOTS // len(circuits), rng)
        started = time.process_time()
        result = qbt.fit_gate(counts, target, seed=rng)
        found = 1 - result.process_fidelity(target).value
        ours.append([len(circuits), time.process_time() - started, found])
    case = {
        "gates": {name: PTM(gate).data.real.tolist() for name, gate in both.items()},
        **{"wrong": 0.008, "misread": [0.02, 0.03], "longest": GST_LONGEST},
        **{"shots": SHOTS, "runs": arguments.runs},
    }
    command = [arguments.pygsti, str(Path(__file__).with_name("gate_set.py")), json.dumps(case)]
    theirs = json.loads(subprocess.check_output(command, text=True).splitlines()[-1])
    rows = []
    for method, runs in (("`fit_gate`", ours), (f"pyGSTi {theirs['version']}", theirs["runs"])):
        circuits, seconds, found = np.transpose(runs)
        error = np.sqrt(np.mean((found - infidelity) ** 2))
        rows.append([method, f"{circuits[0]:.0f}", f"{np.median(seconds):.1f} s", f"{error:.1e}"])
    return {"gate-set": table(["method", "circuits", "CPU time", "error of the infidelity"], rows)}


def _device(angle: float, rng: np.random.Generator) -> tuple[AerSimulator, float]:
    """A simulator with wrong preparations, readout error and an SX that is 0.01 rad off."""
    left = INFIDELITY - np.sin(angle / 2) ** 2
    error = gates.noisy(Operator(np.eye(4)), {"ZZ": angle}, gates.depolarising(2, left))
    model, spam = NoiseModel(["cz", "sx", "x", "rz"]), gates.random_spam(2, rng)
    model.add_all_qubit_quantum_error(QuantumError(Kraus(error)), "cz")
    model.add_all_qubit_quantum_error(QuantumError(RXGate(0.01)), "sx")
    for qubit, (wrong, (up, down)) in enumerate(zip(spam.wrong, spam.misread, strict=True)):
        model.add_quantum_error(pauli_error([("X", wrong), ("I", 1 - wrong)]), "reset", [qubit])
        model.add_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]), [qubit])
    options = {"method": "density_matrix", "max_parallel_threads": 1, "fusion_enable": False}
    simulator = AerSimulator(noise_model=model, seed_simulator=rng.integers(2**30), **options)
    return simulator, process_fidelity(error)


def _run(experiment: Any, simulator: AerSimulator) -> tuple[Any, int]:
    """Each circuit starts with a reset, which carries the preparation error."""
    circuits = []
    for circuit in experiment._transpiled_circuits():
        circuits.append(circuit.copy_empty_like())
        circuits[-1].reset([0, 1])
        circuits[-1].compose(circuit, inplace=True)
    data = experiment._initialize_experiment_data()
    data.add_jobs(simulator.run(circuits, shots=SHOTS // len(circuits)))
    return experiment.analysis.run(data).block_for_results(), len(circuits)


def _ours(angle: float, index: int) -> list[float]:
    """The circuits, the fidelity's miss and stated error, its coverage, and the angle's miss."""
    simulator, fidelity = _device(angle, rng_for("interleaved", angle, index))
    experiment = qbt.GateTomography(CZGate(), backend=simulator)
    experiment.analysis.set_options(seed=index)
    data, circuits = _run(experiment, simulator)
    result = data.artifacts("tomography_result").data
    found, turn = result.process_fidelity(CZGate()), result.error_generators(CZGate())["angle"]
    return [
        circuits,
        found.value - fidelity,
        found.stderr,
        covers(found, fidelity),
        turn["ZZ"] - angle,
    ]


def _theirs(angle: float, index: int) -> list[float]:
    simulator, fidelity = _device(angle, rng_for("interleaved", angle, index))
    experiment = InterleavedRB(CZGate(), [0, 1], RB_LENGTHS, simulator, RB_SAMPLES, seed=index)
    experiment.analysis.set_options(plot=False)
    data, circuits = _run(experiment, simulator)
    # Its error per gate is the average gate infidelity, which is d / (d + 1) of ours.
    found = 1.25 * data.analysis_results("EPC", dataframe=True).iloc[0].value
    miss = found.n - (1 - fidelity)
    return [circuits, miss, found.s, abs(miss) <= 1.96 * found.s, np.nan]


SECTIONS = {"interleaved": interleaved, "gate-set": gate_set}
