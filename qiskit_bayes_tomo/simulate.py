"""Simulated states and counts, for tests, benchmarks and planning an experiment."""

from qiskit_bayes_tomo._simulation.families import FAMILIES, SimulatedState, random_state
from qiskit_bayes_tomo._simulation.shots import sample_counts, sample_expectations

__all__ = ["FAMILIES", "SimulatedState", "random_state", "sample_counts", "sample_expectations"]
