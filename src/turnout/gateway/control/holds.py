"""Lock-outs, stops, rain holds and rests: what keeps water off, for a time or for good."""

from turnout.gateway.control import words
from turnout.gateway.control.events import HoldChange
from turnout.gateway.control.frame import Frame
from turnout.gateway.control.state import Hold, HoldKind


def place(frame: Frame, kind: HoldKind, subject: str, for_s: float | None, text: str) -> None:
    """A hold that is already there is only ever lengthened."""
    key, holds = f"{kind}:{subject}", frame.state.holds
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


def place_stop(frame: Frame, subject: str, named: str, for_s: float, text: str) -> None:
    """`named` is what the command stopped: the subject itself, or one of its outputs."""
    old = frame.state.holds.get(f"stop:{subject}")
    earlier = (old.named or (subject,)) if old else ()
    place(frame, "stop", subject, for_s, text)
    frame.state.holds[f"stop:{subject}"].named = tuple(sorted({*earlier, named}))


def end_stops(frame: Frame, named: str) -> bool:
    """End a stop on it, and its share in others. What somebody else stopped stays stopped."""
    found = lift(frame, "stop", named)
    for hold in [hold for hold in frame.state.holds.values() if named in hold.named]:
        found, hold.named = True, tuple(other for other in hold.named if other != named)
        if not hold.named:
            lift(frame, "stop", hold.subject)
    return found


def lift(frame: Frame, kind: HoldKind, subject: str) -> bool:
    key = f"{kind}:{subject}"
    if hold := frame.state.holds.pop(key, None):
        frame.events.append(HoldChange(frame.now.wall_s, f"ended: {hold.text}", key, "ended", None))
    return hold is not None


def lift_expired(frame: Frame) -> None:
    for hold in list(frame.state.holds.values()):
        if hold.until_s is not None and hold.until_s <= frame.now_s:
            lift(frame, hold.kind, hold.subject)


def describe(frame: Frame, hold: Hold) -> str:
    if hold.until_s is None:
        return hold.text
    return f"{hold.text} ({words.duration(hold.until_s - frame.now_s)} to go)"
