import numpy as np
from pytest import approx
from scipy import stats

from thesis_lab import files
from thesis_lab.studies import genesis, press
from thesis_lab.workbench import data_file


def test_the_area_is_mann_and_whitneys_and_its_interval_covers():
    rng = np.random.default_rng(0)
    samples = [(rng.normal(0, 1, 9), rng.normal(1.5, 1, 16)) for _ in range(400)]
    areas = [genesis.area_under_roc(*pair) for pair in samples]
    assert areas[0].estimate == approx(stats.mannwhitneyu(*samples[0][::-1]).statistic / 144)
    truth = stats.norm.cdf(1.5 / np.sqrt(2))
    assert 0.92 < np.mean([area.lower < truth < area.upper for area in areas]) < 0.995
    assert genesis.area_under_roc([1, 2, 3], [4, 5, 6]).lower < 0.6


def test_the_press_examples_are_those_of_their_model():
    assert files.load(data_file("examples/press.toml")) == press.net()
    for name, log in {"log": press.shift_log(), "sound": press.sound_log()}.items():
        text = log.to_csv(index=False, lineterminator="\n")
        assert data_file(f"examples/press_{name}.csv").read_text() == text
