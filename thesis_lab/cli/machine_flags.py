"""The flags of ``thesis-lab machine`` that give costs, and what was seen and done."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

from thesis_lab.cli.options import add_several, split_pairs
from thesis_lab.core.errors import InputError

if TYPE_CHECKING:
    from thesis_lab.maintenance import Workshop
    from thesis_lab.networks import Machine

_FLAGS = {"`repairs`": "--repair-cost", "`actions`": "--action-cost"}
_EXAMPLES = {"--seen": "300:machine=stopped", "--done": "120:belt=AGAN"}


def add_decision_flags(parser: ArgumentParser) -> None:
    """Add the flags that the functions of this module use."""
    parser.add_argument("--stop-cost", metavar="COST", type=float, help="per unit of time stopped")
    parser.add_argument(
        "--scrap-cost", metavar="COST", type=float, help="per unit of time of scrap"
    )
    add_several(parser, "--action-cost", "[PART:]ACTION=COST", "on one copy, as in AGAN=600")
    add_several(parser, "--repair-cost", "[PART=]COST", "of each repair that a component makes")
    parser.add_argument(
        "--periods", nargs="+", type=float, metavar="TIME", help="default: parts of the horizon"
    )
    add_several(parser, "--seen", "TIME:NAME=STATE", f"as in {_EXAMPLES['--seen']}")
    add_several(parser, "--done", "TIME:NAME=ACTION", f"as in {_EXAMPLES['--done']}")
    parser.add_argument(
        "--now", metavar="TIME", type=float, help="of the next action; default: the last given"
    )


def workshop_of(machine: "Machine", options: Namespace) -> "Workshop | None":
    """Return the machine with its costs, or None if no flag asks for a decision."""
    from thesis_lab.maintenance import Workshop
    from thesis_lab.networks.interface import gates_of

    given = options.action_cost or options.repair_cost or options.periods
    if not given and options.stop_cost is None and options.scrap_cost is None:
        return None
    if options.stop_cost is None or not options.action_cost:
        raise InputError("A plan needs both --stop-cost and --action-cost, such as AGAN=600.")
    _, scraps = gates_of(machine)
    if scraps and options.scrap_cost is None:
        raise InputError("This machine can make scrap. Give --scrap-cost, which may be 0.")
    actions: dict[Any, float] = {}
    for left, text in split_pairs(options.action_cost, "each cost as AGAN=600 or pump:AGAN=900"):
        name, _, action = left.rpartition(":")
        actions[(name, action) if name else action] = _number(text, "--action-cost")
    costs = {"stop": options.stop_cost, "scrap": options.scrap_cost or 0.0, "actions": actions}
    try:
        return Workshop(machine, options.horizon, repairs=_repairs(machine, options), **costs)
    except InputError as error:
        for name, flag in _FLAGS.items():
            error.args = (str(error).replace(name, flag),)
        raise


def entries_of(texts: list[str], flag: str) -> list[tuple[float, str, str]]:
    """Return (time, name, value) for each ``TIME:NAME=VALUE``."""
    form = f"each item of {flag} as in {_EXAMPLES[flag]}"
    found = []
    for left, value in split_pairs(texts, form):
        time, _, name = left.partition(":")
        if not name:
            raise InputError(f"Write {form}, not '{left}={value}'.")
        found.append((_number(time, f"A time in {flag}"), name.strip(), value))
    return found


def _repairs(machine: "Machine", options: Namespace) -> float | dict[str, float] | None:
    """Return the costs of repairs. One with no name holds for the components not named."""
    pairs = [text.rpartition("=") for text in options.repair_cost]
    costs = {name.strip(): _number(cost, "--repair-cost") for name, _, cost in pairs}
    common = costs.pop("", None)
    if common is None or not costs:
        return costs or common
    return {name: common for name, part in machine.components.items() if part.repair} | costs


def _number(text: str, what: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{what} must be a number, not {text!r}.") from None
