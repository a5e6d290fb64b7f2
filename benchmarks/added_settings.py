"""Intervals on 7 to 10 qubits, from random settings with chosen ones added.

`python -m benchmarks.coverage --only added` runs it. Each run has a new simulated circuit noise,
new settings and new counts.
"""

import argparse
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, amplitude_damping_error, depolarizing_error

import qiskit_bayes_tomo as qbt
from benchmarks.quantities import Run, coverage, fit_for_intervals, score, with_error
from benchmarks.report import Tables, in_parallel, rng_for, table
from qiskit_bayes_tomo.simulate import SimulatedState, sample_counts

QUBITS = (7, 8, 9, 10)
RANDOM_SETTINGS, SHOTS, CALIBRATION_SHOTS = 100, 1000, 10_000
# Each design's runs at each size, as a share of `--runs`.
SHARE = 0.08
# Short chains keep the study affordable, and intervals must hold all the same.
CHAINS, SWEEPS = 2, 60
Rng = np.random.Generator


def ghz(circuit: QuantumCircuit) -> None:
    circuit.h(0)
    for qubit in range(circuit.num_qubits - 1):
        circuit.cx(qubit, qubit + 1)


def w(circuit: QuantumCircuit) -> None:
    """Each qubit keeps its share of the excitation, and passes the rest on."""
    circuit.x(0)
    for qubit in range(circuit.num_qubits - 1):
        angle = math.acos((circuit.num_qubits - qubit) ** -0.5)
        circuit.ry(-angle, qubit + 1)
        circuit.cz(qubit, qubit + 1)
        circuit.ry(angle, qubit + 1)
        circuit.cx(qubit + 1, qubit)


def graph(circuit: QuantumCircuit) -> None:
    circuit.h(circuit.qubits)
    for qubit in range(circuit.num_qubits - 1):
        circuit.cz(qubit, qubit + 1)


def without_z(count: int) -> Callable[[int, Rng], list[str]]:
    return lambda n, rng: ["Z" * n, *("".join(rng.choice(["X", "Y"], n)) for _ in range(count))]


def uniform(num_qubits: int, _: Rng) -> list[str]:
    return [axis * num_qubits for axis in "XYZ"]


def pairs(num_qubits: int, rng: Rng) -> list[str]:
    """All-Z, and twenty settings that have XX or YY on one pair of qubits and Z on the rest."""
    labels = [
        "".join(axis if qubit in pair else "Z" for qubit in range(num_qubits))
        for pair, axis in itertools.product(itertools.combinations(range(num_qubits), 2), "XY")
    ]
    return ["Z" * num_qubits, *rng.choice(labels, 20, replace=False).tolist()]


def colourings(num_qubits: int, _: Rng) -> list[str]:
    return [(axes * num_qubits)[:num_qubits] for axes in ("XZ", "ZX")]


class Design(NamedTuple):
    prepare: Callable[[QuantumCircuit], None]
    added: Callable[[int, Rng], list[str]]
    phases: bool = False
    mitigated: bool = False
    added_shots: int = SHOTS


DESIGNS = {
    "GHZ; all-Z and 20 without Z": Design(ghz, without_z(20)),
    "GHZ with phases; all-Z and 6 without Z": Design(ghz, without_z(6), phases=True),
    "GHZ, mitigated; all-Z and 20 without Z at 200 shots": Design(
        ghz, without_z(20), mitigated=True, added_shots=200
    ),
    "W; all-Z and 20 pairs": Design(w, pairs),
    "W with phases; all-X, all-Y and all-Z": Design(w, uniform, phases=True),
    "linear graph; XZXZ... and ZXZX...": Design(graph, colourings),
}


def added(arguments: argparse.Namespace) -> Tables:
    indices = range(math.ceil(round(SHARE * arguments.runs, 6)))
    cases = list(itertools.product(DESIGNS, QUBITS, indices))
    runs = in_parallel(_run, cases)
    labels = {**{name: name for name in DESIGNS}, **{n: f"all, on {n} qubits" for n in QUBITS}}
    rows = [
        _row(label, [run for case, run in zip(cases, runs, strict=True) if key in case[:2]])
        for key, label in labels.items()
    ]
    header = ["state; added settings", "runs", *runs[0]]
    return {"coverage-added": table(header, [*rows, _row("all", runs)])}


def _row(label: str, runs: Sequence[Run]) -> list[object]:
    cells = [
        f"{with_error(coverage(runs, name), len(runs))}, "
        f"{np.median([run[name].width for run in runs]):.3f}"
        for name in runs[0]
    ]
    return [label, len(runs), *cells]


def _run(name: str, num_qubits: int, index: int) -> Run:
    design, rng = DESIGNS[name], rng_for("added settings", name, num_qubits, index)
    truth = _noisy_state(design, num_qubits, rng)
    shots = dict.fromkeys(design.added(num_qubits, rng), design.added_shots)
    shots |= dict.fromkeys(qbt.random_bases(num_qubits, RANDOM_SETTINGS, seed=rng), SHOTS)
    actual = calibrated = None
    if design.mitigated:
        actual = qbt.ReadoutModel(rng.uniform(0.005, 0.03, (num_qubits, 2)))
        flips = rng.binomial(CALIBRATION_SHOTS, actual.errors)
        calibrated = qbt.ReadoutModel(flips / CALIBRATION_SHOTS, CALIBRATION_SHOTS)
    counts = sample_counts(truth.state, [*shots.values()], bases=shots, readout=actual, seed=rng)
    result = fit_for_intervals(counts, rng, readout=calibrated, chains=CHAINS, max_sweeps=SWEEPS)
    return score(result, truth, ["fidelity", "purity"])


def _noisy_state(design: Design, num_qubits: int, rng: Rng) -> SimulatedState:
    """Each two-qubit gate depolarises and damps, and each qubit ends with a small phase error."""
    circuit = QuantumCircuit(num_qubits)
    design.prepare(circuit)
    for qubit in range(num_qubits * design.phases):
        circuit.rz(rng.uniform(0, 2 * np.pi), qubit)
    target = Statevector(circuit)
    for qubit in range(num_qubits):
        circuit.rz(rng.normal(0, 0.05), qubit)
    circuit.save_density_matrix()
    damping, noise = amplitude_damping_error(rng.uniform(0, 0.005)), NoiseModel()
    error = depolarizing_error(rng.uniform(0.005, 0.02), 2).compose(damping.tensor(damping))
    noise.add_all_qubit_quantum_error(error, ["cx", "cz"])
    simulator = AerSimulator(method="density_matrix", noise_model=noise, max_parallel_threads=1)
    return SimulatedState(simulator.run(circuit).result().data()["density_matrix"], target)
