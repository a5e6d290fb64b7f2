"""Every public name has a full docstring, and every example in one runs."""

import doctest
import inspect
from functools import cached_property

import pytest
from matplotlib import pyplot

import qiskit_bayes_tomo as qbt

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_bayes_tomo.TomographyWarning")
PUBLIC = {
    name: getattr(module, name)
    for module in (qbt, qbt.metrics, qbt.simulate, qbt.plotting)
    for name in module.__all__
    if callable(getattr(module, name))
}


def own_members(kind):
    """Those that this package defines, on the class or on a base of it."""
    bases = [base for base in kind.__mro__ if base.__module__.startswith(qbt.__name__)]
    names = {name for base in bases for name in vars(base) if not name.startswith("_")}
    return {name: getattr(kind, name) for name in sorted(names)}


MEMBERS = {
    f"{owner}.{name}": member
    for owner, kind in PUBLIC.items()
    if inspect.isclass(kind)
    for name, member in own_members(kind).items()
}
PROPERTIES = {n: m for n, m in MEMBERS.items() if isinstance(m, property | cached_property)}
CALLABLES = PUBLIC | {name: member for name, member in MEMBERS.items() if callable(member)}


def documented_parameters(public):
    """Results and exceptions are made by the package, so their constructors are not described."""
    if public in (qbt.TomographyResult, qbt.ProcessResult, qbt.DataError, qbt.TomographyWarning):
        return []
    names = inspect.signature(public).parameters
    return [name for name in names if name != "self" and not name.startswith("_")]


@pytest.mark.parametrize("name", CALLABLES)
def test_arguments_and_returns_are_described(name):
    public = CALLABLES[name]
    text = inspect.cleandoc(public.__doc__ or "")
    heading = "Attributes:" if inspect.isclass(public) and "Args:" not in text else "Args:"
    described = [line.strip(" *").split(":")[0] for line in text.partition(heading)[2].split("\n")]
    assert text and [p for p in documented_parameters(public) if p not in described] == []
    if not inspect.isclass(public) and inspect.signature(public).return_annotation is not None:
        assert "Returns:" in text


def test_properties_are_described():
    assert [name for name, member in PROPERTIES.items() if not member.__doc__] == []


@pytest.mark.parametrize("name", CALLABLES)
def test_the_example_runs(name, tmp_path, monkeypatch):
    """It may take for granted only the name that it describes."""
    monkeypatch.chdir(tmp_path)
    owner = name.partition(".")[0]
    text, names = CALLABLES[name].__doc__ or "", {owner: PUBLIC[owner]}
    outcome = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    )
    pyplot.close("all")
    assert outcome.attempted and not outcome.failed
