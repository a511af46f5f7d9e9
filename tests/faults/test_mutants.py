"""The checker can fail: with any one guard disabled, the simulation finds its rule broken."""

import contextlib
from unittest.mock import patch

import pytest

from tests.faults.trial import breach_in
from tests.support.rig import Rig
from turnout.control import interlocks
from turnout.control.deciding import fault_watch
from turnout.control.jobs import goals, lifecycle, outputs
from turnout.control.model import alarms, command_types, holds
from turnout.control.recovery import restart
from turnout.control.sensing import readback
from turnout.drivers.modbus import driver
from turnout.gateway import engine


def without(*guards):
    groups = ("ALWAYS", "BEFORE_START", "TAKING_TURNS", "WHILE_RUNNING")
    kept = {g: tuple(x for x in getattr(interlocks, g) if x not in guards) for g in groups}
    return patch.multiple(interlocks, **kept)


def instead(module, name, replacement):
    return patch.object(module, name, replacement)


def nothing(*_, **__):
    return None


def _forgetful(frame, fit=restart._fit_to_site):
    fit(frame)
    frame.state.holds.clear()


def _no_timer(point, write, requests=driver.modbus_requests):
    return requests(point, write)[-1:]


def _no_second_stop(frame, spec, output, is_due=outputs._is_due):
    return is_due(frame, spec, output) and (output.wanted or output.owed)


def _confirm_unseen(frame, spec, output):
    output.confirmed_s = output.confirmed_s or frame.now_s


# The rule, a seed that is known to show it (which only saves time), and the patches.
MUTANTS = {
    "start before the job is stored": (
        1,
        20,
        [
            instead(outputs, "is_stored", lambda *_: True),
            without(interlocks.machinery.cannot_record),
        ],
    ),
    "no deadline": (
        1,
        1,
        [
            without(
                interlocks.plot.past_deadline,
                interlocks.plot.overflow,
                interlocks.plot.past_its_room,
            ),
            instead(goals, "reason_to_end", nothing),
        ],
    ),
    "pump without waiting for its valve": (2, 1, [instead(readback, "is_open", lambda *_: True)]),
    "valve shuts without waiting for its pump": (
        2,
        93,
        [instead(outputs, "_is_last_open_valve", nothing)],
    ),
    "no cut-out": (2, 6, [without(interlocks.well.dry_well)]),
    "no lock-out": (2, 1, [without(interlocks.people.locked_out)]),
    "no flow check": (2, 14, [instead(fault_watch, "_meter", nothing)]),
    "no minimum run": (3, 135, [instead(lifecycle, "_may_stop", lambda *_: True)]),
    "no rest or limit on starts": (3, 21, [without(interlocks.well.too_soon)]),
    "no stagger": (3, 13, [without(interlocks.well.stagger)]),
    "no overflow guard": (
        4,
        3,
        [
            without(
                interlocks.plot.overflow,
                interlocks.plot.past_its_room,
                interlocks.well.no_room_for_a_run,
            )
        ],
    ),
    "no reserve": (4, 23, [without(interlocks.canal.canal_failed)]),
    "a start counts unread": (5, 32, [instead(readback, "_observe_on", _confirm_unseen)]),
    "a stop is sent once": (5, 97, [instead(outputs, "_is_due", _no_second_stop)]),
    "no alarms": (5, 82, [instead(alarms, "flag", nothing)]),
    "no safe stop": (6, 16, [instead(engine.Engine, "drain", nothing)]),
    "lock-outs are forgotten": (6, 9, [instead(restart, "_fit_to_site", _forgetful)]),
    "stops do not hold": (6, 13, [instead(holds, "stops_on", lambda *_: [])]),
    "the device's timer is not set": (7, 155, [instead(driver, "modbus_requests", _no_timer)]),
    "any command is admitted": (8, 9, [instead(command_types.CommandFilter, "admit", nothing)]),
    "durations follow the wall clock": (9, 149, [instead(Rig, "monotonic_s", Rig.wall_s)]),
    "exceptions are swallowed": (10, 0, [instead(engine.Engine, "fail", nothing)]),
}


@pytest.mark.parametrize("name", MUTANTS)
def test_the_simulation_catches(name):
    rule, first_seed, patches = MUTANTS[name]
    with contextlib.ExitStack() as stack:
        for change in patches:
            stack.enter_context(change)
        breaches = filter(None, map(breach_in, range(first_seed, first_seed + 300)))
        assert rule in (broken for broken, _ in breaches)


def test_every_rule_has_a_mutant():
    assert {rule for rule, _, _ in MUTANTS.values()} == set(range(1, 11))
