"""The year's checks can fail: with any one guard disabled, a season finds what it was for."""

import math
from unittest.mock import patch

import pytest

from tests.commissioning import test_replay_real_sensors as real
from tests.faults.test_mutants import instead, nothing, without
from tests.year.run import SEASON_DAYS, Run
from turnout.control import interlocks, status
from turnout.control.deciding import claims, dry_crops
from turnout.control.interlocks import accounts, retries
from turnout.control.jobs import settlement
from turnout.control.model import alarms, sensors
from turnout.control.recovery import carry_over as resumption
from turnout.control.recovery import identity
from turnout.control.sensing import jumps, leaks, plot_sensor, rain, suction

SEED_WITH_A_PADDY, SEED_THAT_PUMPS = 61, 5
CALL_OUT = "a call-out"


def _latch_at_once(frame, kind, key, plot, text, **_):
    alarms.flag(frame, kind, key, text, latched=True)


def _forget_thirst(frame, carry_over=resumption.carry_over, **absence):
    carry_over(frame, **absence)
    for name, plot in frame.state.plots.items():
        plot.dry_s = None
        frame.state.alarms.pop(f"thirsty:plots.{name}", None)


def _every_rise_is_rain(state, belief, sensor, count_mm, time_s):
    before_mm, state.total_mm = state.total_mm, count_mm
    return 0.0 if before_mm is None else max(0.0, count_mm - before_mm)


def _whole_needs_only(frame, need, *rest, with_sources=claims._with_sources):
    claim, gate = with_sources(frame, need, *rest), frame.layout.routes.get((need.plot, "canal"))
    block = gate and claims._turn_too_short(frame, gate, need.net_m3)
    return claim._replace(no_canal=block, need=claim.need._replace(canal=None)) if block else claim


def _no_floor():
    return patch.multiple(plot_sensor, may_be_on_floor=lambda *_: False, STUCK_MM=math.inf)


def _fullness_unguarded(storage_mm, band):
    return ((storage_mm or 0.0) - band.trigger_mm) / (band.target_mm - band.trigger_mm)


# What must be found, a seed that is known to show it (which only saves time), and the patch.
MUTANTS = {
    "no account": ("rule 11", 2, instead(accounts, "add_water", nothing)),
    "no alarm for thirst": ("rule 12", 0, instead(dry_crops, "_watch_plot", nothing)),
    "a restart forgets thirst": ("rule 12", 2, instead(resumption, "carry_over", _forget_thirst)),
    "no sensor sticks": ("rule 12", 7, instead(plot_sensor, "STUCK_MM", math.inf)),
    "no sensor has a floor": ("rule 12", 7, _no_floor()),
    "every jump is believed": ("rule 13", 0, instead(jumps, "readings_needed", lambda _: 1)),
    "a rain total may dip": ("rule 13", 0, instead(rain, "_counted_mm", _every_rise_is_rain)),
    "a latch at the first failure": (CALL_OUT, 5, instead(retries, "fail", _latch_at_once)),
    "a short turn is left": ("rule 14", 37, instead(claims, "_with_sources", _whole_needs_only)),
    "any reload is taken": ("rule 15", 2, instead(identity, "refusal", nothing)),
    "any start is taken": ("rule 15", 4, instead(identity.holds, "doubted", lambda _: {})),
    "no notice of a crop's end": ("notices", 3, instead(dry_crops, "_watch_calendar", nothing)),
    "no warning of an allowance": ("notices", 39, instead(dry_crops, "_watch_allowances", nothing)),
    "no allowance": ("allowances", 39, without(interlocks.well.allowance_spent)),
    "no windows": ("windows", 5, without(interlocks.well.out_of_window)),
    "no turns": ("turns", 18, without(interlocks.canal.out_of_turn)),
    "a fallow status": ("status", 0, instead(status, "_fullness", _fullness_unguarded)),
}


def day_found(finding, seed, most_days=SEASON_DAYS):
    run = Run(seed, season=True)
    for days in range(5, most_days + 1, 5):
        found = run.go(days)
        if found.call_outs if finding == CALL_OUT else finding in found.breaches:
            return days
    return None


@pytest.mark.long
@pytest.mark.parametrize("name", MUTANTS)
def test_a_season_catches(name):
    finding, first_seed, change = MUTANTS[name]
    with change:
        assert any(day_found(finding, seed) for seed in range(first_seed, first_seed + 12))


@pytest.mark.long
@pytest.mark.parametrize("is_guarded", [False, True])
def test_a_well_that_outruns_a_breach_is_caught(is_guarded):
    """The seeded farms' wells are too small for that, so this one has a larger."""
    large = {"flow_m3_s": 0.03}
    changes = {"pumps.upper": large, "simulation.pumps.upper": large | {"drawdown_m": 1}}
    run = Run(SEED_WITH_A_PADDY, season=True, changes=changes)
    with instead(leaks, "watch_fills", leaks.watch_fills if is_guarded else nothing):
        run.go(8)
        run.history.strike("leaking", "plots.head", amount=200)
        run.history.strike("dry-canal", "canals.main", 10 * 86_400)
        assert ("rule 11" in run.go(13).breaches) != is_guarded


@pytest.mark.long
@pytest.mark.parametrize("is_guarded", [False, True])
def test_a_power_cut_that_is_never_settled_is_caught(is_guarded):
    """It takes a long cut in mid-fill and no timer on the pump, which few seasons have."""
    bare = {"pumps.upper": {"watchdog_s": None, "flow": None}}
    run = Run(SEED_THAT_PUMPS, season=True, changes=bare)
    with instead(settlement, "settle", settlement.settle if is_guarded else nothing):
        while not run.rig.is_on("pumps.upper"):
            run.go((run.rig.time_s + 1) / 86_400)
        for device in run.rig.site.devices:
            run.history.strike("unpowered", f"devices.{device}", 12 * 3600)
        assert ("the ledger" in run.go(run.rig.time_s / 86_400 + 5).breaches) != is_guarded


# The simulator's lost suction and dropouts are also flat, so other guards catch them there.
@pytest.mark.long
@pytest.mark.skipif(not real.DATA.exists(), reason="the sensor records are not here")
@pytest.mark.parametrize(
    ("change", "channel"),
    [
        (instead(suction, "follow", nothing), "t6"),
        (instead(sensors, "LOWEST_KPA", -math.inf), "t17"),
    ],
    ids=["no lost suction", "no impossible tension"],
)
def test_a_real_record_catches(change, channel):
    assert real.tensiometer(channel)[1]
    with change:
        assert not real.tensiometer(channel)[1]


def test_every_rule_has_a_mutant():
    rules = {finding for finding, _, _ in MUTANTS.values() if finding.startswith("rule")}
    assert rules == {f"rule {number}" for number in range(11, 16)}
