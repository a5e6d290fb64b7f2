"""The manual's pictures of a fit."""

import argparse

import qiskit_bayes_tomo as qbt
from benchmarks.report import Tables, save_figure
from qiskit_bayes_tomo.simulate import random_state, sample_counts

PICTURES = {"summary": (qbt.plotting.plot_summary, 3), "city": (qbt.plotting.plot_city, 2)}


def draw(arguments: argparse.Namespace) -> Tables:
    for name, (plot, num_qubits) in PICTURES.items():
        state, target = random_state("ghz_circuit", num_qubits, seed=1)
        result = qbt.fit(sample_counts(state, 1000, seed=2), seed=3)
        save_figure(plot(result, target), name, arguments)
    return {}
