"""Speed and memory: `python -m benchmarks.speed`. Run nothing else meanwhile."""

import argparse

from benchmarks.report import run_sections

if __name__ == "__main__":
    # Imported here, so that the processes whose memory is measured do without them.
    from benchmarks import device, kernels, loading, scale, timing

    sections = {
        "compile": kernels.compilation,
        "kernels": kernels.gradients,
        "analyses": timing.analyses,
        "loading": loading.files,
        "growth": scale.growth,
        "device": device.timing,
        "scale": scale.large,
    }
    run_sections(argparse.ArgumentParser(description=__doc__), sections)
