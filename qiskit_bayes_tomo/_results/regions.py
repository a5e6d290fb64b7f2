"""The largest connected region of a device whose edges are shown to be entangled."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import rustworkx
from scipy.stats import false_discovery_control

from qiskit_bayes_tomo._data.design.subsystems import Subsystem
from qiskit_bayes_tomo._results.analysed import Analysed
from qiskit_bayes_tomo._results.readings import Fitted

FALSE_DISCOVERY_RATE = 0.05


class Entanglement(NamedTuple):
    """The pairs that are called entangled, and the most qubits that they connect."""

    pairs: list[Subsystem]
    region: Subsystem


def trusted_pvalue(fit: Any, pvalue: float) -> float:
    """A pair's p-value, or 1 if its `fit` did not converge and so shows nothing."""
    result = fit.outcome if isinstance(fit, Analysed) else fit
    return 1.0 if isinstance(result, Fitted) and not result.diagnostics.converged else pvalue


def entanglement_of(pvalues: Mapping[Any, float]) -> Entanglement:
    """From each pair's p-value that its negativity is zero, which is NaN if it has none.

    Benjamini and Hochberg's rule holds the expected share of separable pairs among those that it
    calls entangled to `FALSE_DISCOVERY_RATE`.
    """
    adjusted = false_discovery_control(np.nan_to_num(list(pvalues.values()), nan=1.0))
    pairs = [pair for pair, p in zip(pvalues, adjusted, strict=True) if p <= FALSE_DISCOVERY_RATE]
    graph = rustworkx.PyGraph()
    graph.extend_from_edge_list([(first, second) for first, second in pairs])
    regions = sorted(tuple(sorted(part)) for part in rustworkx.connected_components(graph))
    return Entanglement(pairs, max(regions, key=len) if regions else ())
