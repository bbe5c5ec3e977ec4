import tomllib

import pytest

import videocodec
from tests.conftest import ROOT

COMMANDS = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_help_has_an_example(run, command):
    assert run(command, "--help").out.partition("Examples:")[2].split()[0] == command


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_gives_the_packages_version(run, command):
    assert run(command, "--version").out == f"{command} {videocodec.__version__}\n"
