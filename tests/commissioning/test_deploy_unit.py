"""The unit file, as systemd's own tools see it."""

import subprocess
import sys

import pytest

from tests.support.programs import require


def analyze(*arguments):
    command = [require("systemd-analyze"), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


@pytest.mark.parametrize(
    "options", [(), ("--site", "/srv/北田 100%/site.toml", "--data", "/srv/北田 100%/x/../data")]
)
def test_systemd_has_no_complaint(command, tmp_path, options):
    assert command("write-unit", tmp_path, *options)[0] == 0
    unit = tmp_path / "turnout.service"
    code, said = analyze("verify", "--man=no", unit)
    assert (code, "turnout.service" in said) == (0, False), said
    assert f"ExecStart={sys.executable} -m turnout run" in unit.read_text()


def test_it_is_hardened_but_not_against_what_the_gateway_needs(command, tmp_path):
    command("write-unit", tmp_path)
    unit = tmp_path / "turnout.service"
    code, said = analyze("security", "--offline=true", "--threshold=20", unit)
    assert code == 0, said
    lines = (line for line in unit.read_text().splitlines() if not line.startswith("#"))
    settings = dict(line.split("=", 1) for line in lines if "=" in line)
    assert not {"PrivateDevices", "ProcSubset", "PrivateUsers", "PrivateNetwork"} & set(settings)
    assert (settings["Restart"], settings["StartLimitIntervalSec"]) == ("always", "0")
    assert (settings["User"], settings["StateDirectory"]) == ("turnout", "turnout")


@pytest.mark.parametrize(
    ("option", "value", "told"),
    [
        ("--user", "root", "name an unprivileged one"),
        ("--user", "0", "name an unprivileged one"),
        ("--site", "/etc/a\nUser=root", "use a plainer path"),
        ("--data", "/srv/$HOME", "use a plainer path"),
    ],
)
def test_what_would_change_its_meaning_is_refused(command, tmp_path, option, value, told):
    code, said = command("write-unit", tmp_path, option, value)
    assert (code, told in said, list(tmp_path.iterdir())) == (2, True, [])


def test_a_path_that_the_sandbox_hides_gets_a_warning(command, tmp_path):
    _, said = command("write-unit", tmp_path, "--site", "/home/pi/site.toml")
    assert "the service will not see /home/pi/site.toml" in said


def test_an_edited_file_is_replaced_only_by_force(command, tmp_path):
    assert command("write-unit", tmp_path)[0] == command("write-unit", tmp_path)[0] == 0
    unit = tmp_path / "turnout.service"
    unit.write_text("mine")
    assert (command("write-unit", tmp_path)[0], unit.read_text()) == (2, "mine")
    assert command("write-unit", tmp_path, "--force")[0] == 0
    assert "[Service]" in unit.read_text()
