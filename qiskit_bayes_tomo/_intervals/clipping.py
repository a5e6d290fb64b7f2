"""The warning for a value that the counts put well outside its physical range."""

from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._errors import Caution
from qiskit_bayes_tomo._intervals.estimate import Estimate, clipping_of

# A state on the edge of the range lies this many standard errors outside it once in 30,000 runs.
_MOST_ERRORS = 4.0


def clipping_warning(name: str, estimate: Estimate, readout: ReadoutModel | None) -> Caution | None:
    """`name` is the quantity's, such as "purity"."""
    unclipped, errors = clipping_of(estimate) or (estimate.value, 0.0)
    if errors < _MOST_ERRORS:
        return None
    cause = (
        "Look for counts that were already mitigated or rescaled, for drift, or for a wrong sign "
        "of Y."
        if readout is None
        else "The readout calibration most likely overstates the errors: it may be stale, of other "
        "qubits, or applied to counts that were already mitigated."
    )
    return Caution(
        f"The {name} came out at {unclipped:.4g}, {errors:.0f} standard errors outside its "
        f"physical range, and was clipped to {estimate.value:.4g}: do not quote it. {cause}",
        "clipped",
    )
