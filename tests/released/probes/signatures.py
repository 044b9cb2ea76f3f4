"""The public names, with the order and the default values of their arguments."""

import dataclasses
import importlib
import inspect
import pkgutil

from probes.answers import plain
from thesis_lab import studies

PACKAGES = ["lifetimes", "durations", "maintenance", "networks", "petri"]
PACKAGES += ["files", "plots", "workbench", "cli"]

# Only the library can make these, since their constructors take its private objects.
RESULTS = {"Diagnosis", "Estimate", "StateSpace", "Trajectories"}
RESULTS |= {"InspectionFit", "LikelihoodFit", "RepairFit"}


def public_names():
    """Return the public names of each module, a class's members included."""
    found = {}
    for path in ["thesis_lab", *(f"thesis_lab.{name}" for name in PACKAGES)]:
        module = importlib.import_module(path)
        found[path] = _with_members(module, module.__all__)
    for study in pkgutil.iter_modules(studies.__path__, "thesis_lab.studies."):
        module = importlib.import_module(study.name)
        own = [
            name
            for name, value in vars(module).items()
            if name.isupper() or getattr(value, "__module__", None) == study.name
        ]
        found[study.name] = _with_members(module, [name for name in own if name[0] != "_"])
    return found


def _with_members(module, names):
    found = []
    for name in names:
        found.append(name)
        if inspect.isclass(value := getattr(module, name)):
            found += [f"{name}.{member}" for member in sorted(_members(value))]
    return found


def _members(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("thesis_lab")]
    names = {name for base in ours for name in [*vars(base), *inspect.get_annotations(base)]}
    return {name for name in names if name[0] != "_"}


def describe(path, name):
    """Return the arguments of a name, none if it is not to be called, or None if it is gone."""
    module = importlib.import_module(path)
    first, _, member = name.partition(".")
    if not hasattr(module, first):
        return None
    if not path.startswith("thesis_lab.studies") and first not in module.__all__:
        return None
    value = getattr(module, first)
    if member:
        if member not in _members(value):
            return None
        value = getattr(value, member, None)
    is_error = inspect.isclass(value) and issubclass(value, Exception)
    if not callable(value) or is_error or name in RESULTS:
        return {}
    return _arguments(value)


def _arguments(function):
    described = {"positional": [], "keywords": [], "variadic": [], "defaults": {}}
    for name, parameter in inspect.signature(function).parameters.items():
        if name == "self" or name[0] == "_":
            continue
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            described["variadic"].append(parameter.kind.name)
            continue
        if parameter.kind is not parameter.KEYWORD_ONLY:
            described["positional"].append(name)
        if parameter.kind is not parameter.POSITIONAL_ONLY:
            described["keywords"].append(name)
        if parameter.default is not parameter.empty:
            described["defaults"][name] = plain(_default(function, parameter))
    return described


def _default(function, parameter):
    field = getattr(function, "__dataclass_fields__", {}).get(parameter.name)
    if field and field.default_factory is not dataclasses.MISSING:
        return field.default_factory()
    return parameter.default
