"""Accuracy, coverage and the fit test: `python -m benchmarks.quality --hardware FOLDER`."""

import argparse
from pathlib import Path

from benchmarks import (
    accuracy,
    comparisons,
    convergence,
    coverage,
    device,
    fidelity,
    graph_states,
    loading,
    pictures,
    processes,
    twirling,
)
from benchmarks.report import run_sections

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hardware", type=Path, help="the folder of hardware counts")
    parser.add_argument("--runs", type=int, default=100, help="coverage runs for each cell")
    sections = {
        "accuracy": accuracy.simulated,
        "hardware": accuracy.hardware,
        **coverage.SECTIONS,
        **comparisons.SECTIONS,
        **fidelity.SECTIONS,
        "calibration": convergence.calibration,
        "twirling": twirling.coverage,
        "repeats": loading.repeats,
        "device": device.coverage,
        "graph-state": graph_states.coverage,
        "process-accuracy": processes.accuracy,
        "process-coverage": processes.coverage,
        "pictures": pictures.draw,
    }
    run_sections(parser, sections)
