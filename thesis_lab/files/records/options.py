"""What the caller of `files.read` said about a file, and whether each option had an effect."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from thesis_lab import petri

# The options that a file may have no use for, and why it would not.
_IDLE_IF = {
    "failed": "no column holds statuses",
    "statuses": "no column holds statuses",
    "decimal": "no number could be read in two ways",
    "dayfirst": "no date starts with a day or a month in figures",
    "origin": (
        "the times are not counted from it. If failures are recorded only from then, add a column "
        "'entry'"
    ),
    "end": "no row needs it",
    "gaps": "it applies to repairs whose times are numbers",
    "systems": "it applies to repairs",
    "modes": "it applies to lifetimes",
    "rounded": "it applies to the dated failures of lifetimes",
    "running": "it applies to readings",
    "run": "no column holds runs",
    "merge": "it applies to logs",
    "states": "this kind of file has no states",
    "sheet": "the file is not a workbook",
    "encoding": "the file is a workbook",
}


@dataclass(kw_only=True)
class Options:
    """The arguments of `files.read`. Those that may be idle are taken with `use`."""

    named: Mapping[str, str]  # The header of some roles.
    ignore: Sequence[str]
    keep: Sequence[str]
    net: "petri.Net | None"
    is_log: bool
    time_unit: str | None
    given: Mapping[str, Any]
    _used: set[str] = field(default_factory=set)

    def has(self, name: str) -> bool:
        """Return whether an option was given."""
        return self.given[name] is not None

    def use(self, name: str) -> Any:
        """Return an option's value, and note that it mattered."""
        self._used.add(name)
        return self.given[name]

    def idle(self) -> list[str]:
        """Return a sentence for each option that was given and never used."""
        names = [name for name in _IDLE_IF if self.has(name) and name not in self._used]
        return [f"`{name}` has no effect: {_IDLE_IF[name]}." for name in names]
