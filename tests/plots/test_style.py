"""The figure and the lines that every plot is made of."""

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.colors import to_rgb
from numpy.testing import assert_array_equal

from thesis_lab import plots

TABLE = pd.DataFrame({"low": [1, 0.9, 0.7], "mid": [1, 0.7, 0.4], "high": [1, 0.5, 0.1]}, [0, 2, 5])


def axes_with(table, **options):
    _, ax = plots.figure("Load shortens life")
    plots.lines(ax, table, **options)
    return ax


def test_each_column_is_drawn_against_the_index_in_a_style_of_its_own():
    ax = axes_with(TABLE.rename_axis(columns="Load"), xlabel="Time (years)", yscale="log")
    for line, name in zip(ax.lines, TABLE, strict=True):
        assert_array_equal(line.get_xydata().T, [TABLE.index, TABLE[name]])
        assert (line.get_label(), line.get_drawstyle()) == (name, "default")
    assert [line.get_color() for line in ax.lines] == list(plots.COLOURS[:3])
    assert len({line.get_linestyle() for line in ax.lines}) == 3
    assert [text.get_text() for text in ax.get_legend().get_texts()] == list(TABLE)
    assert ax.get_legend().get_title().get_text() == "Load"
    assert (ax.get_xlabel(), ax.get_yscale()) == ("Time (years)", "log")


def test_a_series_is_one_line_with_no_legend():
    ax = axes_with(TABLE["mid"])
    (line,) = ax.lines
    assert_array_equal(line.get_xydata().T, [[0, 2, 5], [1, 0.7, 0.4]])
    assert ax.get_legend() is None


def test_steps_hold_until_the_next_point_and_markers_differ():
    ax = axes_with(TABLE, steps=True, markers=True, legend=False)
    assert {line.get_drawstyle() for line in ax.lines} == {"steps-post"}
    assert len({line.get_marker() for line in ax.lines}) == 3
    assert ax.get_legend() is None


def test_ordered_columns_go_from_dark_to_light():
    colours = [to_rgb(line.get_color()) for line in axes_with(TABLE, ordered=True).lines]
    luminance = np.array(colours) @ [0.2126, 0.7152, 0.0722]
    assert (np.diff(luminance) > 0.1).all()


def test_a_figure_has_its_title_grid_and_size_and_leaves_the_settings_alone():
    before = dict(mpl.rcParams)
    figure, axes = plots.figure("Wear sets in late", 3, 2, height=3, width=9, sharey=True)
    assert figure.get_suptitle() == "Wear sets in late"
    assert axes.shape == (2, 3)
    assert figure.get_figwidth() == 9 and 6 <= figure.get_figheight() < 7
    assert axes[0, 0].get_shared_y_axes().joined(axes[0, 0], axes[1, 2])
    assert dict(mpl.rcParams) == before


def test_dollar_signs_are_not_read_as_mathematics():
    text = r"$\nonsense$"
    figure, ax = plots.figure(text)
    table = TABLE.rename(columns={"low": text}).rename_axis(columns=text)
    plots.lines(ax, table, xlabel=text)
    plot = plots.Plot.of(ax, table)
    assert plot.figure is figure and plot.numbers is table
    assert plot._repr_png_().startswith(b"\x89PNG")


def tick_labels(ax):
    ax.figure.draw_without_rendering()
    return [label.get_text() for label in ax.get_xticklabels()]


def test_thousands_are_grouped_but_not_years_decimals_or_names():
    assert "12,000" in tick_labels(axes_with(pd.Series([0, 1], [0, 12_000])))
    assert "2020" in tick_labels(axes_with(pd.Series([0, 1], [1980, 2040])))
    assert "0.0004" in tick_labels(axes_with(pd.Series([0, 1], [0, 0.001])))
    _, ax = plots.figure("Two pumps")
    ax.bar(["12345", "spare"], [1, 2])
    assert tick_labels(ax) == ["12345", "spare"]
