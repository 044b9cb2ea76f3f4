import numpy as np
import pandas as pd
import pytest

from thesis_lab import InputError
from thesis_lab.workbench import ClaimError, Output, ledger

NUMBER = 'kind = "number"\nsource = "Table 1"\nclaim = "Mean"\n'
CHECK = 'kind = "check"\nagainst = "a closed form"\nclaim = "Mean"\nexpected = 2\n'
RANDOM = NUMBER + 'relation = "among draws"\n'


@pytest.fixture
def judge(tmp_path, monkeypatch):
    (tmp_path / "data/claims").mkdir(parents=True)
    monkeypatch.setenv("THESIS_LAB_PROJECT", str(tmp_path))

    def verdict(text, ours):
        (tmp_path / "data/claims/demo.toml").write_text(f"format = 2\n[it]\n{text}")
        (tmp_path / "claims.csv").unlink(missing_ok=True)
        Output(tmp_path).claims("demo", {"it": ours})
        return pd.read_csv(tmp_path / "claims.csv", keep_default_na=False).iloc[0]

    return verdict


def test_a_check_passes_or_fails_but_is_never_reproduced(judge):
    row = judge(CHECK, 2)
    assert (row["verdict"], row["source"]) == ("passed", "Our check against a closed form")
    with pytest.raises(ClaimError, match="expected 2, ours 3"):
        judge(CHECK, 3)


@pytest.mark.parametrize(
    ("text", "ours", "verdict"),
    [
        ("published = 7.45\ntolerance = 0.5", 7.75, "reproduced"),
        ("published = 7.45\ntolerance = 11.95", 7.75, ledger.WEAK),
        ('published = 7.45\ntolerance = 0.5\nweak = "Chosen to fit."', 7.75, ledger.WEAK),
        ('published = 7.45\nweak = "Chosen to fit."\ndiffers = "Unknown."', 9, "differs"),
        ("published = 0\ntolerance = 1e-9", 0, "reproduced"),
    ],
)
def test_agreement_that_could_hardly_fail_is_weak(judge, text, ours, verdict):
    assert judge(NUMBER + text, ours)["verdict"] == verdict


@pytest.mark.parametrize(
    ("published", "draws", "verdict", "reason"),
    [
        (1030.5, 1001 + np.arange(100), "consistent", "30% of our 100 draws lie below it"),
        (1099.5, 1001 + np.arange(100), "differs", "99% of our 100 draws"),
        (30.5, 1 + np.arange(100), ledger.WEAK, "wider than the value"),
        (5, [4, 5, 6], "not tested", "20 draws or more"),
        (1030, [np.nan, *range(1001, 1100)], "differs", "of our 100 draws"),
    ],
)
def test_a_random_value_is_placed_among_the_draws(judge, published, draws, verdict, reason):
    row = judge(RANDOM + f"published = {published}", draws)
    assert row["verdict"] == verdict and reason in row["reason"]


def test_a_true_draw_of_several_entries_seldom_differs(judge):
    rng = np.random.default_rng(0)
    runs = 100
    differing = 0
    for _ in range(runs):
        published, *draws = rng.normal(100, 1, (401, 4))
        differing += (
            judge(RANDOM + f"published = {published.tolist()}", draws)["verdict"] == "differs"
        )
    assert differing / runs < 0.05 + 3 * np.sqrt(0.05 * 0.95 / runs)
    draws = pd.DataFrame(rng.normal(100, 1, (400, 2)), columns=[500, 1000.0])
    row = judge(RANDOM + "published = { 500 = 100, 1000 = 104 }", draws)
    assert (row["verdict"], row["entry"]) == ("differs", "1000 (worst of 2)")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('source = "1"\nclaim = "Mean"\npublished = 2', "'kind' is missing"),
        (NUMBER.replace("number", "numbr") + "published = 2", "Did you mean 'number'"),
        (CHECK + 'source = "Table 1"', "cites no paper"),
        (NUMBER, "malformed.*published"),
        (RANDOM + "published = [1, 2]", "a row for each draw"),
    ],
)
def test_faulty_claims_are_named(judge, text, message):
    with pytest.raises(InputError, match=message) as caught:
        judge(text, 2)
    assert "'it'" in str(caught.value)


def test_the_kinds_are_counted_apart():
    pairs = [
        ("check", "passed"),
        ("number", "differs"),
        ("number", "differs"),
        ("statement", ledger.WEAK),
    ]
    rows = [
        {"kind": kind, "verdict": verdict} for kind, verdict in [*pairs, ("number", "reproduced")]
    ]
    assert ledger.describe([*rows, {"verdict": "reproduced"}]) == (
        "Printed numbers: 1 reproduced, 2 differ. Statements: 1 weakly consistent. "
        "Our own checks: 1 passed. Claims of no stated kind: 1 reproduced."
    )
