"""How the probabilities change if the circuits are no powers of one channel, to first order."""

import numpy as np
from scipy.linalg import expm

from qiskit_bayes_tomo._gates.generators import rotation_generators
from qiskit_bayes_tomo._gates.likelihood import Linearised
from qiskit_bayes_tomo._gates.prior import Prior
from qiskit_bayes_tomo._gates.twirling import TwirlingNoise

# The angle that the deepest circuit gathers in the difference quotient.
_SMALL_ANGLE = 0.1
# A departure cannot be seen if the fit absorbs all but this share of it, which is rounding error.
_ROUNDING = 1e-9


def scores(
    directions: np.ndarray, near: Linearised, prior: Prior, twirling: TwirlingNoise
) -> tuple[np.ndarray, np.ndarray]:
    """How many standard errors of each whitened departure the residuals hold, and that error.

    Only the part of a departure counts that no change of the gate or of SPAM could absorb.
    """
    absorbed = directions @ near.jacobian.T @ prior.covariance(near.information)
    left = directions - absorbed @ near.jacobian
    information = np.sum(left**2, axis=1) + np.sum(absorbed @ prior.precision * absorbed, axis=1)
    visible = information > _ROUNDING * np.sum(directions**2, axis=1)
    information[~visible] = 1.0
    noise = np.sqrt(information + [twirling.excess_variance(weights) for weights in left])
    # The last term is the pull of the prior, which the residuals balance at the mode.
    components = left @ near.residuals + absorbed @ prior.gradient(near.point)
    return visible * components / noise, noise / information


def slow_rotations(near: Linearised) -> np.ndarray:
    """For each Pauli, the whitened change per unit variance of an angle that is fixed in a shot.

    A detuning is such an angle about Z. It dephases as the square of the depth. One gate alone
    cannot tell it from flips at a quarter of that variance, which count as the gate's own error.
    """
    (gate, spam), likelihood = near.point, near.likelihood
    angle, generators = _SMALL_ANGLE / likelihood.depths[-1], rotation_generators(gate.num_qubits)
    turned = expm(np.multiply.outer([angle, -angle], generators)) @ gate.matrix
    change = likelihood.probabilities(turned, spam).mean(axis=0) - near.probabilities
    of_flips = near.jacobian[gate.rate_slice][:: len(generators) + 1]
    return np.asarray(near.whitened(change) / angle**2 - of_flips / 4)


def leaks(near: Linearised, horizon: float) -> np.ndarray:
    """The whitened change if leaked qubits ignore the last rotations, and always read the same.

    There is a row for each bit of each qubit, and for two qubits one for each joint outcome. The
    leaked share grows with the depth, up to `horizon`.
    """
    table, outcomes = near.probabilities, np.arange(near.probabilities.shape[1])
    masks = {*(1 << qubit for qubit in range(near.point.gate.num_qubits)), len(outcomes) - 1}
    stuck = [
        table @ np.eye(len(outcomes))[outcomes & ~mask | bits]
        for mask in sorted(masks)
        for bits in np.unique(outcomes & mask)
    ]
    leaked = -np.expm1(-near.likelihood.depths / horizon)[:, None]
    return near.whitened(leaked * (np.array(stuck) - table))


def lost_contrast(near: Linearised, groups: np.ndarray) -> np.ndarray:
    """The whitened change if one group of circuits has less contrast; `groups` has a row each."""
    table = near.probabilities
    return near.whitened(groups[:, :, None] * (1 / table.shape[1] - table))
