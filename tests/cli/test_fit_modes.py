"""``fit lifetimes`` by failure mode, and for a population of which only a share can fail."""

import numpy as np
import pytest
from pytest import approx

from thesis_lab import files, plots
from thesis_lab.cli import main
from thesis_lab.lifetimes import CompetingModes, LimitedWeibull, Weibull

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
    assert any("--law limitedweibull" in note for note in ask("fit", "lifetimes", path)["notes"])
    for law in ("best", "limitedweibull"):
        found = ask("fit", "lifetimes", path, "--law", law)
        assert (found["model"], found["mean_life"]) == ("LimitedWeibull", None)
        assert "Only 0.674% of the parts can fail" in found["conclusion"][0]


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
