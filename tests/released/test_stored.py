"""A model or a fit that a release stored predicts what it predicted then."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest
from probes import later, models, predictions, runs
from probes.answers import SEARCHED, check, each, recorded
from probes.corrections import corrected, with_the_simulations_error

from thesis_lab import Fit, durations, files, lifetimes, petri
from thesis_lab.cli import main
from thesis_lab.files.storage.models import _KINDS, FORMAT
from thesis_lab.workbench.results import report

HERE = Path(__file__).parent
pytestmark = pytest.mark.filterwarnings("ignore::thesis_lab.ResultWarning")


@pytest.fixture(params=["as stored", "saved again"])
def loaded(request, release, name, tmp_path):
    subject = files.load(release / "models" / name)
    if request.param == "as stored":
        return subject
    files.save(subject, tmp_path / "again.toml")
    return files.load(tmp_path / "again.toml")


@pytest.mark.parametrize(**each("predictions"))
def test_stored_files_predict_the_same(loaded, then):
    check(then, predictions.predict(loaded))


@pytest.mark.parametrize(**each("searches"))
def test_stored_fits_keep_their_profiles_bootstraps_and_forecasts(release, loaded, then):
    check(
        corrected(release, then, with_the_simulations_error), predictions.search(loaded), SEARCHED
    )


@pytest.mark.parametrize(**each("predictions", once=True))
def test_the_calls_that_made_the_files_give_the_same(release, name, then):
    name = Path(name).stem
    if name in models.MODELS:
        check(then, predictions.predict(models.MODELS[name]()))
        return
    estimates = predictions.estimates(models.FITS[name](release))
    check({key: then[key] for key in estimates if key in then}, estimates, SEARCHED)


@pytest.mark.parametrize("path", sorted((HERE / "format-2").iterdir()), ids=lambda path: path.stem)
def test_fits_of_format_2_predict_what_the_same_calls_first_did(path):
    """These are the calls of 0.1.0, as the commit 74161c5 stored them."""
    then = json.loads((HERE / "0.1.0" / "predictions.json").read_text())[path.name]
    estimates = predictions.estimates(files.load(path))
    check({key: then[key] for key in estimates if key in then}, estimates, SEARCHED)


def test_a_fit_of_format_2_forecasts_its_running_units():
    fit = files.load(HERE / "format-2" / "fit_weibull.toml")
    made = models.FITS["fit_weibull"](HERE / "0.1.0")
    assert fit.forecast(50).to_numpy() == pytest.approx(made.forecast(50).to_numpy())
    assert fit.forecast(50)["expected"].item() > 0


@pytest.mark.parametrize("name", sorted(path.stem for path in HERE.glob("format-2-later/*.toml")))
def test_later_kinds_of_format_2_answer_as_before_they_were_stored(name):
    """The commit f5be70a stored these, and recorded the answers of the objects that it saved."""
    folder = HERE / "format-2-later"
    then = json.loads((folder / "answers.json").read_text("utf-8"))[name]
    check(then, later.QUESTIONS[name](files.load(folder / f"{name}.toml")), SEARCHED)


@pytest.mark.parametrize(**each("later"))
def test_later_kinds_answer_as_before_they_were_stored(loaded, name, then):
    check(then, later.QUESTIONS[Path(name).stem](loaded), SEARCHED)


def test_every_kind_and_format_has_a_recorded_file():
    """For a new one, add a model to `probes.later_models`, and run ``record.py --interim``."""
    paths = [*HERE.glob("*/models/*.toml"), *HERE.glob("format-*/*.toml")]
    contents = [tomllib.loads(path.read_text("utf-8")) for path in paths]
    assert {content["kind"] for content in contents} == set(_KINDS)
    assert {content["format"] for content in contents} == set(range(1, FORMAT + 1))


def test_every_class_of_fit_has_a_recorded_file():
    paths = [HERE / "format-2" / "fit_kijima1.toml"]
    paths += [release / "models" / name for release, name, _ in recorded("later")]
    stored = list(map(files.load, paths))
    offered = [
        getattr(each, name) for each in (lifetimes, durations, petri) for name in each.__all__
    ]
    classes = [each for each in offered if isinstance(each, type) and issubclass(each, Fit)]
    assert len(classes) > 5
    assert not [each for each in classes if not any(isinstance(fit, each) for fit in stored)]


@pytest.fixture(scope="module")
def rerun(tmp_path_factory):
    return runs.run(tmp_path_factory.mktemp("project"))


@pytest.mark.parametrize("stored", sorted(HERE.glob("*/grid")), ids=lambda path: path.parent.name)
def test_the_run_of_a_grid_is_reported_and_agrees_with_a_rerun(stored, rerun, tmp_path):
    check(runs.outline(stored), runs.outline(rerun))
    copy = shutil.copytree(stored, tmp_path / "results")
    assert "A square." in report.write_report(copy).read_text("utf-8")
    assert main(["compare", str(copy), str(rerun)]) == 0
    for table in copy.rglob("squares.csv"):
        table.write_text(table.read_text().replace("9", "10"))
    assert main(["compare", str(copy), str(rerun)]) != 0
