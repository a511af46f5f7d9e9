"""Makes the state from a backup safe before it may control anything again."""

from dataclasses import replace
from typing import NamedTuple

from turnout.control.model import holds
from turnout.control.model.events import AlarmChange, Event, HoldChange, about, report
from turnout.control.model.state import Alarm, Hold, Reason, State
from turnout.messages import Message

ALARM, LOCK = "restored:site", "lock:site"
ALARM_TEXT = Message(
    "restored.alarm", "The records were restored from a backup, so what happened since is missing."
)
LOCK_TEXT = Message(
    "hold.restored", "The site is locked out, because it was restored from a backup."
)


class SinceBackup(NamedTuple):
    """The state that the backup replaces."""

    state: State
    shift_s: float  # add this to a time on its timeline to get that time on the backup's


def make_safe(old: State, later: SinceBackup | None, wall_s: float) -> tuple[State, list[Event]]:
    """End the backup's jobs and lock out the site. Return the new state and its events.

    If the state that it replaces can still be read, its holds, latched alarms and used allowances
    are kept. A person must check the site before anything runs.
    """
    state = old.copy()
    events = _end_jobs(state, wall_s)
    if later:
        _merge_later_state(state, later)
    # Somebody may have locked a pump out since, and be working on it.
    lock = Hold("lock", "site", None, LOCK_TEXT)
    state.holds[LOCK] = _stricter(state.holds.get(LOCK), lock)
    state.alarms[ALARM] = Alarm("restored", "site", ALARM_TEXT, wall_s, state.scanned_s, True)
    events.append(HoldChange(wall_s, LOCK_TEXT, LOCK, "set", None))
    events.append(AlarmChange(wall_s, ALARM_TEXT, ALARM, "raised", True, None))
    state.revision += 1
    return state, events


def _end_jobs(state: State, wall_s: float) -> list[Event]:
    """End the backup's jobs, and return their reports.

    Otherwise a job whose pump happens to be on today would be charged for all the time since the
    backup.
    """
    ending = Reason(
        "restored", Message("job.restored", "The job was under way when the backup was made.")
    )
    ended = [replace(job, phase="done", ending=ending) for job in state.jobs.values()]
    state.jobs = {}
    for plot in state.plots.values():
        plot.filling = False
    return [report(job, wall_s, about(job.plot, ending.text)) for job in ended]


def _merge_later_state(state: State, later: SinceBackup) -> None:
    _settle_identity(state, later.state)
    state.last_job = max(state.last_job, later.state.last_job)
    for key, hold in later.state.holds.items():
        until_s = None if hold.until_s is None else hold.until_s + later.shift_s
        state.holds[key] = _stricter(state.holds.get(key), replace(hold, until_s=until_s))
    state.alarms |= {key: alarm for key, alarm in later.state.alarms.items() if alarm.latched}
    for period, volume_m3 in later.state.pumped_m3.items():
        state.pumped_m3[period] = max(volume_m3, state.pumped_m3.get(period, 0.0))


def _settle_identity(state: State, later: State) -> None:
    """Choose one identity for the merged state, because the next start can judge by only one.

    Holds that were placed under another identity are marked for a person to check.
    """
    doubted = [*holds.doubted(state), *holds.doubted(later)]
    if not later.identity:
        doubted += holds.named_holds_and_latches(later)
    elif later.identity != state.identity and holds.named_holds_and_latches(later):
        doubted += holds.named_holds_and_latches(state)
        state.pumps = {
            key: pump
            for key, pump in state.pumps.items()
            if state.identity.get(key) == later.identity.get(key)
        }
        state.identity = later.identity
    state.doubted_holds = tuple(dict.fromkeys(doubted))


def _stricter(first: Hold | None, second: Hold) -> Hold:
    """Return the longer of two holds with both texts, so whoever ends it sees who relies on it."""
    if first is None:
        return second
    until_s = None
    if first.until_s is not None and second.until_s is not None:
        until_s = max(first.until_s, second.until_s)
    return replace(second, until_s=until_s, text=holds.both_texts(first.text, second.text))
