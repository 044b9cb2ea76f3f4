"""Every public name is documented in full, and its example runs when pasted."""

import doctest
import importlib
import inspect
from functools import cached_property

import pytest
from numpydoc.docscrape import NumpyDocString

PACKAGES = [
    "thesis_lab",
    "thesis_lab.cli",
    "thesis_lab.durations",
    "thesis_lab.files",
    "thesis_lab.lifetimes",
    "thesis_lab.maintenance",
    "thesis_lab.networks",
    "thesis_lab.petri",
    "thesis_lab.plots",
    "thesis_lab.workbench",
]


def members(cls):
    """Yield the public methods and properties of a class, where our own code defines them."""
    for name in dir(cls):
        member = inspect.getattr_static(cls, name)
        if isinstance(member, classmethod | staticmethod):
            member = member.__func__
        code = getattr(member, "fget", None) or getattr(member, "func", member)
        ours = inspect.isfunction(code) and code.__module__.startswith("thesis_lab")
        if ours and not name.startswith("_"):
            yield code.__qualname__, member


def public_names():
    found = {}
    for package in PACKAGES:
        module = importlib.import_module(package)
        for name in module.__all__:
            value = getattr(module, name)
            if callable(value):
                found[value] = f"{package}.{name}"
            if inspect.isclass(value):
                for qualified, member in members(value):
                    found.setdefault(member, f"{package}.{qualified}")
    return {name.removeprefix("thesis_lab."): value for value, name in found.items()}


PUBLIC = public_names()
PROPERTIES = {name for name in PUBLIC if isinstance(PUBLIC[name], property | cached_property)}
CALLABLES = sorted(PUBLIC.keys() - PROPERTIES)


def sections(value):
    return NumpyDocString(inspect.cleandoc(value.__doc__ or ""))


def arguments(value):
    if inspect.isclass(value) and issubclass(value, BaseException):
        return []
    names = inspect.signature(value).parameters
    return [name for name in names if name not in ("self", "cls") and not name.startswith("_")]


def described(entries):
    """Return the names in a section, each of which must have a type and a description."""
    assert [entry.name for entry in entries if not (entry.type and entry.desc)] == []
    return [name.strip(" *\\") for entry in entries for name in entry.name.split(",")]


@pytest.mark.parametrize("name", sorted(PUBLIC))
def test_it_has_a_summary(name):
    assert any(sections(PUBLIC[name])["Summary"])


@pytest.mark.parametrize("name", CALLABLES)
def test_the_parameters_are_those_of_the_signature(name):
    value = PUBLIC[name]
    doc = sections(value)
    if inspect.isclass(value) and not doc["Parameters"]:
        # A result is not built by hand, so its fields are attributes, here or in a base class.
        bases = [base for base in value.__mro__ if base.__module__.startswith("thesis_lab")]
        fields = {field for base in bases for field in described(sections(base)["Attributes"])}
        assert set(arguments(value)) <= fields
    else:
        assert described(doc["Parameters"]) == arguments(value)


@pytest.mark.parametrize("name", [name for name in CALLABLES if not inspect.isclass(PUBLIC[name])])
def test_it_says_what_it_returns(name):
    returns = inspect.signature(PUBLIC[name]).return_annotation not in (None, "None")
    entries = sections(PUBLIC[name])["Returns"]
    assert bool(entries) == returns
    described(entries)


@pytest.mark.parametrize("name", sorted(PUBLIC))
def test_the_example_runs_when_pasted(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # No globals: the example must import all that it uses.
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, None)
    assert example.examples
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    assert runner.run(example).failed == 0
