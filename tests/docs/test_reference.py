"""docs/commands.md and docs/alarms.md are generated from the code."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.compatibility.surface import commands
from turnout.cli import alarm_reference
from turnout.cli.reference import reference

PAGE = Path(__file__).parents[2] / "docs" / "commands.md"
COMMANDS = dict(commands())


def test_the_page_is_up_to_date():
    assert PAGE.read_text(encoding="utf-8") == reference(), "run `make docs`"


def test_the_page_of_alarms_is_up_to_date():
    page = PAGE.with_name("alarms.md").read_text(encoding="utf-8")
    assert page == alarm_reference.reference(), "run `make docs`"


def test_each_commands_section_names_all_its_options():
    page = reference()
    for name, command in COMMANDS.items():
        section = page.partition(f"\n## {name}\n")[2].partition("\n## ")[0]
        flags = [p.opts[0] for p in command.params if p.opts[0].startswith("-")]
        assert section, name
        assert [flag for flag in flags if f"`{flag}" not in section] == [], name


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("| `--period S` |", "| `60` |"),
        ("| `--data DIR` |", "| `$TURNOUT_DATA`, or else `data` |"),
        ("| `--point POINT=HEADING` |", "| required |"),
        (r"| `--role viewer\|operator` |", "| `viewer` |"),
    ],
)
def test_a_row_gives_the_value_and_its_default(start, end):
    assert any(row.startswith(start) and row.endswith(end) for row in reference().splitlines())


def test_every_argument_and_option_has_help():
    assert [(name, p.name) for name, c in COMMANDS.items() for p in c.params if not p.help] == []


def test_the_command_line_does_not_import_the_generator():
    code = "import sys, turnout.cli; sys.exit('turnout.cli.reference' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
