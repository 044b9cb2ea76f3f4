import pandas as pd
import pytest
from scipy import stats

from thesis_lab import InputError, durations, files, networks
from thesis_lab.durations import ByContext, ByPrevious, DurationModel, Table
from thesis_lab.lifetimes import Gamma, GeneralizedRenewal, PowerLaw, Renewal, Weibull, Weibull3
from thesis_lab.studies import cabarbaye, pumps

TIMES = [243, 360, 463, 552, 852, 1320, 1464, 1543]


@pytest.fixture
def again(tmp_path):
    def call(model):
        files.save(model, tmp_path / "m.toml", overwrite=True)
        return files.load(tmp_path / "m.toml")

    return call


@pytest.mark.parametrize(
    "model",
    [
        cabarbaye.LAWS["ThreePhase"],
        Renewal(Gamma(1 / 3, 2)),
        GeneralizedRenewal(5, 2, 0, 2),
        pumps.TRUTH,
        pumps.INSPECTOR,
    ],
)
def test_models_come_back_equal(again, model):
    assert again(model) == model


def test_every_part_of_a_duration_model(again):
    wear = ByContext({"calm": Table([0.1, 0.9]), "harsh": stats.uniform(1, scale=3)})
    model = DurationModel(
        {1: ByContext({"calm": {"=x": 1}, "harsh": {"=x": 0.3, 3: 0.7}}), "=x": {1: 1}},
        {1: ByPrevious({None: Weibull(4, 2), "=x": wear}), "=x": Table([1])},
        {1: 0.5, "=x": 0.5},
        [3],
        0.5,
        pd.Series({0: "calm", 3: "harsh"}),
    )
    assert again(model).state_probabilities(20).equals(model.state_probabilities(20))


@pytest.mark.parametrize(
    "make",
    [
        lambda: Weibull.fit(TIMES, [0] * 7 + [1], entry=100, fixed={"shape": 2}),
        lambda: Weibull3.fit(TIMES),
        lambda: PowerLaw.fit(TIMES),
        lambda: Renewal.fit(TIMES, law=Gamma),
        lambda: GeneralizedRenewal.fit(TIMES, 2, q_max=3),
        lambda: durations.fit(pumps.TRUTH.simulate(30, rng=0), down=["failed"], step=1 / 12),
        lambda: networks.fit([networks.Node("a", ["x", "y"])], pd.DataFrame({"a": list("xxy")})),
    ],
)
def test_fits_come_back_whole(again, make):
    fit = cabarbaye.quietly(make)
    back = again(fit)
    assert type(back) is type(fit) and repr(back) == repr(fit) and back.params.equals(fit.params)
    if hasattr(fit, "bootstrap"):
        assert cabarbaye.quietly(back.bootstrap, 3).equals(cabarbaye.quietly(fit.bootstrap, 3))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('kind = "law"\nscipy = "describe"', "not a distribution"),
        ('kind = "law"\nfamily = "Weibul"', "Did you mean 'Weibull'"),
        ('kind = "fit"', "'model' is missing"),
        (
            'kind = "duration model"\ntransitions = [1]\nsojourns = []\ninitial = 1',
            "wrong type or shape",
        ),
    ],
)
def test_damaged_files(tmp_path, text, message):
    (tmp_path / "m.toml").write_text(text, "utf-16")
    with pytest.raises(InputError, match=f"m.toml.*{message}"):
        files.load(tmp_path / "m.toml")
