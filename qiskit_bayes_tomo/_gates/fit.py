"""The fit of a repeated gate: find the mode, test it, and draw from the posterior around it."""

from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np

from qiskit_bayes_tomo._checks.diagnostics import Diagnostics
from qiskit_bayes_tomo._data.counts import run_of
from qiskit_bayes_tomo._data.gate_counts import GateCounts
from qiskit_bayes_tomo._errors import Caution
from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._gates.fit_test import fit_test
from qiskit_bayes_tomo._gates.generators import pauli_labels, unitary_transfer
from qiskit_bayes_tomo._gates.likelihood import Likelihood, Linearised
from qiskit_bayes_tomo._gates.posterior import GateFit, GatePosterior
from qiskit_bayes_tomo._gates.prior import ANGLE_DEVIATION, Prior
from qiskit_bayes_tomo._gates.search import Mode, find_mode, polished
from qiskit_bayes_tomo._gates.spam import ROTATION_ERROR
from qiskit_bayes_tomo._gates.tables import spam_errors
from qiskit_bayes_tomo._states.ensemble import Ensemble
from qiskit_bayes_tomo._states.response import readout_response

# Draws are projected in batches, each of which is a task for an executor.
_BATCHES, _BATCH_SIZE = 4, 50
# An angle is left open if the counts take less than three quarters off the variance of its prior,
# and the total rate if they leave it this share. One axis of an SX alone leaves a ninth.
_OPEN_ANGLE, _OPEN_RATE = 0.25, 0.03
# SPAM faults this many times the stated ones are more likely a wrong label.
_SUSPECT_SCALE = 15.0


def fit_repeated_gate(
    data: GateCounts,
    target: np.ndarray,
    rng: np.random.Generator,
    report: Callable[[int], object],
    executor: Executor | None,
) -> tuple[GateFit, Fit, Diagnostics]:
    """`target` is the ket of a Choi state. `report` is told how many depths each stage adds."""
    mode, ambiguity = find_mode(data, unitary_transfer(target), rng, report)
    near = Linearised(Likelihood(data), mode.point)
    verdict, inflation = fit_test(near, mode.prior), 1.0
    incomplete = _incomplete(near, mode.prior) + _ambiguous(ambiguity)
    cautions = [*verdict.warnings, *incomplete, *_suspect_spam(mode), *_twirled(data)]
    if verdict.warnings:
        inflation = max(verdict.dispersion, 1.0)
        mode = polished(Likelihood(data, inflation), mode)
    if not mode.converged:
        text = "The fit did not converge: do not quote it. Check the target and the repetitions."
        cautions.insert(0, Caution(text, "unconverged"))
    fitted = GateFit(target, mode.point, mode.prior, ambiguity)
    posterior = GatePosterior(data, fitted, inflation)
    draws, traces = _draws(posterior, rng, executor)
    details = {"repetitions": list(data), **spam_errors(posterior, data.num_qubits)}
    diagnostics = Diagnostics(
        converged=mode.converged,
        rhat=None,  # The draws are independent.
        ess=None,
        complete=not incomplete,
        dispersion=float(verdict.dispersion),
        fit_pvalue=float(verdict.pvalue),
    )
    return fitted, Fit(draws, True, mode.converged, traces, details, tuple(cautions)), diagnostics


def _draws(
    posterior: GatePosterior, rng: np.random.Generator, executor: Executor | None
) -> tuple[Ensemble, dict[str, np.ndarray]]:
    """Physical gates as factors of their Choi states, and the traces that a sampler would keep."""
    batches = np.split(posterior.draw_steps(_BATCHES * _BATCH_SIZE, rng), _BATCHES)
    states = list((executor.map if executor else map)(posterior.projection(), batches))
    values, vectors = np.linalg.eigh(np.concatenate(states))
    factors = (vectors * np.sqrt(np.maximum(values, 0))[:, None, :]).swapaxes(1, 2)
    noiseless = readout_response(None, values.shape[1].bit_length() - 1)
    traces = {"purity": np.sum(values**2, axis=1), "largest_eigenvalue": values[:, -1]}
    return (
        Ensemble(np.ascontiguousarray(factors), np.repeat(noiseless[None], len(factors), axis=0)),
        {name: trace[None] for name, trace in traces.items()},
    )


def _incomplete(near: Linearised, prior: Prior) -> list[Caution]:
    gate, widest = near.point.gate, Prior(prior.anchor)
    angles, rates, identity = gate.angle_slice, gate.rate_slice, np.eye(len(gate.rates)).ravel()
    variances, axes = np.linalg.eigh(prior.covariance(near.information)[angles, angles])
    total = identity @ widest.covariance(near.information)[rates, rates] @ identity
    if variances[-1] > _OPEN_ANGLE * ANGLE_DEVIATION**2:
        left_open = f"the angle about {pauli_labels(gate.num_qubits)[np.argmax(axes[:, -1] ** 2)]}"
    elif total > _OPEN_RATE * len(gate.rates) * widest.rate_bound**2:
        left_open = "the total rate of flips"
    else:
        return []
    text = (
        f"The circuits do not determine every error of the gate, such as {left_open}. An angle "
        f"that they leave open is taken to be within about {ANGLE_DEVIATION} rad, and the error "
        "bars are wide. Add preparations, axes, or an odd number of repetitions."
    )
    return [Caution(text, "incomplete")]


def _ambiguous(ambiguity: np.ndarray) -> list[Caution]:
    text = (
        "Several values of an angle may fit the deeper circuits, so the angles are only "
        "as precise as the shallower circuits make them. Add depths in between, at most a few "
        "times apart, or more preparations and axes."
    )
    return [Caution(text, "incomplete")] if ambiguity.any() else []


def _suspect_spam(mode: Mode) -> list[Caution]:
    text = (
        "The preparations or measurements are far from those that their labels name (rotations "
        f"off by about {ROTATION_ERROR * mode.prior.spam_scales[0]:.2f} rad, or an uneven "
        "contrast), which leaves the gate's axes open. Check the labels, and the sign of Y."
    )
    return [Caution(text, "convention")] if max(mode.prior.spam_scales) > _SUSPECT_SCALE else []


def _twirled(data: GateCounts) -> list[Caution]:
    text = (
        "The job was twirled. If that included the gate, this result is of the twirled gate, "
        "whose coherent errors have become rates. To see the angles, run without gate twirling."
    )
    twirled = any(run_of(counts).twirling != "none" for counts in data.values())
    return [Caution(text, "advice")] if twirled else []
