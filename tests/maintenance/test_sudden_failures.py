"""A plan warns when a chain of grades hides failures that come with no warning."""

import numpy as np
import pandas as pd
import pytest
import scipy
from pytest import approx

from thesis_lab import durations, maintenance
from thesis_lab.cli import main
from thesis_lab.durations.interface import sudden_failures
from thesis_lab.workbench import data_file

pytestmark = pytest.mark.filterwarnings("ignore::thesis_lab.ResultWarning")

PUMPS = data_file("examples/pumps.csv")
GRADES = ["ok", "worn", "failed"]
COSTS = {"inspection": 1, "preventive": 20, "failure": 100, "draws": 40, "rng": 0}


def fleet(sudden, seed):
    rng = np.random.default_rng(seed)
    rows = []
    for unit in range(150):
        stays = np.array([6, 3 * (rng.random() >= sudden)]) * rng.weibull(2.5, 2)
        for time in range(1, 13):
            rows.append((unit, time, GRADES[(stays.cumsum() <= time).sum()]))
            if rows[-1][2] == "failed":
                break
    return pd.DataFrame(rows, columns=["unit", "time", "state"])


def test_the_p_value_is_that_of_two_separate_fits():
    records = pd.read_csv(PUMPS)
    options = {"grades": GRADES, "improvements": "misread", "rng": 0}
    chain = durations.fit_inspections(records, **options)
    found = sudden_failures(chain)
    wider = durations.fit_inspections(records, found.transitions, **options)
    gain = wider.log_likelihood - chain.log_likelihood
    assert found.p_value == approx(scipy.stats.norm.sf(np.sqrt(2 * gain)), rel=0.01)
    assert sudden_failures(wider) is None


@pytest.mark.parametrize("sudden", [0, 0.3])
def test_a_plan_opens_with_a_caution_only_if_units_fail_suddenly(sudden):
    fit = durations.fit_inspections(fleet(sudden, seed=0), grades=GRADES, rng=0)
    assert maintenance.plan(fit, **COSTS).conclusion()[0].startswith("Caution") == bool(sudden)


def test_the_command_gives_the_flag_that_allows_them(capsys):
    flags = "--improvements misread --inspection-cost 1 --preventive-cost 20 --failure-cost 100"
    assert main(["fit", "inspections", str(PUMPS), "--grades", *GRADES, *flags.split()]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "none is skipped, unless --transitions says so" in said
    assert "Conclusion: - Caution: the records point to units that fail without" in said
    assert 'Fit again with --transitions "ok=worn,failed" worn=failed.' in said


def test_the_advice_keeps_the_grades_that_are_worse_than_failed():
    records = fleet(0.3, seed=0)
    records.loc[(records["state"] == "failed") & (records["unit"] % 3 == 0), "state"] = "scrap"
    fit = durations.fit_inspections(records, grades=[*GRADES, "scrap"], down=["failed"], rng=0)
    assert "and `down=['failed', 'scrap']`" in maintenance.plan(fit, **COSTS).conclusion()[0]
