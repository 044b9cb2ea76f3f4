"""The plots of lifetime and repair fits, by the points that are on their axes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

from thesis_lab import InputError, plots
from thesis_lab.lifetimes import Exponential, GeneralizedRenewal, LogNormal, PowerLaw, Weibull

TIMES = np.array([2.0, 3, 5, 8, 10])
CENSORED = np.array([0, 1, 0, 0, 1], bool)
FAILURES = [2, 5, 8]
KAPLAN_MEIER = np.cumprod([4 / 5, 2 / 3, 1 / 2])
RATE = 3 / TIMES.sum()
HISTORY = {
    "times": [2, 5, 7, 8, 3, 9, 10, 12],
    "system": list("AAAABBBB"),
    "censored": [0, 0, 0, 1, 0, 0, 0, 1],
}


@pytest.fixture(scope="module")
def weibull():
    return Weibull.fit(TIMES, CENSORED)


@pytest.fixture(scope="module")
def exponential():
    return Exponential.fit(TIMES, CENSORED)


def line(plot, label):
    (found,) = [each for each in plot.figure.axes[0].lines if each.get_label() == label]
    return found


def drawn(plot, label):
    return line(plot, label).get_xydata().T


def band_at(plot, time):
    """Return the lower and upper edge of the shaded band, at a time between two steps."""
    band = plot.figure.axes[0].collections[0]
    heights = []
    for path in band.get_paths():
        x, y = path.vertices.T
        crossing = (x[:-1] - time) * (x[1:] - time) < 0
        heights += list(y[:-1][crossing])
    return sorted(heights)


def assert_numbers_are_drawn(plot, *labels):
    for label in labels:
        assert_allclose(drawn(plot, label), [plot.numbers.index, plot.numbers[label]])


def test_survival_draws_each_law(weibull, exponential):
    plot = plots.survival(weibull, exponential)
    times, shares = drawn(plot, "Weibull")
    assert (times[0], times[-1]) == (0, 10)
    assert_allclose(shares, np.exp(-((times / weibull.model.scale) ** weibull.model.shape)))
    assert_allclose(drawn(plot, "Exponential")[1], np.exp(-RATE * times))
    assert_numbers_are_drawn(plot, "Weibull", "Exponential")


def test_survival_draws_kaplan_meier_to_the_last_record(weibull):
    plot = plots.survival(weibull)
    steps = [[0, *FAILURES, 10], [1, *KAPLAN_MEIER, KAPLAN_MEIER[-1]]]
    assert_allclose(drawn(plot, "Kaplan–Meier"), steps)
    assert line(plot, "Kaplan–Meier").get_drawstyle() == "steps-post"
    passed = np.searchsorted(FAILURES, plot.numbers.index, side="right")
    assert_allclose(plot.numbers["observed"], np.r_[1, KAPLAN_MEIER][passed])


def test_survival_shades_greenwoods_band(weibull):
    plot = plots.survival(weibull)
    estimate = stats.ecdf(stats.CensoredData.right_censored(TIMES, CENSORED)).sf
    with np.errstate(all="ignore"):
        band = estimate.confidence_interval(0.95, method="log-log")
    for time in (2.5, 6, 9):
        assert_allclose(band_at(plot, time), [band.low.evaluate(time), band.high.evaluate(time)])


def test_survival_with_late_entry_is_given_the_first_entry():
    entry = np.array([1, 1.5, 1, 4, 2])
    times, shares = drawn(
        plots.survival(Exponential.fit(TIMES, CENSORED, entry=entry)), "Exponential"
    )
    rate = 3 / (TIMES - entry).sum()
    assert_allclose(shares, np.exp(-rate * np.maximum(times - 1, 0)))


def test_failures_between_checks_are_drawn_at_the_later_check():
    fit = Weibull.fit([0, 2, 4, 6], upper=[2, 4, 6, np.inf], counts=[1, 3, 4, 2])
    left = np.array([0.9, 0.6, 0.2])
    assert_allclose(drawn(plots.survival(fit), "Turnbull"), [[0, 2, 4, 6], [1, *left]], 1e-6)
    on_paper = [[2, 4, 6], np.log(-np.log(left))]
    assert_allclose(drawn(plots.probability(fit), "records"), on_paper, 1e-6)


def test_hazard_draws_each_failure_rate(weibull, exponential):
    plot = plots.hazard(weibull, exponential)
    scale, shape = weibull.model.scale, weibull.model.shape
    times, rates = drawn(plot, "Weibull")
    assert 0 < times[0] < 0.1 and times[-1] == 10
    assert_allclose(rates, shape / scale * (times / scale) ** (shape - 1))
    assert_allclose(drawn(plot, "Exponential")[1], RATE)
    assert_numbers_are_drawn(plot, "Weibull", "Exponential")
    bottom, top = plot.figure.axes[0].get_ylim()
    assert bottom == 0 and rates.max() <= top


def test_two_fits_of_one_family_are_both_drawn(weibull):
    plot = plots.hazard(weibull, Weibull.fit(TIMES, CENSORED, fixed={"shape": 1}))
    assert_allclose(drawn(plot, "Weibull 2")[1], RATE, 1e-6)
    assert_numbers_are_drawn(plot, "Weibull", "Weibull 2")


@pytest.mark.parametrize(
    ("law", "height", "slope"),
    [
        (Weibull, lambda failed: np.log(-np.log1p(-failed)), lambda shape: shape),
        (LogNormal, stats.norm.ppf, lambda shape: 1 / shape),
    ],
    ids=["Weibull", "LogNormal"],
)
def test_a_law_is_straight_on_its_own_paper(law, height, slope):
    fit = law.fit(TIMES, CENSORED)
    plot = plots.probability(fit)
    (ax,) = plot.figure.axes

    def straight(times):
        return slope(fit.model.shape) * np.log(np.divide(times, fit.model.scale))

    times, heights = drawn(plot, law.__name__)
    assert ax.get_xscale() == "log" and times[0] < 2 and times[-1] >= 8
    assert_allclose(heights, straight(times), atol=1e-9)

    half_way = 1 - (KAPLAN_MEIER + np.r_[1, KAPLAN_MEIER[:-1]]) / 2
    assert_allclose(drawn(plot, "records"), [FAILURES, height(half_way)])
    percents = np.array([float(label.get_text()) for label in ax.get_yticklabels()])
    assert_allclose(ax.get_yticks(), height(percents / 100), atol=1e-9)

    assert list(plot.numbers.index) == FAILURES
    assert_allclose(plot.numbers["observed"], half_way)
    assert_allclose(height(plot.numbers[law.__name__]), straight(FAILURES))


def test_profile_draws_the_likelihood_with_the_scale_solved_for(weibull):
    plot = plots.profile(weibull, "shape", [0.5, 1, 2, 4])

    def best(shape):
        scale = ((TIMES**shape).sum() / 3) ** (1 / shape)
        law = stats.weibull_min(shape, scale=scale)
        return law.logpdf(TIMES[~CENSORED]).sum() + law.logsf(TIMES[CENSORED]).sum()

    expected = [[0.5, 1, 2, 4], [best(shape) for shape in (0.5, 1, 2, 4)]]
    assert_allclose(drawn(plot, "profile"), expected)
    assert_allclose([plot.numbers.index, plot.numbers["log_likelihood"]], expected)


def test_profile_marks_the_maximum_and_reaches_past_the_cut(exponential):
    plot = plots.profile(exponential, "rate")
    rates, heights = drawn(plot, "profile")
    assert_allclose(heights, 3 * np.log(rates) - rates * TIMES.sum())
    peak = 3 * np.log(RATE) - 3
    cut = peak - 1.959964**2 / 2
    assert_allclose(drawn(plot, "maximum").ravel(), [RATE, peak])
    assert_allclose(drawn(plot, "95% cut")[1], cut)
    assert max(heights[0], heights[-1]) < cut


def test_cumulative_failures_draws_the_mean_of_the_systems_still_observed():
    plot = plots.cumulative_failures(PowerLaw.fit(**HISTORY))
    dates = [0, 2, 3, 5, 7, 9, 10]
    means = np.array([0, 0.5, 1, 1.5, 2, 3, 4])
    assert_allclose(drawn(plot, "records"), [dates, means])
    assert line(plot, "records").get_drawstyle() == "steps-post"
    passed = np.searchsorted(dates, plot.numbers.index, side="right") - 1
    assert_allclose(plot.numbers["observed"], means[passed])

    # By time 6 the systems have failed twice and once. The band is on the logarithm of the mean.
    error = np.std([2, 1]) / np.sqrt(2)
    assert band_at(plot, 6) == approx(1.5 * np.exp(np.array([-1, 1]) * 1.959964 * error / 1.5))


def test_cumulative_failures_draws_what_each_model_expects():
    power = PowerLaw.fit(**HISTORY)
    poisson = GeneralizedRenewal.fit(**HISTORY, kind=2, fixed={"shape": 1, "q": 1})
    plot = plots.cumulative_failures(power, poisson)
    times = drawn(plot, "PowerLaw")[0]
    assert (times[0], times[-1]) == (0, 12)
    expected = {
        "PowerLaw": (times / power.model.scale) ** power.model.shape,
        "Kijima II": times * 6 / (8 + 12),
    }
    for label, failures in expected.items():
        error = np.sqrt(failures / 4000)  # The curves are means of 4,000 Poisson counts.
        assert (np.abs(drawn(plot, label)[1] - failures) <= 4 * error).all()
    assert_numbers_are_drawn(plot, "PowerLaw", "Kijima II")


@pytest.mark.parametrize("draw", [plots.survival, plots.probability, plots.hazard])
def test_a_plot_goes_on_the_axes_given_with_its_unit(draw, weibull):
    figure, (left, right) = plots.figure("Two panels", columns=2)
    assert draw(weibull, unit="hours", ax=right).figure is figure
    assert right.lines and not left.lines
    assert "hours" in right.get_xlabel() and right.get_ylabel()
    assert "Weibull" in [text.get_text() for text in right.get_legend().get_texts()]


@pytest.mark.parametrize("draw", [plots.survival, plots.probability, plots.hazard])
def test_plots_of_laws_refuse_a_repair_fit(draw):
    with pytest.raises(InputError, match="lifetime laws"):
        draw(PowerLaw.fit(**HISTORY))


def test_cumulative_failures_refuses_the_fit_of_a_law(weibull):
    with pytest.raises(InputError, match="repair models"):
        plots.cumulative_failures(weibull)
