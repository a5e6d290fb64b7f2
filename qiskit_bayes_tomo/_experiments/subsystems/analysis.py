"""The analysis of `SubsystemTomography`."""

from collections.abc import Callable, Mapping
from typing import Any

from qiskit import QuantumCircuit
from qiskit_experiments.database_service.device_component import Qubit
from qiskit_experiments.framework import (
    ArtifactData,
    ExperimentData,
    Options,
)

from qiskit_bayes_tomo._data.design.localised import Localisation
from qiskit_bayes_tomo._data.design.subsystems import Subsystem
from qiskit_bayes_tomo._data.parameters import as_key
from qiskit_bayes_tomo._errors import Caution, DataError, warn, warn_caller
from qiskit_bayes_tomo._estimators.table import find_fitter
from qiskit_bayes_tomo._experiments.adapters.records import Tomography, tomography_of
from qiskit_bayes_tomo._experiments.base import Analysis, Outputs
from qiskit_bayes_tomo._experiments.reporting import (
    labelled_artifact,
    parameters_of,
    reported,
)
from qiskit_bayes_tomo._experiments.run_options import split_options
from qiskit_bayes_tomo._experiments.subsystems.rows import decide_entanglement, subsystem_rows
from qiskit_bayes_tomo._fitting.localised import localised_target
from qiskit_bayes_tomo._fitting.subsystems import beyond_chance, fit_marginals, summarised
from qiskit_bayes_tomo._io.assembly.reading import DataSet
from qiskit_bayes_tomo._io.calibration import Calibration
from qiskit_bayes_tomo._io.jobs.subsystem_notes import noted_subsystems
from qiskit_bayes_tomo._plots.canvas import named
from qiskit_bayes_tomo._plots.device import device_figure
from qiskit_bayes_tomo._targets.circuit_states import CircuitStates
from qiskit_bayes_tomo._targets.dropped_gates import lost_gates_caution
from qiskit_bayes_tomo._targets.layouts import logical_wires, matching_wires

# The most work on one subsystem's ideal state, which takes a fraction of a second.
_MOST_WORK = 2**24


class SubsystemAnalysis(Analysis):
    """Fits each subsystem's marginal, and compares it with the state that its circuit should give.

    Its experiment sets `subsystems`, as the user numbers them; `subsystem_wires`, the same as
    wires of the experiment's circuit; and `logical_wires`, where that circuit leaves the qubits
    that it had before any transpiling. It sets `localize` if the neighbours are measured out, and
    the data then say how, and which states that should leave.
    """

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(fitter="bm_langevin", fitter_options={}, seed=None, plot=False)
        options.update_options(target=None, subsystems=(), subsystem_wires=(), logical_wires=())
        options.update_options(localize=False)
        return options

    def _check_options(self, fields: Mapping[str, Any]) -> None:
        super()._check_options(fields)
        find_fitter(fields.get("fitter", self.options.fitter), ())
        if not isinstance(fields.get("target"), QuantumCircuit | None):
            raise DataError("the target of subsystems must be a circuit of the whole, or None")
        if fields.get("target") is not None and fields.get("localize", self._localizes):
            raise DataError(
                "with localize=True the ideal states follow from the experiment's own circuit, "
                "transpiled or not; leave out the target"
            )
        # A subsystem cannot show whether it has lost a gate that it shared with other qubits.
        if caution := lost_gates_caution(fields.get("target")):
            warn_caller(caution)

    @property
    def _localizes(self) -> bool:
        """An analysis that an earlier release pickled lacks the option."""
        return bool(getattr(self.options, "localize", False))

    def _analyse(self, experiment_data: ExperimentData) -> Outputs:
        tomography = tomography_of(experiment_data)
        outputs, cautions = self._fit_subsystems(tomography)
        for caution in summarised(cautions):
            warn(caution)
        if not self.options.plot:
            return outputs, []
        artifacts = [output for output in outputs if isinstance(output, ArtifactData)]
        fits = {tuple(a.data.details["device_qubits"]): a.data for a in artifacts}
        drawn = {qubits: result for qubits, result in fits.items() if len(qubits) <= 2}
        quantity = "negativity" if any(len(qubits) == 2 for qubits in drawn) else "purity"
        name = as_key(parameters_of(tomography))
        return outputs, [named(device_figure(drawn, quantity), name)] if drawn else []

    def _fit_subsystems(
        self, tomography: Tomography
    ) -> tuple[list[Any], dict[Subsystem, list[Caution]]]:
        if "wires" not in (about := tomography.first_metadata):
            raise DataError("the data are not those of a SubsystemTomography")
        place = {wire: bit for bit, wire in enumerate(about["wires"])}
        wires = [tuple(own) for own in self.options.subsystem_wires]
        if missing := sorted({wire for own in wires for wire in own} - set(place)):
            raise DataError(f"these data did not measure the circuit's qubits {missing}")
        bits = [tuple(place[wire] for wire in own) for own in wires]

        options, run = split_options(self.options.fitter_options, self.options.seed)
        data_set, fitter = tomography.data_set, self.options.fitter
        counts, readout_of = data_set.counts(), None
        if data_set.calibrations:
            # Each subsystem's model is made alone, so that a dead qubit spoils only its own.
            readout_of = Calibration(data_set.calibrations).of_bits
        localised = _localisations(data_set, bits) if self._localizes else {}
        arguments = fitter, options, run.seed, readout_of, run.progress, run.executor
        fits = fit_marginals(counts, bits, *arguments, localised)

        ideal_state, standing = self._ideal_states(), beyond_chance(fits)
        if localised:
            targets = {
                own: localised_target(localised[k]) for own, k in zip(wires, bits, strict=True)
            }
            ideal_state = targets.__getitem__
        parameters = parameters_of(tomography)
        outputs: list[Any] = []
        cautions = {}
        for qubits, own_wires, own_bits in zip(self.options.subsystems, wires, bits, strict=True):
            device_qubits = tuple(about["m_qubits"][bit] for bit in own_bits)
            labels: dict[str, Any] = {"qubits": tuple(qubits), "device_qubits": device_qubits}
            result, found = fits[own_bits], standing[own_bits]
            if isinstance(result, Exception):
                rows, artifacts = [reported("state", None, found, usable=False)], []
            else:
                rows, found = subsystem_rows(result, found, ideal_state, own_wires)
                artifacts = [labelled_artifact(result, {k: list(v) for k, v in labels.items()})]
                labels["artifact_id"] = artifacts[0].artifact_id
            rows[0].extra.update({"parameters": parameters} if parameters else {})
            for row in rows:
                row.extra.update(labels, mitigated=readout_of is not None)
            for output in [*rows, *artifacts]:
                output.device_components = [Qubit(qubit) for qubit in device_qubits]
                outputs.append(output)
            cautions[tuple(qubits)] = found
        region = decide_entanglement(outputs)
        return outputs + region if localised else outputs, cautions

    def _ideal_states(self) -> Callable[[Subsystem], Any] | None:
        """From wires of the experiment's circuit to their state under `target`."""
        if (target := self.options.target) is None:
            return None
        states, logical = CircuitStates(target, most_work=_MOST_WORK), self.options.logical_wires
        if (wire_in_target := matching_wires(logical, target)) is None:
            width = len(logical_wires(target))
            raise DataError(f"the target has {width} qubits, and the circuit {len(logical)}")

        def ideal_state(wires: Subsystem) -> Any:
            if not set(wires) <= set(wire_in_target):
                raise DataError("the target circuit has no such qubits")
            return states.of([wire_in_target[wire] for wire in wires])

        return ideal_state


def _localisations(data_set: DataSet, bits: list[Subsystem]) -> dict[Subsystem, Localisation]:
    found = {each.qubits: each for each in noted_subsystems(data_set).values() if each.corrections}
    if not set(bits) <= set(found):
        raise DataError(
            "the data are not those of these subsystems with localize=True, or they lack their "
            "first circuit, whose metadata say how the neighbours were measured"
        )
    return found
