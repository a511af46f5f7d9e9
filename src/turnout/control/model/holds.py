"""Lock-outs, stops, rain holds and rests: what keeps water off, for a time or for good."""

import math
from collections.abc import Mapping

from turnout.control.model import alarms
from turnout.control.model.events import HoldChange
from turnout.control.model.frame import Frame
from turnout.control.model.state import Hold, HoldKind, State
from turnout.messages import quantities

MAX_TEXT_CHARS = 2000
DOUBT_ALARM = "site-changed:site"
_BY_PEOPLE = ("lock", "stop", "manual")


def place(frame: Frame, kind: HoldKind, subject: str, for_s: float | None, text: str) -> None:
    """A hold that is already there is only ever lengthened."""
    key, holds = f"{kind}:{subject}", frame.state.holds
    for_s = None if for_s == math.inf else for_s
    until_s = None if for_s is None else frame.now_s + for_s
    old = holds.get(key)
    if old and (old.until_s is None or (until_s is not None and until_s <= old.until_s)):
        return
    holds[key] = Hold(kind, subject, until_s, text)
    until_at = None if for_s is None else frame.now.wall_s + for_s
    told = describe(frame, holds[key])
    frame.events.append(
        HoldChange(frame.now.wall_s, told, key, "extended" if old else "set", until_at)
    )


def join(frame: Frame, kind: HoldKind, subject: str, for_s: float | None, text: str) -> Hold:
    """Place a person's hold. Whoever ends it must see everyone who relies on it."""
    before = frame.state.holds.get(f"{kind}:{subject}")
    place(frame, kind, subject, for_s, text)
    hold = frame.state.holds[f"{kind}:{subject}"]
    if before:
        both = before.text if text in before.text else f"{before.text}; {text}"
        hold.text = both[-MAX_TEXT_CHARS:]
    return hold


def stops_on(frame: Frame, place: str) -> list[str]:
    """The keys of the stops on it or its outputs. A stopped gate must not start the well."""
    keys = (f"stop:{subject}" for subject in frame.layout.parts[place])
    return sorted(key for key in keys if key in frame.state.holds)


def lift(frame: Frame, kind: HoldKind, subject: str) -> bool:
    key = f"{kind}:{subject}"
    frame.state.doubted_holds = tuple(k for k in frame.state.doubted_holds if k != key)
    if hold := frame.state.holds.pop(key, None):
        frame.events.append(HoldChange(frame.now.wall_s, f"ended: {hold.text}", key, "ended", None))
    return hold is not None


def lift_expired(frame: Frame) -> None:
    for hold in list(frame.state.holds.values()):
        if hold.until_s is not None and hold.until_s <= frame.now_s:
            lift(frame, hold.kind, hold.subject)


def on_names(state: State) -> dict[str, str]:
    """The text of each person's hold and each latch on anything smaller than the site, by key."""
    held = {k: h for k, h in state.holds.items() if h.kind in _BY_PEOPLE and h.subject != "site"}
    latched = {k: a for k, a in state.alarms.items() if a.latched and a.subject != "site"}
    return {k: hold.text for k, hold in held.items()} | {k: a.text for k, a in latched.items()}


def doubted(state: State) -> dict[str, str]:
    """Those whose names may now stand for something else."""
    return {key: text for key, text in on_names(state).items() if key in state.doubted_holds}


def listed(held: Mapping[str, str]) -> str:
    """Each with its key, which tells a person how to end it."""
    return "; ".join(f"{text} [{key}]" for key, text in held.items())


def what_is_left(state: State) -> str:
    if left := doubted(state):
        way = "a name may now mean another machine, so end each of these, and then place it again"
        return "; ".join((*state.doubted_changes, f"{way} on the right one: {listed(left)}"))
    return "no hold is left to check, so unlock the site once nobody is working on it"


def warn_of_doubts(frame: Frame) -> None:
    """The alarm stands for as long as the lock-out, so the site is never left dry in silence."""
    state = frame.state
    state.doubted_holds = tuple(doubted(state))
    text = f"the site file changed under a hold, so the site is locked out; {what_is_left(state)}"
    alarms.flag(frame, "site-changed", "site", text)
    alarms.reword(frame, "site-changed", "site", text)


def describe(frame: Frame, hold: Hold) -> str:
    if hold.until_s is None:
        return hold.text
    return f"{hold.text} ({quantities.duration(hold.until_s - frame.now_s)} to go)"
