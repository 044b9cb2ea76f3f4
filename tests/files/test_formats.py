"""A file states the oldest format that describes it."""

import tomllib

import pytest

from thesis_lab import files, petri


def net(patterns=None, **timing):
    beat = petri.Transition({"ok": 1}, {"ok": 1}, label="beat", **timing)
    return petri.Net({"ok": 1}, {"beat": beat}, patterns=patterns or {})


def fit():
    return petri.fit(
        net(rate=1), petri.measure(net(rate=1), petri.simulate(net(rate=1), 50, rng=0))
    )


@pytest.mark.parametrize(
    ("make", "version"),
    [
        (lambda: net(rate=1), 1),
        (lambda: petri.Monitor(net(rate=1)), 1),
        (lambda: net(delay=(1, 2)), 3),
        (lambda: net({"twice": petri.Pattern(["beat", "beat"])}, rate=1), 3),
        (lambda: petri.Monitor(net(rate=1), noise=petri.Noise(missed=0.01)), 3),
        (fit, 3),
    ],
)
def test_nets(make, version, tmp_path):
    path = tmp_path / "net.toml"
    files.save(make(), path)
    assert tomllib.loads(path.read_text("utf-8"))["format"] == version
    assert type(files.load(path)) is type(make())
