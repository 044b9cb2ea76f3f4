import pytest

from thesis_lab import InputError, maintenance, plots
from thesis_lab.networks import AllOf, AnyOf, Component, Machine
from thesis_lab.studies import pumps

MACHINE = Machine(
    {"belt $1$": Component(0.02), "oven": Component(0.01, "scrap")}, step=0.5, unit="days"
)
SHOP = maintenance.Workshop(MACHINE, 50, stop=10, scrap=5, actions={"AGAN": 8})


def legend(plot):
    return [text.get_text() for text in plot.figure.axes[0].get_legend().get_texts()]


def test_the_curves_are_the_machines_and_actions_are_marked_in_its_unit():
    actions = [(2.5, "oven", "AGAN"), (99, "oven", "AGAN")]
    figure, numbers = plots.availability(MACHINE, 10, actions)
    assert numbers["scrap"].tolist() == MACHINE.scrap_rate(10, actions).tolist()
    assert list(figure.axes[0].lines[-1].get_xdata()) == [2.5]
    assert figure.axes[0].get_xlabel() == "Time (days)"
    assert "two standard errors" in legend(
        plots.availability(MACHINE, 10, method="simulation", rng=0)
    )


def test_a_plans_curve_changes_one_component():
    best = SHOP.optimize([2, 5, 10, 25])
    curve = plots.cost_rate(best).numbers["AGAN on oven"]
    for period in (2, 25):
        schedule = SHOP.periodic(best.policy | {"oven": (period, "AGAN")})
        assert curve[period] == pytest.approx(SHOP.evaluate(schedule)["cost_rate"])


def test_an_assets_policies_have_a_curve_for_each_threshold():
    costs = maintenance.Costs(preventive=200, failure=1500, inspection=10)
    asset = maintenance.Asset(pumps.TRUTH, costs)
    plot = plots.cost_rate(asset.optimize(maintenance.ConditionBased, [0.5, 1, 2]))
    expected = asset.evaluate(maintenance.ConditionBased(2, "worn")).cost_rate
    assert plot.numbers.loc[2, "renew from worn"] == pytest.approx(expected)
    assert "renew by age" in legend(plots.cost_rate(asset.optimize(maintenance.Periodic)))


def test_many_parts_are_cut_to_the_first_few_and_doing_nothing_stays():
    machine = Machine({f"part {k}": Component(1e-4 * (k + 1)) for k in range(40)})
    (ax,) = plots.importance(machine.importance(10)).figure.axes
    assert ax.get_yticklabels()[0].get_text() == "part 39"
    assert ax.get_ylabel() == "Component (15 of 40)"
    shop = maintenance.Workshop(machine, 20, stop=100, actions={"AGAN": 0.01})
    (ax,) = plots.next_action(shop.next_action(10), top=5).figure.axes
    assert [label.get_text() for label in ax.get_yticklabels()][5:] == ["do nothing"]


def test_a_tie_names_no_weakest_component():
    table = Machine({"pump": Component(0.1, count=2)}).importance(3)
    assert plots.importance(table).figure.get_suptitle().startswith("2 components tie")
    table.loc["pump 2", "improvement"] += 1e-15
    assert list(plots.importance(table).numbers.index) == ["pump 1", "pump 2"]


@pytest.mark.parametrize("draw", [plots.importance, plots.next_action, plots.cost_rate])
def test_the_wrong_object_is_refused(draw):
    with pytest.raises(InputError, match="Give the"):
        draw(MACHINE)


def test_the_likeliest_culprit_is_one_that_explains_the_stop():
    parts = {"diesel": Component(0.5), "mains": Component(0.001), "belt": Component(0.01)}
    machine = Machine(parts, stops=AnyOf("belt", AllOf("mains", "diesel")))
    culprits = machine.culprits(10, "stopped")
    assert culprits["failed"].idxmax() == "diesel"
    assert plots.importance(culprits).figure.get_suptitle() == "The likeliest culprit is belt"
