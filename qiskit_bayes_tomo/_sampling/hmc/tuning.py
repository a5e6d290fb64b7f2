"""What the chains share. It may change between runs of sweeps, never with a chain's position."""

from typing import NamedTuple

from qiskit_bayes_tomo._sampling.hmc.metric import Metric


class Splitting(NamedTuple):
    """The shares of an integrator step that its first kick and its first drift take.

    The stablest drift for a kick b is (1 - 2b) / (4 - 12b). See Blanes, Casas and Sanz-Serna,
    "Numerical integrators for the Hybrid Monte Carlo method".
    """

    outer_kick: float
    outer_drift: float


# Theirs, which keeps the energy best over all motions that turn by up to 3 radians in a step.
FOR_STIFF_MOTIONS = Splitting(0.11888010966548, 0.29619504261126)
# A hundred times more accurate up to 1.5 radians. On wide registers the step is limited by the sum
# of thousands of such small errors, and at 11 qubits this let it grow from 1.0 to 1.5.
FOR_MANY_MOTIONS = Splitting(0.1113, 0.291773)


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
    splitting: Splitting = FOR_STIFF_MOTIONS
    adaptation_rate: float = 0.0
    acceptance_temperature: float = 1.0
