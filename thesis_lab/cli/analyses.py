"""The ``fit`` and ``diagnose`` commands: a user's file in, a summary out."""

import json
import math
import warnings
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab import durations, files, lifetimes, petri
from thesis_lab.core.errors import InputError, ResultWarning, located, plain, unknown
from thesis_lab.core.fitting.fit import Fit
from thesis_lab.core.writing import to_csv, write
from thesis_lab.lifetimes.laws.interface import breakpoints
from thesis_lab.lifetimes.ranking import LAWS

_SWEPT = 5000  # Past so many rows, the ranking leaves out the laws with an onset, which are slow.
_SHOWN = 15


@dataclass
class Summary:
    """What a command found. A figure is a function of the `plots` module, drawn on request."""

    values: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    figures: dict[str, Callable[[Any], Any]]
    fit: Fit | None = None
    notes: list[str] = field(default_factory=list)


def run(options: Namespace) -> str:
    """Carry out a command, write the files that it asks for, and return its text."""
    if options.kind == "log":
        path, options.net = options.net, files.load(options.net)
        if not isinstance(options.net, petri.Net):
            raise InputError(f"{path} holds a {type(options.net).__name__}, not a Petri net.")
    if options.save and options.save.exists():
        raise InputError(f"{options.save} already exists. Choose another name.")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ResultWarning)
        with located(str(options.file)):
            summary = _COMMANDS[options.kind](options)
        if options.figures:
            _write(summary, options)
    summary.notes = list(
        dict.fromkeys(str(w.message) for w in caught if w.category is ResultWarning)
    )
    if options.save:
        files.save(summary.fit, options.save)
    return _as_json(summary) if options.json else _as_text(summary)


def _write(summary: Summary, options: Namespace) -> None:
    from thesis_lab import plots

    contents: dict[str, str | bytes] = {f"{k}.csv": to_csv(t) for k, t in summary.tables.items()}
    for name, draw in summary.figures.items():
        image = BytesIO()
        draw(plots).figure.savefig(image, format="png", dpi=150)
        contents[f"{name}.png"] = image.getvalue()
    for name in contents:
        if (options.figures / name).exists():
            raise InputError(f"{options.figures / name} already exists. Choose another folder.")
    for name, content in contents.items():
        write(options.figures / name, content)


def _as_text(summary: Summary) -> str:
    lines = [
        f"{name.replace('_', ' ')}: {value:.6g}"
        if isinstance(value, float)
        else f"{name.replace('_', ' ')}: {value}"
        for name, value in summary.values.items()
    ]
    for name, table in summary.tables.items():
        more = f" (first {_SHOWN} of {len(table):,}; --json and --figures give all)" * (
            len(table) > 2 * _SHOWN
        )
        shown = table.head(_SHOWN) if more else table
        body = shown.to_string(float_format="{:.5g}".format, na_rep="", max_colwidth=70)
        lines += ["", f"{name.replace('_', ' ').capitalize()}{more}:", body] if len(table) else []
    return "\n".join(
        [*lines, *[""] * bool(summary.notes), *(f"Note: {note}" for note in summary.notes)]
    )


def _as_json(summary: Summary) -> str:
    def clean(value: Any) -> Any:
        value = plain(value)
        return None if isinstance(value, float) and not math.isfinite(value) else value

    content = {"format": 1} | {name: clean(value) for name, value in summary.values.items()}
    for name, table in summary.tables.items():
        rows = table.reset_index(drop=table.index.names == [None]).to_dict("records")
        content[name] = [{str(key): clean(value) for key, value in row.items()} for row in rows]
    return json.dumps(content | {"notes": summary.notes}, indent=2)


def _pairs(texts: list[str], what: str) -> list[tuple[str, str]]:
    pairs = [text.partition("=") for text in texts]
    if not all(left and right for left, _, right in pairs):
        raise InputError(f"Write {what}, not {' '.join(texts)!r}.")
    return [(left.strip(), right.strip()) for left, _, right in pairs]


def _links(texts: list[str]) -> dict[str, list[str]] | None:
    pairs = _pairs(texts, "each link as STATE=STATE,STATE")
    return {
        a: [s.strip() for key, b in pairs if key == a for s in b.split(",")] for a, _ in pairs
    } or None


def _read(options: Namespace, **more: Any) -> pd.DataFrame:
    names = ("ignore", "failed", "decimal", "origin", "time_unit", "sheet")
    settings = {name: getattr(options, name) for name in names} | more
    columns = dict(_pairs(options.columns, "each column as ROLE=HEADER"))
    dayfirst = {"true": True, "false": False}.get(options.dayfirst)
    return files.read(options.file, options.kind, columns=columns, dayfirst=dayfirst, **settings)


def _law(name: str, **others: Any) -> Any:
    known = {law.__name__.lower(): law for law in LAWS} | others
    if name.lower() not in known:
        raise unknown("law", name, known)
    return known[name.lower()]


def _summary(
    fit: Fit, name: str, figures: dict, values: dict[str, Any], **tables: pd.DataFrame
) -> Summary:
    criteria = {key: getattr(fit, key) for key in ("observations", "log_likelihood", "aic", "bic")}
    parameters = fit.summary()
    parameters = (
        parameters.rename_axis("parameter") if parameters.index.nlevels == 1 else parameters
    )
    intervals = {"intervals": f"95% {getattr(fit, 'intervals', 'wald').replace('wald', 'Wald')}"}
    return Summary(
        {"model": name} | criteria | intervals | values,
        {"parameters": parameters} | tables,
        figures,
        fit,
    )


def _lives(life: Any) -> dict[str, float]:
    low, median = life.quantile([0.1, 0.5])
    return {"mean_life": life.mean(), "b10_life": low, "median_life": median}


def _lifetimes(options: Namespace) -> Summary:
    table, unit = _read(options), options.time_unit or ""
    laws = [law for law in LAWS if len(table) <= _SWEPT or not breakpoints(law)]
    ranking = lifetimes.rank(**table, laws=laws).drop(columns="fit")
    law = _law(options.law, best=_law(ranking.index[0]))
    fit = law.fit(**table, rng=options.seed)
    figures = {
        name: lambda p, name=name: getattr(p, name)(fit, unit=unit)
        for name in ("probability", "survival", "hazard")
    }
    return _summary(fit, law.__name__, figures, _lives(fit.model), ranking=ranking)


def _repairs(options: Namespace) -> Summary:
    table, fits, trend = _read(options), {}, pd.DataFrame()
    models: dict[str, tuple[Any, dict]] = {
        "power-law": (lifetimes.PowerLaw, {}),
        "renewal": (lifetimes.Renewal, {}),
    }
    models |= {f"kijima{k}": (lifetimes.GeneralizedRenewal, {"kind": k}) for k in (1, 2)}
    for name, (model, settings) in models.items():
        try:
            with warnings.catch_warnings(action="ignore", category=ResultWarning):
                fits[name] = model.fit(**table, **settings)
        except InputError:
            if name in ("power-law", options.model):
                raise
    columns = ["free_parameters", "log_likelihood", "aic", "bic"]
    ranking = pd.DataFrame(
        [[getattr(f, c) for c in columns] for f in fits.values()],
        pd.Index(list(fits), name="model"),
        columns,
    ).sort_values("bic")
    name = ranking.index[0] if options.model == "best" else options.model
    fit = models[name][0].fit(**table, **models[name][1], rng=options.seed)
    with suppress(InputError):  # Too few failures.
        trend = lifetimes.trend_test(**table)
    forecast = fit.forecast([options.horizon or table["times"].max() / 5])
    figures = {
        "cumulative_failures": lambda p: p.cumulative_failures(fit, unit=options.time_unit or "")
    }
    return _summary(fit, name, figures, {}, ranking=ranking, trend=trend, forecast=forecast)


def _named(names: list[str] | None, states: Any) -> list:
    known = {str(state).casefold(): plain(state) for state in states}
    return [known.get(name.casefold(), name) for name in names or ()]


def _reliability(model: durations.DurationModel, unit: str) -> tuple[dict, dict]:
    if not model.down:
        return {}, {}
    life = model.remaining_life()

    def draw(plots: Any) -> Any:
        curve = model.reliability(min(life.quantile(0.99), 1e5 * model.step))
        fig, ax = plots.figure("The reliability of a new unit")
        plots.lines(
            ax, curve, xlabel=f"Time ({unit or 'unit of the records'})", ylabel="Reliability"
        )
        return plots.Plot(fig, curve.to_frame())

    return {"reliability": draw}, {"down": ", ".join(map(str, model.down))} | _lives(life)


def _sojourns(options: Namespace) -> Summary:
    table, step = _read(options), options.step
    if options.kind == "sequences":
        gaps = np.diff(np.unique(table["time"]))
        step = step or (float(gaps.min()) if len(gaps) else 1.0)
        table = durations.to_records(table, step=step)
    lengths = table["duration"].dropna()
    # The coarsest power of ten that holds every duration, down to a 10,000th of the longest.
    fine = (
        10.0**-k
        for k in range(12)
        if np.allclose(lengths, lengths.round(k), rtol=1e-12, atol=0) or lengths.max() * 10**k > 1e4
    )
    step = step or next(fine, 1e-12)
    left = set(table.loc[table.duplicated("unit", keep="last"), "state"])
    states = table["state"].unique()
    down = _named(options.down, states) or [plain(state) for state in states if state not in left]
    law = _law(options.law, table=durations.Table)
    fit = durations.fit(table, law=law, down=down, step=step)
    figures, values = _reliability(fit.model, options.time_unit or "")
    return _summary(fit, f"{law.__name__} sojourns", figures, {"step": step} | values)


def _inspections(options: Namespace) -> Summary:
    transitions, misread, law = (
        _links(options.transitions),
        _links(options.misread),
        _law(options.law),
    )
    known = transitions and [
        *transitions,
        *(s for row in transitions.values() for s in row),
        *filter(None, [options.renewal]),
    ]
    table = _read(options, keep=options.covariates, states=known)
    states = known or table["state"].unique()
    fit = durations.fit_inspections(
        table,
        transitions,
        law=law,
        down=_named(options.down, states) or None,
        step=options.step,
        misread=misread and {_named([a], states)[0]: _named(b, states) for a, b in misread.items()},
        exact=options.exact,
        covariates=options.covariates,
        ages=options.ages,
        survivors=options.survivors,
        renewal=options.renewal and _named([options.renewal], states)[0],
        rng=options.seed,
    )
    model, unit = fit.model, options.time_unit or ""
    figures, values = _reliability(model, unit)
    figures["observed_and_expected"] = lambda p: p.observed_and_expected(fit, unit=unit)
    links = (f"{a}={','.join(map(str, row))}" for a, row in model.transitions.items() if row)
    values = {"transitions": " ".join(links), "step": model.step} | values
    tables = {"comparison": fit.compare()}
    if model.down:
        usual = table.sort_values("time").groupby("unit")["time"].diff().median()
        values["horizon"] = options.horizon or float(f"{max(np.nan_to_num(usual), model.step):.2g}")
        tables["fleet"] = fit.fleet(values["horizon"])
    return _summary(fit, f"{law.__name__} sojourns", figures, values, **tables)


def _diagnose(options: Namespace) -> Summary:
    net = options.net
    result = petri.diagnose(net, _read(options, net=net), options.end, start=options.start)
    horizon = options.horizon or float(f"{result.time / 10:.2g}") or 1.0
    faults = result.faults.to_frame().assign(
        risk=[result.prognosis(f, horizon).iloc[0] for f in net.faults]
    )
    values = {"end": result.time, "horizon": horizon, "log_likelihood": result.log_likelihood}
    tables = {"faults": faults, "markings": result.markings}
    figures = (
        {"faults": lambda p: p.faults(result, unit=options.time_unit or "")} if net.faults else {}
    )
    return Summary(values | {"pruned": result.pruned}, tables, figures)


_COMMANDS = {
    "lifetimes": _lifetimes,
    "repairs": _repairs,
    "inspections": _inspections,
    "log": _diagnose,
}
_COMMANDS |= dict.fromkeys(["sojourns", "sequences"], _sojourns)
