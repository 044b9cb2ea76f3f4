"""The public interface: each package's ``__all__``, and the members of its classes."""

import importlib
import inspect
import pkgutil
from functools import cached_property
from types import ModuleType

import thesis_lab


def packages() -> list[ModuleType]:
    """Return `thesis_lab`, then those of its packages that have an ``__all__``."""
    found = [thesis_lab]
    for module in pkgutil.iter_modules(thesis_lab.__path__, "thesis_lab."):
        if module.ispkg:
            found.append(importlib.import_module(module.name))
    return [package for package in found if hasattr(package, "__all__")]


def exported() -> dict[str, object]:
    """Return every public class, function and constant by its full name."""
    return {
        f"{package.__name__}.{name}": getattr(package, name)
        for package in packages()
        for name in package.__all__
    }


def members(cls: type) -> dict[str, str]:
    """Return the full name under which each public method and property of a class is documented.

    An inherited member is documented once, with the most basic public class that has it.
    """
    class_names = {value: name for name, value in exported().items() if inspect.isclass(value)}
    public_bases = [base for base in reversed(cls.__mro__) if base in class_names]
    found = {}
    for name in dir(cls):
        member = inspect.getattr_static(cls, name)
        if name.startswith("_") or not _is_our_code(member):
            continue
        home = next(
            base for base in public_bases if inspect.getattr_static(base, name, None) is member
        )
        found[name] = f"{class_names[home]}.{name}"
    return found


def is_property(member: object) -> bool:
    """Return whether a member is read without being called."""
    return isinstance(member, property | cached_property)


def _is_our_code(member: object) -> bool:
    """Return whether a member is a method or a property that thesis_lab defines."""
    if isinstance(member, classmethod | staticmethod):
        member = member.__func__
    elif isinstance(member, property):
        member = member.fget
    elif isinstance(member, cached_property):
        member = member.func
    return inspect.isfunction(member) and member.__module__.startswith("thesis_lab")
