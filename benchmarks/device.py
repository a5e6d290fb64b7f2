"""Every edge of a simulated 156-qubit device: coverage, time and memory."""

import argparse
import time
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait
from multiprocessing import get_context
from typing import Any, NamedTuple

import numpy as np
import psutil
import rustworkx
from qiskit.quantum_info import (
    DensityMatrix,
    Statevector,
    negativity,
    partial_trace,
    random_statevector,
    random_unitary,
    state_fidelity,
)

import qiskit_bayes_tomo as qbt
from benchmarks.report import Tables, covers, rng_for, table

SHOTS, WIDTH, DEVICES = 1000, 156, 4
Edge = tuple[int, int]


class Device(NamedTuple):
    """Qubits in pairs, each pair in a state of its own, and what nine settings show of them."""

    edges: list[Edge]
    true_states: dict[Edge, DensityMatrix]
    ideal_states: dict[Edge, DensityMatrix]
    counts: qbt.PauliCounts
    readout: qbt.ReadoutModel


def coverage(_: argparse.Namespace) -> Tables:
    held = defaultdict(list)
    for index in range(DEVICES):
        device = _device(heavy_hex(1), rng_for("device", index))
        for edge, (entanglement, fidelity) in _estimates(device).items():
            truth, target = (_on(edge, s) for s in (device.true_states, device.ideal_states))
            row = (
                covers(entanglement, negativity(truth, [0])),
                covers(fidelity, state_fidelity(truth, target)),
                np.diff(entanglement.interval())[0],
                np.diff(fidelity.interval())[0],
            )
            held["within a pair" if edge in device.true_states else "between pairs"].append(row)
            held["all"].append(row)
    rows = []
    for name in ("within a pair", "between pairs", "all"):
        shares, widths = np.mean(held[name], axis=0)[:2], np.median(held[name], axis=0)[2:]
        rows.append(
            [name, len(held[name]), *(f"{s:.1%}" for s in shares), *(f"{w:.3f}" for w in widths)]
        )
    header = ["edges", "count", "negativity covered", "fidelity covered"]
    return {"device-coverage": table([*header, "negativity's width", "fidelity's width"], rows)}


def timing(_: argparse.Namespace) -> Tables:
    rows = []
    for copies in (1, 3, 10):
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
            rows.append(pool.submit(_timed, heavy_hex(copies)).result())
        print(*rows[-1], flush=True)
    header = ["qubits", "edges", "fits", "with negativities and fidelities", "for each edge"]
    return {"device-speed": table([*header, "peak memory"], rows)}


def _timed(edges: list[Edge]) -> list[Any]:
    warnings.simplefilter("ignore", qbt.TomographyWarning)
    device = _device(edges, rng_for("device timing"))
    _estimates(device._replace(edges=edges[:2]))  # Loads the compiled kernels.
    started, peak, fitted = time.perf_counter(), 0, []
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(_estimates, device, lambda: fitted.append(time.perf_counter()))
        while wait([running], timeout=0.1).not_done:
            peak = max(peak, psutil.Process().memory_info().rss)
    running.result()
    elapsed = time.perf_counter() - started
    times = [f"{fitted[0] - started:.1f} s", f"{elapsed:.1f} s", f"{elapsed / len(edges):.3f} s"]
    return [device.counts.num_qubits, len(edges), *times, f"{peak / 1e9:.2f} GB"]


def _estimates(
    device: Device, after_fits: Any = lambda: None
) -> dict[Edge, tuple[qbt.Estimate, qbt.Estimate]]:
    results = qbt.fit_subsystems(device.counts, device.edges, readout=device.readout, seed=1)
    after_fits()
    return {
        edge: (result.negativity([0]), result.fidelity(_on(edge, device.ideal_states)))
        for edge, result in results.items()
    }


def heavy_hex(copies: int) -> list[Edge]:
    from qiskit_ibm_runtime.fake_provider import FakeFez  # Kept out of the measured processes.

    edges = sorted({tuple(sorted(edge)) for edge in FakeFez().coupling_map})
    return [(a + k * WIDTH, b + k * WIDTH) for k in range(copies) for a, b in edges]


def _device(edges: list[Edge], rng: np.random.Generator) -> Device:
    width, graph = np.max(edges) + 1, rustworkx.PyGraph()
    graph.extend_from_edge_list(edges)
    pairs = sorted(tuple(sorted(pair)) for pair in rustworkx.max_weight_matching(graph, True))
    # A heavy-hex map has no perfect matching, so the qubits left over pair up at a distance.
    left_over = sorted(set(range(width)).difference(*pairs))
    pairs += zip(left_over[::2], left_over[1::2], strict=True)
    ideal_states, true_states = {}, {}
    for index, pair in enumerate(pairs):
        ideal_states[pair], true_states[pair] = _pair_states(index, rng)

    errors = np.column_stack([rng.uniform(0.002, 0.03, width), rng.uniform(0.01, 0.08, width)])
    labels = qbt.covering_bases(int(width), edges)
    bits = np.zeros((len(labels), SHOTS, width), dtype=np.uint8)
    for pair, state in true_states.items():
        readout = qbt.ReadoutModel(errors[list(pair)])
        for row, label in zip(bits, labels, strict=True):
            basis = label[-1 - pair[1]] + label[-1 - pair[0]]
            own = qbt.simulate.sample_counts(state, SHOTS, bases=[basis], readout=readout, seed=rng)
            row[:, pair] = (
                rng.permutation(np.repeat(range(4), own.counts[0]))[:, None] >> [0, 1] & 1
            )
    counts = qbt.PauliCounts.from_shots(np.repeat(labels, SHOTS), bits.reshape(-1, width))
    calibrated = qbt.ReadoutModel(rng.binomial(SHOTS, errors) / SHOTS, SHOTS)
    return Device(edges, true_states, ideal_states, counts, calibrated)


def _pair_states(index: int, rng: np.random.Generator) -> tuple[DensityMatrix, DensityMatrix]:
    """The ideal state (random, maximally entangled or a product) and the true one."""
    if index % 4 < 2:
        ket = random_statevector(4, seed=rng)
    else:
        ket = Statevector(np.array([1, 0, 0, 1]) / np.sqrt(2) if index % 4 == 2 else [1, 0, 0, 0])
        ket = ket.evolve(random_unitary(2, seed=rng) ^ random_unitary(2, seed=rng))
    ideal = DensityMatrix(ket)
    if index % 5 == 0:
        return ideal, ideal
    stray, white = rng.uniform(0, 0.08, 2)
    noise = stray * DensityMatrix(random_statevector(4, seed=rng)).data + white * np.eye(4) / 4
    return ideal, DensityMatrix((1 - stray - white) * ideal.data + noise)


def _on(edge: Edge, states: dict[Edge, DensityMatrix]) -> DensityMatrix:
    if edge in states:
        return states[edge]
    first, second = (
        next(
            partial_trace(s, [1 - pair.index(qubit)]) for pair, s in states.items() if qubit in pair
        )
        for qubit in edge
    )
    return first.expand(second)
