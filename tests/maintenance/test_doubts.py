"""What keeps a saving from being established, and what the conclusion then says."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from thesis_lab import InputError, ResultWarning, files
from thesis_lab.cli import main
from thesis_lab.lifetimes import GeneralizedRenewal, PowerLaw, Weibull, fit_modes, rank_repairs
from thesis_lab.maintenance import overhaul_period, replacement_age

pytestmark = pytest.mark.filterwarnings("ignore::thesis_lab.ResultWarning")
UNLIKE = [(100, 3000)] * 4 + [(800, 1000)] * 16  # The scale of each system, and its watch.
ALIKE = [(400, 3000)] * 4 + [(400, 1000)] * 16
COSTS = ["--preventive-cost", 100, "--failure-cost", 900]


def fleet(systems, shape=1.0, seed=0):
    rng = np.random.default_rng(seed)
    rows = []
    for name, (scale, end) in enumerate(systems):
        times = end * rng.random(rng.poisson((end / scale) ** shape)) ** (1 / shape)
        rows += [(name, time, False) for time in np.sort(times)] + [(name, end, True)]
    return pd.DataFrame(rows, columns=["system", "times", "censored"])


def said(best):
    return " ".join(best.conclusion("hours"))


@pytest.fixture
def command(tmp_path, capsys):
    def call(kind, table, *flags):
        table.rename(columns={"times": "hours"}).to_csv(tmp_path / "records.csv", index=False)
        assert main(["fit", kind, str(tmp_path / "records.csv"), *map(str, flags)]) == 0
        return " ".join(capsys.readouterr().out.split())

    return call


@pytest.mark.parametrize(("failures", "models"), [(4, 1), (5, 2), (14, 2), (15, 4)])
def test_a_model_is_ranked_only_on_enough_failures(failures, models):
    ranking = rank_repairs(np.random.default_rng(0).exponential(size=failures).cumsum())
    assert len(ranking) == models and bool(ranking.attrs["left_out"]) == (models < 4)


def test_a_degenerate_repair_fit_is_refused_or_warns():
    with pytest.raises(InputError, match="no maximum"):
        GeneralizedRenewal.fit([800, 950, 1000], kind=2, censored=[0, 0, 1])
    with pytest.warns(ResultWarning, match="mean little"):
        fit = GeneralizedRenewal.fit([315, 526, 678, 779, 1000], kind=2, censored=[0, 0, 0, 0, 1])
    best = overhaul_period(fit, 100, 400)
    assert best.saving_range[0] > 0 and best.established is False
    assert "takes 15" in said(best) and "run narrow" in said(best)


def test_wear_that_the_search_over_q_finds_by_chance_is_not_established():
    rng = np.random.default_rng(0)
    while True:
        times = rng.exponential(size=15).cumsum()
        fit = GeneralizedRenewal.fit(times, kind=2)
        ratio = 2 * (fit.log_likelihood + 15 * np.log(times[-1] / 15) + 15)
        if 7.5 < ratio < 9 and fit.model.shape > 1:
            break
    best = overhaul_period(fit, 1, 4)
    assert best.saving_range[0] > 0 and not best.established and "by chance" in said(best)


def test_the_shape_within_systems_has_its_closed_form():
    records = fleet(UNLIKE)
    ends = records.groupby("system")["times"].transform("max")
    logs = np.log(ends / records["times"])[~records["censored"]]
    found = PowerLaw.fit(**records).compare_systems()
    assert found["shape_within"] == approx(len(logs) / logs.sum(), rel=1e-4)
    exact = stats.gamma.ppf([0.025, 0.975], len(logs)) / logs.sum()
    assert found[["lower", "upper"]].tolist() == approx(exact, rel=0.01)
    assert found["shape_pooled"] == approx(PowerLaw.fit(**records).model.shape, rel=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_differences_between_systems_are_not_taken_for_ageing(seed):
    with pytest.warns(ResultWarning, match="not alike"):
        fit = PowerLaw.fit(**fleet(UNLIKE, seed=seed))
    assert overhaul_period(fit, 400, 100).established is False
    with pytest.warns(ResultWarning, match="band does not hold"):
        fit.forecast([600])


def test_the_doubt_of_unlike_systems_outlasts_a_file_and_reaches_the_command(command, tmp_path):
    files.save(PowerLaw.fit(**fleet(UNLIKE)), tmp_path / "fit.toml")
    assert overhaul_period(files.load(tmp_path / "fit.toml"), 400, 100).doubts
    printed = command("repairs", fleet(UNLIKE), *COSTS)
    assert "Within each" in printed and "do not establish" in printed
    assert "90% band" not in printed


def test_like_systems_are_seldom_called_unlike():
    fits = [PowerLaw.fit(**fleet(ALIKE, 2, seed)) for seed in range(100)]
    assert sum(fit.compare_systems().attrs["differ"] for fit in fits) <= 6  # 2 ± 1.4 at most.
    assert overhaul_period(fits[0], 400, 100).established


def test_like_systems_under_imperfect_repair_are_not_called_unlike():
    rows = GeneralizedRenewal(500, 3, q=0.2).simulate(failures=8, systems=60, rng=0)
    assert not GeneralizedRenewal.fit(rows["time"], system=rows["system"]).notes
    assert GeneralizedRenewal.fit(**fleet(UNLIKE)).compare_systems().attrs["differ"]


def test_unlike_systems_that_each_age_still_establish_a_saving():
    fit = PowerLaw.fit(**fleet([(200, 1000)] * 5 + [(600, 1000)] * 5, shape=2.5))
    assert fit.compare_systems().attrs["differ"] and not fit.forecast([100]).attrs["doubt"]
    assert overhaul_period(fit, 400, 100).established


def test_ageing_seen_only_between_systems_is_not_established():
    entries = np.repeat([100, 1000, 2000], [2, 11, 21])
    times = entries + np.concatenate([np.arange(1, n + 1) * 50 / n for n in (2, 11, 21)])
    fit = PowerLaw.fit(times, times == entries + 50, system=entries, entry=entries)
    best = overhaul_period(fit, 40, 1)
    assert not fit.notes and best.saving_range[0] > 0
    assert not best.established and "comparing systems" in said(best)


@pytest.mark.parametrize(("failures", "established"), [(1, False), (9, False), (10, True)])
def test_few_failures_establish_nothing(failures, established):
    lives = Weibull(1000, 8).quantile((np.arange(30) + 0.5) / 30)
    end = lives[failures - 1] + 5
    best = replacement_age(Weibull.fit(np.minimum(lives, end), censored=lives > end), 100, 900)
    assert best.saving_range[0] > 0 and best.established is established
    assert ("too narrow" in said(best)) is not established


def test_the_wear_of_a_rare_mode_establishes_nothing():
    shocks = stats.expon.ppf((np.arange(30) + 0.5) / 60, scale=1400)
    times = np.r_[shocks, 985, 995, np.full(28, 1000)]
    modes = ["shock"] * 30 + ["wear"] * 2 + [None] * 28
    best = replacement_age(fit_modes(times, modes=modes, censored=times == 1000), 100, 900)
    assert best.pays and not best.established and "mode 'wear'" in said(best)


def test_a_held_shape_is_named_and_may_be_rejected(command):
    levels = (np.arange(40) + 0.5) / 40
    lives = {"belt": Weibull(500, 2).quantile(levels), "pcb": Weibull(500, 0.7).quantile(levels)}
    belt, pcb = (replacement_age(Weibull.fit(t, fixed={"shape": 2}), 1, 9) for t in lives.values())
    assert belt.established and "rests on holding shape = 2" in said(belt)
    assert pcb.saving_range[0] > 0 and not pcb.established and "reject this law" in said(pcb)
    table = pd.DataFrame(lives).melt(var_name="part", value_name="hours")
    printed = command("lifetimes", table, "--by", "part", "--fixed", "shape=2", *COSTS)
    assert "do not establish" in printed.partition("For pcb:")[2]
    many = pd.concat([table.assign(part=table["part"] + letter) for letter in "abcd"])
    printed = command("lifetimes", many, "--by", "part", "--fixed", "shape=2", *COSTS)
    assert "reject this law" in printed and "holding shape = 2" in printed


def test_a_held_shape_of_repairs_may_be_rejected():
    best = overhaul_period(PowerLaw.fit(**fleet([(10, 1000)]), fixed={"shape": 2}), 4, 1)
    assert best.saving_range[0] > 0 and not best.established and "reject what" in said(best)


@pytest.mark.parametrize("scale", [50, 3000])
def test_a_refusal_quotes_the_cost_at_the_age_of_the_fleet(scale):
    fit = PowerLaw.fit(**fleet([(scale, 1500)] * 40, shape=0.5))
    best = overhaul_period(fit, 400, 100)
    assert not best.pays and best.baseline == approx(100 * fit.model.law.hazard(1500))
    assert "at an age of 1,500 hours" in said(best)


def test_one_is_singular(command):
    records = pd.DataFrame({"hours": [1000 / np.e, 1000], "censored": [False, True]})
    assert "Expect 1 failure in" in command("repairs", records, "--horizon", 1000)
    lives = Weibull(500, 2).quantile((np.arange(20) + 0.5) / 20)
    table = pd.DataFrame({"part": ["belt"] * 20 + ["pcb"] * 4, "hours": np.r_[lives, lives[::5]]})
    assert "Only the group belt" in command("lifetimes", table, "--by", "part")
