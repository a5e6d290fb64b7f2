"""A readout model from the calibration circuits that were run with a tomography."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qiskit_bayes_tomo._data.labels import MAX_SHOTS, check_qubits
from qiskit_bayes_tomo._data.readout import ReadoutModel, device_qubits_of, of_device_qubits
from qiskit_bayes_tomo._data.run import Run
from qiskit_bayes_tomo._data.tally import Tally, unpack_bits
from qiskit_bayes_tomo._data.twirled_repeats import with_repeats_merged
from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller
from qiskit_bayes_tomo._io.assembly.hints import Hints
from qiskit_bayes_tomo._io.assembly.reading import DataSet, data_sets_of
from qiskit_bayes_tomo._io.assembly.tallier import Tallier
from qiskit_bayes_tomo._io.circuits import Circuit
from qiskit_bayes_tomo._io.load import naming_source
from qiskit_bayes_tomo._io.parsing.bases import Setting
from qiskit_bayes_tomo._io.sources import read_circuits

_HINT = "measurement_indices= (--measurement-indices on the command line)"


class QubitErrors(NamedTuple):
    """One qubit's P(1|0) and P(0|1), and the independent shots that each is worth."""

    errors: np.ndarray
    shots: np.ndarray


def experiment_readout(
    source: Any, measurement_indices: Sequence[int] | None
) -> ReadoutModel | dict[str, ReadoutModel | None]:
    """`ReadoutModel.from_experiment`."""
    with naming_source(source):
        circuits = read_circuits(source)
        calibrations = [circuit for circuit in circuits if circuit.prepared is not None]
        if not calibrations:
            raise DataError(
                "found no readout calibration circuits, which MitigatedStateTomography and "
                "LocalReadoutError run; ReadoutModel.from_counts takes counts of your own"
            )
        if len(calibrations) == len(circuits):
            return Calibration(calibrations).of_bits(measurement_indices)
        models, doubts = _each_readout(circuits, measurement_indices, by_delivery=False)
        distinct = {(own, own and device_qubits_of(own)) for own in models.values()}
        if len(distinct) > 1:
            # `load_many` tells jobs apart as well, and the keys must be the same as its own.
            models, doubts = _each_readout(circuits, measurement_indices, by_delivery=True)
    for caution in doubts:
        warn_caller(caution)
    return models if len(distinct) > 1 else next(filter(None, models.values()))


ReadoutModel._read_experiment = experiment_readout


def _each_readout(
    circuits: Sequence[Circuit], indices: Sequence[int] | None, *, by_delivery: bool
) -> tuple[dict[str, ReadoutModel | None], list[Caution]]:
    """Each data set's model, or None if it was run without a calibration; and each doubt once."""
    models: dict[str, ReadoutModel | None] = {}
    doubts: list[Caution] = []
    for data_set in data_sets_of(circuits, Hints(), by_delivery=by_delivery):
        model, own = data_set_readout(data_set, indices) if data_set.calibrations else (None, [])
        models[data_set.key] = model
        doubts += [caution for caution in own if caution not in doubts]
    return models, doubts


def data_set_readout(
    data_set: DataSet, indices: Sequence[int] | None = None, *, planned: Sequence[int] | None = None
) -> tuple[ReadoutModel, list[Caution]]:
    """The model in the order of the tomography's bits, and what had to be assumed for it.

    If the source does not record where the bits came from, they are the calibration's at the
    user's `indices`, or else at the `planned` ones, which hold unless the circuits were routed.
    """
    if not data_set.calibrations:
        raise DataError(f"{data_set.key} was run without readout calibration circuits")
    calibration, first = Calibration(data_set.calibrations), data_set.circuits[0]
    if calibration.knows_its_qubits and (routes := routes_of(data_set)):
        return readout_of_routes(calibration.by_device_qubit, routes)
    if calibration.knows_its_qubits and indices is None and first.initial_qubits:
        planned, known = first.initial_qubits, calibration.by_device_qubit
        model, doubts = readout_of_routes(known, Counter([first.initial_qubits]))
    else:
        model = calibration.of_bits(planned if indices is None else indices)
        known, doubts = calibration.by_bit, []
    if model.num_qubits != len(first.basis.label):
        raise DataError(
            f"the tomography measures {len(first.basis.label)} qubits and the calibration "
            f"{model.num_qubits}, and these records do not say which calibrated qubits were "
            f"measured; give ReadoutModel.from_experiment the experiment's {_HINT}"
        )
    # A plan's calibration circuits read the same qubits as its settings, in the same order.
    is_ordered = indices is not None or first.plan is not None
    if is_ordered or not np.ptp([own.errors for own in known.values()], axis=0).any():
        return model, doubts
    unknown = "where routing left the qubits" if planned else "in which order the qubits were read"
    taken = "where they started" if planned else "in the order of physical_qubits"
    text = (
        f"These records do not say {unknown}, so they were taken {taken}. Pass the job instead, "
        f"or give ReadoutModel.from_experiment each bit's place in physical_qubits as {_HINT}."
    )
    return model, [*doubts, Caution(text, "calibration")]


def routes_of(data_set: DataSet) -> Counter[tuple[int, ...]]:
    """How many circuits were read on each list of device qubits; empty if that is not known."""
    routes = [data_set.tallier.device_qubits(row) for row in data_set.rows]
    return Counter(route for route in routes if route) if all(routes) else Counter()


def readout_of_routes(
    known: Mapping[int, QubitErrors], routes: Counter[tuple[int, ...]]
) -> tuple[ReadoutModel, list[Caution]]:
    """Each bit's errors, from those of the device qubits that it was read on."""
    cautions, perfect = [], QubitErrors(np.zeros(2), np.full(2, float(MAX_SHOTS)))
    if missing := sorted({qubit for route in routes for qubit in route} - set(known)):
        text = (
            f"After routing, bits were read on the device qubits {missing}, which the readout "
            f"calibration of {sorted(known)} does not cover, so their errors are not mitigated. "
            "Choose physical_qubits that are connected, or use SubsystemTomography(mitigate=True)."
        )
        cautions.append(Caution(text, "calibration"))
    # Both have the axes (route, bit, prepared value).
    errors, shots = np.moveaxis(
        np.array([[known.get(q, perfect) for q in r] for r in routes]), 2, 0
    )
    if spread := np.ptp(errors, axis=0).max():
        text = (
            "The circuits were routed differently, so a bit was read on several device qubits, "
            f"whose readout errors differ by up to {spread:.2g}. Their mean was used, and the "
            "error bars do not cover what that misses. To route all circuits alike, give the "
            "experiment a seed_transpiler, or use SubsystemTomography."
        )
        cautions.append(Caution(text, "calibration"))
    mean = errors[0] + np.average(errors - errors[0], axis=0, weights=list(routes.values()))
    model = ReadoutModel(mean, shots.min(axis=0))
    return of_device_qubits(model, next(iter(routes)) if len(routes) == 1 else None), cautions


class Calibration:
    """Circuits that prepare bitstrings and read them back."""

    def __init__(self, circuits: Sequence[Circuit]) -> None:
        repeats = defaultdict(list)
        for circuit in circuits:
            place = tuple(circuit.device_qubits.items()), circuit.initial_qubits, circuit.component
            repeats[circuit.prepared, circuit.twirling, place].append(circuit)
        self._circuits = [own[0] for own in repeats.values()]
        self._runs = [_calibration_run(own) for own in repeats.values()]
        # Without two-qubit gates, nothing is routed.
        self._qubits = [
            run.device_qubits or circuit.initial_qubits or ()
            for circuit, run in zip(self._circuits, self._runs, strict=True)
        ]
        self.knows_its_qubits = all(self._qubits)

    @cached_property
    def by_device_qubit(self) -> dict[int, QubitErrors]:
        return self._errors(self._qubits)

    @cached_property
    def by_bit(self) -> dict[int, QubitErrors]:
        """For one calibration alone, whose circuits all read the same qubits."""
        kinds = zip(self._circuits, self._qubits, self._runs, strict=True)
        if len({(c.component, qubits, run.tally.num_bits) for c, qubits, run in kinds}) > 1:
            raise DataError(
                "there are several readout calibrations, and nothing says which qubits each is "
                "of; pass the ExperimentData or the job, or the child data of one"
            )
        return self._errors([range(run.tally.num_bits) for run in self._runs])

    def of_bits(self, indices: Sequence[int] | None) -> ReadoutModel:
        """The model of the calibration's own bits at `indices`; by default of all."""
        known, qubits = self.by_bit, self._qubits[0]
        given = list(known) if indices is None else indices
        bits = check_qubits(given, len(known), name="measurement_indices")
        model = ReadoutModel(*np.stack([known[bit] for bit in bits], axis=1))
        return of_device_qubits(model, qubits and [qubits[bit] for bit in bits])

    def _errors(self, names: Sequence[Sequence[int]]) -> dict[int, QubitErrors]:
        """The share of misread shots, where `names` says which qubit each circuit's bits are.

        Twirled shots are worth fewer independent ones: as many as would give the same variance.
        """
        sums: dict[int, np.ndarray] = {}
        for circuit, run, qubits in zip(self._circuits, self._runs, names, strict=True):
            prepared, shots = map(int, reversed(circuit.prepared or "")), run.tally.totals()[0]
            for qubit, bit, ones, scatter in zip(
                qubits, prepared, _ones(run.tally)[0], _scatter(run), strict=True
            ):
                own = sums.setdefault(qubit, np.zeros((3, 2)))
                own[:, bit] += shots - ones if bit else ones, shots, scatter
        symmetric = all(run.twirling == "measurements" for run in self._runs)
        known = {}
        for qubit, (flips, shots, scatter) in sums.items():
            if not shots.all():
                raise DataError(f"the calibration never prepares qubit {qubit} in {shots.argmin()}")
            errors = flips / shots
            if scatter.sum() > (binomial := flips @ (1 - errors)):
                shots = np.maximum(shots * binomial / scatter.sum(), 1)
            if symmetric:
                errors, shots = np.full(2, errors.mean()), np.full(2, shots.min())
            known[qubit] = QubitErrors(errors, shots)
        return known


def _calibration_run(repeats: Sequence[Circuit]) -> Run:
    """Of circuits that prepare the same bitstring on the same qubits, taken together."""
    prepared = (circuit := repeats[0]).prepared or ""
    if not prepared or prepared.strip("01"):
        raise DataError(f"{circuit.place}: state_label {prepared!r:.60} is not a bitstring")
    tallier = Tallier(
        [replace(own, basis=Setting("Z" * len(prepared))) for own in repeats], Hints()
    )
    return with_repeats_merged(tallier.run(range(len(repeats))), np.zeros(len(repeats), dtype=int))


def _ones(tally: Tally) -> np.ndarray:
    """Shape (rows, bits): in how many shots each bit was 1."""
    rows, outcomes, counts = tally.entries()
    bits = unpack_bits(outcomes, tally.num_bits)
    return np.column_stack([np.bincount(rows, counts * bit, len(tally)) for bit in bits.T])


def _scatter(run: Run) -> list[float]:
    """The variance of each bit's number of ones, as its twirling randomisations show it."""
    if (randomisations := run.randomisations) is None:
        return [0.0] * run.tally.num_bits
    deviations = randomisations.deviations(_ones(randomisations.tally))
    return [randomisations.widened_variance(column) for column in deviations.T]
