import projects
import pytest

from thesis_lab import InputError
from thesis_lab.workbench.runner import experiment_file

PARAMETERS = """
draws = 10  # a comment with = in it
rate: float = 1
label = "a=b"
sizes = (1, 2)
exact = True
limit: int | None = None
weights: dict[str, float] = {}
"""


def plan(tmp_path, yaml="", quick=False, overrides=()):
    path = projects.add(tmp_path, "demo", [], yaml, PARAMETERS)
    return experiment_file.plan([experiment_file.load(path)], quick, overrides)[0]


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("draws", "1e5", 100_000),
        ("draws", "010", 10),
        ("draws", "12345678901234567891", 12345678901234567891),
        ("rate", "1e-5", 1e-5),
        ("rate", "3", 3.0),
        ("label", "no", "no"),
        ("label", "1.10", "1.10"),
        ("sizes", "[3, 1e3]", [3, 1000]),
        ("exact", "No", False),
        ("limit", "null", None),
        ("limit", "4", 4),
        ("weights", "{a: 1}", {"a": 1.0}),
    ],
)
def test_values_take_the_parameters_type(tmp_path, name, text, value):
    from_file = plan(tmp_path, f"parameters:\n  {name}: {text}")
    for found in (from_file, plan(tmp_path, overrides=[(name, text)])):
        assert repr(found.fixed[name]) == repr(value)


@pytest.mark.parametrize(
    ("yaml", "message"),
    [
        ("parameters: {drws: 3}", "'drws' in `parameters` of .*demo.yaml. Did you mean 'draws'"),
        ("quick: {rat: 3}", "Did you mean 'rate'"),
        ("parameters: {draws: many}", "'draws' .* must be of type int"),
        ("parameters: {draws: 2.5}", "must be of type int"),
        ("parameters: {rate: nan}", "must be of type float"),
        ("parameters: {exact: 1}", "must be of type bool"),
        ("quick: {sizes: 3}", r"must be of type list\[int\]"),
        ("grid: {draws: [1, x]}", "must be of type int"),
        ("grid: {draws: 3}", "must be a list"),
        ("paramters: {}", "Did you mean 'parameters'"),
        ("parameters:\n  draws: 1\n  draws: 2", "line 4: 'draws' is given twice"),
        ("parameters: [", "demo.yaml, line 2"),
        ("timeout: soon", "`timeout`"),
        ("format: 2", "Upgrade"),
        (f"grid: {{draws: {list(range(200))}, rate: {list(range(200))}}}", "more than 10,000"),
    ],
)
def test_bad_experiments_are_named(tmp_path, yaml, message):
    with pytest.raises(InputError, match=message):
        plan(tmp_path, yaml)


def test_overrides_beat_quick_values_which_beat_the_grid(tmp_path):
    yaml = (
        "parameters: {draws: 5}\nquick: {draws: 2, rate: [1]}\ngrid: {rate: [1, 2], label: [a, b]}"
    )
    assert (plan(tmp_path, yaml).fixed["draws"], len(plan(tmp_path, yaml).points)) == (5, 4)
    quick = plan(tmp_path, yaml, quick=True, overrides=[("label", "z")])
    assert (quick.fixed["draws"], quick.points) == (2, [{"rate": 1, "label": "z"}])


def test_parameters_need_a_tagged_cell(tmp_path):
    path = projects.add(tmp_path, "demo", ["n = 1"], "parameters: {n: 2}", parameters="")
    with pytest.raises(InputError, match="no cell tagged"):
        experiment_file.load(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_common_encodings_read_alike(tmp_path, encoding):
    path = projects.add(tmp_path, "demo", [])
    path.write_bytes("notebook: demo\r\ntitle: Durée\r\n".encode(encoding))
    assert experiment_file.load(path).title == "Durée"
