"""``--by-next``, on records in which a quarter of the units fail early and without warning."""

import pytest

from thesis_lab import durations, files
from thesis_lab.cli import main


@pytest.fixture
def path(root):
    return root / "tests/files/cases/inspections/by_destination.csv"


def test_the_warning_names_the_flag(path, capsys):
    assert main(["fit", "sojourns", str(path)]) == 0
    assert "with --by-next." in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize("states", [[], ["OK"]])
def test_the_flag_gives_the_reliability_that_the_file_shows(path, ask, tmp_path, states):
    ask("fit", "sojourns", path, "--by-next", *states, "--save", tmp_path / "fit.toml")
    assert files.load(tmp_path / "fit.toml").model.reliability(20)[20] == pytest.approx(0.75, 1e-3)


def test_sequences_give_the_same_fit(path, ask, tmp_path):
    sequences = durations.to_sequences(
        files.read(path, "sojourns")
        .fillna({"duration": 0})
        .assign(censored=lambda records: records["state"] == "failed")
    )
    sequences.to_csv(tmp_path / "sequences.csv")
    found = ask("fit", "sequences", tmp_path / "sequences.csv", "--by-next")
    expected = ask("fit", "sojourns", path, "--by-next")
    assert found["log_likelihood"] == pytest.approx(expected["log_likelihood"])


def test_asthma_is_read_as_it_is_and_given_a_fine_step(public, ask):
    found = ask("fit", "sojourns", public("sojourns/asthma.csv"), "--by-next")
    assert (found["observations"], found["step"]) == (928, 1e-4)


@pytest.mark.parametrize("states", [[], ["OK"]])
def test_inspections_take_the_flag_too(root, ask, tmp_path, states):
    links = ["--transitions", "ok=worn,failed", "worn=failed", "--misread", "worn=ok", "ok=worn"]
    flags = [*links, "--step", 0.5, "--by-next", *states, "--save", tmp_path / "fit.toml"]
    ask("fit", "inspections", root / "data/examples/pumps.csv", *flags)
    assert set(files.load(tmp_path / "fit.toml").model.sojourns["ok"].cases) == {"worn", "failed"}


def test_inspections_can_share_an_effect(path, ask, tmp_path):
    flags = ["--grades", "good", "fair", "poor", "--covariates", "material", "--shared-effect"]
    ask("fit", "inspections", path.with_name("material.csv"), *flags, "--save", tmp_path / "f.toml")
    assert len(files.load(tmp_path / "f.toml").params["all states"]) == 1
