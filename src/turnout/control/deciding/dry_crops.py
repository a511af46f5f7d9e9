"""Raises the alarms for a crop that lacks water, or soon will.

This is the rule "Dry is never silent" in docs/safety.md.
"""

from datetime import timedelta

from turnout.config.schema.site import device_name
from turnout.control import interlocks
from turnout.control.model import alarms
from turnout.control.model.frame import Frame
from turnout.control.model.state import Reason
from turnout.control.sensing import jumps, ledger, plot_sensor, plot_water
from turnout.messages import Message, quantities, sentences

NOT_AUTOMATIC = Message(
    "site.not-automatic", "The site starts nothing by itself, because control.automatic is off."
)
NO_SOURCE_ALARM_S = 3600.0  # the wait before the alarm, if nothing can water the crop
WAITING_ALARM_S = (
    18 * 3600.0
)  # the wait if water is coming; it outlasts the wait for a night window
WATERED_MM = 2.0  # the margin above the trigger, so that noise does not end a dry spell
UNSHOWN_MM = 10.0
NOTICE_DAYS = 7
LOW_ALLOWANCE = 0.2
# These blocks end by themselves, usually within hours.
_WORTH_WAITING = ("window", "turn", "rain-hold", "resting", "dry-well", "soaking")


def watch(frame: Frame) -> None:
    """Raise `thirsty`, `crop-ending` and `allowance` wherever they apply."""
    for name in frame.site.plots:
        _watch_plot(frame, name)
        _watch_calendar(frame, name)
    _watch_allowances(frame)


def _watch_plot(frame: Frame, name: str) -> None:
    state, subject = frame.state.plots[name], f"plots.{name}"
    is_growing, is_known = frame.stage(name).growing, state.storage_mm is not None
    if is_growing and is_known and state.wet_spell and state.wet_spell.is_unexplained:
        alarms.keep(frame, "thirsty", subject)  # very dry soil can break a tensiometer's suction
        if alarms.stands(frame, "thirsty", subject):
            return
    if not is_growing or _is_watered(frame, name):
        state.dry_s, state.dry_cause = None, ""
        return
    is_dry = _may_be_dry(frame, name)
    stands = alarms.stands(frame, "thirsty", subject)
    if state.dry_s is None and is_dry and not _is_first_reading_due(frame, name):
        state.dry_s, frame.save = frame.now_s, True
    if state.dry_s is None or not (
        stands or (is_dry and frame.now_s - state.dry_s > NO_SOURCE_ALARM_S)
    ):
        return
    if stands and _is_first_reading_due(frame, name):
        alarms.keep(frame, "thirsty", subject)
        return
    why, patience_s = _cause(frame, name)
    if stands or (
        frame.now_s - state.dry_s > patience_s and not _is_first_reading_due(frame, name)
    ):
        alarms.flag(frame, "thirsty", subject, why.text)
        if why.cause != state.dry_cause:  # reword for a new cause, not for new numbers
            alarms.reword(frame, "thirsty", subject, why.text)
            state.dry_cause = why.cause


def _may_be_dry(frame: Frame, name: str) -> bool:
    """Return whether a plot is below its trigger, or its state is unknown.

    After a failed try, the balance counts water below the sensor's floor that may not be there.
    That water is left out.
    """
    storage_mm, account = frame.state.plots[name].storage_mm, frame.state.accounts.get(name)
    owed_mm = account.owed_mm if account else 0.0
    return storage_mm is None or storage_mm - owed_mm < frame.band(name).trigger_mm


def _is_watered(frame: Frame, name: str) -> bool:
    """Return whether a plot has enough water. Water that its sensor never showed is left out."""
    state, band = frame.state.plots[name], frame.band(name)
    if state.storage_mm is None or _may_be_dry(frame, name):
        return False
    if state.dry_s is None:
        return True
    account = frame.state.accounts.get(name)
    margin_mm = max(WATERED_MM, plot_sensor.noise_mm(frame, name, 2 * jumps.NOISE_WIDTHS))
    margin_mm = min(margin_mm, (band.target_mm - band.trigger_mm) / 2)
    is_shown = account is None or not (account.hidden_mm or account.try_mm > UNSHOWN_MM)
    return is_shown and state.storage_mm >= band.trigger_mm + margin_mm


def _is_first_reading_due(frame: Frame, name: str) -> bool:
    """Return whether a sensor with no known fault has yet to be read since the gateway started."""
    point = frame.site.plots[name].sensor[1]
    faults = ("sensor", f"points.{point}"), ("silent", f"devices.{device_name(point)}")
    if any(alarms.stands(frame, *fault) for fault in faults):
        return False
    device = frame.site.device_of(point)
    patience_s = frame.site.stale_s(device) + jumps.MOST_AGREEING * device.poll_s
    is_unknown = frame.state.plots[name].storage_mm is None
    return is_unknown and frame.now_s - frame.state.started_s < patience_s


def _cause(frame: Frame, name: str) -> tuple[Reason, float]:
    """Return why a plot has no water, and how long that may last before the alarm is raised."""
    state, job = frame.state.plots[name], frame.state.jobs.get(name)
    if state.storage_mm is None:
        text = Message("thirsty.unknown", "Plot {plot} may be dry, and gets no water.", plot=name)
        why = plot_sensor.fault(frame, name) or plot_water.describe(frame, name)
        return Reason("no-reading", sentences(text, why)), NO_SOURCE_ALARM_S
    dry = Message("thirsty.dry", "Plot {plot} is too dry.", plot=name)
    if job and job.is_live:
        why = Message(
            "thirsty.filling",
            "{source} has not yet filled it.",
            source=quantities.source(job.source),
        )
        return Reason("filling", sentences(dry, why)), WAITING_ALARM_S
    if frame.layout.shadow:
        why = Message("thirsty.shadow", "Nobody has watered it, and a shadow run starts nothing.")
        return Reason("shadow", sentences(dry, why)), WAITING_ALARM_S
    if not frame.site.control.automatic:
        return Reason("manual", sentences(dry, NOT_AUTOMATIC)), NO_SOURCE_ALARM_S
    routes = (route for route in frame.layout.routes.values() if route.plot == name)
    blocks = [interlocks.against_start(frame, route, manual=False) for route in routes]
    why = sentences(*(block.text for block in blocks if block))
    if None in blocks:
        undecided = Message("thirsty.undecided", "No decision has been made yet.")
        why = state.decision.text if state.decision else undecided
    is_coming = any(b is None or b.only_waits or b.cause in _WORTH_WAITING for b in blocks)
    cause = " ".join(block.cause if block else "open" for block in blocks)
    return Reason(cause, sentences(dry, why)), WAITING_ALARM_S if is_coming else NO_SOURCE_ALARM_S


def _watch_calendar(frame: Frame, name: str) -> None:
    planted = frame.site.plots[name].planted
    if planted is None or not frame.stage(name).growing:
        return
    days = len(frame.site.crop_of(name).days)
    if days - (frame.local.date() - planted).days <= NOTICE_DAYS:
        last_day = planted + timedelta(days=days - 1)
        text = Message(
            "crop-ending.alarm",
            "The crop on {plot} ends on {day}, and gets no water after that day. If it needs "
            "more, change `planted` in the site file.",
            plot=name,
            day=last_day,
        )
        alarms.flag(frame, "crop-ending", f"plots.{name}", text)


def _watch_allowances(frame: Frame) -> None:
    limits = frame.site.groundwater
    if not (limits.allowance_m3_day or limits.allowance_m3_season):
        return
    left_m3 = ledger.allowances_left_m3(frame, returned_m3=ledger.unseen_m3(frame))
    for period, whole_m3 in (
        ("season", limits.allowance_m3_season),
        ("day", limits.allowance_m3_day),
    ):
        if whole_m3 and left_m3[period] < LOW_ALLOWANCE * whole_m3:
            low = quantities.volume(LOW_ALLOWANCE * whole_m3)
            text = Message(
                "allowance.low",
                "Less than {volume} of {allowance} is left.",
                volume=low,
                allowance=interlocks.well.allowance_named(period),
            )
            alarms.flag_anew(frame, "allowance", "site", text)
            return
