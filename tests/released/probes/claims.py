"""A claims file with every key and every kind of check, and the verdicts on it."""

import contextlib
import io
import shutil

import numpy as np
import pandas as pd

from thesis_lab.workbench import ClaimError, Output

KNOWN = "The paper has a misprint."

# For each claim: its keys in the file, and our value.
CLAIMS = {
    "exact": ("published = 3", 3),
    "rounded": ("published = 0.25\ntolerance = 0.005", 0.255),
    "equal": ('published = 2.0\nrelation = "equal"\ntolerance = 0.1', 1.95),
    "at_most": ('published = 5\nrelation = "at most"', 1),
    "at_least": ('published = 5\nrelation = "at least"\ntolerance = 0.5', 4.6),
    "one_bound_for_all": ('published = 5\nrelation = "at most"', [1, 4, 2]),
    "list": ("published = [1, 2, 3]\ntolerance = 0.1", np.array([1.01, 2.08, 3])),
    "list_of_tolerances": ("published = [1, 20]\ntolerance = [0.1, 2]", [1.05, 21]),
    "table": ("published = { a = 1, b = 2 }\ntolerance = { a = 0.1, b = 1 }", {"a": 1, "b": 2.95}),
    "numbers_as_keys": ('published = { "0.5" = 1, 10 = 2 }', pd.Series({0.5: 1, 7.0: 9})),
    "tolerance_of_the_run": ("published = 10", 10.4),
    "not_covered": ("published = [1, 2]", None),
    "needs_met": ('published = 1\nneeds = { runs = 100, method = "exact" }', 1),
    "needs_unmet": ("published = 1\nneeds = { runs = 2000 }", 7),
    "known_to_differ": (f'published = 1\ndiffers = "{KNOWN}"', 2),
    "agrees_after_all": (f'published = 1\ndiffers = "{KNOWN}"', 1),
    "not_a_number": (f'published = 1\ndiffers = "{KNOWN}"', np.nan),
    "slow": ('published = 1\nrelation = "at most"\ntiming = true', 3),
    "fast": ('published = 1\nrelation = "at most"\ntiming = true', 0.5),
}
CHANGES = {
    "as_published": {},
    "past_the_rounding": {"rounded": 0.2551},
    "past_a_bound": {"at_least": 4.4, "one_bound_for_all": [1, 6]},
}


def text():
    tables = [
        f'[{name}]\nsource = "Table {number}"\nclaim = "{name.replace("_", " ")}"\n{keys}\n'
        for number, (name, (keys, _)) in enumerate(CLAIMS.items(), start=1)
    ]
    return "\n".join(["format = 1\n", *tables])


def verdicts(release, name, folder):
    """Judge our values in an empty folder. Return each claim's row, and whether the run fails."""
    shutil.copytree(release / "project", folder, dirs_exist_ok=True)
    shutil.copy(release / "claims.toml", folder / "data" / "claims" / "every_kind.toml")
    ours = {claim: value for claim, (_, value) in CLAIMS.items()} | CHANGES[name]
    options = {"tolerances": {"tolerance_of_the_run": 0.5}}
    options["settings"] = {"runs": 100, "method": "exact"}
    fails = False
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()):
        try:
            Output(folder / "out").claims("every_kind", ours, **options)
        except ClaimError:
            fails = True
    table = pd.read_csv(folder / "out" / "claims.csv", keep_default_na=False)
    # The library may word its own reasons differently.
    table["reason"] = [reason if reason in ("", KNOWN) else "given" for reason in table["reason"]]
    return {"fails": fails, "columns": table.columns} | table.set_index("id").to_dict("index")
