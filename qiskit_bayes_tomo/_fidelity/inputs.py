"""Checks on the arguments of a plan or an estimate, and the counts made ready for scoring."""

from collections.abc import Sequence

import numpy as np

from qiskit_bayes_tomo._data.counts import PauliCounts, circuit_settings, counts_of_run, run_of
from qiskit_bayes_tomo._data.local_counts import LocalCounts, effects_of, local_counts_of_run
from qiskit_bayes_tomo._data.readout import ReadoutModel, readout_on
from qiskit_bayes_tomo._data.run import Run
from qiskit_bayes_tomo._data.twirled_repeats import with_repeats_merged
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._fidelity.flags import Flags
from qiskit_bayes_tomo._options import check_up_to
from qiskit_bayes_tomo._targets.pure import PureTarget

Counts = PauliCounts | LocalCounts


def finds_ghz_phase(up_to: str | None, target: PureTarget) -> bool:
    """Whether the phase of a GHZ state is to be found."""
    if check_up_to(up_to) and target.ghz is None:
        raise DataError(
            "without a fit, up_to='local_z' finds only the phase of a GHZ state, and the target is "
            "none. Use fit(counts).fidelity(target, up_to='local_z'), or leave it out"
        )
    return up_to is not None


def readout_of_state(readout: ReadoutModel | None, width: int, flags: Flags) -> ReadoutModel | None:
    """The readout model without the flags. It is refused if any other qubit is dead."""
    if readout is None:
        return None
    if not isinstance(readout, ReadoutModel):
        raise DataError(f"readout must be a ReadoutModel, got {type(readout).__name__}")
    qubits = flags.others(width)
    if readout.num_qubits not in (width, len(qubits)):
        raise DataError(f"the readout model has {readout.num_qubits} qubits, not {width}")
    if readout.num_qubits != width:
        qubits = list(range(len(qubits)))
    # A wide model may hold a dead qubit, which it refuses only as part of a narrow one.
    readout_on(readout, [qubits[readout.errors[qubits].sum(axis=1).argmax()]])
    return readout_on(readout, qubits)


def postselected(counts: Counts, flags: Flags) -> Counts:
    """The counts of the other qubits, in the shots that the flags let pass."""
    if not flags.qubits:
        return counts
    if isinstance(counts, PauliCounts):
        tilted = counts.basis_indices[:, flags.qubits].any(axis=0)
    else:
        tilted = ~np.isclose(counts.axes[:, flags.qubits, 2], 1).all(axis=0)
    if tilted.any():
        raise DataError(
            f"flag {flags.qubits[tilted.argmax()]} is not measured in Z in every setting"
        )
    outcome = sum(bit << place for place, bit in enumerate(flags.passing))
    run, qubits = (
        run_of(counts).postselected(flags.qubits, outcome),
        flags.others(counts.num_qubits),
    )
    if not run.tally.totals().any():
        raise DataError(f"in no shot did the flags {flags.qubits} read {flags.passing}")
    # With few shots a setting, some may keep none. A random sample stays random without them.
    filled = np.flatnonzero(run.tally.totals())
    run = run.take(filled).marginal(qubits)
    return _rebuilt(counts, run, circuit_settings(counts)[filled], qubits)


def of_settings(counts: Counts, chosen: np.ndarray) -> Counts:
    """The counts of the settings that are marked in `chosen`."""
    settings = circuit_settings(counts)
    circuits = np.flatnonzero(chosen[settings])
    return _rebuilt(counts, run_of(counts).take(circuits), settings[circuits])


def with_repeats_as_randomisations(counts: Counts) -> Counts:
    """One circuit for each setting of a twirled job, with the randomisations of all its repeats."""
    run, settings = run_of(counts), circuit_settings(counts)
    if run.twirling == "none" or len(settings) == len(counts.shots):
        return counts
    return _rebuilt(counts, with_repeats_merged(run, settings), np.arange(len(counts.shots)))


def _rebuilt(
    counts: Counts, run: Run, settings: np.ndarray, qubits: Sequence[int] | slice = slice(None)
) -> Counts:
    """Counts of `run`, whose circuits have these of the old settings, on these qubits."""
    if isinstance(counts, LocalCounts):
        return local_counts_of_run(effects_of(counts)[:, qubits][settings], run)
    return counts_of_run(counts.basis_indices[:, qubits][settings], run)
