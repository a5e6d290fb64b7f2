"""The record of a run: what each circuit read, and how the circuits were really executed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np

from qiskit_bayes_tomo._data.labels import MAX_SHOTS
from qiskit_bayes_tomo._data.randomisations import Randomisations, usable_randomisations
from qiskit_bayes_tomo._data.tally import (
    Entries,
    Tally,
    distinct_rows,
    flipped,
    pack_bits,
    postselected,
    tally_entries,
)
from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller
from qiskit_bayes_tomo._options import check_choice

# What was twirled: nothing; only gates; or measurements, with or without gates. It is unspecified
# if the job shows twirling without saying of what, and suspected if only the shots show it.
Twirling = Literal["none", "gates", "measurements", "unspecified", "suspected"]
_RANDOMISATION_ARRAYS = ("circuits", "rows", "outcomes", "counts")


@dataclass(frozen=True, eq=False)
class Run:
    """The counts before repeats of a setting are pooled, with all that is known of their jobs.

    Attributes:
        tally: The outcomes, with a row for each circuit.
        twirling: What the jobs twirled.
        randomisations: The same shots by twirling randomisation, where their order is known.
        device_qubits: The device's qubit that each bit was read from, if that is known and is the
            same for all circuits.
        jobs: The identifiers of the jobs that the circuits were split over.
        calibrated: Readout calibration circuits were run too, and are not among these counts.
        plan: How a `FidelityPlan` chose the settings, if all circuits carry the same note of it.
    """

    tally: Tally
    twirling: Twirling = "none"
    randomisations: Randomisations | None = None
    device_qubits: tuple[int, ...] | None = None
    jobs: tuple[str, ...] = ()
    calibrated: bool = False
    plan: Mapping[str, Any] | None = None

    def take(self, circuits: np.ndarray) -> "Run":
        """A copy with the given distinct circuits, in their order."""
        randomisations = self.randomisations and self.randomisations.of_circuits(circuits)
        return replace(self, tally=self.tally.take(circuits), randomisations=randomisations)

    def marginal(self, bits: Sequence[int]) -> "Run":
        """Bit k of its outcomes is bit `bits[k]` of these."""
        qubits = self.device_qubits
        # Classical bits that an experiment conditions on follow the qubits' bits.
        kept = tuple(qubits[bit] for bit in bits) if qubits and max(bits) < len(qubits) else None
        part = self.with_tallies(lambda tally: tally.marginal(bits))
        return replace(part, device_qubits=kept, plan=None)

    def postselected(self, bits: Sequence[int], outcome: int) -> "Run":
        """Only the shots in which bit `bits[k]` was bit k of `outcome`."""
        if not len(bits):
            return self
        return self.with_tallies(lambda tally: postselected(tally, bits, outcome))

    def flipped(self, bits: np.ndarray) -> "Run":
        """With bit q of circuit c inverted wherever `bits[c, q]` is true."""
        masks, twirled = pack_bits(bits), self.randomisations
        if twirled is not None:
            twirled = replace(twirled, tally=flipped(twirled.tally, masks[twirled.circuits]))
        return replace(self, tally=flipped(self.tally, masks), randomisations=twirled)

    def sorted_by(self, labels: np.ndarray) -> tuple["Run", np.ndarray, np.ndarray]:
        """In the order of the circuits' `labels`, rows of ASCII codes, and without empty circuits.

        Returns:
            The run; each of its circuits' place among the distinct labels; and for each distinct
            label, a circuit of this run that has it.
        """
        shots = self.tally.totals()
        if shots.sum() > MAX_SHOTS:
            raise DataError(f"the counts add up to {shots.sum():.3g}; the limit is {MAX_SHOTS:.0e}")
        if not shots.all():
            report_empty([bytes(row).decode() for row in labels[shots == 0]], others=shots.any())
        filled = np.flatnonzero(shots)
        first, settings = distinct_rows(labels[filled])
        order = np.argsort(settings, kind="stable")
        return self.take(filled[order]), settings[order], filled[first]

    def facts(self) -> dict[str, Any]:
        """All but the counts, as plain values for a saved file or a pickle."""
        names = ("twirling", "device_qubits", "jobs", "calibrated")
        return {name: getattr(self, name) for name in names}

    def arrays(self) -> dict[str, np.ndarray]:
        """The randomisations' counts, for the same."""
        if self.randomisations is None:
            return {}
        arrays = self.randomisations.circuits, *self.randomisations.tally.entries()
        names = (f"randomisation_{name}" for name in _RANDOMISATION_ARRAYS)
        return dict(zip(names, arrays, strict=True))

    @classmethod
    def restored(cls, tally: Tally, facts: Mapping[str, Any], arrays: Mapping[str, Any]) -> "Run":
        """From `facts` and `arrays`, of which earlier releases saved less."""
        qubits = facts.get("device_qubits")
        return cls(
            tally,
            check_choice("twirling", facts.get("twirling", "none"), get_args(Twirling)),
            _restored_randomisations(tally, arrays),
            None if qubits is None else tuple(map(int, qubits)),
            tuple(map(str, facts.get("jobs", ()))),
            bool(facts.get("calibrated")),
            facts.get("plan"),
        )

    def with_tallies(self, change: Callable[[Tally], Tally]) -> "Run":
        randomisations = self.randomisations and self.randomisations.with_tally(change)
        return replace(self, tally=change(self.tally), randomisations=randomisations)


def report_empty(labels: list[str], *, others: bool | np.bool_) -> None:
    """Settings without shots are left out aloud, unless there are no `others`."""
    if not others:
        raise DataError(f"setting {labels[0]!r:.60} is empty: it has no shots")
    more = f" and {len(labels) - 1} more have" if len(labels) > 1 else " has"
    text = f"Setting {labels[0]!r:.60}{more} no shots, as after postselection: left out."
    warn_caller(Caution(text, "input"))


def _restored_randomisations(tally: Tally, arrays: Mapping[str, Any]) -> Randomisations | None:
    if "randomisation_circuits" not in arrays:
        return None
    circuits, rows, outcomes, counts = (arrays[f"randomisation_{n}"] for n in _RANDOMISATION_ARRAYS)
    if min(np.diff(circuits, prepend=0).min(), rows.min(), counts.min()) >= 0:
        own = tally_entries(len(circuits), tally.num_bits, Entries(rows, outcomes, counts))
        listed, places = np.unique(circuits, return_inverse=True)
        if all(map(np.array_equal, own.pooled(places).entries(), tally.take(listed).entries())):
            return usable_randomisations(circuits, own)
    raise ValueError("the twirling randomisations do not add up to the counts")
