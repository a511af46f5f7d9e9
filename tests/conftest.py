import sys

import pytest
from hypothesis import settings

from tests.support.programs import Bench
from turnout.cli import main

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


@pytest.fixture
def bench(tmp_path):
    started = Bench(tmp_path)
    yield started
    started.close()


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs `turnout` in this process, which is quicker. Returns its exit code and all it said."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["turnout", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, "".join(capsys.readouterr())

    return run
