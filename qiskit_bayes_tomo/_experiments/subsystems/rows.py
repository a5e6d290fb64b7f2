"""The rows that the analysis reports: those of each subsystem, and the entangled region."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from qiskit_experiments.database_service.device_component import Qubit
from qiskit_experiments.framework import (
    AnalysisResultData,
)

from qiskit_bayes_tomo._data.design.subsystems import Subsystem
from qiskit_bayes_tomo._errors import Caution, DataError
from qiskit_bayes_tomo._experiments.reporting import (
    fit_fields,
    reported,
    reported_estimate,
)
from qiskit_bayes_tomo._intervals.clipping import clipping_warning
from qiskit_bayes_tomo._intervals.estimate import pvalue_of_zero
from qiskit_bayes_tomo._results.base import checked_fidelity
from qiskit_bayes_tomo._results.regions import entanglement_of
from qiskit_bayes_tomo._results.result import TomographyResult, negativity_of
from qiskit_bayes_tomo._states.functionals import fidelity_to

# A target to which the maximally mixed state has this fidelity cannot tell a dead device apart.
_TELLS_NOTHING = 0.9
_REGION = "largest_entangled_region"


def subsystem_rows(
    result: TomographyResult,
    cautions: list[Caution],
    ideal_state: Callable[[Subsystem], Any] | None,
    wires: Subsystem,
) -> tuple[list[AnalysisResultData], list[Caution]]:
    """One subsystem's rows, and all of their warnings."""
    usable = result.diagnostics.converged
    fields: Mapping[str, Any] = fit_fields(result, {"fitter": result.fitter})
    rows, doubts = [reported("state", result.state, cautions, usable=usable, **fields)], []
    if ideal_state is not None:
        try:
            target = ideal_state(wires)
        except DataError as error:
            doubts = [Caution(f"There is no fidelity: {error}.", "target")]
            rows[0].extra["warnings"].append(str(doubts[0]))
        else:
            _, fidelity, caution = checked_fidelity(result, target)
            doubts = [each for each in (caution, _mixed_target_warning(target)) if each]
            rows.append(
                reported_estimate("state_fidelity", fidelity, cautions + doubts, usable=usable)
            )
    if result.num_qubits == 2:
        negativity = negativity_of(result, [0])
        caution = clipping_warning("negativity", negativity, result.readout)
        own = [caution] if caution else []
        pvalue = pvalue_of_zero(negativity)
        rows.append(
            reported_estimate(
                "negativity", negativity, cautions + own, usable=usable, pvalue=pvalue
            )
        )
        doubts += own
    return rows, cautions + doubts


def decide_entanglement(outputs: list[Any]) -> list[AnalysisResultData]:
    """Mark each row `negativity` as entangled or not, and return the row of the largest region."""
    rows = {row.extra["qubits"]: row for row in outputs if row.name == "negativity"}
    if not rows:
        return []
    # A fit that did not converge shows nothing.
    pvalues = {q: 1.0 if row.quality == "bad" else row.extra["pvalue"] for q, row in rows.items()}
    if all(row.extra["kind"] == "none" for row in rows.values()):
        text = "No region was found, since only bm_langevin gives a negativity an error bar."
        return [reported(_REGION, None, [Caution(text)], usable=False)]
    found = entanglement_of(pvalues)
    on_device: dict[int, int] = {}
    for pair, row in rows.items():
        row.extra["entangled"] = pair in found.pairs
        on_device.update(zip(pair, row.extra["device_qubits"], strict=True))
    device_qubits = tuple(on_device[qubit] for qubit in found.region)
    doubtful = [
        pair for pair in found.pairs if pair[0] in found.region and rows[pair].quality != "good"
    ]
    text = f"{len(doubtful)} of the region's edges have warnings; see their rows."
    region = reported(_REGION, len(found.region), [Caution(text)] if doubtful else [])
    region.extra.update(qubits=found.region, device_qubits=device_qubits)
    region.device_components = [Qubit(qubit) for qubit in device_qubits]
    return [region]


def _mixed_target_warning(target: np.ndarray) -> Caution | None:
    if target.ndim == 1:
        return None
    (of_noise,), _ = fidelity_to(target)(np.eye(len(target))[None] / len(target))
    if of_noise < _TELLS_NOTHING:
        return None
    text = (
        f"The ideal state is so mixed that pure noise has the fidelity {of_noise:.2f} to it, so "
        "the fidelity shows nothing. For a graph state or another stabiliser state, use "
        "SubsystemTomography(..., localize=True)."
    )
    return Caution(text, "target")
