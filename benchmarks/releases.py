"""Wall times of default fits, beside those of another version of this package in the same run."""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from benchmarks.report import Tables, table

# Qubits, random settings or 0 for all, shots a setting, states.
CASES = [(2, 0, 1000, 100), (11, 300, 1000, 3), (12, 300, 1000, 3)]


def against_release(arguments: argparse.Namespace) -> Tables:
    if arguments.release is None:
        print("Skipping the comparison with a release: --release was not given.")
        return {}
    rows = []
    for case in CASES:
        ours, theirs = (
            _fits(root, case) for root in (Path(__file__).parents[1], arguments.release)
        )
        own, other = (sum(fit["seconds"] for fit in fits) / len(fits) for fits in (ours, theirs))
        converged = f"{sum(fit['converged'] for fit in ours)} of {len(ours)}"
        times = f"{other:.3g} s", f"{own:.3g} s", f"{own / other:.2f}"
        rows.append([case[0], case[1] or "all", *times, converged])
        print(*rows[-1], flush=True)
    header = ["qubits", "settings", "the release", "this checkout", "ratio", "converged"]
    return {"speed-release": table(header, rows)}


def _fits(root: Path, case: tuple[int, ...]) -> list[dict[str, Any]]:
    # Without -P the script would find our `coverage.py` where Numba looks for that package.
    command = [sys.executable, "-P", str(Path(__file__).with_name("fit_times.py")), *map(str, case)]
    printed = subprocess.check_output(command, env={**os.environ, "PYTHONPATH": str(root)})
    return json.loads(printed)
