"""Grades as they are recorded: their order, an index, improvements, and partial evidence."""

import warnings
from itertools import pairwise, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize

from thesis_lab import InputError, ResultWarning, files
from thesis_lab.durations import fit_inspections
from thesis_lab.lifetimes import Exponential, Weibull
from thesis_lab.studies.cabarbaye import quietly

GRADES = ["a", "b", "c", "d"]
SOJOURNS = [(8, 2.5), (6, 2), (5, 1.5)]  # Weibull scales and shapes.
QUICK = {"step": 0.5, "starts": 1, "law": Exponential}


def rows(*triples):
    return pd.DataFrame(triples, columns=["unit", "time", "state"])


def inspected(units, seed=0, repaired=0.0, misread=0.0):
    """Simulate in continuous time. A unit read in "c" or worse may be repaired before its next."""
    rng = np.random.default_rng(seed)

    def exits(start, grade):
        return start + np.cumsum([scale * rng.weibull(shape) for scale, shape in SOJOURNS[grade:]])

    found = []
    for unit in range(units):
        first = 0
        ends = exits(0, first)
        times = rng.uniform(1, 3, rng.integers(5, 15)).cumsum()
        for time, later in pairwise(times):
            grade = read = first + (ends <= time).sum()
            if grade < 3 and rng.random() < misread:
                read = np.clip(grade + rng.choice([-1, 1]), 0, 2)
            found.append((unit, time, GRADES[read]))
            if grade >= 2 and rng.random() < repaired:
                first = rng.integers(2)
                ends = exits(rng.uniform(time, later), first)
    return rows(*found)


TABLE = inspected(40)


def fitted(table=TABLE, **options):
    return quietly(fit_inspections, table, **({"grades": GRADES} | QUICK | options))


def test_grades_give_the_transitions_and_the_failure():
    plain = fitted(grades=None, transitions={"a": ["b"], "b": ["c"], "c": ["d"]})
    numbered = TABLE.assign(state=TABLE["state"].map(dict(zip(GRADES, [6, 5, 4, 3], strict=True))))
    for fit, last in ((fitted(), "d"), (fitted(numbered, grades=[6, 5, 4, 3]), 3)):
        assert fit.log_likelihood == approx(plain.log_likelihood)
        assert fit.model.down == (last,)
        assert fit.notes[0].startswith("understood: the grades, best first")
    assert fitted(down=["c"]).model.down == ("c", "d")
    sudden = fitted(transitions={"c": ["d"], "b": ["c"], "a": ["b", "d"]})
    assert ("a", "to d") in sudden.params and sudden.model.mttf() > 10  # It starts in "a".
    with pytest.raises(InputError, match=r"better with time.*`grades=\[6, 5, 4, 3\]`"):
        fitted(numbered, grades=[3, 4, 5, 6])


@pytest.mark.parametrize(
    ("values", "cuts", "names"),
    [
        ([80, 70, 60, 59.9], [80, 70, 60], ["80 or more", "70 to 80", "60 to 70", "under 60"]),
        ([0.9, 1, 2, 3], [1, 2, 3], ["under 1", "1 to 2", "2 to 3", "3 or more"]),
    ],
)
def test_a_value_at_a_cut_joins_those_above(values, cuts, names):
    index = TABLE.assign(state=TABLE["state"].map(dict(zip(GRADES, values, strict=True))))
    fit = fitted(index, grades=None, cuts=cuts)
    assert list(fit.model.states) == names
    assert fit.params.to_numpy() == approx(fitted().params.to_numpy())
    named = fitted(index, grades=[1, 2, 3, 4], cuts=cuts)  # Names that the index may also take.
    assert named.fleet(1).to_numpy() == approx(fit.fleet(1).to_numpy(), nan_ok=True)
    assert fitted(index, grades=None, cuts=cuts[-1:]).model.down == (names[-1],)
    with pytest.raises(InputError, match="better with time"):
        fitted(index, cuts=cuts[::-1])


def test_zeros_of_an_index_are_doubted_or_not_rated():
    index = TABLE.assign(state=TABLE["state"].map({"a": 90, "b": 75, "c": 65, "d": 50}))
    zeros = pd.concat([index, rows((0, 99, 0), (1, 99, 0))], ignore_index=True)
    with pytest.warns(ResultWarning, match="is 0 in 2 rows.*not_rated"):
        fit_inspections(zeros, cuts=[80, 70, 60], **QUICK)
    fit = fitted(zeros, cuts=[80, 70, 60], not_rated=[0])
    assert fit.log_likelihood == approx(fitted().log_likelihood)
    assert fit.observations == len(TABLE)


@pytest.mark.parametrize("rule", ["repair", "end", "misread"])
def test_each_rule_recovers_the_truth_that_it_assumes(rule):
    cause = {"misread": 0.15} if rule == "misread" else {"repaired": 0.4}
    step = 0.1
    fit = quietly(
        fit_inspections,
        inspected(2000, **cause),
        grades=GRADES,
        improvements=rule,
        step=step,
        starts=1,
    )
    assert not any("compare with" in note for note in fit.notes)
    for grade, (scale, shape) in zip(GRADES, SOJOURNS, strict=False):
        # Rounding a sojourn up lengthens it by half a step.
        for name, truth in (("scale", scale - step / 2), ("shape", shape)):
            assert abs(fit.params[grade, name] - truth) < 3.5 * fit.standard_errors[grade, name]
    assert fit.free_parameters == (8 if rule == "misread" else 6)


@pytest.mark.parametrize(
    ("cause", "rule", "other"),
    [({"repaired": 0.4}, "misread", "repair"), ({"misread": 0.15}, "end", "misread")],
)
def test_the_wrong_rule_is_doubted(cause, rule, other):
    fit = fitted(inspected(200, **cause), improvements=rule)
    assert any(f"compare with `improvements='{other}'`" in note for note in fit.notes)


def test_a_repair_restarts_halfway_and_an_end_only_gives_the_present_state():
    before = rows(("X", 4, "c"), ("X", 6, "d"))
    whole = pd.concat([before, rows(("X", 10, "b"), ("X", 13, "c"))], ignore_index=True)
    repair = fitted(improvements="repair", law=Weibull)
    # As a unit that starts in "b" at time 8, given that it is still there at time 10.
    start = [("Y", 0, "b"), ("Y", 2, "b")]
    after = repair.score(rows(*start, ("Y", 5, "c"))) - repair.score(rows(*start))
    assert repair.score(whole) == approx(repair.score(before) + after)
    end = fitted(improvements="end")
    assert end.score(whole) == approx(end.score(before))
    for fit in (repair, end):
        assert fit.fleet(1, whole).loc["X", ["time", "P(c)"]].tolist() == approx([13, 1])
    with pytest.raises(InputError, match="row 2.*1 row of 1 unit.*misread.*repair.*end"):
        fitted().fleet(1, whole)


def test_a_failure_is_misread_only_if_the_records_show_it():
    table = inspected(60, misread=0.15)
    assert fitted(table, improvements="misread").sensor.table["d"]["d"] == 1
    back = pd.concat([table, rows(("X", 9, "d"), ("X", 11, "a"), ("X", 13, "a"))])
    fit = fitted(back, improvements="misread")
    assert fit.free_parameters == 3 + 4
    assert fit.fleet(1).loc["X", "P(d)"] < 0.01


@settings(max_examples=5, phases=[Phase.generate])
@given(st.integers(0, 99))
def test_sets_sum_over_their_readings_and_the_gradient_is_the_slope(seed):
    rng = np.random.default_rng(seed)
    table = inspected(25, seed, repaired=0.3, misread=0.2)
    vague = rng.choice(["a/b", "b-d", "a or c", "NR"], len(table))
    table["state"] = np.where(rng.random(len(table)) < 0.2, vague, table["state"])
    table = pd.concat([table, rows(("X", 9, "d"), ("X", 11, "b"))], ignore_index=True)
    fit = fitted(table, improvements="misread")

    def chance(*states):
        return np.exp(fit.score(rows(*zip("XXX", [3, 7, 12], states, strict=True))))

    each = sum(chance(*states) for states in product("ab", GRADES, "bcd"))
    assert chance({"a", "b"}, "n/a", "B-D") == approx(each)

    problem = fit._surface.problem
    point = rng.normal(-1.5, 0.3, problem.layout.size)
    slope = optimize.approx_fprime(point, lambda x: problem.likelihood(problem.layout, x).value)
    assert problem.likelihood(problem.layout, point).gradient == approx(slope, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("options", [{}, {"ages": "unknown"}, {"exact": True}])
def test_rows_that_are_not_rated_change_nothing(options):
    law = {"law": Weibull}
    before = TABLE.assign(time=TABLE["time"] - 0.1, state="-")
    fit = fitted(pd.concat([before, TABLE]), **law, **options)
    plain = fitted(**law, **options)
    assert fit.log_likelihood == approx(plain.log_likelihood)
    assert fit.bic == approx(plain.bic)
    assert any("age is unknown" in note for note in fit.notes) == ("ages" in options)
    assert "never" in fit.fleet(1, pd.concat([TABLE, rows(("never", 3, "N"))])).index


def test_a_late_blank_is_no_longer_history():
    late = pd.concat([TABLE, rows((0, 200, None))]).astype({"state": "string"})
    assert list(fitted(late, set_aside=True).life().index) == list(fitted().life().index)


def test_a_common_n_is_a_state():
    fit = fitted(TABLE.replace({"state": {"a": "N"}}), grades=None)
    assert "N" in fit.model.states
    assert any("taken for a state" in note for note in fit.notes)


def test_a_blank_covariate_is_filled_within_a_life_only():
    table = TABLE.assign(load=TABLE["unit"] % 3 * 1.0)
    gappy = table.assign(load=table["load"].mask(table["unit"].duplicated()))
    options = {"covariates": ["load"], "renewal": "new"}
    whole = fitted(table, **options)
    assert fitted(gappy, **options).params.to_numpy() == approx(whole.params.to_numpy())
    renewed = pd.concat([table, rows((0, 50, "new"), (0, 52, "a"))], ignore_index=True)
    with pytest.raises(InputError, match="'load' is blank in 2 rows of 1 unit.*set_aside"):
        fitted(renewed, **options)
    assert 0 not in fitted(renewed, set_aside=True, **options).fleet(1).index


@pytest.mark.parametrize("rule", ["misread", "repair", "end"])
def test_a_stored_fit_prepares_records_as_before(tmp_path, rule):
    table = inspected(40, repaired=0.4)
    index = table["state"].map({"a": 90, "b": 75.5, "c": 65, "d": 50}).astype(object)
    index[:4] = [None, 0, "NR", "a/b"]
    index.at[9] = {"b", "c"}
    table = table.assign(state=index, site=np.where(table["unit"] % 2, "sea", "land"))
    table.loc[table["unit"] == 7, "site"] = None
    table = pd.concat([table, table.tail(3)])
    options = {"cuts": [80, 70, 60], "not_rated": [0], "set_aside": True, "covariates": ["site"]}
    fit = fitted(table, improvements=rule, **options)
    files.save(fit, tmp_path / "fit.toml")
    back = files.load(tmp_path / "fit.toml")
    assert back.notes == fit.notes
    assert quietly(back.fleet, 1).equals(quietly(fit.fleet, 1))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert back.score(table) == approx(fit.log_likelihood)
    assert any("duplicates" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE, {"grades": "abcd"}, "two grades or more"),
        (TABLE, {"grades": set(GRADES)}, "best first"),
        (TABLE, {"grades": GRADES[:3]}, "Unknown state 'd' in row"),
        (TABLE, {"cuts": [80, 60, 70]}, "in the order"),
        (TABLE, {"cuts": [100, 80, 70, 60, 0]}, "not the ends"),
        (TABLE, {"improvements": "repairs"}, "Did you mean 'repair'"),
        (TABLE, {"grades": None, "improvements": "end"}, "needs the order"),
        (TABLE, {"not_rated": ["a"]}, "is a state"),
        (rows((1, 2, "sound")), {"cuts": [3, 2, 1]}, "'sound' in row 0.*no number"),
        (TABLE.assign(time=TABLE["time"] + 1990), {}, "calendar years.*'installed'"),
        (TABLE.assign(state="NR"), {}, "No inspection is rated"),
        (rows((1, 2, "d"), (1, 3, "c")), {"exact": True, "improvements": "misread"}, "`exact`"),
        (rows((1, 5, "c"), (1, 7, "a"), (1, 7.1, "d")), {"improvements": "end"}, "shorter `step`"),
        (TABLE.assign(installed=3), {}, "before it is installed.*set_aside"),
    ],
)
def test_refusals(table, options, message):
    with pytest.raises(InputError, match=message):
        fitted(table, **options)
