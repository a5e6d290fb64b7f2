"""Loading counts, and the false alarms of the tests on their repeats."""

import argparse
import json
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import qiskit_bayes_tomo as qbt
from benchmarks.report import Tables, rng_for, table
from qiskit_bayes_tomo._checks.data_warnings import repeat_warnings
from qiskit_bayes_tomo.simulate import FAMILIES, random_state, sample_counts

SHOTS, TIMINGS = 1000, 3
RUNS, EXACT = 2000, 10**12


def files(_: argparse.Namespace) -> Tables:
    """Complete counts as JSON and as a long CSV, beside `json.loads` of the JSON alone."""
    rows = []
    for num_qubits in (6, 7, 8):
        rng = rng_for("loading", num_qubits)
        counts = sample_counts(
            random_state("brickwork", num_qubits, seed=rng).state, SHOTS, seed=rng
        )
        with tempfile.TemporaryDirectory() as folder:
            paths = _written(counts, Path(folder))
            parsing = _seconds(lambda path=paths["JSON"]: json.loads(path.read_text()))
            times = {form: _seconds(partial(qbt.load_counts, p)) for form, p in paths.items()}
            for form, path in paths.items():
                tracemalloc.start()
                assert qbt.load_counts(path) == counts
                peak, size = tracemalloc.get_traced_memory()[1], path.stat().st_size
                tracemalloc.stop()
                ratios = (times[form] / times["JSON"], times[form] / parsing, peak / size)
                figures = [f"{size / 1e6:.1f}", f"{times[form]:.2f}", *(f"{r:.1f}" for r in ratios)]
                rows.append([num_qubits, form, *figures])
    header = [
        "qubits",
        "file",
        "MB",
        "CPU s",
        "over JSON",
        "over `json.loads`",
        "peak memory over size",
    ]
    return {"loading": table(header, rows)}


def repeats(_: argparse.Namespace) -> Tables:
    """How often repeats of one state warn, over pure and noisy states."""
    rows = []
    for num_qubits, shots, times in [(1, 1000, 2), (2, 10, 5), (2, 1000, 2), (4, 100, 3)]:
        rng, kinds = rng_for("repeats", num_qubits, shots), []
        pairs = [random_state(family, max(2, num_qubits), seed=rng) for family in FAMILIES]
        for state in (states := [state for pair in pairs for state in pair]):
            exact = sample_counts(state, EXACT, seed=rng).marginal(range(num_qubits))
            chances = np.tile(exact.counts / exact.shots[:, None], (times, 1))
            for _run in range(RUNS // len(states)):
                counts = qbt.PauliCounts(exact.bases * times, rng.multinomial(shots, chances))
                kinds.append([caution.kind for caution in repeat_warnings(counts)])
        shares = [np.mean([kind in own for own in kinds]) for kind in ("repeats", "underdispersed")]
        rows.append([num_qubits, shots, times, *(f"{share:.1%}" for share in shares)])
    return {"repeats": table(["qubits", "shots", "repeats", "disagree", "agree too well"], rows)}


def _written(counts: qbt.PauliCounts, folder: Path) -> dict[str, Path]:
    mapping = counts.to_dict()
    lines = (f"{basis},{bits},{n}\n" for basis, own in mapping.items() for bits, n in own.items())
    paths = {"JSON": folder / "counts.json", "long CSV": folder / "counts.csv"}
    paths["JSON"].write_text(json.dumps(mapping))
    paths["long CSV"].write_text("basis,outcome,count\n" + "".join(lines))
    return paths


def _seconds(function: Callable[[], object]) -> float:
    times = []
    for _ in range(TIMINGS):
        started = time.process_time()
        function()
        times.append(time.process_time() - started)
    return min(times)
