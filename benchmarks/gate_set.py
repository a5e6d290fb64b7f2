"""pyGSTi's side of a comparison. pyGSTi is no dependency, so it runs in an environment of its own:

    python -m venv gst && gst/bin/pip install pygsti
    python -m benchmarks.gates --only gate-set --pygsti gst/bin/python

The one argument is the case as JSON. The last line printed is the answer.
"""

import json
import sys
import time
from typing import Any

import numpy as np
import pygsti
from pygsti.modelpacks import smq1Q_XY


def true_model(case: dict[str, Any]) -> Any:
    """pyGSTi's vectors are Pauli coefficients over the root of two."""
    model, (up, down) = smq1Q_XY.target_model(), case["misread"]
    for name, matrix in case["gates"].items():
        model.operations[name, 0] = np.array(matrix)
    model.preps["rho0"] = np.array([1, 0, 0, 1 - 2 * case["wrong"]]) / np.sqrt(2)
    zero = np.array([1 - up + down, 0, 0, 1 - up - down]) / np.sqrt(2)
    effects = {"0": zero, "1": np.array([np.sqrt(2), 0, 0, 0]) - zero}
    model.povms["Mdefault"] = pygsti.modelmembers.povms.UnconstrainedPOVM(
        effects, evotype="default"
    )
    return model


def run(case: dict[str, Any], seed: int) -> list[float]:
    """The circuits, the CPU seconds of the fit, and the infidelity in the standard gauge."""
    design = smq1Q_XY.create_gst_experiment_design(case["longest"])
    circuits = design.all_circuits_needing_data
    shots = case["shots"] // len(circuits)
    counts = pygsti.data.simulate_data(true_model(case), circuits, shots, seed=seed)
    started = time.process_time()
    protocol = pygsti.protocols.StandardGST(modes=["full TP"], verbosity=0)
    results = protocol.run(
        pygsti.protocols.ProtocolData(design, counts), disable_checkpointing=True
    )
    fitted, ideal = results.estimates["full TP"].models["stdgaugeopt"], smq1Q_XY.target_model()
    gate, target = (model.operations["Gxpi2", 0].to_dense() for model in (fitted, ideal))
    return [len(circuits), time.process_time() - started, float(1 - np.sum(gate * target) / 4)]


if __name__ == "__main__":
    given = json.loads(sys.argv[1])
    runs = [run(given, seed) for seed in range(given["runs"])]
    print(json.dumps({"version": pygsti.__version__, "runs": runs}))
