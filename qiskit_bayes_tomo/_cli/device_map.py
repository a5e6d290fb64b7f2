"""`qiskit-bayes-tomo map`."""

import argparse
from collections.abc import Callable
from functools import partial

from qiskit_bayes_tomo._cli.fit_file import fitter_options
from qiskit_bayes_tomo._cli.inputs import hints_of, own_readout
from qiskit_bayes_tomo._cli.outputs import check_destinations, save_figure, save_table
from qiskit_bayes_tomo._cli.report import Entry
from qiskit_bayes_tomo._data.design.localised import Localisation
from qiskit_bayes_tomo._data.design.subsystems import Subsystem, as_subsystems
from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._data.readout import ReadoutModel, readout_on
from qiskit_bayes_tomo._errors import DataError, naming_file, recorded_warnings
from qiskit_bayes_tomo._fitting.localised import localised_target
from qiskit_bayes_tomo._fitting.subsystems import beyond_chance, fit_marginals, summarised
from qiskit_bayes_tomo._intervals.estimate import pvalue_of_zero
from qiskit_bayes_tomo._io.assembly.reading import DataSet, read_data_sets
from qiskit_bayes_tomo._io.calibration import Calibration
from qiskit_bayes_tomo._io.jobs.subsystem_notes import SUBSYSTEMS, noted_subsystems
from qiskit_bayes_tomo._io.load import counts_of, several_data_sets
from qiskit_bayes_tomo._results.display import Rows, as_text
from qiskit_bayes_tomo._results.readings import Outcome
from qiskit_bayes_tomo._results.regions import FALSE_DISCOVERY_RATE, entanglement_of, trusted_pvalue
from qiskit_bayes_tomo._results.result import TomographyResult, negativity_of

QUANTITIES = ("negativity", "concurrence", "fidelity", "purity", "entropy")


def run_map(arguments: argparse.Namespace) -> None:
    with recorded_warnings() as notes, naming_file(arguments.file):
        hints = hints_of(arguments)
        data_set, *others = read_data_sets(arguments.file, hints, by_delivery=False)
        if others:
            raise several_data_sets([data_set, *others], "a map is of one")
        if isinstance(counts := counts_of(data_set, hints), ProcessCounts):
            raise DataError("it is of a process, and a map is of a state's subsystems")
        subsystems = _subsystems(data_set, arguments.subsystems)
        indices = arguments.measurement_indices
        readout_of = None if arguments.unmitigated else _readout_of(data_set, indices)
    localised = {each.qubits: each for each in subsystems.values() if each.corrections}
    if arguments.quantity == "fidelity" and not localised:
        raise DataError("only a job with localize=True knows the ideal states, for a fidelity")
    check_destinations(arguments, [arguments.plot, arguments.csv])

    bits = [each.qubits for each in subsystems.values()]
    options, seed = fitter_options(arguments), arguments.seed
    fits = fit_marginals(
        counts, bits, arguments.fitter, options, seed, readout_of, None, None, localised
    )
    standing, entries, cautions = beyond_chance(fits), {}, {}
    for qubits, each in subsystems.items():
        target = localised_target(each) if each.corrections else None
        entries[qubits] = Entry(fits[each.qubits], target, [])
        cautions[qubits] = standing[each.qubits]
    rows = [
        (
            "subsystems",
            f"{len(fits)}" + ", after their neighbours are measured out" * bool(localised),
        ),
        ("readout", "not mitigated" if readout_of is None else "mitigated"),
        *_entanglement_rows({qubits: entry.outcome for qubits, entry in entries.items()}),
        *(("warning", text) for text in (*notes, *summarised(cautions))),
    ]
    print(as_text(rows), flush=True)
    if arguments.csv:
        save_table({"-".join(map(str, q)): entry for q, entry in entries.items()}, arguments.csv)
    if arguments.plot:
        _draw(entries, arguments.quantity, arguments.plot)


def _subsystems(data_set: DataSet, given: list[list[int]] | None) -> dict[Subsystem, Localisation]:
    """By their device qubits, where the job says which those were."""
    if given:
        width = len(data_set.circuits[0].basis.label)
        found = {bits: Localisation(bits, ()) for bits in as_subsystems(given, width)}
    elif not (found := dict(noted_subsystems(data_set))):
        raise DataError(
            "the job does not list its subsystems; give their bits, as in --subsystems 0,1 1,2"
        )
    if (device := data_set.run.device_qubits) is None:
        return found
    return {tuple(device[bit] for bit in each.qubits): each for each in found.values()}


def _readout_of(
    data_set: DataSet, indices: list[int] | None
) -> Callable[[Subsystem], ReadoutModel] | None:
    """From a subsystem's bits to their readout model."""
    if data_set.calibrations and any(SUBSYSTEMS in circuit.tags for circuit in data_set.circuits):
        # A SubsystemTomography calibrates the bits that it reads, in their order. Each subsystem's
        # model is made alone, so that a dead qubit spoils only its own.
        return Calibration(data_set.calibrations).of_bits
    model = own_readout(data_set, indices)
    return None if model is None else partial(readout_on, model)


def _entanglement_rows(outcomes: dict[Subsystem, Outcome]) -> Rows:
    pairs = {qubits: outcome for qubits, outcome in outcomes.items() if len(qubits) == 2}
    negativities = {
        pair: negativity_of(outcome, [0])
        for pair, outcome in pairs.items()
        if isinstance(outcome, TomographyResult)
    }
    if all(each.kind == "none" for each in negativities.values()):
        return [("entangled", "not tested, which takes pairs that bm_langevin has fitted")]
    pvalues = dict.fromkeys(pairs, 1.0)
    pvalues |= {p: trusted_pvalue(pairs[p], pvalue_of_zero(n)) for p, n in negativities.items()}
    found, rate = entanglement_of(pvalues), f"{FALSE_DISCOVERY_RATE:.0%}"
    return [
        (
            "entangled",
            f"{len(found.pairs)} of {len(pairs)} pairs, at a false discovery rate of {rate}",
        ),
        ("largest region", f"{len(found.region)} qubits {list(found.region)}"),
    ]


def _draw(entries: dict[Subsystem, Entry], quantity: str, path: str) -> None:
    from qiskit_bayes_tomo._plots.device import device_figure

    drawn = {
        qubits: outcome.fidelity(target)
        if quantity == "fidelity" and isinstance(outcome, TomographyResult)
        else outcome
        for qubits, (outcome, target, _) in entries.items()
        if len(qubits) <= 2
    }
    save_figure(device_figure(drawn, quantity), path)
