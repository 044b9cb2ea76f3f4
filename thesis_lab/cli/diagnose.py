"""``thesis-lab diagnose``: the hidden faults of a Petri net, from its event log."""

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from thesis_lab.cli import exit_codes
from thesis_lab.cli.options import Commands, add_command
from thesis_lab.cli.records import add_reading_flags, read_records
from thesis_lab.cli.summary import Summary, add_output_flags, carry_out, show
from thesis_lab.core.errors import InputError

if TYPE_CHECKING:
    from thesis_lab.petri import Net
    from thesis_lab.plots import Plot


def add_diagnose(commands: Commands) -> None:
    """Add the ``diagnose`` command."""
    parser = add_command(commands, "diagnose", "find hidden faults in an event log")
    parser.add_argument("net", metavar="NET", type=Path, help="TOML or PNML")
    parser.add_argument("file", metavar="LOG", type=Path, help="CSV, TSV or xlsx")
    parser.add_argument("--end", type=float, help="of the observation; default: the last row")
    parser.add_argument("--start", choices=["stationary"], help="default: the net's marking")
    parser.add_argument("--horizon", type=float, help="of the risk of a further fault")
    add_output_flags(parser)
    add_reading_flags(parser)
    parser.set_defaults(command=_diagnose)


def _diagnose(options: Namespace) -> int:
    net = _load_net(options.net)
    summary = carry_out(partial(_analyse, net), options)
    show(summary, options)
    return exit_codes.SUCCESS


def _load_net(path: Path) -> "Net":
    from thesis_lab import files, petri

    net = files.load(path)
    if not isinstance(net, petri.Net):
        raise InputError(f"{path} holds a {type(net).__name__}, not a Petri net.")
    return net


def _analyse(net: "Net", options: Namespace) -> Summary:
    from thesis_lab import petri

    log = read_records(options, "log", net=net)
    diagnosis = petri.diagnose(net, log, options.end, start=options.start)
    horizon = options.horizon or _default_horizon(diagnosis.time)
    risks = [diagnosis.prognosis(fault, horizon).iloc[0] for fault in net.faults]
    values = {
        "end": diagnosis.time,
        "horizon": horizon,
        "log_likelihood": diagnosis.log_likelihood,
        "pruned": diagnosis.pruned,
    }
    tables = {
        "faults": diagnosis.faults.to_frame().assign(risk=risks),
        "markings": diagnosis.markings,
    }

    def draw() -> dict[str, "Plot"]:
        from thesis_lab import plots

        if not net.faults:
            return {}
        return {"faults": plots.faults(diagnosis, unit=options.time_unit or "")}

    return Summary(values, tables, draw)


def _default_horizon(observed: float) -> float:
    """Return a tenth of the time observed, to two digits, or 1 if none was."""
    return float(f"{observed / 10:.2g}") or 1.0
