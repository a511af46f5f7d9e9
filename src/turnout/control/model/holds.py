"""Places and ends holds: the lock-outs, stops, manual modes, rain holds and rests on a site."""

import math
from collections.abc import Mapping

from turnout.control.model import alarms
from turnout.control.model.events import HoldChange
from turnout.control.model.frame import Frame
from turnout.control.model.state import Hold, HoldKind, State
from turnout.messages import Message, quantities, sentences

MAX_TEXT_CHARS = 2000
DOUBT_ALARM = "site-changed:site"
_BY_PEOPLE = ("lock", "stop", "manual")


def place(frame: Frame, kind: HoldKind, subject: str, for_s: float | None, text: Message) -> None:
    """Place a hold for `for_s` seconds, or with no end if that is None or infinite.

    A hold that is already there may be lengthened, but is never shortened.
    """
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


def place_for_person(
    frame: Frame, kind: HoldKind, subject: str, for_s: float | None, text: Message
) -> Hold:
    """Place a person's hold, and keep the text of any such hold that is already there.

    One unlock ends the hold for everyone, so whoever ends it must see who else relies on it.
    """
    before = frame.state.holds.get(f"{kind}:{subject}")
    place(frame, kind, subject, for_s, text)
    hold = frame.state.holds[f"{kind}:{subject}"]
    if before:
        hold.text = both_texts(before.text, text)
    return hold


def both_texts(first: Message, second: Message) -> Message:
    """Join the texts of two holds that have become one. If that is too long, drop the oldest."""
    if first in second or second in first:
        return max(first, second, key=len)
    both = sentences(first, second)
    return both if len(both) <= MAX_TEXT_CHARS else Message.stored(both[-MAX_TEXT_CHARS:])


def stops_on(frame: Frame, place: str) -> list[str]:
    """Return the keys of the stops on a plot or a feeder, and on any of its outputs.

    A stop on one output counts for the whole plot, so that stopping a gate does not start the well.
    """
    keys = (f"stop:{subject}" for subject in frame.layout.parts[place])
    return sorted(key for key in keys if key in frame.state.holds)


def lift(frame: Frame, kind: HoldKind, subject: str) -> bool:
    """End a hold, and return whether there was one."""
    key = f"{kind}:{subject}"
    frame.state.doubted_holds = tuple(k for k in frame.state.doubted_holds if k != key)
    if hold := frame.state.holds.pop(key, None):
        frame.events.append(HoldChange(frame.now.wall_s, ended(hold), key, "ended", None))
    return hold is not None


def lift_expired(frame: Frame) -> None:
    """End every hold whose time has run out."""
    for hold in list(frame.state.holds.values()):
        if hold.until_s is not None and hold.until_s <= frame.now_s:
            lift(frame, hold.kind, hold.subject)


def named_holds_and_latches(state: State) -> dict[str, Message]:
    """Return, by key, the texts of people's holds and latched alarms that depend on a name.

    Those on the whole site are left out, because no change of names can affect them.
    """
    held = {k: h for k, h in state.holds.items() if h.kind in _BY_PEOPLE and h.subject != "site"}
    latched = {k: a for k, a in state.alarms.items() if a.latched and a.subject != "site"}
    return {k: hold.text for k, hold in held.items()} | {k: a.text for k, a in latched.items()}


def doubted(state: State) -> dict[str, Message]:
    """Return the holds and latched alarms whose names may have changed their meaning."""
    return {
        key: text
        for key, text in named_holds_and_latches(state).items()
        if key in state.doubted_holds
    }


def listed(held: Mapping[str, Message]) -> Message:
    """List holds and latches, each with its key, which tells a person how to end it."""
    return sentences(
        *(
            Message("hold.with-key", "{text} [{key}]", text=text, key=key)
            for key, text in held.items()
        )
    )


def what_is_left(state: State) -> Message:
    """Say what a person must still do before a site that changed under a hold can be unlocked."""
    if left := doubted(state):
        way = Message(
            "site-changed.check-holds",
            "A name may now mean another machine, so end each of these, and then place it again "
            "on the right one: {holds}",
            holds=listed(left),
        )
        return sentences(*state.doubted_changes, way)
    return Message(
        "site-changed.unlock",
        "No hold is left to check, so unlock the site once nobody is working on it.",
    )


def warn_of_doubts(frame: Frame) -> None:
    """Raise or keep up the alarm that the site file changed under a hold.

    The alarm stands for as long as the lock-out does, so the site is never left dry in silence.
    """
    state = frame.state
    state.doubted_holds = tuple(doubted(state))
    why = Message(
        "site-changed.alarm", "The site file changed under a hold, so the site is locked out."
    )
    text = sentences(why, what_is_left(state))
    alarms.flag(frame, "site-changed", "site", text)
    alarms.reword(frame, "site-changed", "site", text)


def describe(frame: Frame, hold: Hold) -> Message:
    """Say why a hold stands and, if it ends by itself, when."""
    if hold.until_s is None:
        return hold.text
    left = quantities.duration(hold.until_s - frame.now_s)
    return sentences(hold.text, Message("hold.time-left", "This hold ends in {time}.", time=left))


def ended(hold: Hold) -> Message:
    """Say that a hold has ended."""
    return Message("hold.ended", "This hold has ended. It had said: {text}", text=hold.text)


def still_in_force(texts: Message) -> Message:
    """Say that these holds still stand."""
    return Message("hold.still-in-force", "Still in force: {holds}", holds=texts)
