"""What the chains share. It may change between runs of sweeps, never with a chain's position."""

from typing import NamedTuple

from qiskit_bayes_tomo._sampling.hmc.metric import Metric


class Tuning(NamedTuple):
    """The defaults are those under which draws may be kept.

    Attributes:
        duration: The mean length of a trajectory: its steps times the step size.
        adaptation_rate: How fast the step size adapts.
        acceptance_temperature: Divides a trajectory's error in energy. Far from equilibrium that
            error grows with the dimension, and an exact test would allow only tiny steps.
    """

    metric: Metric
    duration: float
    adaptation_rate: float = 0.0
    acceptance_temperature: float = 1.0
