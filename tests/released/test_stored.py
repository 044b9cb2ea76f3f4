"""A model or a fit that a release stored predicts what it predicted then."""

import json
from pathlib import Path

import pytest
from probes import later, models, predictions
from probes.answers import SEARCHED, check, each
from probes.corrections import with_the_simulations_error

from thesis_lab import files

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
def test_stored_fits_keep_their_profiles_bootstraps_and_forecasts(loaded, then):
    check(with_the_simulations_error(then), predictions.search(loaded), SEARCHED)


@pytest.mark.parametrize(**each("predictions"))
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


@pytest.mark.parametrize("name", later.QUESTIONS)
def test_later_kinds_of_format_2_answer_as_before_they_were_stored(name):
    """The commit f5be70a stored these, and recorded the answers of the objects that it saved."""
    folder = HERE / "format-2-later"
    then = json.loads((folder / "answers.json").read_text("utf-8"))[name]
    check(then, later.QUESTIONS[name](files.load(folder / f"{name}.toml")), SEARCHED)
