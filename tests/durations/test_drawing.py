from itertools import pairwise
from xml.etree import ElementTree

import pytest
from scipy import stats

from thesis_lab import LimitError
from thesis_lab.core.diagram import BLUE
from thesis_lab.durations import ByContext, ByPrevious, DurationModel, Table
from thesis_lab.lifetimes import Exponential, Weibull

SVG = "{http://www.w3.org/2000/svg}"


def texts(model):
    drawing = ElementTree.fromstring(model.to_svg())
    return {text.text.strip() for text in drawing.iter(f"{SVG}text")}


def arrows(model):
    return len(list(ElementTree.fromstring(model.to_svg()).iter(f"{SVG}path")))


def boxes(model):
    """Return the attributes of each box, under the first text drawn after it."""
    elements = ElementTree.fromstring(model.to_svg()).iter()
    return {
        after.text.strip(): box.attrib
        for box, after in pairwise(elements)
        if (box.tag, after.tag) == (f"{SVG}rect", f"{SVG}text")
    }


def line(law, **options):
    return DurationModel({"ok": {"failed": 1}}, {"ok": law}, "ok", **options)


def test_states_laws_and_jumps_are_shown():
    model = DurationModel(
        {"worn": {"failed": 1, "ok": 0}, "ok": {"worn": 0.9, "failed": 0.1}},
        {"ok": Weibull(600.04, 20), "worn": Table([0.5, 0.5])},
        "ok",
        ["failed"],
        step=10,
    )
    assert {"Weibull(600, 20)", "Table, mean 15", "never left", "0.9", "0.1", "1"} <= texts(model)
    assert arrows(model) == 3  # A jump of probability 0 is none.
    assert model._repr_svg_() == model.to_svg()

    box = boxes(model)
    assert [state for state in model.states if box[state]["stroke"] == BLUE] == ["ok"]
    assert [s for s in model.states if box[s]["fill"] == box["down"]["fill"]] == ["failed"]
    assert sorted(model.states, key=lambda s: float(box[s]["x"])) == ["ok", "worn", "failed"]


def test_several_initial_states_show_their_probabilities_and_none_is_rounded_to_one():
    model = DurationModel({"ok": {"bad": 1}}, {"ok": Table([1])}, {"ok": 0.9999, "bad": 0.0001})
    assert {"start: >0.999", "start: 0.0001"} <= texts(model)


def test_a_scipy_law_is_named():
    assert "lognorm(0.5, scale=12350)" in texts(line(stats.lognorm(0.5, scale=12346)))


def test_contexts_come_in_one_order_however_they_were_typed():
    row = ByContext({"wet": {"rusty": 0.7, "failed": 0.3}, "dry": {"failed": 1}})
    law = ByContext({"dry": Exponential(0.1), "wet": Exponential(0.5)})
    model = DurationModel({"ok": row}, {"ok": law}, "ok", context={"dry": 0.5, "wet": 0.5})
    assert {
        "probabilities in context dry / wet",
        "0 / 0.7",
        "1 / 0.3",
        "dry: Exponential(0.1); wet: Exponential(0.5)",
    } <= texts(model)

    always_dry = DurationModel({"ok": row}, {"ok": law}, "ok", context="dry")
    assert arrows(always_dry) == 1
    assert "dry: Exponential(0.1)" in texts(always_dry)


def test_many_contexts_are_summarised():
    row = ByContext({z: {"worn": z / 10, "failed": 1 - z / 10} for z in range(1, 7)})
    law = ByContext({z: Weibull(100 * z, 2) for z in range(1, 7)})
    model = DurationModel({"ok": row}, {"ok": law}, "ok", context=list(range(1, 7)))
    assert {"0.1 to 0.6", "0.4 to 0.9", "6 laws, by context"} <= texts(model)


def test_a_law_by_previous_state_names_its_cases():
    run = ByPrevious({None: Weibull(90, 2), "failed": Weibull(60, 2)})
    model = DurationModel(
        {"ok": {"failed": 1}, "failed": {"ok": 1}}, {"ok": run, "failed": Table([1])}, "ok"
    )
    assert "after failed: Weibull(60, 2); otherwise: Weibull(90, 2)" in texts(model)


def test_names_stay_text():
    names = ["<b>new</b>", 'R&D "é"', "bell\x07", 3, ("left", 1)]
    model = DurationModel(
        {state: {after: 1} for state, after in pairwise(names)},
        dict.fromkeys(names[:-1], Table([1])),
        names[0],
    )
    assert {"<b>new</b>", 'R&D "é"', r"bell\x07", "3", "('left', 1)"} <= texts(model)


def test_a_model_too_large_to_draw_is_shown_as_text():
    model = DurationModel(
        {k: {k + 1: 1} for k in range(200)}, dict.fromkeys(range(200), Table([1])), 0
    )
    assert model._repr_svg_() is None
    with pytest.raises(LimitError, match="200"):
        model.to_svg()
