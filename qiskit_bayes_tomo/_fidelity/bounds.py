"""Bounds on a fidelity that the settings leave open."""

import math
from dataclasses import replace

import numpy as np

from qiskit_bayes_tomo._fidelity.cosets import Cosets, Parities
from qiskit_bayes_tomo._fidelity.parity_scores import score_cosets
from qiskit_bayes_tomo._fidelity.shots import Shots
from qiskit_bayes_tomo._intervals.estimate import PROBABILITY, Estimate, from_span
from qiskit_bayes_tomo._measurement.frequencies import LinearEstimate
from qiskit_bayes_tomo._measurement.readout import Readout
from qiskit_bayes_tomo._targets.binary import row_reduce
from qiskit_bayes_tomo._targets.stabilisers import Stabilisers

# A bound that depends on a measured number takes it this many standard errors to the safe side.
SAFE_ERRORS = 2.0
# Any settings give true bounds, so of very many only those with the most shots are searched.
_MOST_SEARCHED = 256


def between(low: float, high: float, noise: LinearEstimate, value: float | None = None) -> Estimate:
    """A fidelity that would lie from `low` to `high`, but for the variance of `noise`."""
    deviation, span = math.sqrt(noise.variance), (min(low, high), high)
    slope = noise.third / noise.variance if noise.variance else 0.0
    estimate = from_span(span, deviation, PROBABILITY, slope=slope, value=value, sources=noise)
    return replace(estimate, limited_by="settings") if estimate.stderr > 2 * deviation else estimate


def bounds_from_purity(measured: LinearEstimate, unmeasured_share: float) -> Estimate:
    """For any pure target, from the part F_m of the fidelity that lies in the measured Paulis.

    Let U be the target's share in the other Paulis. The measured ones use up at least
    F_m^2 / (1 - U) of the state's purity. By the inequality of Cauchy and Schwarz, the others then
    add or take away at most sqrt(U (1 - F_m^2 / (1 - U))).
    """
    least = max(abs(measured.value) - SAFE_ERRORS * math.sqrt(measured.variance), 0.0)
    purity_left = max(1 - least**2 / (1 - unmeasured_share), 0.0)
    reach = math.sqrt(unmeasured_share * purity_left)
    return between(measured.value - reach, measured.value + reach, measured)


def bounds_from_witness(
    shots: Shots, axes: np.ndarray, group: Stabilisers, readout: Readout
) -> Estimate:
    """For a stabiliser state, from the chance P_s that a shot satisfies all that its setting tests.

    The target passes every test, so F <= P_s. If the stabilisers of some settings generate the
    whole group, any other state fails one of them, so F >= 1 - sum_s (1 - P_s). For two settings
    that is the witness of Toth and Guhne, "Detecting genuine multipartite entanglement with two
    local measurements". The settings are chosen without a look at their outcomes.
    """
    searched = np.argsort(-shots.totals, kind="stable")[:_MOST_SEARCHED].tolist()
    tested = {row: row_reduce(group.clashes(axes[row])).kernel for row in searched}
    searched.sort(key=lambda row: -len(tested[row]))
    owners = np.repeat(searched, [len(tested[row]) for row in searched])
    new = row_reduce(np.concatenate([tested[row] for row in searched])).rows
    if not len(new):
        return between(0.0, 1.0, LinearEstimate(0.0, 0.0))
    chosen = np.unique(owners[new])
    subgroups = [Parities.of(group.products(tested[row])) for row in chosen]
    members = Parities.identities(len(chosen), group.num_qubits)
    scored = score_cosets(
        shots.of_settings(np.isin(np.arange(len(axes)), chosen)),
        Cosets(members, subgroups, np.arange(len(chosen))),
        readout,
    )
    # The noise of the sum also covers that of the least of its terms.
    total = scored.estimate(np.ones(len(chosen)))
    low = 1 - len(chosen) + total.value if len(new) == group.num_qubits else 0.0
    return between(low, float(scored.means.min()), total)
