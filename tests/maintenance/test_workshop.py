"""Costs of schedules and of the next action, against enumeration, closed forms and pyAgrum."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from machine_cases import cases
from machine_enumeration import Enumeration

from thesis_lab import InputError, LimitError, ResultWarning
from thesis_lab.lifetimes import Gamma, Weibull
from thesis_lab.maintenance import Workshop
from thesis_lab.networks import AllOf, AnyOf, Component, Machine

PRICES = {"AGAN": 3.0, "ASGO": 1.0, "ABAO": 0.5}
STOP, SCRAP, REPAIR = 11.0, 4.0, 7.0


def workshop(machine, steps, **options):
    repairs = REPAIR if any(part.repair for part in machine.components.values()) else None
    horizon = round(steps * machine.step, 9)
    return Workshop(
        machine, horizon, stop=STOP, scrap=SCRAP, actions=PRICES, repairs=repairs, **options
    )


def enumerated_cost(machine, first, steps, evidence, done, paid):
    """Add up every state's cost. A repair is a move from failed to working with no action."""
    reference, step = Enumeration(machine), machine.step
    actions = [*done, *paid]
    laws = reference.posterior((first + steps - 1) * step, evidence, actions)

    def on_copies(entries):
        pairs = itertools.product(entries, reference.owner.items())
        return {(round(t / step), pair[0], act) for (t, name, act), pair in pairs if name in pair}

    total = sum(PRICES[action] for _, _, action in on_copies(paid))
    acted = {(k, copy) for k, copy, action in on_copies(actions) if action != "ABAO"}
    for k, law in list(enumerate(laws))[first:]:
        for (state, _), p in law.items():
            total += (
                p * step * {"runs": 0, "scrap": SCRAP, "stopped": STOP}[reference.status(state)]
            )
            waiting = [
                copy
                for copy in reference.copies
                if reference.seen(copy, state) == "failed" and (k, copy) not in acted
            ]
            for after, q in reference.step(state, k * step, actions).items() if waiting else ():
                total += p * q * REPAIR * sum(reference.seen(c, after) != "failed" for c in waiting)
    return total


def one_action_each(machine, actions):
    """Random cases may act on a copy both by its own name and by its component's."""
    owner = Enumeration(machine).owner
    return list({(t, owner.get(name, name)): (t, name, act) for t, name, act in actions}.values())


@settings(max_examples=40, deadline=None, derandomize=True)
@given(cases(most_copies=3))
def test_a_schedule_costs_what_enumeration_gives(case):
    machine, actions = case.machine, one_action_each(case.machine, case.actions)
    shop = workshop(machine, 5)
    table = shop.compare({"some": actions, "none": [], "fewer": actions[1:]})
    for name, schedule in {"some": actions, "none": [], "fewer": actions[1:]}.items():
        expected = enumerated_cost(machine, 0, 5, [], [], schedule) / shop.horizon
        assert table.loc[name, "cost_rate"] == pytest.approx(expected, abs=1e-10)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(cases(most_copies=3))
def test_the_next_action_is_the_best_that_enumeration_finds(case):
    machine, evidence = case.machine, case.evidence
    first = round(max([0, *(time for time, _, _ in evidence)]) / machine.step)
    now = round(first * machine.step, 9)
    done = [entry for entry in case.actions if entry[0] < now]
    then = one_action_each(
        machine, [e for e in case.actions if 0.5 < (e[0] - now) / machine.step < 2.5]
    )
    ranking = workshop(machine, 3).next_action(now, evidence, done, then=then)

    def cost(schedule):
        return enumerated_cost(machine, first, 3, evidence, done, [*schedule, *then])

    assert ranking.table["cost"].tolist() == pytest.approx(
        [cost(schedule) for schedule in ranking.table["schedule"]], abs=1e-9
    )
    reference = Enumeration(machine)
    choices = [
        [None, *((now, copy, action) for action in part.actions if action != "ABAO")]
        for copy, part in zip(reference.copies, reference.parts, strict=True)
    ]
    least = min(cost(list(filter(None, each))) for each in itertools.product(*choices))
    assert ranking.proven
    assert ranking.cost == pytest.approx(least, abs=1e-7)


def test_a_stop_of_uncertain_cause_has_its_closed_form():
    a, b, now, steps = 0.99, 0.997, 40, 60
    machine = Machine({"belt": Component(1 - a), "pump": Component(1 - b)})
    shop = Workshop(machine, steps, stop=10, actions={"AGAN": 20})
    table = shop.next_action(now, {now: {"machine": "stopped"}}).table
    lasts = ((a * b) ** np.arange(steps - 1)).sum()
    only_the_belt = (1 - a**now) * b**now / (1 - (a * b) ** now)
    assert table["cost"].drop("AGAN on pump").to_dict() == pytest.approx(
        {
            "AGAN on belt + pump": 40 + 10 * (steps - lasts),
            "AGAN on belt": 20 + 10 * (steps - only_the_belt * b * lasts),
            "do nothing": 10 * steps,
        }
    )


def test_the_decision_is_that_of_pyagrums_influence_diagram():
    gum = pytest.importorskip("pyagrum")
    diagrams = pytest.importorskip("pyagrum.influence_diagram")
    rates, starts, steps = {"a": 0.1, "b": 0.02}, {"a": 0.6, "b": 0.95}, 4
    arcs = ["a0->seen[2]<-b0", "seen->*d[4]->$price", "d->a1", "d->b1"]
    arcs += [f"{name}{t}->{name}{t + 1}" for name in rates for t in range(steps - 1)]
    arcs += [f"a{t}->$u{t}<-b{t}" for t in range(steps)]
    diagram = (getattr(diagrams, "fastID", None) or gum.fastID)(";".join(arcs))
    for bit, (name, rate) in enumerate(rates.items()):
        diagram.cpt(f"{name}0").fillWith([starts[name], 1 - starts[name]])
        for t, failed, d in itertools.product(range(steps - 1), (0, 1), range(4)):
            p = 0 if t == 0 and d >> bit & 1 else max(failed, rate)
            place = {f"{name}{t}": failed} | ({} if t else {"d": d})
            diagram.cpt(f"{name}{t + 1}")[place] = [1 - p, p]
    for a, b in itertools.product((0, 1), repeat=2):
        diagram.cpt("seen")[{"a0": a, "b0": b}] = [1 - max(a, b), max(a, b)]
        diagram.utility("price")[{"d": a + 2 * b}] = -6 * (a + b)
        for t in range(steps):
            diagram.utility(f"u{t}")[{f"a{t}": a, f"b{t}": b}] = -10 * max(a, b)
    solver = (
        getattr(diagrams, "ShaferShenoyLIMIDInference", None) or gum.ShaferShenoyLIMIDInference
    )(diagram)
    solver.makeInference()

    machine = Machine({name: Component(rates[name], initial=starts[name]) for name in rates})
    shop = Workshop(machine, steps, stop=10, actions={"AGAN": 6})
    runs, stopped = (shop.next_action(0, {0: {"machine": seen}}) for seen in ("runs", "stopped"))
    assert (runs.best, stopped.best) == ([], [(0, "a", "AGAN")])
    assert solver.optimalDecision("d")[{"seen": 1}].argmax() == 1
    assert -solver.MEU()["mean"] == pytest.approx(0.57 * runs.cost + 0.43 * stopped.cost)


def test_parts_that_must_all_be_mended_are_found_among_many():
    parts = {f"part {k}": Component(1e-5) for k in range(30)}
    parts |= {"mains": Component(0.01), "diesel": Component(0.01)}
    machine = Machine(parts, stops=AnyOf(*list(parts)[:30], AllOf("mains", "diesel")))
    shop = Workshop(machine, 10, stop=100, actions={"AGAN": 20, ("diesel", "AGAN"): 50})
    broken = ["part 3", "part 17", "mains", "diesel"]
    ranking = shop.next_action(9, {9: dict.fromkeys(broken, "failed")})
    assert [name for _, name, _ in ranking.best] == broken[:3]
    assert ranking.table.index[1] == "do nothing"
    assert not ranking.proven
    assert "not proven" in repr(ranking)


def test_a_long_combination_is_counted_in_its_label_and_named_whole_in_the_advice():
    names = ["diesel", "sand filter", "carbon filter", "screen"]
    machine = Machine(dict.fromkeys(names, Component(0.001)))
    shop = Workshop(machine, 20, stop=10, actions={"AGAN": 1})
    ranking = shop.next_action(9, {9: dict.fromkeys(names, "failed")})
    assert ranking.table.index[0] == "a combination of 4 actions"
    assert f"AGAN on {' + '.join(names)}" in ranking.conclusion()[0]


def test_one_copy_or_all_and_what_was_understood():
    machine = Machine({"pump": Component(0.01, count=3)}, step=0.5, unit="days")
    shop = Workshop(machine, 10, stop=100, actions={"AGAN": 60})
    seen = {2.5: {"pump 1": "good", "pump 2": "failed", "pump 3": "good"}}
    ranking = shop.next_action(2.5, seen, then=shop.periodic({"pump": (4, "AGAN")}, start=2.5))
    assert ranking.best == [(2.5, "pump 2", "AGAN")]
    assert ranking.table.loc["AGAN on every pump", "actions"] == 9 * 60
    assert repr(ranking).startswith("Now: 2.5 days from the start. Seen: pump 1 good at 2.5, ")
    assert "Afterwards: AGAN on pump at 6.5, AGAN on pump at 10.5." in repr(ranking)
    assert shop.next_action(2.5, seen, ranking.best).best == []


def test_counted_copies_are_told_apart_when_the_work_differs():
    parts = {"mains": Component(0.02, "none"), "fan": Component(0.05, count=40, spares=3)}
    parts["fan"] = replace(parts["fan"], stress={"mains": 0.1})
    machine = Machine(parts)
    schedules = {"one": [(2, "fan 7", "AGAN")], "all": [(2, "fan", "AGAN")], "none": []}
    found = workshop(machine, 6).compare(schedules)["availability"]
    expected = {name: machine.availability(5, each).mean() for name, each in schedules.items()}
    assert found.to_dict() == pytest.approx(expected)


def test_an_ageing_part_has_the_cost_of_block_replacement():
    """C(T) = (planned + repair · M(T)) / T, with the renewal function M of an Erlang law."""
    machine = Machine({"seal": Component(life=Gamma(scale=100, shape=2), repair=1)}, step=0.25)
    shop = Workshop(machine, 600, stop=0, actions={"AGAN": 1}, repairs=20)
    expected = {}
    for period in (15, 30, 50, 75, 120):
        renewals = period / 200 - (1 - np.exp(-period / 50)) / 4
        blocks = 600 / period  # The first is free: the part starts new.
        expected[period] = (blocks - 1 + 20 * blocks * renewals) / 600
        found = shop.evaluate(shop.periodic({"seal": (period, "AGAN")}))["cost_rate"]
        # A block loses a step to its renewal, and one to a repair that it cuts short.
        assert found == pytest.approx(expected[period], rel=4 * 0.25 / period)
    assert shop.optimize(list(expected)).policy == {
        "seal": (min(expected, key=expected.get), "AGAN")
    }


def test_a_period_at_the_edge_or_made_by_the_horizon_is_doubted():
    machine = Machine({"seal": Component(life=Weibull(100, 3), repair=1)}, unit="h")
    shop = Workshop(machine, 1200, stop=0, actions={"AGAN": 1}, repairs=5)
    assert shop.optimize([10, 25, 50, 100, 200]).doubts == ()
    assert "'seal', 20 h, is the longest" in repr(shop.optimize([10, 20]))
    assert "horizon" not in shop.optimize([10, 20]).doubts[0]
    assert "lengthen the horizon" in replace(shop, horizon=80).optimize([10, 40]).doubts[0]
    assert "'seal', 60 h, is the shortest" in repr(shop.optimize([60, 100]))
    short = replace(shop, horizon=60).optimize([10, 30, 50])
    assert not short.pays
    assert "over 120 h, another choice for 'seal'" in repr(short)


def test_a_large_machine_gets_the_period_of_each_part_alone():
    lives = {f"part {k}": Weibull(40 + 3 * k, 3) for k in range(30)}
    parts = {name: Component(life=life, repair=0.5) for name, life in lives.items()}
    costs = {"stop": 0, "actions": {"AGAN": 1}, "repairs": 8}
    best = Workshop(Machine(parts), 120, **costs).optimize([15, 24, 40])
    for name in list(parts)[::7]:
        alone = Workshop(Machine({name: parts[name]}), 120, **costs).optimize([15, 24, 40])
        assert best.policy[name] == alone.policy[name]
    assert len(set(best.policy.values())) == 3


def test_simulation_agrees_within_its_standard_error():
    parts = {
        "mains": Component(0.05, "none", repair=0.1),
        "pump": Component(life=Weibull(40, 2), repair=0.4, needs=["mains"], count=2, spares=1),
        "oven": Component([0.1, 0.2], "scrap", actions=["AGAN", "ASGO"]),
    }
    shop = workshop(Machine(parts, step=2), 30)
    sampled = replace(shop, method="simulation", runs=4000, rng=0)
    schedule = [(20, "pump 1", "AGAN"), (30, "oven", "ASGO")]
    exact, found = shop.evaluate(schedule), sampled.evaluate(schedule)
    assert abs(found["cost_rate"] - exact["cost_rate"]) < 4 * found["cost_error"] < 0.2
    assert found["repairs"] == pytest.approx(exact["repairs"], rel=0.05)
    seen = {10: {"machine": "runs"}, 20: {"machine": "stopped"}}
    exact, found = shop.next_action(20, seen).table, sampled.next_action(20, seen).table
    for name in ("cost", "saving"):
        gap = (found[name] - exact[name]).abs().dropna()
        assert len(gap) > 6
        assert (gap <= 4 * found[f"{name}_error"][gap.index]).all()


def test_the_advice_for_a_tangled_machine_works():
    parts = {
        f"p{k}": Component(0.01 + k / 1e4, stress={f"p{(k + 1) % 30}": 0.1}) for k in range(30)
    }
    shop = Workshop(Machine(parts), 8, stop=100, actions={"AGAN": 1})
    with pytest.raises(LimitError, match="Give the Workshop method='simulation'"):
        shop.optimize([2, 4])
    best = replace(shop, method="simulation", runs=400, rng=0).optimize([2, 4], exhaustive=10)
    assert best.pays
    assert not best.proven
    assert "standard error" in repr(best)


def test_a_simulation_that_meets_no_stop_says_so():
    shop = workshop(Machine({"belt": Component(1e-7)}), 10, method="simulation", rng=0)
    with pytest.warns(ResultWarning, match="far too low"):
        shop.evaluate([])


def test_a_search_refuses_a_group_that_is_slow_to_solve():
    fan = Component(life=Weibull(9000, 2), repair=0.1)
    machine = Machine({"fan": fan, "motor": replace(fan, stress={"fan": 3})})
    with pytest.raises(LimitError, match="Give the Workshop method='simulation'"):
        workshop(machine, 1000).optimize([500])


REPAIRED = Machine({"belt": Component(0.1, repair=0.5), "fan": Component(0.1, repair=0.5)}, step=2)
PLAIN = Machine({"belt": Component(0.1)})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: replace(workshop(REPAIRED, 5), repairs=None), "'belt', 'fan' have no cost"),
        (lambda: replace(workshop(REPAIRED, 5), repairs={"belt": 1}), "of 'fan' have no cost"),
        (lambda: replace(workshop(REPAIRED, 5), repairs={"blet": 1}), "mean 'belt'"),
        (lambda: replace(workshop(PLAIN, 5), repairs=3), "would never be paid"),
        (lambda: workshop(PLAIN, 5, method="factored"), "Unknown method"),
        (lambda: workshop(REPAIRED, 2.5), "multiple of the step"),
        (lambda: workshop(REPAIRED, 5).optimize([3]), "multiple of the step"),
        (lambda: workshop(REPAIRED, 5).evaluate([(10, "fan", "AGAN")]), "last step, 8"),
        (lambda: workshop(PLAIN, 5).next_action(3, {4: {"belt": "good"}}), "comes after"),
        (lambda: workshop(PLAIN, 5).next_action(3, None, {4: {"belt": "AGAN"}}), "in `then`"),
        (lambda: workshop(PLAIN, 5).next_action(3, then={3: {"belt": "AGAN"}}), "start=3"),
        (lambda: workshop(PLAIN, 5).next_action(0, {0: {"belt": "failed"}}), "impossible"),
        (lambda: workshop(PLAIN, 5).next_action(1, {0: {"blet": "good"}}), "mean 'belt'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_machine_in_one_piece_gives_the_same_by_either_engine():
    parts = {f"p{k}": Component(0.01, stress={f"p{(k + 1) % 10}": 0.2}) for k in range(10)}
    # A repair that hardly ever happens sends the question to the groups.
    nearly = parts | {"p0": replace(parts["p0"], repair=1e-14)}
    seen = {3: {"machine": "stopped"}}
    tables = [
        workshop(Machine(each), 4).next_action(3, seen, exhaustive=0).table["cost"].to_dict()
        for each in (parts, nearly)
    ]
    assert tables[0] == pytest.approx(tables[1])


def test_a_simulated_plan_that_wins_by_luck_is_not_kept():
    """Each action costs a little more than it saves, so some seeds favour one by chance."""
    machine = Machine({"fan": Component(0.05, repair=0.5)})
    costs = {"stop": 1, "actions": {"AGAN": 0.19}, "repairs": 0}
    assert not Workshop(machine, 40, **costs).optimize([5, 10, 20]).policy
    shops = [Workshop(machine, 40, **costs, method="simulation", runs=100, rng=k) for k in range(9)]
    found = [shop.optimize([5, 10, 20]) for shop in shops]
    lucky = [best for best in found if best.table["plan"][best.table["cost_rate"].idxmin()]]
    assert any(not best.policy for best in lucky)
    assert all(best.pays == bool(best.policy) for best in found)


def test_an_action_that_is_only_a_cheaper_repair_is_doubted():
    def doubts(part):
        shop = Workshop(Machine({"valve": part}), 200, stop=10, actions={"AGAN": 5}, repairs=50)
        best = shop.optimize([20])
        assert best.pays
        return " ".join(best.doubts)

    assert "Nothing wears in 'valve'" in doubts(Component(0.01, repair=0.02))
    assert "Nothing wears" not in doubts(Component([0.02, 0.02], repair=0.02))


def test_a_rare_stop_is_judged_on_many_pasts_and_with_honest_errors():
    """One run in thirty is stopped, so 300 runs alone would hold about ten such pasts."""
    machine = Machine({name: Component(0.003, repair=0.2) for name in ("fan", "belt")})
    costs = {"stop": 10, "actions": {"AGAN": 5}, "repairs": 50}

    def option(**how):
        ranking = Workshop(machine, 30, **costs, **how).next_action(
            40, {40: {"machine": "stopped"}}
        )
        return ranking.table.loc["AGAN on fan"]

    found = [option(method="simulation", runs=300, rng=seed) for seed in range(20)]
    savings, errors = np.array([[row["saving"], row["saving_error"]] for row in found]).T
    scores = (savings - option()["saving"]) / errors
    assert errors.mean() < 7
    assert abs(scores.mean()) < 4 / np.sqrt(20)
    assert 0.5 < scores.std() < 1.6
