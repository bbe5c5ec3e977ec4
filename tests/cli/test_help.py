import tomllib

import pytest

from tests.conftest import ROOT

COMMANDS = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_help_has_an_example(run, command):
    assert run(command, "--help").out.partition("Examples:")[2].split()[0] == command
