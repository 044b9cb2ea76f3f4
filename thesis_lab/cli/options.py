"""The arguments of the ``fit`` and ``diagnose`` commands."""

from argparse import ArgumentParser
from pathlib import Path

_KINDS = {
    "lifetimes": "fit a law to the ages at which parts failed",
    "repairs": "fit a repair model to the failure times of systems",
    "sojourns": "fit a duration model to the time spent in each state",
    "sequences": "fit a duration model to the state at every step",
    "inspections": "fit a duration model to occasional inspections, and rank the fleet",
}


def add_fit(parser: ArgumentParser) -> None:
    """Give ``fit`` a command for each kind of file."""
    kinds = parser.add_subparsers(required=True, dest="kind", title="kinds of file")
    for kind, text in _KINDS.items():
        sub = kinds.add_parser(kind, help=text, description=text, allow_abbrev=False)
        sub.add_argument("file", metavar="FILE", type=Path, help="CSV, TSV or xlsx")
        if kind == "repairs":
            models = ["best", "power-law", "renewal", "kijima1", "kijima2"]
            sub.add_argument("--model", choices=models, default="best", help="default: lowest BIC")
        else:
            more = ", weibull3, bertholon, threephase, best" * (kind == "lifetimes")
            sub.add_argument(
                "--law",
                default="weibull",
                help=f"weibull (default), exponential, lognormal, gamma{more}",
            )
        if kind in ("repairs", "inspections"):
            sub.add_argument("--horizon", type=float, help="how far ahead to look")
        if kind not in ("lifetimes", "repairs"):
            sub.add_argument("--step", type=float, help="the model's time step")
            _several(sub, "--down", "STATE", "the failed states; default: those never left")
        if kind == "inspections":
            _several(sub, "--transitions", "STATE=NEXT,NEXT", "default: every change seen")
            _several(sub, "--misread", "STATE=READ,READ", "the mistakes whose chances to estimate")
            _several(sub, "--covariates", "HEADER", "columns that act on the sojourns' scale")
            sub.add_argument("--exact", action="store_true", help="failures are dated exactly")
            sub.add_argument(
                "--ages",
                choices=["known", "unknown"],
                default="known",
                help="default: each unit is new at time 0",
            )
            sub.add_argument(
                "--survivors",
                action="store_true",
                help="units that failed before their first inspection are not in the file",
            )
            sub.add_argument("--renewal", metavar="WORD", help="the state that marks a replacement")
        sub.add_argument("--seed", type=int, default=0, help="of bootstraps and starts; default: 0")
        sub.add_argument("--save", metavar="TOML", type=Path, help="write the fit to a new file")
        _common(sub)


def add_diagnose(parser: ArgumentParser) -> None:
    """Give ``diagnose`` its arguments."""
    parser.add_argument("net", metavar="NET", type=Path, help="TOML or PNML")
    parser.add_argument("file", metavar="LOG", type=Path, help="CSV, TSV or xlsx")
    parser.add_argument("--end", type=float, help="of the observation; default: the last row")
    parser.add_argument("--start", choices=["stationary"], help="default: the net's marking")
    parser.add_argument("--horizon", type=float, help="of the risk of a further fault")
    parser.set_defaults(kind="log", save=None)
    _common(parser)


def _several(parser: ArgumentParser, flag: str, metavar: str, text: str) -> None:
    parser.add_argument(flag, nargs="+", action="extend", default=[], metavar=metavar, help=text)


def _common(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON instead of text")
    parser.add_argument(
        "--figures", metavar="DIR", type=Path, help="write figures and tables there"
    )
    _several(parser, "--columns", "ROLE=HEADER", "name a column, as in time=Compteur")
    _several(parser, "--ignore", "HEADER", "set columns aside")
    parser.add_argument("--failed", nargs="+", metavar="VALUE", help="the status that means failed")
    parser.add_argument("--decimal", choices=[",", "."], metavar="MARK", help="',' or '.'")
    parser.add_argument("--dayfirst", choices=["true", "false"], help="whether 03/04 is 3 April")
    parser.add_argument("--origin", metavar="DATE", help="time 0, for a file of dates")
    parser.add_argument(
        "--time-unit", metavar="UNIT", help="seconds, minutes, hours, days, weeks, months or years"
    )
    parser.add_argument("--sheet", metavar="NAME", help="of a workbook")
