"""An alarm's life: raised, perhaps acknowledged, cleared.

An alarm clears once its fault has been gone for a while, so that it cannot chatter. A latched
one stays, and keeps its subject off, until somebody resets it.
"""

from typing import Literal

from turnout.control.model.events import AlarmChange
from turnout.control.model.frame import Frame
from turnout.control.model.state import Alarm
from turnout.messages import Message


def flag(frame: Frame, kind: str, subject: str, text: Message, *, latched: bool = False) -> None:
    """Call this on every scan for which the fault is present."""
    key, alarms = f"{kind}:{subject}", frame.state.alarms
    if key in alarms and alarms[key].latched >= latched:
        alarms[key].seen_s = frame.now_s
        return
    alarms[key] = Alarm(kind, subject, text, frame.now.wall_s, frame.now_s, latched)
    _tell(frame, key, "raised", text)


def flag_anew(frame: Frame, kind: str, subject: str, text: Message) -> None:
    """The same, but other words are another alarm. For words that cannot chatter."""
    if (old := frame.state.alarms.get(f"{kind}:{subject}")) and old.text != text:
        clear(frame, f"{kind}:{subject}")
    flag(frame, kind, subject, text)


def reword(frame: Frame, kind: str, subject: str, text: Message) -> None:
    """One cause has given way to another. Nobody is told again."""
    frame.state.alarms[f"{kind}:{subject}"].text = text


def stands(frame: Frame, kind: str, subject: str) -> bool:
    return f"{kind}:{subject}" in frame.state.alarms


def keep(frame: Frame, kind: str, subject: str) -> None:
    """If it stands, it does not clear: the fault is not known to be gone, as after a restart."""
    if alarm := frame.state.alarms.get(f"{kind}:{subject}"):
        alarm.seen_s = frame.now_s


def acknowledge(frame: Frame, key: str, who: str) -> None:
    alarm = frame.state.alarms[key]
    if alarm.acknowledged_by is None:
        alarm.acknowledged_by = who
        text = Message("alarm.acknowledged", "Acknowledged: {text}", text=alarm.text)
        _tell(frame, key, "acknowledged", text, who)


def clear(frame: Frame, key: str, who: str | None = None) -> None:
    text = Message("alarm.cleared", "Cleared: {text}", text=frame.state.alarms[key].text)
    _tell(frame, key, "cleared", text, who)
    del frame.state.alarms[key]


def clear_those_gone(frame: Frame) -> None:
    calm_s = frame.now_s - frame.site.control.alarm_clear_s
    for key, alarm in list(frame.state.alarms.items()):
        if not alarm.latched and alarm.seen_s < calm_s:
            clear(frame, key)


def _tell(
    frame: Frame,
    key: str,
    change: Literal["raised", "acknowledged", "cleared"],
    text: Message,
    who: str | None = None,
) -> None:
    latched = frame.state.alarms[key].latched
    frame.events.append(AlarmChange(frame.now.wall_s, text, key, change, latched, who))
