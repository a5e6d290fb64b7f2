"""Wall times of whole analyses, beside Qiskit's in the same run."""

import argparse
from functools import partial
from typing import Any

import numpy as np
from qiskit_experiments.framework import ExperimentData
from qiskit_experiments.library.tomography import StateTomographyAnalysis

import qiskit_bayes_tomo as qbt
from benchmarks.report import Tables, rng_for, seconds, table
from benchmarks.states import draw_state
from qiskit_bayes_tomo.simulate import sample_counts

KINDS = {
    "pure": ("pure",),
    "noisy": ("ghz_circuit", "brickwork"),
    "full-rank": ("hilbert_schmidt",),
}
STATES = {"pure": 4, "noisy": 20, "full-rank": 4}
# At full rank, times scatter widely at six qubits, and one state of seven takes minutes.
OTHER_STATES = {("full-rank", 6): 12, ("full-rank", 7): 1}
# States whose spectrum is flat, as after a deep circuit: the family, its qubits and how many.
HARD = [("hilbert_schmidt", 6, 20), ("maximally_mixed", 7, 3), ("hilbert_schmidt", 7, 5)]
QUICK_FITTERS = ("linear_inversion", "projected", "mle")


def analyses(_: argparse.Namespace) -> Tables:
    default_rows, quick_rows = [], []
    for fitter in ("bm_langevin", *QUICK_FITTERS):
        _analyse(qbt.BayesianTomographyAnalysis(fitter=fitter), *_experiment("brickwork", 2, 0))
    _analyse(StateTomographyAnalysis(), *_experiment("brickwork", 2, 0))
    for n in range(2, 8):
        stock = _analyse(StateTomographyAnalysis(), *_experiment("brickwork", n, 0))[0]
        cells, converged = [], []
        for kind, families in KINDS.items():
            count = OTHER_STATES.get((kind, n), STATES[kind])
            cases = [_experiment(families[k % len(families)], n, k) for k in range(count)]
            analysis = partial(qbt.BayesianTomographyAnalysis, seed=1)
            times, good = np.transpose([_analyse(analysis(), *case) for case in cases])
            cells.append(f"{np.median(times) / stock:.2g} / {times.max() / stock:.2g}")
            converged += good.tolist()
            if not good.all():
                cells[-1] += f" ({np.sum(good == 0)} unconverged)"
        default_rows.append(
            [n, f"{stock:.2f} s", *cells, f"{sum(converged):.0f} of {len(converged)}"]
        )
        print(*default_rows[-1], flush=True)
    cases = [_experiment(family, n, k) for family in KINDS["noisy"] for k in range(4)]
    for fitter in QUICK_FITTERS:
        analysis = qbt.BayesianTomographyAnalysis(fitter=fitter)
        median = np.median([_analyse(analysis, *case)[0] for case in cases])
        quick_rows.append([f"`{fitter}`", f"{median:.2f} s", f"{stock / median:.0f}"])
    return {
        "speed": table(["qubits", "Qiskit's default", *KINDS, "converged"], default_rows),
        "speed-fitters": table(
            ["fitter", "median", "times faster than Qiskit's default"], quick_rows
        ),
    }


def hard_states(_: argparse.Namespace) -> Tables:
    for analysis in (qbt.BayesianTomographyAnalysis(), StateTomographyAnalysis()):
        _analyse(analysis, *_experiment("brickwork", 2, 0))
    rows = []
    for family, n, count in HARD:
        stock = _analyse(StateTomographyAnalysis(), *_experiment(family, n, 0))[0]
        analysis = partial(qbt.BayesianTomographyAnalysis, seed=1)
        runs = [_analyse(analysis(), *_experiment(family, n, k)) for k in range(count)]
        times, good = np.transpose(runs)
        ratios = f"{np.median(times) / stock:.2g}", f"{times.max() / stock:.2g}"
        rows.append([f"`{family}`", n, f"{stock:.1f} s", *ratios, f"{good.sum():.0f} of {count}"])
        print(*rows[-1], flush=True)
    header = ["family", "qubits", "Qiskit's default", "median", "slowest", "converged"]
    return {"speed-hard": table(header, rows)}


def _experiment(family: str, num_qubits: int, index: int) -> tuple[list[dict[str, Any]], Any]:
    rng = rng_for("speed", family, num_qubits, index)
    state, target = draw_state(family, num_qubits, rng)
    counts = sample_counts(state, 1000, seed=rng)
    layout = {"clbits": list(range(num_qubits)), "cond_clbits": None}
    pairs = zip(counts.to_dict().values(), counts.basis_indices.tolist(), strict=True)
    return [{"counts": row, "metadata": {"m_idx": m_idx, **layout}} for row, m_idx in pairs], target


def _analyse(analysis: Any, records: list[dict[str, Any]], target: Any) -> tuple[float, bool]:
    """From count dictionaries to a state and its fidelity: the time, and whether it converged."""
    data = ExperimentData()
    data.add_data(records)
    elapsed = seconds(lambda: analysis.run(data, target=target).block_for_results())
    return elapsed, data.analysis_results("state_fidelity", dataframe=True).iloc[0].quality != "bad"
