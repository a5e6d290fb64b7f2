"""Whether a readout model suits the run that it is to mitigate, and what that run leaves unsaid."""

import numpy as np

from qiskit_bayes_tomo._data.counts import run_of
from qiskit_bayes_tomo._data.effects import are_noisy
from qiskit_bayes_tomo._data.expectations import Data, PauliExpectations
from qiskit_bayes_tomo._data.local_counts import LocalCounts, effects_of
from qiskit_bayes_tomo._data.local_process_counts import LocalProcessCounts
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._data.readout import ReadoutModel, device_qubits_of, readout_on
from qiskit_bayes_tomo._data.run import Run
from qiskit_bayes_tomo._errors import Caution, DataError
from qiskit_bayes_tomo._measurement.base import Measurement

# A qubit's two readout errors count as equal if they differ by less.
_ROUNDING = 1e-12
# Beyond this design effect, the randomisations give more of the counts' variance than the shots do.
_MOSTLY_TWIRLING = 2


def checked_readout(
    readout: ReadoutModel | None, data: Data | ProcessCounts
) -> tuple[ReadoutModel | None, list[Caution]]:
    """The model as the job saw it, and the warnings about the two."""
    _check_readout(readout, data)
    if isinstance(data, PauliExpectations):
        return readout, []
    run = run_of(data)
    cautions = _twirling_cautions(run)
    if readout is None:
        text = (
            "The job holds readout calibration circuits, but this fit is not mitigated. To use "
            "them, pass readout=ReadoutModel.from_experiment(source)."
        )
        return None, cautions + [Caution(text, "calibration")] * run.calibrated
    readout, order_cautions = _in_the_order_read(readout, run)
    readout, symmetry_cautions = _as_twirled(readout, run)
    return readout, cautions + order_cautions + symmetry_cautions


def randomisation_advice(measurement: Measurement) -> list[Caution]:
    """The advice to run more randomisations, where they would help more than shots."""
    if (effect := measurement.frequencies.design_effect) <= _MOSTLY_TWIRLING:
        return []
    text = (
        f"The scatter between twirling randomisations makes the counts vary {effect:.1f} times as "
        "much as shot noise alone. The error bars include that, but more randomisations would "
        "help more than more shots: raise the sampler's options.twirling.num_randomizations."
    )
    return [Caution(text, "advice")]


def _twirling_cautions(run: Run) -> list[Caution]:
    if run.twirling == "suspected":
        text = (
            "Neighbouring shots resemble each other, as they do under twirling, but the records "
            "do not say how their job was run. The error bars assume the sampler's default "
            "number of randomisations. To be sure, load the job or its result instead."
        )
    elif run.twirling != "none" and run.randomisations is None:
        text = (
            "The job was twirled, but the order of its shots is lost or it had only one "
            "randomisation. The error bars leave out the scatter between randomisations, and may "
            "be far too small."
        )
    else:
        return []
    return [Caution(text, "twirling")]


def _in_the_order_read(readout: ReadoutModel, run: Run) -> tuple[ReadoutModel, list[Caution]]:
    described, read = device_qubits_of(readout), run.device_qubits
    if described is None or read is None or described == read:
        return readout, []
    text = (
        f"The readout model describes the device qubits {list(described)}, but the job read its "
        f"bits on {list(read)}, as happens after routing. "
    )
    if set(described) != set(read):
        return readout, [Caution(text + "Make the model for those qubits.", "calibration")]
    reordered = readout_on(readout, [described.index(qubit) for qubit in read])
    return reordered, [Caution(text + "The fit put the model in that order.", "calibration")]


def _as_twirled(readout: ReadoutModel, run: Run) -> tuple[ReadoutModel, list[Caution]]:
    """Measurement twirling makes each qubit's two errors equal."""
    if run.twirling in ("none", "gates") or np.ptp(readout.errors, axis=1).max() < _ROUNDING:
        return readout, []
    if run.twirling == "measurements":
        text = (
            "The job's measurements were twirled, which makes readout errors symmetric, so the "
            "fit used readout.symmetrized()."
        )
        return readout.symmetrized(), [Caution(text, "calibration")]
    text = (
        "The job shows twirling, and the readout errors are asymmetric. If its measurements were "
        "twirled, fit with readout.symmetrized()."
    )
    return readout, [Caution(text, "calibration")]


def _check_readout(readout: ReadoutModel | None, data: Data | ProcessCounts) -> None:
    if readout is None:
        return
    if not isinstance(readout, ReadoutModel):
        raise DataError(f"readout must be a ReadoutModel, got {type(readout).__name__}")
    if readout.num_qubits != data.num_qubits:
        raise DataError(
            f"the readout model has {readout.num_qubits} qubits, but the data have "
            f"{data.num_qubits}"
        )
    if isinstance(data, LocalCounts | LocalProcessCounts) and are_noisy(effects_of(data)):
        raise DataError(
            "the counts' measurement basis has noisy effects, so a readout model would count their "
            "errors twice; give the model with the ideal basis, or leave it out"
        )
    if isinstance(data, PauliExpectations) and not data.complete:
        raise DataError(
            "readout error mixes each Pauli with its shorter relatives, so correcting "
            "expectations takes all 4^n of them; give the counts instead"
        )
