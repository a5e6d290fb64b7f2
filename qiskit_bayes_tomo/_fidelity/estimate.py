"""`estimate_fidelity`."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from qiskit_bayes_tomo._checks.run import checked_readout
from qiskit_bayes_tomo._data.counts import PauliCounts, run_of
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller
from qiskit_bayes_tomo._fidelity import inputs
from qiskit_bayes_tomo._fidelity.flags import Flags, checked_flags, without_flags
from qiskit_bayes_tomo._fidelity.inputs import Counts
from qiskit_bayes_tomo._fidelity.methods import choose_method
from qiskit_bayes_tomo._fidelity.note import PlanNote
from qiskit_bayes_tomo._fidelity.plan import FidelityPlan, plan_note_of
from qiskit_bayes_tomo._intervals.clipping import clipping_warning
from qiskit_bayes_tomo._intervals.estimate import Estimate
from qiskit_bayes_tomo._io.load import load_counts
from qiskit_bayes_tomo._measurement.kinds import measurement_of
from qiskit_bayes_tomo._measurement.readout import Readout
from qiskit_bayes_tomo._options import check_choice
from qiskit_bayes_tomo._targets.biseparable import largest_schmidt_weight
from qiskit_bayes_tomo._targets.pure import PureTarget, pure_target


class Planned(NamedTuple):
    """A plan's note, and the labels of its settings."""

    note: PlanNote
    labels: Collection[str]


class Finding(NamedTuple):
    """A fidelity, its warnings, and the target without its flags."""

    fidelity: Estimate
    cautions: list[Caution]
    target: PureTarget

    def verdict(self) -> tuple[bool, float]:
        """Whether it shows genuine multipartite entanglement, and the bound that it must exceed."""
        bound = largest_schmidt_weight(self.target)
        return self.fidelity.interval()[0] > bound, bound


def estimate_fidelity(
    counts: Any,
    target: Any,
    *,
    plan: FidelityPlan | None = None,
    readout: ReadoutModel | None = None,
    random_sample: bool = False,
    up_to: Literal["local_z"] | None = None,
    flags: Sequence[int] | None = None,
) -> Estimate:
    """The fidelity to a pure target, straight from the counts and without a fit.

    Its error includes the shots, the choice of the settings, any twirling randomisations and the
    readout calibration, and its `limited_by` names the largest. If the settings neither determine
    the fidelity nor are a random sample, the interval spans the bounds that they set, and a warning
    says so. The state is genuinely multipartite entangled if the interval's lower end is above
    `metrics.biseparable_bound(target)`.

    Args:
        counts: `PauliCounts` of any width, a GHZ state's parity scan as `LocalCounts`, or anything
            that `load_counts` reads.
        target: As for `plan_fidelity`.
        plan: The plan that chose the settings. Counts that were loaded from its circuits need none.
        readout: Assignment errors to mitigate. The estimate's `raw` is then the fidelity without.
        random_sample: Declares that the settings were drawn at random, as stabilisers or as Paulis
            of the target, with their identities measured along Z.
        up_to: With "local_z", the fidelity is to the GHZ state of the best phase. The estimate's
            `phases` has that angle on qubit 0.
        flags: Qubits to postselect; by default the plan's. A shot is kept if they read as the
            target leaves them, or read 0 if the target has only the other qubits. The estimate's
            `kept` is the share of such shots.

    Returns:
        The fidelity.

    >>> counts = {"ZZ": {"00": 48, "11": 48, "01": 4}, "XX": {"00": 45, "11": 47, "10": 8}}
    >>> counts["YY"] = {"01": 46, "10": 46, "00": 8}
    >>> round(estimate_fidelity(counts, [0.5**0.5, 0, 0, 0.5**0.5]).value, 3)
    0.9
    """
    if not isinstance(plan, FidelityPlan | None):
        raise DataError(f"plan must be a FidelityPlan, got {type(plan).__name__}")
    finding = find_fidelity(
        counts if isinstance(counts, Counts) else load_counts(counts),
        target,
        planned=None if plan is None else Planned(plan_note_of(plan), plan.shots),
        readout=readout,
        random_sample=check_choice("random_sample", random_sample, (False, True)),
        up_to=up_to,
        flags=flags,
    )
    for caution in finding.cautions:
        warn_caller(caution)
    return finding.fidelity


def find_fidelity(
    counts: Counts,
    target: Any,
    *,
    planned: Planned | None = None,
    readout: ReadoutModel | None = None,
    random_sample: bool = False,
    up_to: str | None = None,
    flags: Sequence[int] | None = None,
) -> Finding:
    """`estimate_fidelity`, with its warnings returned and not raised."""
    width, note = counts.num_qubits, note_behind(counts, planned)
    counts, cautions = _of_the_plan(counts, planned.labels) if planned else (counts, [])
    state, flagged = _state_and_flags(target, width, flags, note)
    any_phase, all_shots = inputs.finds_ghz_phase(up_to, state), counts.shots.sum()
    counts = inputs.with_repeats_as_randomisations(inputs.postselected(counts, flagged))
    readout, doubts = checked_readout(inputs.readout_of_state(readout, width, flagged), counts)
    # Counts whose axes happen to be Pauli's become `PauliCounts`.
    counts = measurement_of(counts, readout).data

    if note is not None and note.drawn_for is not None and not note.suits(state):
        cautions.append(Caution("The plan drew its settings for another target.", "target"))
    drawn_by = note if note is not None and note.suits(state) else None
    if drawn_by is not None and run_of(counts).twirling != "suspected":
        # The scatter between a plan's settings includes that between their randomisations.
        doubts = [doubt for doubt in doubts if doubt.kind != "twirling"]
    method, remarks = choose_method(
        counts, state, drawn_by, declared=random_sample, any_phase=any_phase
    )

    twirled = run_of(counts).twirling == "measurements"
    fidelity, found = method(Readout(readout, state.num_qubits, twirled=twirled))
    if clipped := clipping_warning("fidelity", fidelity, readout):
        found.append(clipped)
    if readout is not None:
        fidelity = replace(fidelity, raw=method(Readout(None, state.num_qubits, twirled=False))[0])
    if flagged.qubits:
        fidelity = replace(fidelity, kept=float(counts.shots.sum() / all_shots))
    return Finding(fidelity, cautions + doubts + remarks + found, state)


def note_behind(counts: Counts, planned: Planned | None) -> PlanNote | None:
    """The note of the plan which was given, or else the one that the counts carry."""
    if planned is not None:
        return planned.note
    return None if (carried := run_of(counts).plan) is None else PlanNote.read(carried)


def _of_the_plan(counts: Counts, labels: Collection[str]) -> tuple[Counts, list[Caution]]:
    """Only the plan's own settings, since any others would spoil its random sample."""
    if not isinstance(counts, PauliCounts):
        raise DataError("a plan has Pauli settings, but these counts are along other axes")
    own, cautions = np.array([label in labels for label in counts.bases]), []
    if not own.any():
        raise DataError(
            f"the counts have none of the plan's settings, such as {next(iter(labels))!r:.60}. A "
            "plan is random: pass the one that was run, or make it again with the same seed"
        )
    if not own.all():
        text = f"{np.count_nonzero(~own)} settings are not in the plan, and were left out."
        counts, cautions = inputs.of_settings(counts, own), [Caution(text, "input")]
    if missing := len(labels) - np.count_nonzero(own):
        text = f"{missing} of the plan's {len(labels)} settings have no counts."
        cautions.append(Caution(text, "input"))
    return counts, cautions


def _state_and_flags(
    target: Any, width: int, flags: Sequence[int] | None, note: PlanNote | None
) -> tuple[PureTarget, Flags]:
    """The target may be of the whole register, or only of the qubits that are not flags."""
    planned = note.flags if note else Flags([], [])
    qubits = checked_flags(planned.qubits if flags is None else flags, width)
    try:
        whole = pure_target(target, width)
    except DataError as error:
        if not qubits:
            raise
        try:
            state = pure_target(target, width - len(qubits))
        except DataError:
            raise error from None
        return state, planned if qubits == planned.qubits else Flags(qubits, [0] * len(qubits))
    return without_flags(whole, qubits)
