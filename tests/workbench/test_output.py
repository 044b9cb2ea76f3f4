import numpy as np
import pandas as pd
import pytest

from thesis_lab import InputError, plots
from thesis_lab.workbench import ClaimError, Output

CLAIMS = """
mean = { source = "1", claim = "Mean", published = { 100 = 1.5, 200 = 2.5 }, tolerance = 0.05 }
bound = { source = "2", claim = "Bound", published = 1, relation = "at most", needs = { k = 9 } }
misprint = { source = "Table 3", claim = "Row", published = [1, 2], differs = "A misprint." }
speed = { source = "Figure 4", claim = "Seconds", published = 60, timing = true }
"""
OURS = {
    "mean": pd.Series({100.0: 1.55, 300.0: 9}),
    "bound": [0.2, 1],
    "misprint": [1, 3],
    "speed": 1,
}


@pytest.fixture
def check(tmp_path, monkeypatch):
    (tmp_path / "data/claims").mkdir(parents=True)
    (tmp_path / "data/claims/demo.toml").write_text(CLAIMS)
    monkeypatch.setenv("THESIS_LAB_PROJECT", str(tmp_path))

    def claims(k=9, **changes):
        Output(tmp_path).claims("demo", OURS | changes, settings={"k": k})
        return pd.read_csv(tmp_path / "claims.csv", index_col="id")

    return claims


def test_known_differences_and_timings_are_reported_not_enforced(check):
    table = check()
    assert table["verdict"].tolist() == ["reproduced", "reproduced", "differs", "differs"]
    assert table.loc["misprint", ["published", "ours", "reason"]].tolist() == [2, 3, "A misprint."]


@pytest.mark.parametrize(
    "changes", [{"mean": {200: 2.56}}, {"mean": {100: np.nan}}, {"bound": 1.01}]
)
def test_a_lost_claim_fails(check, changes):
    with pytest.raises(ClaimError, match=next(iter(changes))):
        check(**changes)


def test_the_verdicts_are_shown_with_their_numbers_and_reasons(check, monkeypatch):
    shown = []
    monkeypatch.setattr("IPython.display.display", shown.append)
    check()
    for words in ("1.5 ± 0.05", ">1.55<", "at most 1<", "Table 3: Row [#2", "differs. A misprint."):
        assert words in shown[0].data


def test_other_settings_leave_a_claim_untested(check):
    assert set(check(k=3, bound=5, mean={700: 1})["verdict"][:2]) == {"not tested"}


def test_names_stay_text_and_files_are_not_overwritten(tmp_path):
    table = pd.DataFrame(
        {"=1+1": [-1.5, 2], r"$\bad$": [1, 2]}, pd.Index(["@a", "-3"], name="unit")
    )
    fig, ax = plots.figure(r"$\bad$")
    plots.lines(ax, table, xlabel=r"$\bad$")
    Output(tmp_path).figure("plot", fig, table, "A caption.")
    assert (tmp_path / "plot.csv").read_text() == "unit,'=1+1,$\\bad$\n'@a,-1.5,1\n-3,2.0,2\n"
    with pytest.raises(InputError, match="already exists"):
        Output(tmp_path).table("plot", table, "Another.")
