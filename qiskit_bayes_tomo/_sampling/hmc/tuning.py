"""What the chains share. It may change between runs of sweeps, never with a chain's position."""

from typing import NamedTuple

from qiskit_bayes_tomo._sampling.hmc.metric import Metric


class Tuning(NamedTuple):
    """The defaults are those under which draws may be kept.

    Attributes:
        duration: The mean length of a trajectory: its steps times the step size.
        weight_speed: Over the kets'. The few weights bear longer steps than their many components.
        fourth_order: Take the integrator's more accurate steps, and not its more stable ones.
        adaptation_rate: How fast the step size adapts.
        acceptance_temperature: Divides a trajectory's error in energy. Far from equilibrium that
            error grows with the dimension, and an exact test would allow only tiny steps.
    """

    metric: Metric
    duration: float
    weight_speed: float = 1.5
    fourth_order: bool = False
    adaptation_rate: float = 0.0
    acceptance_temperature: float = 1.0
