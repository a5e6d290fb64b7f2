"""The angles and rates of a gate, and its SPAM errors, each with its error bar."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from qiskit_bayes_tomo._gates import spam
from qiskit_bayes_tomo._gates.generators import (
    pauli_labels,
    paulis,
    rate_weights,
)
from qiskit_bayes_tomo._gates.posterior import GatePosterior
from qiskit_bayes_tomo._intervals.estimate import (
    PROBABILITY,
    Bounds,
    Estimate,
    from_linear,
    from_span,
    printed_digits,
)
from qiskit_bayes_tomo._measurement.frequencies import LinearEstimate

ANGLES: Bounds = (-math.pi, math.pi)
# A larger rate leaves no generator.
RATES: Bounds = (0.0, 4.0)
# Pauli errors come back to themselves within this many of any usual gate.
_LONGEST_ORBIT = 4
# A summary names this many errors, of those that stand out by this many standard errors.
_SHOWN, _CLEAR = 3, 3.0


def generator_rows(
    num_qubits: int,
    angle_of: Callable[[np.ndarray], Estimate],
    rate_of: Callable[[np.ndarray], Estimate],
) -> dict[str, dict[str, float]]:
    """The rows of `error_generators`, from functions that take a Pauli's matrix.

    Flips at the rate c leave an odd number of them with the probability (1 - exp(-2 c)) / 2.
    """
    rows = {}
    for label, pauli in zip(pauli_labels(num_qubits), paulis(num_qubits), strict=True):
        angle, rate = angle_of(pauli), rate_of(pauli)
        rows[label] = {
            "angle": angle.value,
            "angle_stderr": angle.stderr,
            "rate": -math.expm1(-2 * rate.value) / 2,
            "rate_stderr": rate.stderr * math.exp(-2 * rate.value),
        }
    return rows


def clear_errors(rows: dict[str, dict[str, float]]) -> str:
    """In words, the costliest of the errors that stand out from their error bars.

    A flip must stand out from the median rate, or chance would pick one from depolarising noise.
    """
    found, usual_rate = [], float(np.median([row["rate"] for row in rows.values()]))
    for label, row in rows.items():
        for name, excess, cost, words in (
            ("angle", abs(row["angle"]), row["angle"] ** 2 / 4, "rotation by {} rad"),
            ("rate", row["rate"] - usual_rate, row["rate"], "flips at {}"),
        ):
            estimate = Estimate(row[name], row[f"{name}_stderr"], "debiased")
            if excess > _CLEAR * estimate.stderr:
                number = format(estimate, f".{printed_digits(estimate)}f")
                found.append((cost, f"{label} {words.format(number)}"))
    largest = [text for _, text in sorted(found, reverse=True)[:_SHOWN]]
    return "; ".join(largest) or "none"


def bounded_rate(
    pauli: np.ndarray, unitary: np.ndarray, estimate: Callable[[np.ndarray], LinearEstimate]
) -> Estimate:
    """A rate, from `estimate` of any weights on the generator.

    A flip that the gate turns into another is amplified only together with that one. Their sum is
    then known far better than either, and since rates are positive, each lies between zero and it.
    """
    weights = rate_weights(pauli)
    found = [from_linear(estimate(weights), RATES)]
    for _ in range(1, _LONGEST_ORBIT):
        pauli = unitary @ pauli @ unitary.conj().T
        weights = weights + rate_weights(pauli)
        found.append(_up_to(estimate(weights), RATES))
    # The rates add up to minus the generator's trace over d^2.
    found.append(_up_to(estimate(-np.eye(len(weights)) / len(weights)), RATES))
    return min(found, key=lambda each: each.stderr)


def spam_errors(posterior: GatePosterior, num_qubits: int) -> dict[str, Any]:
    """Each qubit's preparation error, and its P(1|0) and P(0|1), with their standard errors.

    The gauge can move error between the two, but neither can be negative.
    """
    found = []
    for qubit in np.eye(num_qubits):
        prepared, *read = (np.kron(qubit, row) for row in spam.error_weights())
        sums = [posterior.spam_estimate(prepared + own) for own in read]
        least = min(sums, key=lambda total: total.value)
        spans = [_up_to(least, PROBABILITY)]
        for total in sums:
            span = total.value - max(least.value, 0), total.value
            spans.append(from_span(span, math.sqrt(total.variance), PROBABILITY))
        direct = (from_linear(posterior.spam_estimate(w), PROBABILITY) for w in [prepared, *read])
        found.append(
            [min(pair, key=lambda e: e.stderr) for pair in zip(direct, spans, strict=True)]
        )
    return {
        "preparation_error": [own[0].value for own in found],
        "preparation_error_stderr": [own[0].stderr for own in found],
        "readout_error": [[each.value for each in own[1:]] for own in found],
        "readout_error_stderr": [[each.stderr for each in own[1:]] for own in found],
    }


def _up_to(total: LinearEstimate, bounds: Bounds) -> Estimate:
    """The estimate of a quantity that lies anywhere from zero to `total`."""
    return from_span((0.0, max(total.value, 0.0)), math.sqrt(total.variance), bounds)
