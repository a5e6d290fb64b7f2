"""`fit_gate`."""

from concurrent.futures import Executor
from typing import Any

import numpy as np

from qiskit_bayes_tomo._compiled.threads import single_threaded_blas
from qiskit_bayes_tomo._data.gate_counts import GateCounts
from qiskit_bayes_tomo._errors import DataError
from qiskit_bayes_tomo._fitting.steps import WarnOnce
from qiskit_bayes_tomo._gates.fit import fit_repeated_gate
from qiskit_bayes_tomo._io.assembly.hints import Hints
from qiskit_bayes_tomo._io.gates import read_gates
from qiskit_bayes_tomo._options import Seed, as_seed, check_choice
from qiskit_bayes_tomo._progress import Progress
from qiskit_bayes_tomo._results.base import record_of
from qiskit_bayes_tomo._results.gate import GateResult
from qiskit_bayes_tomo._results.process import ProcessResult
from qiskit_bayes_tomo._results.record import FitRecord
from qiskit_bayes_tomo._targets.processes import as_unitary_ket
from qiskit_bayes_tomo._version import __version__

_FITTER = "repeated_gate"


def fit_gate(
    data: Any,
    target: Any,
    *,
    key: str | None = None,
    seed: Seed = None,
    progress: bool | None = None,
    executor: Executor | None = None,
    **hints: Any,
) -> ProcessResult:
    """Estimate a gate on one or two qubits, free of preparation and measurement error.

    The gate was repeated between preparations and measurements, whose errors are fitted with it.

    Args:
        data: A mapping of each number of repetitions, zero among them, to its `ProcessCounts`. Or
            a job of `GateTomography`'s circuits, its result, or a file that either was saved to.
            Or anything that `load_process_counts` reads, with a column or key "repetitions".
        target: The ideal gate, as for `ProcessResult.process_fidelity`. It must be unitary.
        key: Which gate to fit of a source with several, such as "experiment=0".
        seed: The same seed gives the same result.
        progress: Show a progress bar; by default, for long fits in terminals and notebooks.
        executor: Where the posterior's draws are made; by default, in this thread.
        **hints: As for `load_process_counts`.

    Returns:
        The gate alone. Its `details` hold each qubit's "preparation_error" and "readout_error".

    >>> def counts(k):  # An idle qubit with 2% readout error, and Z flips at the rate 0.001.
    ...     table = {f"{p}|{m}": 0.0 for p in ("Zp", "Zm", "Xp", "Yp") for m in "ZXY"}
    ...     table |= {"Zp|Z": 1, "Zm|Z": -1, "Xp|X": 0.998**k, "Yp|Y": 0.998**k}
    ...     ones = {circuit: round(5000 - 4800 * mean) for circuit, mean in table.items()}
    ...     return {circuit: {"0": 10000 - n, "1": n} for circuit, n in ones.items()}
    >>> result = fit_gate({k: counts(k) for k in (0, 1, 5, 25, 125)}, "I", seed=1)
    >>> round(result.process_fidelity("I").value, 4)
    0.999
    """
    gates = read_gates(data, Hints(**hints))
    if key is None and len(gates) > 1:
        raise DataError(
            f"this holds {len(gates)} gates ({'; '.join(gates):.200}); "
            f"key={next(iter(gates))!r} chooses one"
        )
    chosen = next(iter(gates)) if key is None else check_choice("key", str(key), tuple(gates))
    result = fit_gate_quietly(gates[chosen], target, seed, progress, executor)
    WarnOnce()(*record_of(result).warnings)
    return result


def fit_gate_quietly(
    data: GateCounts,
    target: Any,
    seed: Seed,
    progress: bool | None = False,
    executor: Executor | None = None,
) -> GateResult:
    """`fit_gate`, with the warnings only recorded in the result."""
    ket, seed = as_unitary_ket(target, data.num_qubits, purpose="a gate's fit"), as_seed(seed)
    rng = np.random.default_rng(seed)
    with (
        single_threaded_blas(),
        Progress(progress, total=len(data), name=_FITTER, unit="depth") as bar,
    ):
        gate, fit, diagnostics = fit_repeated_gate(data, ket, rng, bar.update, executor)
    record: FitRecord[Any] = FitRecord(
        data=data,
        readout=None,
        fitter=_FITTER,
        options={},
        seed=seed,
        fit=fit,
        diagnostics=diagnostics,
        warnings=fit.warnings,
        package_version=__version__,
        gate=gate,
    )
    return GateResult(record)
