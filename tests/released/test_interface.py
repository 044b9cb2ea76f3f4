"""A program or a shell script written against a release gets the same answers."""

import pytest
from probes import claims, commands, queries, signatures
from probes.answers import COMPUTED, SEARCHED, check, differences, each, plain
from probes.corrections import corrected, with_the_corrected_trend, with_the_simulations_error

pytestmark = pytest.mark.filterwarnings("ignore::thesis_lab.ResultWarning")

# The one default that may differ from its record, with the value that it may take instead.
# None infers the down states. An explicit () means none, which `queries.durations_tools` checks.
ALLOWED_DEFAULTS = {
    ("thesis_lab.durations", "fit", "down"): None,
    ("thesis_lab.durations", "fit_profiles", "down"): None,
}


def broken_calls(module, name, then, now):
    if now is None:
        yield "is gone"
        return
    if not then:
        return
    if not now:
        yield "cannot be called"
        return
    if now["positional"][: len(then["positional"])] != then["positional"]:
        yield f"took {then['positional']} by position, takes {now['positional']}"
    for kind in ("keywords", "variadic"):
        if lost := set(then[kind]) - set(now[kind]):
            yield f"has lost {sorted(lost)}"
    if added := set(now["keywords"]) - set(then["keywords"]) - set(now["defaults"]):
        yield f"requires {sorted(added)}"
    expected = dict(then["defaults"])
    for argument, default in now["defaults"].items():
        key = (module, name, argument)
        if key in ALLOWED_DEFAULTS and default == ALLOWED_DEFAULTS[key]:
            expected[argument] = default
    yield from differences(expected, now["defaults"], (0, 0), "default")


@pytest.mark.parametrize(**each("signatures", once=True))
def test_names_keep_their_arguments_and_defaults(release, name, then):
    broken = [
        f"{public} {problem}"
        for public, arguments in then.items()
        for problem in broken_calls(name, public, arguments, signatures.describe(name, public))
    ]
    assert not broken, "\n".join(broken)


def with_pumps_alike(answers):
    """Drop the numbers of the three equal pumps from rankings, where rounding orders them."""
    for ranking in answers.keys() & {"culprits", "importance"}:
        names = answers[ranking]["index"]
        answers[ranking]["index"] = [name.rstrip(" 123") for name in names]
    return answers


def with_the_thesis_statistic(recorded):
    """Correct one record: 0.1.0 took Petiet's fit statistic on the probabilities.

    Hers is on the heights of the Weibull plot, which gives the 0.3514 of her table 4.10.
    """
    regression = recorded.get("weibull_regression", {})
    if regression.get("statistic") != 0.145704262:
        return recorded
    return recorded | {"weibull_regression": regression | {"statistic": 0.0937902462}}


@pytest.mark.parametrize(**each("queries", once=True))
def test_queries_keep_their_columns_and_values(release, name, then):
    query = queries.QUERIES[name]
    tolerance = SEARCHED if query in queries.SEARCHES else COMPUTED
    then = corrected(release, then, with_the_thesis_statistic, with_the_corrected_trend)
    check(with_pumps_alike(then), with_pumps_alike(plain(query(release))), tolerance)


@pytest.mark.parametrize(**each("flags", once=True))
def test_commands_keep_their_flags(release, name, then):
    now = commands.flags()[name]
    check(then, now, (0, 0))
    added = [now["options"][flag] for flag in now["options"] if flag not in then["options"]]
    added += list(now["positionals"].values())[len(then["positionals"]) :]
    assert not [argument for argument in added if argument["required"]]


@pytest.mark.parametrize(**each("calls", once=True))
def test_calls_keep_their_exit_code_json_and_files(release, name, then, tmp_path):
    then = corrected(release, then, with_the_simulations_error, with_the_corrected_trend)
    check(then, commands.call(release, name, tmp_path), SEARCHED)


@pytest.mark.parametrize(**each("verdicts", once=True))
def test_claims_files_keep_their_verdicts(release, name, then, tmp_path):
    check(then, claims.verdicts(release, name, tmp_path))
