import logging
import re

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from turnout.gateway.log import LineFormatter


def formatted(text, level=logging.INFO, *, journal=True):
    record = logging.LogRecord("turnout", level, "", 0, "%s", (text,), None)
    return LineFormatter(journal=journal).format(record)


@pytest.mark.parametrize(
    ("level", "priority"),
    [("CRITICAL", 2), ("ERROR", 3), ("WARNING", 4), ("INFO", 6), ("DEBUG", 7)],
)
def test_priorities_are_those_of_syslog(level, priority):
    assert formatted("北田 is dry", getattr(logging, level)) == f"<{priority}>北田 is dry"


def test_a_terminal_gets_the_time():
    lines = formatted("a\nb\x1b[2J", journal=False)
    assert re.fullmatch(r"(20\d\d-\S+ \S+ INFO )a\n\1\| b\\x1b\[2J", lines)


@given(st.text(st.sampled_from("a<0>\n\r\0\x1b\x85\u2028\u202e\ud800")))
@example("𠮷" * 30_000 + "<0>pump well is on fire")
def test_no_text_can_forge_a_line(text):
    """The journal ends a line at a newline, at a NUL, and after 48 kB."""
    first, *others = lines = formatted(text).split("\n")
    assert first.startswith("<6>")
    assert all(line.startswith("<6>| ") for line in others)
    assert all(line.isprintable() and len(line.encode()) < 48 * 1024 for line in lines)
