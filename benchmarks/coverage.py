"""How often the 95% intervals hold the truth, how wide they are and what they cost.

`python -m benchmarks.coverage` runs every section on simulated states; `--runs` scales them all.
"""

import argparse
import itertools
import math
import pickle
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from qiskit.quantum_info import negativity

import qiskit_bayes_tomo as qbt
from benchmarks import added_settings, drift
from benchmarks.quantities import (
    Run,
    coverage,
    coverage_table,
    fit_for_intervals,
    quantities,
    score,
    with_error,
)
from benchmarks.report import Tables, in_parallel, rng_for, run_sections, table
from benchmarks.states import ALL_FAMILIES, CIRCUIT_FAMILIES, SEPARABLE_FAMILIES, draw_state, werner
from qiskit_bayes_tomo.simulate import sample_counts

SHOTS = (100, 1000)
# Each size's share of `--runs`.
QUBITS = {2: 1.0, 3: 1.0, 4: 1.0, 5: 0.3}
LARGE_QUBITS = {6: 0.2, 7: 0.1}
LARGE_FAMILIES = (*CIRCUIT_FAMILIES, "rank_three", "zz_dephasing", "thermal")
RANDOM_SETTINGS = {(4, 27): 1.0, (6, 60): 0.2, (9, 200): 0.07}
# Medians of widths settle long before shares do.
RUNS_WITH_WIDTHS = 30
LEAST_COVERAGE = 0.88
CALIBRATION_SHOTS = 1024
# Where settings leave much open, chains can spend any budget; intervals must hold all the same.
INCOMPLETE_SWEEPS = 150
ENTANGLEMENT = ("negativity", "concurrence", "`summarize`")
Cell = tuple[str, int, int]


def intervals(arguments: argparse.Namespace) -> Tables:
    cells = _grouped(
        _complete_run,
        [
            (family, num_qubits, shots, index)
            for family, num_qubits, shots in itertools.product(ALL_FAMILIES, QUBITS, SHOTS)
            for index in _runs(arguments, QUBITS[num_qubits])
        ],
    )
    sizes = {f"n = {n}, {shots}": (n, shots) for n, shots in itertools.product(QUBITS, SHOTS)}
    names = list(_pooled(cells)[0])
    by_size = {label: _pooled(cells, size=size) for label, size in sizes.items()}
    by_family = [
        [f"`{family}`", *(f"{coverage(_pooled(cells, [family]), name):.0%}" for name in names)]
        for family in ALL_FAMILIES
    ]
    circuits = {label: _pooled(cells, CIRCUIT_FAMILIES, size) for label, size in sizes.items()}
    circuits["pooled"] = _pooled(cells, CIRCUIT_FAMILIES)
    widths = [[name, *(_width(runs, name) for runs in circuits.values())] for name in names]
    return {
        "coverage": coverage_table({**by_size, "pooled": _pooled(cells)}),
        "coverage-families": table(["family", *names], by_family),
        "coverage-lowest": _lowest_cells(cells, names),
        "coverage-widths": table(["quantity", *circuits], widths),
        "coverage-separable": _called_entangled(cells),
    }


def large_registers(arguments: argparse.Namespace) -> Tables:
    """Where marginal columns are common, and the nonlinear intervals rest on them."""
    cases = [
        (family, num_qubits, 1000, index)
        for family, num_qubits in itertools.product(LARGE_FAMILIES, LARGE_QUBITS)
        for index in _runs(arguments, LARGE_QUBITS[num_qubits])
    ]
    cells = _grouped(_complete_run, cases)
    columns = {f"n = {n}, 1000": _pooled(cells, LARGE_FAMILIES, (n, 1000)) for n in LARGE_QUBITS}
    return {"coverage-large": coverage_table(columns)}


def weak_entanglement(arguments: argparse.Namespace) -> Tables:
    rows = []
    for concurrence, shots in ((0.0, 2000), (0.05, 2000), (0.1, 2000), (0.1, 500)):
        cases = [(concurrence, shots, index) for index in _runs(arguments)]
        shares = np.mean(in_parallel(_werner_run, cases), axis=0)
        rows.append([concurrence, shots, *(with_error(share, len(cases)) for share in shares)])
    header = ["Werner state's concurrence", "shots", "shown by concurrence", "by negativity"]
    return {"coverage-werner": table(header, rows)}


def mitigation_and_drift(arguments: argparse.Namespace) -> Tables:
    columns = {
        "mitigated, n = 2": ("mitigated", 2),
        "mitigated, n = 3": ("mitigated", 3),
        "calibration taken as exact, n = 3": ("exact", 3),
        "rotations, n = 3": ("rotation", 3),
        "rotations, n = 4": ("rotation", 4),
        "repeated shots, n = 4": ("repeated shots", 4),
    }
    cases = [(*case, index) for case in columns.values() for index in _runs(arguments, 2.0)]
    runs = _grouped(_faulty_run, cases)
    return {"coverage-faults": coverage_table({k: runs[case] for k, case in columns.items()})}


def incomplete(arguments: argparse.Namespace) -> Tables:
    cases = [
        (family, *design, index)
        for design, share in RANDOM_SETTINGS.items()
        for family in CIRCUIT_FAMILIES
        for index in _runs(arguments, share)
    ]
    cells, rows = _grouped(_random_settings_run, cases), []
    for design in RANDOM_SETTINGS:
        runs = _pooled(cells, size=design)
        entries = [
            f"{with_error(coverage(runs, name), len(runs))}, {_median(runs, name, 'width'):.3f}"
            for name in runs[0]
        ]
        rows.append([*design, len(runs), *entries])
    chosen = ["Z alone", "X and Z", "all-X, all-Y, all-Z"]
    chosen_runs = _grouped(_chosen_settings_run, itertools.product(chosen, _runs(arguments)))
    return {
        "coverage-random": table(["qubits", "settings", "runs", *runs[0]], rows),
        "coverage-chosen": coverage_table({name: chosen_runs[name,] for name in chosen}),
    }


def any_fitter(arguments: argparse.Namespace) -> Tables:
    sizes = list(itertools.product((2, 4), SHOTS))
    runs = _grouped(_projected_run, [(*size, k) for size in sizes for k in _runs(arguments, 5.0)])
    columns = {f"n = {n}, {shots}": runs[n, shots] for n, shots in sizes}
    return {"coverage-projected": coverage_table(columns)}


def cost(_: argparse.Namespace) -> Tables:
    """CPU time, which other processes hardly disturb. Each quantity starts from a fresh result."""
    sizes, seconds = range(2, 7), defaultdict(list)
    qbt.fit(sample_counts([1, 0], 10, seed=1), seed=1).summarize(lambda state: state.purity())
    for num_qubits, family in itertools.product(sizes, CIRCUIT_FAMILIES):
        rng = rng_for("cost", family, num_qubits)
        truth = draw_state(family, num_qubits, rng)
        result, spent = _timed(qbt.fit, sample_counts(truth.state, 1000, seed=rng), seed=rng)
        seconds["fit", num_qubits].append(spent)
        asks = {name: quantity.estimate for name, quantity in quantities(truth).items()}
        cut = partial(negativity, qargs=list(range(num_qubits // 2)))
        asks["`summarize`"] = partial(qbt.TomographyResult.summarize, function=cut)
        asks["all eigenvalues"], saved = qbt.TomographyResult.eigenvalues, pickle.dumps(result)
        for name, ask in asks.items():
            seconds[name, num_qubits].append(_timed(ask, pickle.loads(saved))[1] / spent)
    rows = [
        ["the fit, in seconds" if name == "fit" else name]
        + [f"{np.median(seconds[name, n]):.2f}" for n in sizes]
        for name in ["fit", *asks]
    ]
    return {"coverage-cost": table(["over the fit's time", *(f"n = {n}" for n in sizes)], rows)}


def _complete_run(family: str, num_qubits: int, shots: int, index: int) -> Run:
    rng = rng_for("coverage", family, num_qubits, shots, index)
    truth = draw_state(family, num_qubits, rng)
    result = fit_for_intervals(sample_counts(truth.state, shots, seed=rng), rng)
    return score(result, truth, ratios=family in CIRCUIT_FAMILIES and index < RUNS_WITH_WIDTHS)


def _werner_run(concurrence: float, shots: int, index: int) -> list[bool]:
    rng = rng_for("werner", concurrence, shots, index)
    result = fit_for_intervals(sample_counts(werner(concurrence, rng), shots, seed=rng), rng)
    return [e.interval()[0] > 0 for e in (result.concurrence(), result.negativity([0]))]


def _faulty_run(fault: str, num_qubits: int, index: int) -> Run:
    rng = rng_for("faults", fault, num_qubits, index)
    truth, readout = draw_state(_in_turn(index), num_qubits, rng), None
    if fault in drift.KINDS:
        counts, mean_state = drift.drifting_counts(truth.state, fault, 1000, rng)
        truth = truth._replace(state=mean_state)
    else:
        errors = rng.uniform(0.02, 0.08, (num_qubits, 2))
        counts = sample_counts(truth.state, 1000, readout=qbt.ReadoutModel(errors), seed=rng)
        measured = rng.binomial(CALIBRATION_SHOTS, errors) / CALIBRATION_SHOTS
        readout = qbt.ReadoutModel(measured, None if fault == "exact" else CALIBRATION_SHOTS)
    return score(fit_for_intervals(counts, rng, readout=readout), truth)


def _random_settings_run(family: str, num_qubits: int, settings: int, index: int) -> Run:
    rng = rng_for("random settings", family, num_qubits, index)
    truth = draw_state(family, num_qubits, rng)
    bases = qbt.random_bases(num_qubits, settings, seed=rng)
    counts = sample_counts(truth.state, 1000, bases=bases, seed=rng)
    result = fit_for_intervals(counts, rng, max_sweeps=INCOMPLETE_SWEEPS)
    return score(result, truth, ["fidelity", "purity", "λ₁"])


def _chosen_settings_run(design: str, index: int) -> Run:
    rng, num_qubits = rng_for("chosen settings", design, index), 2 + index % 2
    bases = {
        "Z alone": ["Z" * num_qubits],
        "X and Z": list(map("".join, itertools.product("XZ", repeat=num_qubits))),
        "all-X, all-Y, all-Z": [axis * num_qubits for axis in "XYZ"],
    }[design]
    truth = draw_state(_in_turn(index), num_qubits, rng)
    counts = sample_counts(truth.state, 1000, bases=bases, seed=rng)
    return score(fit_for_intervals(counts, rng, max_sweeps=INCOMPLETE_SWEEPS), truth)


def _projected_run(num_qubits: int, shots: int, index: int) -> Run:
    rng = rng_for("projected", num_qubits, shots, index)
    truth = draw_state(_in_turn(index), num_qubits, rng)
    result = qbt.fit(sample_counts(truth.state, shots, seed=rng), "projected")
    return score(result, truth, ["fidelity", "up to phases", "purity", "Rényi-2"])


def _runs(arguments: argparse.Namespace, share: float = 1.0) -> range:
    return range(math.ceil(round(share * arguments.runs, 6)))


def _in_turn(index: int) -> str:
    return ALL_FAMILIES[index % len(ALL_FAMILIES)]


def _grouped(run: Callable[..., Run], cases: Iterable[tuple]) -> dict[tuple, list[Run]]:
    """The runs of `cases`, under each case without its index."""
    cases, groups = list(cases), defaultdict(list)
    for case, outcome in zip(cases, in_parallel(run, cases), strict=True):
        groups[case[:-1]].append(outcome)
    return groups


def _pooled(
    cells: dict[Cell, list[Run]], families: Sequence[str] = ALL_FAMILIES, size: Any = None
) -> list[Run]:
    chosen = [cell for cell in cells if cell[0] in families and size in (None, cell[1:])]
    return [run for cell in chosen for run in cells[cell]]


def _median(runs: Sequence[Run], name: str, field: str) -> float:
    values = [value for run in runs if not math.isnan(value := getattr(run[name], field))]
    return float(np.median(values)) if values else math.nan


def _width(runs: Sequence[Run], name: str) -> str:
    ratio = _median(runs, name, "ratio")
    return f"{_median(runs, name, 'width'):.3f}" + ("" if math.isnan(ratio) else f" ({ratio:.1f})")


def _lowest_cells(cells: dict[Cell, list[Run]], names: Sequence[str]) -> str:
    """A cell is short if it lies below the least coverage by more than its sampling error."""

    def shortfall(cell: Cell, name: str) -> float:
        error = math.sqrt(LEAST_COVERAGE * (1 - LEAST_COVERAGE) / len(cells[cell]))
        return (LEAST_COVERAGE - coverage(cells[cell], name)) / error

    def described(cell: Cell, name: str) -> str:
        share = with_error(coverage(cells[cell], name), len(cells[cell]))
        return "`{}`, n = {}, {} shots: {}".format(*cell, share)

    rows = []
    for name in names:
        lowest, *others = sorted(cells, key=lambda cell: -shortfall(cell, name))
        short = [described(cell, name) for cell in others if shortfall(cell, name) > 1]
        rows.append([name, described(lowest, name), "; ".join(short) or "none"])
    others = f"others below {LEAST_COVERAGE:.0%} by more than their sampling error"
    return table(["quantity", f"lowest of {len(cells)} cells", others], rows)


def _called_entangled(cells: dict[Cell, list[Run]]) -> str:
    rows = []
    for family in SEPARABLE_FAMILIES:
        runs = _pooled(cells, [family])
        shares = [np.mean([run[name].low > 0 for run in runs]) for name in ENTANGLEMENT]
        rows.append([f"`{family}`", len(runs), *(f"{share:.1%}" for share in shares)])
    return table(["called entangled", "runs", *ENTANGLEMENT], rows)


def _timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    started = time.process_time()
    return function(*arguments, **options), time.process_time() - started


SECTIONS = {
    "coverage": intervals,
    "large-registers": large_registers,
    "entanglement": weak_entanglement,
    "faults": mitigation_and_drift,
    "incomplete": incomplete,
    "added": added_settings.added,
    "fitters": any_fitter,
    "cost": cost,
    "drift": drift.fit_test,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="runs for each cell up to n = 4")
    run_sections(parser, SECTIONS)
