"""What a notebook gets is what was asked for, and what its record says."""

import ast
import json

import projects
import pytest
from hypothesis import given
from hypothesis import strategies as st

from thesis_lab import InputError
from thesis_lab.workbench.results import literals
from thesis_lab.workbench.runner import experiment_file


def read(tmp_path, declaration, text, section="parameters"):
    path = projects.add(tmp_path, "demo", [], f"{section}:\n  x: {text}", f"x{declaration}")
    (plan,) = experiment_file.plan([experiment_file.load(path)], False, [])
    return [point["x"] for point in plan.points] if plan.gridded else plan.fixed["x"]


@pytest.mark.parametrize(
    ("declaration", "text", "value"),
    [
        (": dict = {}", "{560: degraded, 1.5: a}", {560: "degraded", 1.5: "a"}),
        (": dict = {}", "{true: 1, null: 2, none: 3}", {True: 1, "null": 2, "none": 3}),
        (": dict[int | None, int] = {}", "{null: 2}", {None: 2}),
        (": dict = {}", "{'560': '007', 007: 2020-01-31}", {"560": "007", "007": "2020-01-31"}),
        (": list = []", "[{1: {2: [3]}}]", [{1: {2: [3]}}]),
        (" = {'1': 0}", "{2: 3}", {"2": 3}),
        (": dict = {'1': 0}", "{2: 3}", {"2": 3}),
        (": dict | None = {'1': 0}", "{2: 3}", {"2": 3}),
        (" = {'a': {'1': 0}}", "{b: {2: 3}, c: 4, d: [5]}", {"b": {"2": 3}, "c": 4, "d": [5]}),
        (" = {'a': {1: 0}}", "{b: {2: 3}}", {"b": {2: 3}}),
        (" = [{'1': 0}]", "[{2: 3}]", [{"2": 3}]),
        (": int | None = 1", "'null'", None),
        (" = {1, 2}", "[3, 3]", {3}),
        (": 'str' = ''", "007", "007"),
        (": 'list[\"str\"]' = []", "[007]", ["007"]),
        (": tuple[int, str] = (1, '')", "[1e3, 007]", (1000, "007")),
        (": typing.Tuple[float, ...] = ()", "[1, 2, 3]", (1.0, 2.0, 3.0)),
        (": frozenset[int] = None", "[1]", frozenset({1})),
        (": Sequence[str] = ()", "[1]", ["1"]),
        (": Mapping[int, tuple[bool]] = {}", "{'1': [no]}", {1: (False,)}),
        (": Optional[str] = None", "null", None),
        (": Optional[str] = None", "'null'", "null"),
        (": int | str | None = 1", "none", None),
        (": Union[int, list[int]] = 1", "[2]", [2]),
        (": Literal['007', 8, None] = 8", "007", "007"),
        (": Literal['007', 8, None] = 8", "8", 8),
        (": Annotated[str, 1 / 0] = ''", "1", "1"),
        (": pathlib.Path = ''", "2024", "2024"),
        (": exit() = 1", "2", 2),
    ],
)
def test_values_keep_their_meaning(tmp_path, declaration, text, value):
    assert repr(read(tmp_path, declaration, text)) == repr(value)


@pytest.mark.parametrize(
    ("declaration", "text"),
    [
        (": tuple[int, int] = (1, 2)", "[1, 2, 3]"),
        (": tuple[int, int] = (1, 2)", "[1, two]"),
        (": tuple = ()", "1"),
        (": 'int' = 1", "2.5"),
        (": Optional[float] = None", "inf"),
        (": List[int] = []", "[a]"),
        (": set = {1}", "[[1]]"),
        (": dict = {}", "{1: a, 1.0: b}"),
        (": Literal['a', 1] = 1", "true"),
    ],
)
def test_annotations_are_checked(tmp_path, declaration, text):
    with pytest.raises(InputError, match="must be of type"):
        read(tmp_path, declaration, text)


def test_an_axis_may_hold_tuples(tmp_path):
    declaration = ": tuple[int, int] | None = None"
    assert read(tmp_path, declaration, "[null, [1, 2]]", "grid") == [None, (1, 2)]


KEYS = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text()
VALUES = st.recursive(
    KEYS | st.binary() | st.sets(KEYS),
    lambda inner: st.lists(inner) | st.lists(inner).map(tuple) | st.dictionaries(KEYS, inner),
    max_leaves=8,
)


@given(VALUES)
def test_any_value_survives_as_source_and_fits_in_strict_json(value):
    assert ast.literal_eval(literals.source(value)) == value
    json.dumps(literals.nearest_json(value), allow_nan=False)
