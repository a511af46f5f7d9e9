import contextlib
import json
import os
import pty
import subprocess
import sys

from turnout.cli.progress import working


def test_a_terminal_sees_progress_and_stdout_stays_one_document(tmp_path):
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "turnout", "season", "changhua", "--days", "2", "--json"]
    shown = b""
    with (
        (tmp_path / "out").open("w") as out,
        subprocess.Popen(command, stdout=out, stderr=terminal, env=os.environ | {"TERM": "xterm"}),
    ):
        os.close(terminal)
        with contextlib.suppress(OSError):  # how Linux says that the other end has closed
            while more := os.read(screen, 4096):
                shown += more
    os.close(screen)
    assert b"Running the season" in shown
    assert b"100%" in shown
    assert json.loads((tmp_path / "out").read_text())["policy"] == "channel-first"


def test_a_pipe_sees_none(capfd):
    with working("Counting", 1) as advance:
        advance()
    assert capfd.readouterr() == ("", "")
