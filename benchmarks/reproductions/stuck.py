"""How often the published samplers report convergence, when they are sound and when stuck."""

import argparse
import itertools
from typing import Any

import numpy as np

import qiskit_bayes_tomo as qbt
from benchmarks.report import Tables, in_parallel, rng_for, table
from qiskit_bayes_tomo.simulate import FAMILIES, random_state, sample_counts

PUBLISHED = {"proposal": "published"}
# Each case is (family, qubits, shots, settings), with None for all the settings.
BROAD = list(itertools.product(FAMILIES, (1, 2, 3, 4), (10, 1000, 10**5), [None]))
USUAL = list(itertools.product(FAMILIES, [3], (1000, 10**4), [None]))
MANY_SHOTS = list(itertools.product(FAMILIES, [3], (10**6, 10**7), [None]))
FEW_SETTINGS = [("pure", 3, 1000, 6)] * 42
SCENARIOS: list[tuple[str, str, dict[str, Any], list[Any]]] = [
    ("bm_ula", "defaults", {}, BROAD),
    ("prob", "defaults", {}, BROAD),
    ("dens", "defaults", {}, BROAD),
    ("bm_ula", "`step=1e-12`", {"step": 1e-12, "steps": 10_000}, USUAL),
    ("bm_ula", "`steps=20`", {"steps": 20}, USUAL),
    ("bm_ula", "`rank=8`, 10^6 and 10^7 shots", {"rank": 8}, MANY_SHOTS),
    ("bm_ula", "`rank=1`, pure states, 6 settings", {"rank": 1}, FEW_SETTINGS),
    ("prob", "published proposals, from the prior", PUBLISHED | {"start": "prior"}, USUAL),
    ("prob", "published proposals, from `projected`", PUBLISHED, USUAL),
    ("dens", "published proposals, from the prior", PUBLISHED | {"start": "prior"}, USUAL),
    ("dens", "published proposals, from `projected`", PUBLISHED, USUAL),
    ("dens", "`steps=20`", {"steps": 20}, USUAL),
]


def count_converged(_: argparse.Namespace) -> Tables:
    jobs = [(f, o, *case, run) for f, _, o, cases in SCENARIOS for run, case in enumerate(cases)]
    outcomes, rows = iter(in_parallel(_one_run, jobs)), []
    for fitter, name, _options, cases in SCENARIOS:
        converged, ratios = map(np.array, zip(*itertools.islice(outcomes, len(cases)), strict=True))
        ranges = [
            f"{np.median(own):.1f}, {own.max():.1f}" if own.size else ""
            for own in (ratios[converged], ratios[~converged])
        ]
        rows.append([f"`{fitter}`", name, f"{converged.sum()} of {len(cases)}", *ranges])
    header = ["fitter", "run", "converged", "distance if converged", "distance if not"]
    return {"stuck": table(header, rows)}


def _one_run(
    fitter: str,
    options: dict[str, Any],
    family: str,
    num_qubits: int,
    shots: int,
    settings: int | None,
    run: int,
) -> tuple[bool, float]:
    """Whether it converged, and its distance from the truth over that of `constrained_lstsq`."""
    rng = rng_for("stuck", family, num_qubits, shots, run)
    state = random_state(family, num_qubits, seed=rng).state
    bases = None if settings is None else qbt.random_bases(num_qubits, settings, seed=rng)
    counts = sample_counts(state, shots, bases=bases, seed=rng)
    result, convex = (
        qbt.fit(counts, fitter, seed=rng, **options),
        qbt.fit(counts, "constrained_lstsq"),
    )
    ours, theirs = (qbt.metrics.schatten_distance(r.state, state) for r in (result, convex))
    return result.diagnostics.converged, ours / theirs
