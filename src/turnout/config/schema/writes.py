"""The `writes` table of an output that needs several steps, command codes or a timer."""

import math
import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, model_validator

from turnout.readers.toml_schema import Table, invalid, key

TIMER, VALUE = "{timer}", "{value}"
Sequence = Literal["on", "renew", "off", "reset"]


def _topic(text: str) -> str:
    if not text or len(text) > 1000 or any(c in "+#" or not c.isprintable() for c in text):
        raise invalid(f"{text!r} is not a single topic", "give the full topic, without + or #")
    return text


Topic = Annotated[str, AfterValidator(_topic)]


class Step(Table):
    """One Modbus write or MQTT message, in `on`, `off`, `renew`, `reset` or a device's `setup`.

    In it, `{timer}` stands for the time after which the device switches off by itself, and
    `{value}` for the position to move to.
    """

    value: int | str | None = key(
        "Modbus: what to write. Give a number, one of the point's `states`, `{timer}` or "
        "`{value}`. A coil takes 0 or 1, or any 16-bit number on boards that take a time there.",
        None,
    )
    table: Literal["coil", "holding"] | None = key(
        "Modbus: the table to write to. The default is the point's own.", None
    )
    address: int | None = key(
        "Modbus: the address to write to. The default is the point's own.", None, ge=0, le=65535
    )
    wait_s: float = key("Modbus: how long to wait before the next step.", 0.0, ge=0, le=5)
    payload: str | None = key(
        "MQTT: the text to publish. It may contain `{timer}` and `{value}`.", None
    )
    topic: Topic | None = key(
        "MQTT: the topic to publish to. The default is the point's `command_topic`.", None
    )

    @model_validator(mode="after")
    def _one_protocol(self) -> Self:
        own = {"payload", "topic"} if self.is_mqtt else {"value", "table", "address", "wait_s"}
        if self.value is None and not self.is_mqtt:
            raise invalid("the step writes nothing", "add value for Modbus, or payload for MQTT")
        if foreign := sorted(self.model_fields_set - own):
            raise invalid("the step mixes Modbus and MQTT", f"remove {', '.join(foreign)}")
        for word in set(re.findall(r"\{\w+\}", self.payload or "")) - {TIMER, VALUE}:
            raise invalid(f"{word} would be sent as it stands", f"write {TIMER} or {VALUE}")
        if isinstance(self.value, int) and not -0x8000 <= self.value <= 0xFFFF:
            raise invalid(f"{self.value} does not fit in a register", "use 16 bits")
        return self

    @property
    def is_mqtt(self) -> bool:
        return self.payload is not None

    def holds(self, placeholder: str) -> bool:
        """Return whether the step contains this placeholder, such as `{timer}`."""
        return placeholder in (self.payload or str(self.value))


class Timer(Table):
    """How the device counts `{timer}`. The time in seconds is `count x scale + offset`."""

    scale: float = key("The number of seconds in one count.", 1.0, gt=0)
    offset: float = key("The seconds that are added after scaling.", 0.0)
    min_s: float = key("The shortest time that the device accepts.", 2.0, gt=0)
    max_s: float = key("The longest time that the device accepts.", 3600.0, gt=0)

    @model_validator(mode="after")
    def _can_be_counted(self) -> Self:
        if not all(math.isfinite((s - self.offset) / self.scale) for s in (self.min_s, self.max_s)):
            raise invalid("the timer has too many counts", "check scale, offset and max_s")
        return self

    def count(self, seconds: float) -> int:
        """Return the number to send to the device for this many seconds."""
        return round((seconds - self.offset) / self.scale)


class Writes(Table):
    """The steps to send instead of one plain write. If a step fails, the rest are not sent."""

    on: list[Step] = key(
        "The steps that switch the output on, or move it to a position.", min_length=1
    )
    off: list[Step] = key("The steps that switch the output off.", min_length=1)
    renew: list[Step] = key(
        "The steps that keep the output on. By default, the `on` steps are sent again.", []
    )
    reset: list[Step] = key(
        "The steps that clear a trip when an operator gives the `reset` command.", []
    )
    timer: Timer = key("How the device counts `{timer}`.", Timer())
    keep_alive: bool = key(
        "Set this if the device's watchdog must also be written to while the output is off.", False
    )

    @model_validator(mode="after")
    def _off_is_for_good(self) -> Self:
        if any(step.holds(TIMER) for step in (*self.off, *self.reset)):
            raise invalid("a timed off would switch on again", "use {timer} only in on and renew")
        if self.on == self.off:
            raise invalid("on and off are the same", "give each its own steps")
        return self

    @model_validator(mode="after")
    def _timer_works(self) -> Self:
        if self.renew and self.is_timed != any(step.holds(TIMER) for step in self.renew):
            raise invalid("only one of on and renew sets the timer", "give both {timer}")
        if self.is_timed and not 1 < self.timer.count(self.timer.min_s) <= self.timer.count(
            self.timer.max_s
        ):
            # A count of 0 often means for ever, and on a coil 1 is a plain on.
            raise invalid("timer.min_s is less than two counts, or above max_s", "check the timer")
        return self

    def steps(self, sequence: Sequence) -> list[Step]:
        """Return the steps of one sequence. Renewing falls back on the `on` steps."""
        steps: list[Step] = getattr(self, sequence)
        return steps or (self.on if sequence == "renew" else [])

    @property
    def every_step(self) -> list[Step]:
        return [*self.on, *self.off, *self.renew, *self.reset]

    @property
    def is_timed(self) -> bool:
        """Whether switching on also sets the device's own timer."""
        return any(step.holds(TIMER) for step in self.on)
