"""What the estimate must know of a plan. Every circuit of the plan carries it in its metadata."""

from typing import Any, NamedTuple

import numpy as np

from qiskit_bayes_tomo._data.labels import AXES, MAX_WIDTH, decode_labels, encode_labels
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._fidelity.flags import Flags
from qiskit_bayes_tomo._fidelity.ket_scores import Fill
from qiskit_bayes_tomo._io.jobs.run_notes import PLAN_NOTE
from qiskit_bayes_tomo._targets.pure import PureTarget

# The relative difference that a ket saved to a few digits may make to its signature.
_SAME_SIGNATURE = 1e-4


class PlanNote(NamedTuple):
    """How a plan chose its settings. It is stored as a dictionary of plain values.

    Attributes:
        drawn_for: The `signature` of the target for which the settings were drawn; None if they
            were not drawn, since they are all that it needs.
        fill: What the identities of the drawn Paulis were filled with.
    """

    drawn_for: str | float | None
    fill: Fill
    flags: Flags

    def plain(self) -> dict[str, Any]:
        return {
            "drawn_for": self.drawn_for,
            "fill": None if self.fill is None else decode_labels(self.fill[None])[0],
            "flags": list(self.flags.qubits),
            "passing": list(self.flags.passing),
        }

    @classmethod
    def read(cls, given: Any) -> "PlanNote":
        try:
            drawn_for, fill = given["drawn_for"], given["fill"]
            flags = Flags(*([int(k) for k in given[name]] for name in ("flags", "passing")))
            if fill is not None:
                fill = encode_labels([fill], letters=AXES, noun="fill", limit=MAX_WIDTH)[0]
            has_bits = len(flags.qubits) == len(flags.passing) and set(flags.passing) <= {0, 1}
            if has_bits and isinstance(drawn_for, str | float | None):
                return cls(drawn_for, fill, flags)
        except (LookupError, TypeError, ValueError, OverflowError):
            pass
        raise DataError(f"the record of the plan under {PLAN_NOTE!r} is damaged: {given!r:.80}")

    def suits(self, target: PureTarget) -> bool:
        """Whether the settings may be a random sample for this target."""
        if self.fill is not None and len(self.fill) != target.num_qubits:
            return False
        own = signature(target)
        if isinstance(own, float) and isinstance(self.drawn_for, float):
            return bool(np.isclose(own, self.drawn_for, rtol=_SAME_SIGNATURE))
        return own == self.drawn_for


def signature(target: PureTarget) -> str | float:
    """What tells targets apart: their kind, or for a ket its overlap with a fixed scrambled one.

    All GHZ states share their settings, and other stabiliser states show in the settings
    themselves.
    """
    if target.ghz is not None:
        return "ghz"
    if target.stabilisers is not None:
        return "stabilisers"
    return float(abs(target.ket @ np.exp(1j * np.arange(len(target.ket)) ** 2.0)))
