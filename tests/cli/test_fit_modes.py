"""``fit lifetimes`` by failure mode, and for a population of which only a share can fail."""

import numpy as np
import pytest
from pytest import approx

from thesis_lab import ResultWarning, files, maintenance, plots
from thesis_lab.cli import main
from thesis_lab.lifetimes import CompetingModes, LimitedWeibull, Weibull, fit_modes

ROWS = "10,seal 25,Seal 30,seal 42,seal 55,seal 70,Suspended 70,Suspended 80,$belt$"


@pytest.fixture
def pumps(tmp_path):
    path = tmp_path / "pumps.csv"
    path.write_text("\n".join(["hours,cause", *ROWS.split()]))
    return path


def test_device_g(ask, public, capsys):
    path = public("lifetimes/device_g.csv")
    found = ask("fit", "lifetimes", path, "--modes")
    assert [found["mean_life"], found["b10_life"]] == approx([196.008, 15.709], rel=3e-5)
    assert [(row["mode"], row["failures"]) for row in found["modes"]] == [
        ("Surge", 15),
        ("Wearout", 7),
    ]
    means = {row["removed"]: row["mean"] for row in found["removal"]}
    assert means["Surge"] == approx(Weibull(340.384, 4.3373).mean(), rel=1e-5)
    assert main(["fit", "lifetimes", str(path), "--modes"]) == 0
    text = capsys.readouterr().out
    assert max(map(len, text.splitlines())) <= 80
    assert "'Surge': from 15.7 to 203 kilocycles" in " ".join(text.split())


def test_circuits_have_no_mean_life(ask, public):
    path = public("lifetimes/circuits.csv")
    assert any(
        "--law limitedweibull" in note for note in ask("fit", "lifetimes", path)["conclusion"]
    )
    for law in ("best", "limitedweibull"):
        found = ask("fit", "lifetimes", path, "--law", law)
        assert (found["model"], found["mean_life"]) == ("LimitedWeibull", None)
        assert "Only 0.674% of the parts can fail" in " ".join(found["conclusion"])


def test_a_share_on_its_bound_leaves_the_weibull_life(ask, tmp_path):
    path = tmp_path / "fans.csv"
    np.savetxt(path, Weibull(100, 2).sample(30, rng=0), "%.2f", header="hours", comments="")
    plain, limited = (
        ask("fit", "lifetimes", path, "--law", law) for law in ("weibull", "limitedweibull")
    )
    assert limited["mean_life"] == plain["mean_life"]


def test_modes_are_offered_and_pooled_by_default(ask, pumps):
    found = ask("fit", "lifetimes", pumps)
    assert found["model"] == "Weibull" and "modes" not in found
    assert any("'cause'" in note and "--modes" in note for note in found["notes"])


def test_the_advice_for_a_rare_mode_works(ask, pumps, capsys, tmp_path):
    assert main(["fit", "lifetimes", str(pumps), "--modes"]) != 0
    assert "--mode-law MODE=exponential" in capsys.readouterr().err
    more = ["--figures", tmp_path / "out", "--save", tmp_path / "fit.toml"]
    found = ask("fit", "lifetimes", pumps, "--mode-law", "$belt$=exponential", *more)
    assert [row["law"] for row in found["modes"]] == ["Exponential", "Weibull"]
    fit = files.load(tmp_path / "fit.toml")
    assert fit.modes["$belt$"].rate == approx(1 / 382)
    assert (tmp_path / "out/failure_modes.png").exists()
    ax = plots.failure_modes(fit).figure.axes[0]
    assert [text.get_text() for text in ax.get_legend().texts] == ["all modes", r"\$belt\$", "seal"]
    seal = ax.lines[-1]  # Half-way up the steps of Kaplan–Meier, among eight parts.
    assert -np.expm1(-np.exp(seal.get_ydata())) == approx((np.arange(5) + 0.5) / 8)


def test_a_law_built_by_hand_is_drawn():
    law = CompetingModes({"defect": LimitedWeibull(20, 1, 0.05), "wear": Weibull(900, 3)})
    table = plots.failure_modes(law).numbers
    assert list(1 - table["all modes"]) == approx(list((1 - table["defect"]) * (1 - table["wear"])))


def test_the_marks_follow_the_laws_between_checks_and_with_unknown_modes():
    generator = np.random.default_rng(0)
    lives = np.array([Weibull(1000, shape).sample(30_000, rng=generator) for shape in (0.8, 3)])
    modes = np.where(generator.random(30_000) < 0.3, None, lives.argmin(axis=0) + 1)
    lower = lives.min(axis=0).clip(max=1200) // 200 * 200
    modes[lower == 1200] = None
    with pytest.warns(ResultWarning, match="mode is unknown"):
        fit = fit_modes(lower, modes, upper=np.where(lower < 1200, lower + 200, np.inf))
    marks = plots.failure_modes(fit).figure.axes[0].lines[-2:]
    for line, shape in zip(marks, (0.8, 3), strict=True):
        failed = -np.expm1(-np.exp(line.get_ydata()))
        assert failed == approx(Weibull(1000, shape).cdf(line.get_xdata()), abs=0.015)


def test_a_fit_by_mode_ends_in_a_forecast_and_a_decision(ask, pumps):
    flags = "--modes --fixed $belt$.shape=3 --horizon 10 --preventive-cost 1 --failure-cost 9"
    found = ask("fit", "lifetimes", pumps, *flags.split())
    scale, *seal = (row["estimate"] for row in found["parameters"])
    assert scale**3 == approx(sum(float(row.split(",")[0]) ** 3 for row in ROWS.split()))
    law = CompetingModes({"belt": Weibull(scale, 3), "seal": Weibull(*seal)})
    assert found["forecast"][0]["expected"] == approx(2 * (1 - law.sf(80) / law.sf(70)))
    assert found["replacement_age"] == approx(maintenance.replacement_age(law, 1, 9).policy)


def test_a_gain_that_rests_on_few_failures_says_so(ask, pumps):
    pumps.write_text("hours,cause\n10,seal\n20,seal\n30,seal\n40,belt\n")
    found = ask("fit", "lifetimes", pumps, "--modes", "--law", "exponential")
    assert [row["share"] for row in found["modes"]] == approx([1 / 4, 3 / 4])
    assert "only 3 of that mode's failures" in " ".join(found["conclusion"])
