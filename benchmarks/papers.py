"""The four papers' experiments, as tables and plots: `python -m benchmarks.papers`."""

import argparse

from benchmarks.report import run_sections
from benchmarks.reproductions import adel, butucea, mai, stuck, xia

if __name__ == "__main__":
    sections = {
        "adel": adel.reproduce,
        "mai": mai.reproduce,
        "butucea": butucea.reproduce,
        "xia": xia.reproduce,
        "stuck": stuck.count_converged,
    }
    run_sections(argparse.ArgumentParser(description=__doc__), sections)
