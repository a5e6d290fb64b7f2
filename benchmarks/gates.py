"""Gate tomography on simulated counts: `python -m benchmarks.gates --only coverage`."""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np
from qiskit.quantum_info import Operator

import qiskit_bayes_tomo as qbt
from benchmarks import gate_peers
from benchmarks.gate_peers import by_cell
from benchmarks.report import Tables, covers, in_parallel, rng_for, run_sections, table
from tests import gates

SHOTS = 300_000
INFIDELITIES = (0.0, 1e-4, 1e-3, 4e-3, 3e-2)
# Each fault's gate, its size, and for a slow rotation its axis. The size is a leakage per gate, or
# the standard deviation of an angle in radians.
FAULTS = [
    ("SX", 1e-3, None),
    ("CZ", 1e-3, None),
    ("Haar 2", 1e-3, None),
    *(("SX", size, "X") for size in (2e-4, 4e-4, 2e-3)),
    ("SX", 0.02, "Z"),
    *(("CZ", size, "IZ") for size in (1.5e-3, 2.5e-3, 4e-3, 0.02)),
    ("Haar 2", 0.01, "IZ"),
]
DEEP_LADDERS = {
    "0, 1, 2, 4, ..., 8192": [0, *(2**k for k in range(14))],
    "0, 1, 10, ..., 10,000": [0, *(10**k for k in range(5))],
}


def coverage(arguments: argparse.Namespace) -> Tables:
    by_gate: dict[str, list[Any]] = {}
    by_size: dict[str, list[Any]] = {}
    runs = {name: arguments.runs * (4 if name in ("SX", "Haar 1") else 1) for name in gates.GATES}
    cases = [(name, size, k) for name in runs for size in INFIDELITIES for k in range(runs[name])]
    for (name, size, _), found in zip(cases, in_parallel(_covered, cases), strict=True):
        by_gate.setdefault(name, []).append(found)
        by_size.setdefault(f"infidelity {size:g}", []).append(found)
    groups = {**by_gate, **by_size, "all": [run for own in by_gate.values() for run in own]}
    rows = [[name, len(own), *_shares(own)] for name, own in groups.items()]
    header = ["gates", "runs", "fidelity", "angles", "rates", "coherent", "incoherent", "warned"]
    return {"gate-coverage": table(header, rows)}


def faults(arguments: argparse.Namespace) -> Tables:
    rows, runs = [], {fault: arguments.runs * (5 if fault[0] == "SX" else 2) for fault in FAULTS}
    for (name, size, axis), found in by_cell(_with_fault, runs).items():
        fault = f"leakage of {size:.1%}" if axis is None else f"{axis} angle of {size:g} rad"
        shares = _shares(np.column_stack([found, found.max(axis=1)]))
        rows.append([name, fault, len(found), *shares])
    return {"gate-faults": table(["gate", "fault", "runs", "warned", "covered", "either"], rows)}


def depth(arguments: argparse.Namespace) -> Tables:
    cells = [(name, *design) for name in DEEP_LADDERS for design in ((6, 50), (4, 10))]
    found = by_cell(_deep, dict.fromkeys(cells, 12 * arguments.runs))
    rows = [[*cell, len(own), *_shares(own)] for cell, own in found.items()]
    header = ["depths", "preparations", "shots a circuit", "runs", "fidelity", "angles", "rates"]
    return {"gate-depth": table([*header, "coherent", "incoherent", "warned"], rows)}


def cost(_: argparse.Namespace) -> Tables:
    rows = []
    for name, every in (("SX", False), ("CZ", False), ("Haar 2", True)):
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as fresh:
            circuits, seconds, peak = fresh.submit(_timed, name, every).result()
        rows.append([name, circuits, f"{seconds:.1f} s", f"{peak / 1e9:.2f} GB"])
    print(table(["gate", "circuits", "CPU time", "peak memory"], rows))
    return {}


def _covered(name: str, infidelity: float, index: int) -> list[float]:
    """The ladder is planned for an error that is up to three times off."""
    rng = rng_for("gate coverage", name, infidelity, index)
    target = gates.GATES[name](rng)
    channel = gates.random_noise(target, gates.NOISES[index % 4], infidelity, rng)
    circuits = gates.planned(target.num_qubits, infidelity * 3 ** rng.uniform(-1, 1))
    spam = gates.random_spam(target.num_qubits, rng, shared=rng.random() < 0.5)
    counts = gates.counts_of(channel, circuits, SHOTS // len(circuits), rng, spam)
    return _scored(qbt.fit_gate(counts, target, seed=rng), channel, target)


def _deep(ladder: str, states: int, shots: int, index: int) -> list[float]:
    """An SX or an idle gate of infidelity 1e-4, with a tenth of the usual SPAM, as ions have."""
    rng = rng_for("gate depth", ladder, states, shots, index)
    target = gates.GATES["SX"](rng) if index % 8 < 4 else Operator(np.eye(2))
    channel = gates.random_noise(target, gates.NOISES[index % 4], 1e-4, rng)
    circuits = gates.every_circuit(1, DEEP_LADDERS[ladder], [0, 1, 2, 4, 3, 5][:states])
    counts = gates.counts_of(channel, circuits, shots, rng, gates.random_spam(1, rng, scale=0.1))
    return _scored(qbt.fit_gate(counts, target, seed=rng), channel, target)


def _scored(result: qbt.ProcessResult, channel: Any, target: Operator) -> list[float]:
    true, frame = gates.truth(channel, target), result.error_generators(target)
    budget = result.error_budget(target)
    return [
        covers(result.process_fidelity(target), true.fidelity),
        np.mean(np.abs(frame["angle"] - true.angles) <= 1.96 * frame["angle_stderr"]),
        np.mean(np.abs(frame["rate"] - true.rates) <= 1.96 * frame["rate_stderr"]),
        covers(budget["coherent"], true.coherent),
        covers(budget["incoherent"], true.incoherent),
        bool(result.warnings),
    ]


def _with_fault(name: str, size: float, axis: str | None, index: int) -> list[bool]:
    rng = rng_for("gate faults", name, size, axis, index)
    target = gates.GATES[name](rng)
    n, infidelity = target.num_qubits, 4e-3 if target.num_qubits == 2 else 4e-4
    channel = gates.random_noise(target, gates.NOISES[index % 2], infidelity, rng)
    circuits, spam = gates.planned(n, infidelity), gates.random_spam(n, rng)
    if axis is None:
        whole, true = gates.leaky(channel, size)
        chances = gates.probabilities(whole, spam, circuits)
    else:
        chances, true = gates.detuned(channel, size, axis, spam, circuits)
    counts = gates.sample(chances, circuits, SHOTS // len(circuits), rng)
    result = qbt.fit_gate(counts, target, seed=rng)
    fidelity = np.vdot(np.kron(target.data.conj(), target.data), true.data).real / 4**n
    return [bool(result.warnings), covers(result.process_fidelity(target), fidelity)]


def _timed(name: str, every: bool) -> tuple[int, float, int]:
    """From the counts to the printed summary."""
    rng = rng_for("gate cost", name)
    target = gates.GATES[name](rng)
    circuits = gates.planned(target.num_qubits)
    if every:
        circuits = gates.every_circuit(target.num_qubits, {each.depth for each in circuits})
    counts = gates.counts_of(gates.random_noise(target, "coherent", 4e-3, rng), circuits, 500, rng)
    started = time.process_time()
    repr(qbt.fit_gate(counts, target, seed=1))
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return len(circuits), time.process_time() - started, peak


def _shares(runs: Any) -> list[str]:
    return [f"{share:.1%}" for share in np.mean(runs, axis=0)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=4, help="two-qubit runs for each cell")
    parser.add_argument("--pygsti", metavar="PYTHON", help="see benchmarks/gate_set.py")
    sections = {"coverage": coverage, "faults": faults, "depth": depth, "cost": cost}
    run_sections(parser, {**sections, **gate_peers.SECTIONS})
