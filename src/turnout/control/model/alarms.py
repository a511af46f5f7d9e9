"""Raises, acknowledges and clears alarms.

An alarm clears once its fault has been gone for a while, so that it cannot chatter. A latched alarm
stays, and keeps its subject off, until a person resets it.
"""

from typing import Literal

from turnout.control.model.events import AlarmChange
from turnout.control.model.frame import Frame
from turnout.control.model.state import Alarm
from turnout.messages import Message


def flag(frame: Frame, kind: str, subject: str, text: Message, *, latched: bool = False) -> None:
    """Raise an alarm, or keep it standing. Call this on every scan while the fault is present."""
    key, alarms = f"{kind}:{subject}", frame.state.alarms
    if key in alarms and alarms[key].latched >= latched:
        alarms[key].seen_s = frame.now_s
        return
    alarms[key] = Alarm(kind, subject, text, frame.now.wall_s, frame.now_s, latched)
    _tell(frame, key, "raised", text)


def flag_anew(frame: Frame, kind: str, subject: str, text: Message) -> None:
    """Raise an alarm as `flag` does, but clear it and raise it again if it says something new.

    Use this only for a message that cannot change from scan to scan, or the alarm would chatter.
    """
    if (old := frame.state.alarms.get(f"{kind}:{subject}")) and _is_news(old.text, text):
        clear(frame, f"{kind}:{subject}")
    flag(frame, kind, subject, text)
    reword(frame, kind, subject, text)


def _is_news(old: Message, new: Message) -> bool:
    """Rewording a message is no news. A text with no key can only be compared as it stands."""
    return (old.key, old.values) != (new.key, new.values) if old.key else old != new


def reword(frame: Frame, kind: str, subject: str, text: Message) -> None:
    """Change the text of a standing alarm, as when its cause changes. Nobody is told again."""
    frame.state.alarms[f"{kind}:{subject}"].text = text


def stands(frame: Frame, kind: str, subject: str) -> bool:
    """Return whether this alarm has been raised and has not yet cleared."""
    return f"{kind}:{subject}" in frame.state.alarms


def keep(frame: Frame, kind: str, subject: str) -> None:
    """Keep an alarm from clearing if it stands, but do not raise it.

    This is for a fault that is not known to be gone, as after a restart.
    """
    if alarm := frame.state.alarms.get(f"{kind}:{subject}"):
        alarm.seen_s = frame.now_s


def acknowledge(frame: Frame, key: str, who: str) -> None:
    """Record who first acknowledged an alarm. The alarm goes on standing."""
    alarm = frame.state.alarms[key]
    if alarm.acknowledged_by is None:
        alarm.acknowledged_by = who
        text = Message(
            "alarm.acknowledged", "This alarm is acknowledged. It says: {text}", text=alarm.text
        )
        _tell(frame, key, "acknowledged", text, who)


def clear(frame: Frame, key: str, who: str | None = None) -> None:
    """Clear a standing alarm now, even if it is latched."""
    text = Message(
        "alarm.cleared",
        "This alarm has cleared. It had said: {text}",
        text=frame.state.alarms[key].text,
    )
    _tell(frame, key, "cleared", text, who)
    del frame.state.alarms[key]


def clear_those_gone(frame: Frame) -> None:
    """Clear every alarm that is not latched and whose fault has been gone for `alarm_clear_s`."""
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
