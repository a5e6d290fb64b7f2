"""A graph state on a simulated 156-qubit heavy-hex device, with `localize=True`."""

import argparse
import time
from collections import defaultdict
from typing import Any

import numpy as np
from qiskit.quantum_info import negativity
from qiskit_experiments.framework import ExperimentData

import qiskit_bayes_tomo as qbt
from benchmarks.device import SHOTS, WIDTH, heavy_hex
from benchmarks.report import Tables, rng_for, save_figure, table
from tests.graph_states import NoisyGraph, graph_circuit

DEVICES = 3
KINDS = ("entangled", "dead", "separable, beside a dead edge")
MISSING, DEPOLARISED = 0.06, 0.03


def coverage(arguments: argparse.Namespace) -> Tables:
    edges, held, seconds = heavy_hex(1), defaultdict(list), []
    experiment = qbt.SubsystemTomography(
        graph_circuit(WIDTH, edges), edges, mitigate=True, localize=True
    )
    experiment.analysis.set_options(seed=1)
    for index in range(DEVICES):
        rng, data = rng_for("graph state", index), ExperimentData()
        device = _device(edges, rng, noiseless=index == 0)
        data.add_data(device.records(experiment, SHOTS, rng))
        started = time.process_time()
        data = experiment.analysis.run(data).block_for_results()
        seconds.append(time.process_time() - started)
        for _, row in data.analysis_results("negativity", dataframe=True).iterrows():
            truth, (low, high) = negativity(device.localised(row.qubits), [0]), row.interval
            is_dead = device.noise.get(row.qubits, 1.0) == 1.0
            kind = KINDS[0 if truth > 1e-9 else 1 if is_dead else 2]
            for name in (kind, "all"):
                held[name].append((low - 1e-9 <= truth <= high + 1e-9, row.entangled, high - low))
    save_figure(qbt.plotting.plot_device(data), "graph_state", arguments)
    rows = []
    for name in (*KINDS, "all"):
        covered, called, widths = np.transpose(held[name])
        shares = [f"{np.mean(each):.1%}" for each in (covered, called)]
        rows.append([name, len(widths), *shares, f"{np.median(widths):.3f}"])
    header = ["edges", "count", "negativity covered", "called entangled", "interval's width"]
    print(f"An analysis took {min(seconds):.0f} to {max(seconds):.0f} s of processor time.")
    cost = f"The map takes {len(experiment.circuits())} circuits, with its calibration."
    return {"graph-state": f"{table(header, rows)}\n\n{cost}"}


def _device(edges: list[Any], rng: np.random.Generator, *, noiseless: bool) -> NoisyGraph:
    """A missing CZ dephases the edges beside it, and leaves them on the brink of entanglement."""
    noise: dict[Any, float | None] = {}
    for edge, fate in zip(edges, rng.random(len(edges)), strict=True):
        chance = 1.0 if fate > 1 - DEPOLARISED else rng.uniform(0, 0.08)
        noise[edge] = None if fate < MISSING else 0.0 if noiseless else chance
    return NoisyGraph(WIDTH, noise, rng.uniform((0.002, 0.01), (0.03, 0.08), (WIDTH, 2)))
