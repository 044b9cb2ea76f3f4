"""Answers as plain values, and how they differ from the recorded ones."""

import dataclasses
import json
import math
from collections.abc import Mapping, Set
from pathlib import Path

import numpy as np
import pandas as pd

from thesis_lab import RemainingLife

FOLDER = Path(__file__).parents[1]

# Relative and absolute tolerances. Where a search stops depends on the machine's arithmetic.
COMPUTED = (1e-6, 1e-10)
SEARCHED = (1e-3, 1e-6)

KEPT_ROWS = 16  # Of a longer table: so many evenly spread rows, and each column's total.

# These stand in a record for sentences, which any release may word differently.
ANY_TEXT = "any text"
ANY_TEXTS = "any list of texts"


@dataclasses.dataclass(frozen=True)
class Between:
    """Stands in a corrected record for any number in a range."""

    low: float
    high: float


def plain(value):
    """Return what a program can see of a value, in JSON's types."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return float(f"{value:.10g}") if math.isfinite(value) else str(value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, pd.DataFrame):
        return _table(value)
    if isinstance(value, pd.Series):
        return {"name": plain(value.name)} | _rows(value.index) | _column(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, Set):
        return sorted(map(plain, value), key=str)
    if isinstance(value, list | tuple | range | pd.Index):
        return [plain(item) for item in value]
    if isinstance(value, type):
        return f"class {value.__name__}"
    if isinstance(value, Path):
        return value.as_posix()
    return _object(value)


def _object(value):
    if isinstance(value, RemainingLife):
        quantiles = value.quantile([0.13, 0.57])
        return plain({"mean": value.mean(), "quantile": quantiles, "sf": value.sf([1, 4])})
    if hasattr(value, "dist"):
        return plain({"scipy": value.dist.name, "sf": value.sf([1, 2, 4])})
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if field.name[0] != "_"]
        return {"class": type(value).__name__} | plain(attributes(value, *names))
    return f"a {type(value).__name__}"


def without_sentences(value, key=None):
    """Return a plain value in which each sentence, or list of them, may be any other."""
    if isinstance(value, dict):
        return {name: without_sentences(item, name) for name, item in value.items()}
    is_prose = key in ("conclusion", "assumptions", "warnings", "doubts")
    if isinstance(value, list):
        return ANY_TEXTS if is_prose else [without_sentences(item) for item in value]
    return ANY_TEXT if isinstance(value, str) and (is_prose or len(value.split()) > 3) else value


def attributes(value, *names):
    return {name: getattr(value, name) for name in names}


def _kept(length):
    return np.linspace(0, length - 1, min(length, KEPT_ROWS)).round().astype(int)


def _rows(index):
    labels = plain(index[_kept(len(index))])
    return {"rows": len(index), "index names": list(index.names), "index": labels}


def _column(column):
    described = {"values": plain(column.iloc[_kept(len(column))].tolist())}
    if len(column) > KEPT_ROWS and pd.api.types.is_numeric_dtype(column):
        described["total"] = plain(column.abs().sum())
    return described


def _table(table):
    described = {"columns": plain(table.columns), "column names": list(table.columns.names)}
    cells = {str(plain(name)): _column(column) for name, column in table.items()}
    return _rows(table.index) | described | {"cells": cells}


def differences(then, now, tolerance=COMPUTED, where=""):
    """Yield a line for each loss or change. Keys may be added, and columns at the end."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key, recorded in then.items():
            if key not in now:
                yield f"{where}/{key} is gone"
                continue
            current = now[key]
            if key == "columns" and isinstance(recorded, list):
                current = current[: len(recorded)]
            yield from differences(recorded, current, tolerance, f"{where}/{key}")
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for position, pair in enumerate(zip(then, now, strict=True)):
            yield from differences(*pair, tolerance, f"{where}[{position}]")
    elif not _same(then, now, tolerance):
        yield f"{where} was {then!r}, is {now!r}"


def _same(then, now, tolerance):
    if then == ANY_TEXT:
        return isinstance(now, str)
    if then == ANY_TEXTS:
        return isinstance(now, list) and all(isinstance(item, str) for item in now)
    if isinstance(then, Between):
        return type(now) in (int, float) and then.low <= now <= then.high
    if type(then) in (int, float) and type(now) in (int, float):
        relative, absolute = tolerance
        return math.isclose(then, now, rel_tol=relative, abs_tol=absolute)
    return type(then) is type(now) and then == now


def check(then, now, tolerance=COMPUTED):
    """Fail, with the first differences, unless an answer still holds what was recorded."""
    __tracebackhide__ = True
    found = list(differences(then, plain(now), tolerance))
    assert not found, "\n".join([f"{len(found)} differences from the release:", *found[:20]])


def recorded(file):
    """Return the folder, name and answer of every case in a file of each release that has it."""
    return [
        (path.parent, name, answer)
        for path in sorted(FOLDER.glob(f"*/{file}.json"))
        for name, answer in json.loads(path.read_text("utf-8")).items()
    ]


def each(file, *, once=False):
    """Return the arguments of `pytest.mark.parametrize` for `recorded`.

    With `once`, leave out a case to which another release gave the very same answer.
    """
    cases = recorded(file)
    if once:
        cases = list({json.dumps(case[1:]): case for case in reversed(cases)}.values())[::-1]
    ids = [f"{release.name}-{name}" for release, name, _ in cases]
    return {"argnames": ("release", "name", "then"), "argvalues": cases, "ids": ids}
