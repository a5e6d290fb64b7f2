"""Every quantity that has an interval, with its true value, and the tables of how they fare."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from qiskit.quantum_info import (
    DensityMatrix,
    concurrence,
    entropy,
    negativity,
    partial_trace,
    state_fidelity,
)
from scipy.optimize import minimize

import qiskit_bayes_tomo as qbt
from benchmarks.report import table
from qiskit_bayes_tomo.simulate import SimulatedState

# An interval uses fewer draws than this, so a longer run would only cost time.
TARGET_ESS = 128
_QUANTILE_DRAWS = 200
_PHASE_STARTS = 3


class Quantity(NamedTuple):
    estimate: Callable[[qbt.TomographyResult], qbt.Estimate]
    of_state: Callable[[DensityMatrix], float]


class Outcome(NamedTuple):
    """One interval. `ratio` is its width over that of the draws' quantiles, if asked for."""

    covered: bool
    low: float
    width: float
    ratio: float


Run = dict[str, Outcome]


def quantities(truth: SimulatedState) -> dict[str, Quantity]:
    """The true values come from Qiskit and SciPy."""
    (state, target), num_qubits = truth, truth.state.num_qubits
    half, rest = list(range(num_qubits // 2)), list(range(num_qubits // 2, num_qubits))
    whitened = 0.8 * DensityMatrix(target) + DensityMatrix(0.2 * np.eye(state.dim) / state.dim)
    cut = partial(negativity, qargs=half)

    def fidelity(other: Any) -> Quantity:
        return Quantity(lambda r: r.fidelity(other), partial(state_fidelity, other, validate=False))

    def eigenvalue(place: int) -> Quantity:
        return Quantity(
            lambda result: result.eigenvalues(4)[place],
            lambda rho: np.linalg.eigvalsh(rho.data)[-1 - place],
        )

    def of_pair(rho: DensityMatrix) -> float:
        return concurrence(partial_trace(rho, list(range(2, num_qubits))))

    def quick_negativity(rho: DensityMatrix) -> float:
        """Qiskit's would take a quarter of the whole study's time."""
        blocks = rho.data.reshape(2 ** len(rest), 2 ** len(half), 2 ** len(rest), -1)
        values = np.linalg.eigvalsh(blocks.swapaxes(1, 3).reshape(rho.data.shape))
        return -values[values < 0].sum()

    return {
        "fidelity": fidelity(target),
        "up to phases": Quantity(
            lambda result: result.fidelity(target, up_to="local_z"),
            partial(_up_to_phases, target.data),
        ),
        "purity": Quantity(lambda result: result.purity(), _purity),
        "Rényi-2": Quantity(lambda result: result.entropy(2), lambda s: -math.log2(_purity(s))),
        "entropy": Quantity(lambda result: result.entropy(), entropy),
        "half's entropy": Quantity(
            lambda result: result.reduced(half).entropy(), lambda s: entropy(partial_trace(s, rest))
        ),
        "λ₁": eigenvalue(0),
        "λ₂": eigenvalue(1),
        "λ₄": eigenvalue(3),
        "negativity": Quantity(lambda result: result.negativity(half), cut),
        "concurrence": Quantity(lambda result: result.reduced([0, 1]).concurrence(), of_pair),
        "true target": fidelity(state),
        "full-rank target": fidelity(whitened),
        "`summarize`": Quantity(
            lambda result: result.summarize(quick_negativity, bounds=(0, None)), cut
        ),
    }


def fit_for_intervals(counts: Any, rng: np.random.Generator, **options: Any) -> Any:
    return qbt.fit(counts, seed=rng, target_ess=TARGET_ESS, **options)


def score(
    result: qbt.TomographyResult,
    truth: SimulatedState,
    names: Iterable[str] | None = None,
    *,
    ratios: bool = False,
) -> Run:
    """How the intervals of `names`, by default all, fare against the truth."""
    known, run = quantities(truth), {}
    draws = result.draws() if ratios else []
    draws = draws[:: math.ceil(len(draws) / _QUANTILE_DRAWS) or 1]
    for name in known if names is None else names:
        estimate, of_state = known[name].estimate(result), known[name].of_state
        (low, high), ratio = estimate.interval(), math.nan
        if ratios and name not in ("up to phases", "`summarize`"):
            spread = np.ptp(np.quantile([of_state(draw) for draw in draws], [0.025, 0.975]))
            ratio = (high - low) / spread if spread else math.nan
        # Qiskit's square roots of zero eigenvalues are good to about six digits.
        covered = low - 1e-6 <= of_state(truth.state) <= high + 1e-6
        run[name] = Outcome(covered, low, high - low, ratio)
    return run


def coverage(runs: Sequence[Run], name: str) -> float:
    return float(np.mean([run[name].covered for run in runs]))


def with_error(share: float, count: int) -> str:
    """A share of `count` runs, with the standard error of that many."""
    smoothed = (share * count + 1) / (count + 2)
    error = 100 * math.sqrt(smoothed * (1 - smoothed) / count)
    digits = int(error < 1)
    return f"{100 * share:.{digits}f} ± {error:.{digits}f}%"


def coverage_table(columns: Mapping[str, Sequence[Run]]) -> str:
    """A row for each quantity, with its coverage in each group of runs."""
    rows = [
        [name, *(with_error(coverage(runs, name), len(runs)) for runs in columns.values())]
        for name in next(iter(columns.values()))[0]
    ]
    return table(["quantity", *columns], [*rows, ["runs", *map(len, columns.values())]])


def _purity(state: DensityMatrix) -> float:
    return float(np.vdot(state.data, state.data).real)


def _up_to_phases(ket: np.ndarray, state: DensityMatrix) -> float:
    bits = np.arange(len(ket))[:, None] >> np.arange(state.num_qubits) & 1

    def loss(phases: np.ndarray) -> tuple[float, np.ndarray]:
        turned = ket * np.exp(1j * bits @ phases)
        terms = turned.conj() * (state.data @ turned)
        return -terms.sum().real, -2 * terms.imag @ bits

    starts = np.random.default_rng(0).uniform(0, 2 * np.pi, (_PHASE_STARTS, state.num_qubits))
    return max(-minimize(loss, start, jac=True).fun for start in [0 * starts[0], *starts])
