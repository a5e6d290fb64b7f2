import ast
import importlib
import inspect
from pathlib import Path

import qiskit_bayes_tomo as qbt

ROOT = Path(qbt.__file__).parent
LAYERS = [
    "_version",
    "_moved",
    "_errors",
    "_options",
    "_memory",
    "_writer",
    "_progress",
    "_compiled",
    "_data",
    "_states",
    "_measurement",
    "_sampling",
    "_estimators",
    "_targets",
    "_checks",
    "_intervals",
    "_gates",
    "_results",
    "metrics",
    "_io",
    "_fitting",
    "_comparisons",
    "_fidelity",
    "_simulation",
    "simulate",
    "_plots",
    "plotting",
    "_experiments",
    "_cli",
    "__main__",
    "__init__",
]
# Users' pickles and Qiskit JSON name these modules. A class that moves stays importable from here.
SAVED_UNDER = {
    "BayesianProcessTomographyAnalysis": "_experiments.process_analysis",
    "BayesianTomographyAnalysis": "_experiments.analysis",
    "Comparison": "_comparisons.comparison",
    "DataError": "_errors",
    "Estimate": "_results.estimate",
    "FidelityEstimation": "_experiments.fidelity.experiment",
    "FidelityPlan": "_fidelity.plan",
    "LocalCounts": "_data.local_counts",
    "GateTomography": "_experiments.gate.experiment",
    "PauliCounts": "_data.counts",
    "PauliExpectations": "_data.expectations",
    "ProcessCounts": "_data.process_counts",
    "ProcessResult": "_results.process",
    "QiskitFitter": "_experiments.fitter",
    "ReadoutModel": "_data.readout",
    "SimulatedState": "_simulation.families",
    "SubsystemTomography": "_experiments.subsystem_experiment",
    "TomographyResult": "_results.result",
    "TomographyWarning": "_errors",
}


def test_imports_run_one_way():
    for path in ROOT.rglob("*.py"):
        layer = path.relative_to(ROOT).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            package, *inner = (getattr(node, "module", None) or "").split(".")
            assert package != "qiskit_experiments" or layer == "_experiments", path
            if package == "qiskit_bayes_tomo" and inner:
                assert LAYERS.index(inner[0]) <= LAYERS.index(layer), path


def public_classes():
    public = {n: getattr(module, n) for module in (qbt, qbt.simulate) for n in module.__all__}
    return {name: kind for name, kind in public.items() if isinstance(kind, type)}


def test_public_classes_stay_where_saved_files_look_for_them():
    classes = public_classes()
    assert classes.keys() == SAVED_UNDER.keys()
    for name, path in SAVED_UNDER.items():
        assert getattr(importlib.import_module(f"qiskit_bayes_tomo.{path}"), name) is classes[name]


def test_public_classes_show_their_source():
    for name, kind in public_classes().items():
        assert f"class {name}" in inspect.getsource(kind)
