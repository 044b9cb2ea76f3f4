import json

import pytest

from thesis_lab.cli import main


@pytest.fixture
def ask(capsys):
    """Run a command that must succeed, and return its JSON."""

    def call(*arguments):
        assert main([*map(str, arguments), "--json"]) == 0
        return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    return call
