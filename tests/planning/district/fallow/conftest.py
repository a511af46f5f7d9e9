from functools import cache

import pytest
import typer.main

from tests.planning.district.conftest import folder
from tests.planning.district.test_commands import run

__all__ = ["folder", "run"]

_BUILT_ONCE = cache(typer.main.get_command)


@pytest.fixture(autouse=True)
def _commands_built_once(monkeypatch):
    """Typer builds all the commands anew for each run, which takes longer than most of these."""
    monkeypatch.setattr(typer.main, "get_command", _BUILT_ONCE)
