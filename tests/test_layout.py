import ast
from pathlib import Path

import qiskit_bayes_tomo as qbt

ROOT = Path(qbt.__file__).parent
LAYERS = [
    "_version",
    "_errors",
    "_options",
    "_memory",
    "_progress",
    "_compiled",
    "_data",
    "_measurement",
    "_sampling",
    "_estimators",
    "_results",
    "metrics",
    "_fit",
    "_fit_process",
    "_subsystems",
    "_io",
    "_simulation",
    "simulate",
    "_plots",
    "plotting",
    "_experiments",
    "_cli",
    "__main__",
    "__init__",
]
# `ReadoutModel.from_experiment` is a constructor that reads files.
EXCEPTION = ("readout.py", "_io", "calibration")


def test_imports_run_one_way():
    for path in ROOT.rglob("*.py"):
        layer = path.relative_to(ROOT).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            package, *inner = (getattr(node, "module", None) or "").split(".")
            assert package != "qiskit_experiments" or layer == "_experiments", path
            if package == "qiskit_bayes_tomo" and inner and (path.name, *inner) != EXCEPTION:
                assert LAYERS.index(inner[0]) <= LAYERS.index(layer), path


def test_public_classes_are_saved_under_their_public_names():
    public = [getattr(qbt, name) for name in qbt.__all__]
    assert {kind.__module__ for kind in public if isinstance(kind, type)} == {"qiskit_bayes_tomo"}
