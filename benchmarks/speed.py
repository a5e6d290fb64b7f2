"""Speed and memory: `python -m benchmarks.speed`. Run nothing else meanwhile."""

import argparse
from pathlib import Path

from benchmarks.report import run_sections

if __name__ == "__main__":
    # Imported here, so that the processes whose memory is measured do without them.
    from benchmarks import (
        convergence,
        device,
        fidelity,
        kernels,
        loading,
        processes,
        releases,
        scale,
        timing,
    )

    sections = {
        "compile": kernels.compilation,
        "kernels": kernels.gradients,
        "convergence": convergence.every_family,
        "analyses": timing.analyses,
        "hard-states": timing.hard_states,
        "release": releases.against_release,
        "loading": loading.files,
        "growth": scale.growth,
        "device": device.timing,
        "fidelity": fidelity.timing,
        "processes": processes.timing,
        "scale": scale.large,
        "16-qubits": scale.largest,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hardware", type=Path, help="the folder of hardware counts")
    parser.add_argument("--release", type=Path, help="a checkout of the version to compare with")
    run_sections(parser, sections)
