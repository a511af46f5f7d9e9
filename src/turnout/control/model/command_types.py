"""What a command looks like, and the checks that it passes before it may move anything."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError, model_validator

from turnout.drivers.readings import Now
from turnout.irrigation.policy import Source
from turnout.messages import Message, quantities, sentences
from turnout.readers.problems import nearest

MAX_COMMAND_BYTES = 4096
MAX_COMMANDS_PER_MINUTE = 60
REMEMBERED_IDS = 10_000
MAX_MINUTES = 366 * 24 * 60
NEVER = "9999-01-01T00:00:00Z"
RETAINED = Message("command.retained", "Retained commands are never obeyed.")

Action = Literal[
    "irrigate",
    "stop",
    "stop-all",
    "lock",
    "unlock",
    "manual",
    "auto",
    "rain-hold",
    "end-rain-hold",
    "acknowledge",
    "reset",
]
STOPS = ("stop", "stop-all", "lock")
PLACES = ("plot", "pump", "gate", "valve")
_KEYS: dict[Action, tuple[str, ...]] = {
    "irrigate": ("plot", "pump", "source", "minutes"),
    "stop": (*PLACES, "minutes"),
    "stop-all": ("minutes",),
    "lock": (*PLACES, "minutes"),
    "unlock": (*PLACES, "hold"),
    "manual": ("plot",),
    "auto": ("plot",),
    "rain-hold": ("minutes",),
    "end-rain-hold": (),
    "acknowledge": ("alarm",),
    "reset": ("alarm",),
}
_MAX_CHARS = 200
_ONE_LINE = r"^[^\x00-\x1f\x7f-\x9f]+$"
_Text = Annotated[str, Field(min_length=1, max_length=_MAX_CHARS, pattern=_ONE_LINE)]


def is_text(value: Any) -> bool:
    """Return whether a value can be a command's id or a name: one short line of valid text."""
    if not isinstance(value, str) or re.search(r"[\ud800-\udfff]", value):
        return False
    return len(value) <= _MAX_CHARS and bool(re.fullmatch(_ONE_LINE, value))


def fitted_remarks(body: Mapping[str, Any]) -> dict[str, str | None]:
    """Return a command's `by` and `note`, cleaned and shortened so that they cannot be refused."""
    return {key: _made_fit(body.get(key)) for key in ("by", "note")}


def _made_fit(remark: Any) -> str | None:
    text = "".join(c if c.isprintable() else " " for c in ("" if remark is None else str(remark)))
    return text.strip()[:_MAX_CHARS] or None


# One checked command, from any interface. It has no docstring, because pydantic would publish that
# in the console's API schema.
class Command(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    id: _Text
    expires: AwareDatetime
    action: Action
    plot: _Text | None = None
    pump: _Text | None = None
    gate: _Text | None = None
    valve: _Text | None = None
    source: Source | None = None
    minutes: float | None = Field(None, gt=0, le=MAX_MINUTES, strict=True)
    hold: Literal["stop", "lock"] | None = None
    alarm: _Text | None = None
    by: _Text | None = None
    note: _Text | None = None

    @model_validator(mode="before")
    @classmethod
    def _never_refuse_a_stop_for_what_it_does_not_need(cls, body: Any) -> Any:
        if isinstance(body, dict) and body.get("action") in STOPS:
            keys = ("id", "expires", "action", *_KEYS[body["action"]])
            return {key: value for key, value in body.items() if key in keys} | fitted_remarks(body)
        return body

    @model_validator(mode="after")
    def _keys_fit(self) -> Self:
        optional = (*PLACES, "source", "minutes", "hold", "alarm")
        given = [name for name in optional if getattr(self, name) is not None]
        if foreign := [name for name in given if name not in _KEYS[self.action]]:
            raise ValueError(f"{self.action} takes no {foreign[0]}")
        if sum(name in PLACES for name in given) > 1:
            raise ValueError("name only one of plot, pump, gate and valve")
        if self.action == "irrigate" and self.pump and self.minutes is None:
            raise ValueError("a pump that feeds a canal has no target, so it needs minutes")
        if self.action in ("irrigate", "manual", "auto") and not (self.plot or self.pump):
            raise ValueError(f"{self.action} needs a plot")
        return self

    @property
    def subject(self) -> str:
        """The key of what the command names, such as `pumps.well`, or else `site`."""
        named = (f"{place}s.{getattr(self, place)}" for place in PLACES if getattr(self, place))
        return next(named, "site")

    @property
    def duration_s(self) -> float | None:
        return None if self.minutes is None else 60 * self.minutes

    def noted(self, text: Message) -> Message:
        """Add the sender's note, if there is one, to what the gateway says of this command."""
        if not self.note:
            return text
        return sentences(text, Message("command.note", 'The note says "{note}".', note=self.note))


class Envelope(NamedTuple):
    """A command as it arrived, with who sent it.

    `refusal` is set if the interface that received it already has a reason to refuse it. `remarks`
    say how that interface read what it was sent.
    """

    body: Any
    who: str
    refusal: Message | None = None
    is_local: bool = False
    remarks: tuple[Message, ...] = ()


class RefusedError(Exception):
    """A command is not obeyed, and `why` tells its sender the reason."""

    def __init__(self, why: Message) -> None:
        super().__init__(why)
        self.why = why


def unreadable(error: ValueError) -> Message:
    """Return the refusal of a command whose bytes could not be read."""
    return Message("command.unreadable", "The command cannot be read: {detail}.", detail=error)


def turned_off(table: str) -> Message:
    """Return the refusal of a command on an interface whose table does not accept commands."""
    return Message(
        "command.turned-off",
        "Commands are off. The key {key} turns them on.",
        key=f"{table}.accept_commands",
    )


def no_such_place(place: str, name: str, known: Collection[str]) -> tuple[Message, Message]:
    """Return what a command named that the site lacks, and a sentence on what it may have meant."""
    missing = quantities.named(f'{place}s."{name}"')
    if near := nearest(name, known):
        return missing, Message("command.did-you-mean", 'Did you mean "{name}"?', name=near)
    if known:
        return missing, Message(
            "command.known-names", "The site has {names}.", names=", ".join(known)
        )
    return missing, Message("command.no-names", "The site has none.")


def parse(body: Any) -> Command:
    """Check a command's body and return it as a Command. Raise RefusedError if it is not valid."""
    try:
        return Command.model_validate(body)
    except ValidationError as error:
        faults = (
            ": ".join((*map(str, e["loc"]), e["msg"].removeprefix("Value error, ")))
            for e in error.errors()[:5]
        )
        why = Message(
            "command.invalid", "This is not a valid command: {detail}.", detail="; ".join(faults)
        )
        raise RefusedError(why) from None


class CommandFilter:
    """Refuses commands that are expired, repeated or too frequent. A stop is never too frequent."""

    def __init__(self, used_ids: Iterable[str] = ()) -> None:
        self._used = dict.fromkeys(used_ids)
        self._recent_s: list[float] = []

    def admit(self, command: Command, now: Now, *, is_local: bool) -> None:
        """Let a command in and remember its id, or raise RefusedError."""
        if command.id in self._used:
            raise RefusedError(
                Message("command.repeated", "The command is repeated: its id has been used before.")
            )
        # Even if the clock is not set, a command given on the box itself is known to be fresh.
        if command.expires.timestamp() <= now.wall_s and (now.wall_is_set or not is_local):
            raise RefusedError(
                Message(
                    "command.expired",
                    "The command expired at {time}.",
                    time=command.expires.isoformat(),
                )
            )
        if command.action not in STOPS:
            if not (is_local or now.wall_is_set):
                raise RefusedError(
                    Message(
                        "command.no-clock",
                        "The gateway's clock is not set, so the command may have expired.",
                    )
                )
            self._count(now)
        self._used[command.id] = None
        if len(self._used) > REMEMBERED_IDS:
            del self._used[next(iter(self._used))]

    def _count(self, now: Now) -> None:
        self._recent_s = [time_s for time_s in self._recent_s if now.mono_s - time_s < 60]
        if len(self._recent_s) >= MAX_COMMANDS_PER_MINUTE:
            raise RefusedError(
                Message(
                    "command.too-many",
                    "There were more than {count} commands in a minute. Wait, and try again.",
                    count=MAX_COMMANDS_PER_MINUTE,
                )
            )
        self._recent_s.append(now.mono_s)
