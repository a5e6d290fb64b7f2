"""Whether two measurements hold some of the same shots, so that their noise is not independent.

A shared job proves nothing, since a batch runs many experiments in one. So the counts are compared,
and are taken for copies where independent shots would hardly ever agree so exactly.
"""

import itertools
import math

import numpy as np
from scipy.special import gammaln, xlogy

from qiskit_bayes_tomo._data.run import Run
from qiskit_bayes_tomo._errors import Caution
from qiskit_bayes_tomo._measurement.base import Measurement

# The logarithm of a chance of agreeing by accident that is too small to believe.
_UNLIKELY = math.log(1e-4)
# With fewer shots in a circuit, the counts of one qubit take so few values that they may agree.
_TELLING_SHOTS = 20


def same_shots_warning(first: Measurement, second: Measurement) -> Caution | None:
    if (clue := _evidence_of_same_shots(first, second)) is None:
        return None
    text = (
        f"The two results rest on the same shots, at least in part: {clue}. The comparison takes "
        "their noise as independent, so its p-value and error bars do not hold. Compare separate "
        "runs, and give a simulator another seed for each."
    )
    return Caution(text, "input")


def _evidence_of_same_shots(first: Measurement, second: Measurement) -> str | None:
    ours, theirs = first.frequencies.counts, second.frequencies.counts
    same_rows = first.row_labels == second.row_labels
    if same_rows and np.array_equal(ours, theirs):
        return "their counts are identical"
    if copies := _copied_circuits(first, second):
        return f"{copies} circuits have identical counts"
    if (run := first.run) is None or (other := second.run) is None:
        return None
    jobs = sorted(set(run.jobs) & set(other.jobs))
    if jobs and same_rows and ((ours <= theirs).all() or (ours >= theirs).all()):
        return f"both come from job {jobs[0]}, and the counts of one lie within the other's"
    if (jobs or not (run.jobs and other.jobs)) and (qubits := _copied_qubit(run, other)):
        return "qubit {} of the first was read in every circuit as qubit {} of the second".format(
            *qubits
        )
    return None


def _circuits(measurement: Measurement) -> dict[tuple[str, bytes], np.ndarray]:
    """Each circuit's counts before repeats were pooled, by its label and by those counts."""
    labels, table = measurement.row_labels, measurement.frequencies.counts
    if (run := measurement.run) is not None:
        labels, table = [labels[k] for k in measurement.frequencies.rows], run.tally.table()
    rows = zip(labels, table.astype(float), strict=True)
    return {(label, row.tobytes()): row for label, row in rows}


def _copied_circuits(first: Measurement, second: Measurement) -> int:
    """How many circuits are in both, if that is more than chance explains."""
    ours, theirs = _circuits(first), _circuits(second)
    if not (both := [ours[key] for key in ours.keys() & theirs.keys()]):
        return 0
    choices = math.log(math.comb(len(ours), len(both)) * math.comb(len(theirs), len(both)))
    return len(both) if _log_chance(np.array(both)) + choices / 2 < _UNLIKELY else 0


def _copied_qubit(first: Run, second: Run) -> tuple[int, int] | None:
    """A qubit of each with the same counts in every circuit, as two edges of one map have."""
    if len(first.tally) != len(second.tally) or first.tally.totals().min() < _TELLING_SHOTS:
        return None
    ours, theirs = (
        [np.array(sorted(tally.marginal([q]).table().tolist())) for q in range(tally.num_bits)]
        for tally in (first.tally, second.tally)
    )
    for (i, own), (j, other) in itertools.product(enumerate(ours), enumerate(theirs)):
        if np.array_equal(own, other) and _log_chance(own) < 2 * _UNLIKELY:
            return i, j
    return None


def _log_chance(counts: np.ndarray) -> float:
    """Of these rows of counts, at the outcome probabilities that make them likeliest."""
    shots = counts.sum(axis=1, keepdims=True)
    return float(
        np.sum(gammaln(shots + 1)) + np.sum(xlogy(counts, counts / shots) - gammaln(counts + 1))
    )
