"""One chain of the default sampler: a small immutable state, and a function that advances it."""

import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._compiled.blas import single_threaded_blas
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._measurement.ensemble import Ensemble
from qiskit_bayes_tomo._measurement.likelihood import Likelihood
from qiskit_bayes_tomo._sampling.model import Model, as_point
from qiskit_bayes_tomo._sampling.monitor import monitored
from qiskit_bayes_tomo._sampling.moves import Hierarchy
from qiskit_bayes_tomo._sampling.noise import KINDS, knob_kinds
from qiskit_bayes_tomo._sampling.sweep import run_sweeps
from qiskit_bayes_tomo._sampling.trajectory import Dynamics, Tuning


@dataclass(frozen=True)
class Target:
    """The posterior at one rank."""

    likelihood: Likelihood
    readout: ReadoutModel | None
    rank: int

    @property
    def dim(self) -> int:
        return int(2**self.likelihood.num_qubits)

    @property
    def stiffness(self) -> float:
        """The number of shots, kept large enough to pin the factor's norm."""
        return self.likelihood.total_shots + 100

    def lowest_log_scales(self) -> tuple[float, float]:
        """Of the noise variances and theta^2: a tenth of an event in all the shots."""
        unseen = float(np.log(0.1 / self.stiffness))
        return unseen, unseen - float(np.log(self.dim))

    def calibration(self) -> np.ndarray:
        if self.readout is None or self.readout.shots is None:
            return np.zeros((0, 2))
        errors, shots = self.readout.errors.ravel(), self.readout.shots.ravel()
        return np.stack([errors * shots, (1 - errors) * shots], axis=1)


class Chain(NamedTuple):
    position: np.ndarray
    hyper: np.ndarray
    step: float
    rng: np.random.Generator


class Draws(NamedTuple):
    """One row per sweep. `monitored` has the largest eigenvalue and the purity."""

    factors: np.ndarray
    responses: np.ndarray
    monitored: np.ndarray
    acceptance: np.ndarray


def make_model(target: Target) -> Model:
    return Model(
        target.likelihood.workspace(target.rank),
        target.likelihood.workspace(target.rank, single=True),
        target.stiffness,
        target.calibration(),
        np.zeros((target.rank, target.dim), dtype=complex),
        *np.zeros((3, target.likelihood.num_qubits, 3, 2)),
    )


def advance(target: Target, tuning: Tuning, chain: Chain, sweeps: int) -> tuple[Chain, Draws]:
    """Run `sweeps` sweeps. `chain` is left as it was, so any executor may run this."""
    rank, dim, num_qubits = target.rank, target.dim, target.likelihood.num_qubits
    chain = copy.deepcopy(chain)
    mobility, momentum, gradient, spare = np.zeros((4, len(chain.position)))
    if len(calibration := target.calibration()):
        # Without calibration shots the readout angles keep zero mobility, and stay put.
        shots = calibration.sum(axis=1)
        share = np.sqrt((calibration[:, 0] + 1) / shots)
        mobility[-len(shots) :] = 1 / (4 * shots + tuning.curvature * share)
    hierarchy = Hierarchy(
        *target.lowest_log_scales(),
        tuning.shots,
        knob_kinds(num_qubits),
        np.zeros(KINDS),
        np.zeros(len(chain.position) - 2 * rank * dim),
        np.zeros(rank),
        np.zeros(rank),
        np.zeros_like(chain.hyper),
        np.zeros((rank, rank), dtype=complex),
        np.zeros((rank, rank), dtype=complex),
        np.zeros((2, 40 * rank), dtype=complex),
    )
    factors = np.empty((sweeps, rank, dim), dtype=complex)
    responses, acceptance = np.empty((sweeps, num_qubits, 3, 2)), np.empty(sweeps)
    with single_threaded_blas():
        step = run_sweeps(
            make_model(target),
            hierarchy,
            Dynamics(mobility, momentum, np.zeros(rank), as_point(gradient, rank, dim)),
            tuning,
            as_point(chain.position, rank, dim),
            as_point(spare, rank, dim),
            chain.hyper,
            chain.step,
            chain.rng,
            factors.reshape(sweeps, -1),
            responses.reshape(sweeps, -1),
            acceptance,
        )
        draws = Draws(factors, responses, monitored(Ensemble(factors, responses)), acceptance)
    return chain._replace(step=step), draws
