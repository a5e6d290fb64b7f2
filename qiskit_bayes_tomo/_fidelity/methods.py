"""Which method estimates a fidelity from these settings. The first that applies is taken.

1. A small register whose settings determine the fidelity gets the scores of least variance.
2. A GHZ state is estimated from its population and its parities.
3. Settings that were drawn at random stand in for those that were not.
4. Up to 16 qubits, the measured Paulis are pooled, which may determine the fidelity.
5. Otherwise there are only bounds.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from qiskit_bayes_tomo._data.counts import circuit_settings, run_of
from qiskit_bayes_tomo._data.effects import are_noisy
from qiskit_bayes_tomo._data.labels import MAX_QUBITS
from qiskit_bayes_tomo._data.local_counts import LocalCounts, effects_of
from qiskit_bayes_tomo._errors import Caution, DataError
from qiskit_bayes_tomo._fidelity import drawn
from qiskit_bayes_tomo._fidelity.bounds import bounds_from_purity, bounds_from_witness
from qiskit_bayes_tomo._fidelity.cosets import best_fill
from qiskit_bayes_tomo._fidelity.ghz import GhzFidelity, GhzSettings
from qiskit_bayes_tomo._fidelity.inputs import Counts
from qiskit_bayes_tomo._fidelity.ket_scores import TargetMeans, score_kets
from qiskit_bayes_tomo._fidelity.note import PlanNote
from qiskit_bayes_tomo._fidelity.shots import Shots
from qiskit_bayes_tomo._fidelity.small import SMALL_QUBITS, SmallTarget
from qiskit_bayes_tomo._intervals.estimate import PROBABILITY, Estimate, from_linear
from qiskit_bayes_tomo._measurement.frequencies import LinearEstimate
from qiskit_bayes_tomo._measurement.kinds import measurement_of
from qiskit_bayes_tomo._measurement.readout import Readout
from qiskit_bayes_tomo._targets.pure import Ghz, PureTarget

# From a readout, which may be a perfect one, to the fidelity and its warnings.
Method = Callable[[Readout], tuple[Estimate, list[Caution]]]

# A share this small that is not measured moves the fidelity by at most its square root.
_NEGLIGIBLE_SHARE = 1e-10
# For a stabiliser state, Paulis are pooled only if the settings have up to this many outcomes.
_MOST_POOLED_OUTCOMES = 2**24
_OPEN = Caution(
    "The settings only bound the fidelity, since they do not measure all of the target. If they "
    "were drawn at random, pass random_sample=True, or the plan that drew them.",
    "incomplete",
)


def choose_method(
    counts: Counts, target: PureTarget, note: PlanNote | None, *, declared: bool, any_phase: bool
) -> tuple[Method, list[Caution]]:
    """The method, and any warnings about the choice.

    Args:
        note: That of the plan which drew the settings for this target, if one did.
        declared: The user says that the settings were drawn at random.
        any_phase: The phase of a GHZ state is to be found.
    """
    shots, random = Shots(run_of(counts), circuit_settings(counts)), declared or note is not None
    if isinstance(counts, LocalCounts):
        return _on_any_axes(counts, shots, target, random, any_phase)
    if not any_phase and (method := _if_small_and_determined(counts, target)):
        return method, []
    axes, cautions = counts.basis_indices, []
    if target.ghz is not None:
        settings = GhzSettings.of_paulis(axes)
        if settings.usable.all() or any_phase or target.num_qubits > MAX_QUBITS:
            return _ghz_method(shots, settings, target.ghz, random, any_phase)
    if random:
        try:
            return partial(_linear, _from_draws(shots, axes, target, note)), []
        except drawn.NoSampleError as error:
            text = f"The settings were not taken as a random sample, since {error}."
            cautions.append(Caution(text, "input"))
    return _from_fixed_settings(shots, axes, target), cautions


def _on_any_axes(
    counts: LocalCounts, shots: Shots, target: PureTarget, random: bool, any_phase: bool
) -> tuple[Method, list[Caution]]:
    """`choose_method` for other axes: a GHZ parity scan, or axes that determine a small target."""
    settings = GhzSettings.of_bloch_vectors(counts.axes)
    ghz = None if are_noisy(effects_of(counts)) else target.ghz
    is_scan = ghz is not None and (settings.usable.all() or any_phase)
    if not is_scan and not any_phase and (method := _if_small_and_determined(counts, target)):
        return method, []
    if ghz is not None:
        return _ghz_method(shots, settings, ghz, random, any_phase)
    raise DataError(
        "these counts are along other axes than X, Y and Z. Without a fit, they must be a parity "
        f"scan of a GHZ state, or determine a target of up to {SMALL_QUBITS} qubits. Use "
        "fit(counts).fidelity(target)"
    )


def _if_small_and_determined(counts: Counts, target: PureTarget) -> Method | None:
    if target.num_qubits > SMALL_QUBITS:
        return None
    small = SmallTarget(target.ket)
    if small.unmeasured_share(measurement_of(counts)) > _NEGLIGIBLE_SHARE:
        return None
    return partial(_linear, lambda readout: small.estimate(measurement_of(counts, readout.model)))


def _linear(estimator: drawn.Estimator, readout: Readout) -> tuple[Estimate, list[Caution]]:
    return from_linear(estimator(readout), PROBABILITY), []


def _ghz_method(
    shots: Shots, settings: GhzSettings, ghz: Ghz, random: bool, any_phase: bool
) -> tuple[Method, list[Caution]]:
    if not settings.usable.any():
        raise DataError(
            "no setting bears on a GHZ state: that takes Z on every qubit, or every axis in the XY "
            "plane"
        )
    usable = shots.of_settings(settings.usable)

    def method(readout: Readout) -> tuple[Estimate, list[Caution]]:
        fidelity = GhzFidelity(usable, settings, ghz, readout, random=random)
        return fidelity.estimate(best_phase=any_phase)

    text = (
        f"{np.count_nonzero(~settings.usable)} settings were left out, since their axes are "
        "neither all along Z nor all in the XY plane."
    )
    return method, [] if settings.usable.all() else [Caution(text, "input")]


def _from_draws(
    shots: Shots, axes: np.ndarray, target: PureTarget, note: PlanNote | None
) -> drawn.Estimator:
    if (group := target.stabilisers) is not None:
        try:
            return drawn.from_drawn_stabilisers(shots, axes, group, note.fill if note else None)
        except drawn.NotStabilisersError:
            if note is not None or target.num_qubits > MAX_QUBITS:
                raise
    if note is not None:
        return drawn.from_drawn_paulis(shots, axes, target.ket, note.fill)
    return drawn.from_random_settings(shots, axes, target.ket)


def _from_fixed_settings(shots: Shots, axes: np.ndarray, target: PureTarget) -> Method:
    """The fidelity if the settings determine it, and otherwise the narrowest bounds."""
    bounds: list[Callable[[Readout], Estimate]] = []
    if (group := target.stabilisers) is not None:
        fill = best_fill(group)
        bounds.append(partial(bounds_from_witness, shots, axes, group))
        if not group.clashes(fill).any() and (axes == fill).all(axis=1).any():
            # One setting tests all of a product state, and so its two bounds are the same.
            return lambda readout: (bounds[0](readout), [])
    is_narrow = target.num_qubits <= MAX_QUBITS
    if group is None or (is_narrow and len(axes) << target.num_qubits <= _MOST_POOLED_OUTCOMES):
        means = TargetMeans(target.ket, axes)
        weights, measured_share = means.weights_by_shots(shots.totals)

        def pooled(readout: Readout) -> LinearEstimate:
            return score_kets(shots, means, weights, readout).estimate(np.ones(len(axes)))

        if measured_share > 1 - _NEGLIGIBLE_SHARE:
            return partial(_linear, pooled)
        bounds.append(lambda readout: bounds_from_purity(pooled(readout), 1 - measured_share))

    def narrowest(readout: Readout) -> tuple[Estimate, list[Caution]]:
        estimates = (bound(readout) for bound in bounds)
        return min(estimates, key=lambda own: np.ptp(own.interval())), [_OPEN]

    return narrowest
