"""Qiskit's own fitters, run within our analysis classes."""

import math
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any

from matplotlib.figure import Figure
from qiskit_experiments.library.tomography import TomographyAnalysis
from uncertainties import Variable

from qiskit_bayes_tomo._errors import Caution, warn
from qiskit_bayes_tomo._experiments.adapters.records import Record


def run_stock_analysis(
    analysis: TomographyAnalysis,
    records: list[Record],
    metadata: Mapping[str, Any],
    cautions: list[Caution],
    target_doubts: Callable[[Any, int], list[Caution]],
) -> tuple[list[Any], list[Figure]]:
    """Run Qiskit's analysis, add our warnings to its rows, and make its fidelity a `Variable`.

    `target_doubts` gives the warnings about the target, from the estimate and the total shots.
    """
    defaults = {"clbits": None, "cond_clbits": None}
    filled = [{**record, "metadata": {**defaults, **record["metadata"]}} for record in records]
    stand_in = SimpleNamespace(data=lambda: filled, metadata=metadata)
    results, figures = TomographyAnalysis._run_analysis(analysis, stand_in)
    doubts: list[Caution] = []
    for result in results:
        if result.name == "state":
            estimate, result.extra["warnings"] = result.value, list(map(str, cautions))
        elif result.name in ("state_fidelity", "process_fidelity"):
            shots = sum(sum(record["counts"].values()) for record in records)
            doubts = target_doubts(estimate, shots)
            result.extra["warnings"] = list(map(str, cautions + doubts))
            if not isinstance(result.value, Variable):
                result.value = Variable(result.value, math.nan)
    for caution in cautions + doubts:
        warn(caution)
    return results, figures
