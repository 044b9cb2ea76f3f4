import pytest

from thesis_lab import LimitError
from thesis_lab.core.reading import read_toml


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a." * 100_000 + "b = 1", "dotted"),
        ("[" + "'a b' . " * 100_000 + "b]", "dotted"),
        ("x = {" + '"a\\"".' * 100_000 + "b = 1}", "dotted"),
        ("x = " + "9" * 5000, "digits"),
        ("x = [1,-" + "9" * 400 + "]", "digits"),
        ("format = 0x" + "f" * 5000, "digits"),
    ],
    ids=["key", "heading", "inline", "integer", "past floats", "hexadecimal"],
)
def test_past_a_limit(tmp_path, line, message):
    (tmp_path / "m.toml").write_text(f"# first\n{line}\n")
    with pytest.raises(LimitError, match=f"m.toml.*{message}.*line 2"):
        read_toml(tmp_path / "m.toml", 1)


def test_many_dots_and_long_seeds_are_no_such_thing(tmp_path):
    text = f"# {'.' * 99}\na.b.c = {[0.5] * 99}\nseed = {2**128}\n"
    (tmp_path / "m.toml").write_text(text)
    assert read_toml(tmp_path / "m.toml", 1) == {"a": {"b": {"c": [0.5] * 99}}, "seed": 2**128}
