"""A device's points: where each value is found, and how its raw number becomes a reading."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Tag, WrapValidator, model_validator

from turnout.config.schema.writes import TIMER, VALUE, Step, Topic, Writes
from turnout.irrigation import canal
from turnout.readers.toml_schema import Name, Table, invalid, key
from turnout.readers.units import parse_unit

ModbusTable = Literal["coil", "discrete", "holding", "input"]
ByteOrder = Literal["ABCD", "CDAB", "BADC", "DCBA"]
RegisterType = Literal[
    "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"
]
_REGISTER_KEYS = {"type", "order", "bit", "mask", "on", "off", "unit", "scale", "offset"}
# A 64-bit code would lose its last digits as a float.
Code = Annotated[
    float, WrapValidator(lambda code, check: code if type(code) is int else check(code))
]


class Rating(Table):
    """Turns a water level into a flow, by a weir's formula or by a table of measurements."""

    coefficient: float | None = key(
        "C in the formula Q = C h^n, where the flow Q is in m3/s and the head h is in m.",
        None,
        gt=0,
    )
    exponent: float = key(
        "n in that formula: 1.5 for a rectangular weir, or 2.5 for a V-notch.", 1.5, gt=0, le=5
    )
    crest_mm: float = key("The level that the sensor reads when the head h is zero.", 0.0)
    table: list[list[float]] | None = key(
        "Instead of the formula: rows of `[level_mm, flow_m3_s]`. Both must rise from row to row.",
        None,
    )

    @model_validator(mode="after")
    def _one_curve(self) -> Self:
        rows = self.table
        if (rows is None) == (self.coefficient is None):
            raise invalid("a rating needs exactly one curve", "give coefficient or table")
        if rows is not None and (unused := self.model_fields_set & {"crest_mm", "exponent"}):
            raise invalid(
                "a table does not use the formula's keys", f"remove {', '.join(sorted(unused))}"
            )
        if rows is not None and not (
            len(rows) >= 2
            and all(len(row) == 2 and row[1] >= 0 for row in rows)
            and all(a[0] < b[0] and a[1] < b[1] for a, b in pairwise(rows))
        ):
            raise invalid("the table is not a curve", "give two or more rising [mm, m3/s] rows")
        return self

    def flow_m3_s(self, level_mm: float) -> float | None:
        """Return the flow at this level, or None if the level lies outside the table."""
        if self.coefficient is None:
            return canal.table_flow_m3_s(level_mm, self.table or [])
        return canal.power_law_flow_m3_s(level_mm - self.crest_mm, self.coefficient, self.exponent)


class PointBase(Table):
    """The keys that Modbus and MQTT points share, which say what a raw number means."""

    unit: str | None = key(
        "The unit of the reading, which is `raw x scale + offset`. Leave it out for an on/off "
        "point.",
        None,
    )
    scale: float = key(
        "The raw number is multiplied by this. Use -1 for a sensor that reports tension as a "
        "negative number.",
        1.0,
    )
    offset: float = key("This is added after the raw number has been scaled.", 0.0)
    loop: list[float] | None = key(
        "For a 4-20 mA transmitter: the readings that 4 mA and 20 mA stand for. `scale` and "
        "`offset` must then give the current in mA. A current outside 3.8 to 20.5 mA is a fault.",
        None,
        min_length=2,
        max_length=2,
    )
    states: dict[Name, int] = key(
        "Names for the codes that the point can show. Any other code is invalid.", {}
    )
    needs: dict[str, int | str] = key(
        "Believe this point only while other points of the device show the codes or states given "
        "here, as in `{ decimals = 0 }`.",
        {},
    )
    writes: Writes | None = key(
        "For an output that needs more than one plain write: the steps to send.", None
    )
    invalid: list[Code] = key(
        "Raw codes by which the device says that it has no reading, such as `0x7FFF`.", []
    )
    min: float | None = key("A reading below this is not believed. Give it in `unit`.", None)
    max: float | None = key("A reading above this is not believed. Give it in `unit`.", None)
    stuck_s: float | None = key(
        "A reading that has not changed for this long is not believed.", None, gt=0
    )
    noise: float | None = key(
        "For a sensor that is noisier than a good one: the standard deviation of its readings "
        "while nothing changes, in `unit`. See [doubting readings](safety.md#doubting-readings).",
        None,
        gt=0,
    )
    invert: bool = key(
        "For an on/off point: swap on and off, because the wire is active-low.", False
    )
    mount_mm: float | None = key(
        "For a sensor that measures the distance down to the water: the height that it is "
        "mounted at. The level is this height minus the distance.",
        None,
        gt=0,
    )
    rating: Rating | None = key(
        "For a level at a weir or flume: report the flow instead of the level.", None
    )
    counter: bool = key(
        "The value is a running total, which may wrap round or restart from zero.", False
    )
    rate_over_s: float | None = key(
        "For a meter that counts volume: report the flow, averaged over this time, instead of "
        "the total.",
        None,
        gt=0,
    )

    @model_validator(mode="after")
    def _meaning_fits(self) -> Self:
        measures = parse_unit(self.unit).canonical
        if self.scale == 0:
            raise invalid("a scale of 0 erases the reading", "use the manual's multiplier")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise invalid("min is not below max", "swap them")
        if (self.mount_mm or self.rating) and (measures != "mm" or self.counter):
            raise invalid("mount_mm and rating need a level", 'give a unit such as "mm"')
        if self.rate_over_s and not (self.counter and measures == "m3"):
            raise invalid("rate_over_s needs a totaliser", 'add counter = true and unit = "m3"')
        if self.loop and (self.loop[0] == self.loop[1] or self.counter or not self.unit):
            raise invalid("loop needs a range and its unit", 'write loop = [0, 100], unit = "kPa"')
        sequences = (self.writes.on, self.writes.off) if self.writes and self.invert else ()
        if not all(any(step.holds(VALUE) for step in steps) for steps in sequences):
            raise invalid(
                "invert would swap on and off in the reading, but not in the steps", "remove it"
            )
        if self.invert and self.unit:
            raise invalid("invert is for on/off points", "remove unit, or use scale = -1")
        return self

    def code_of(self, state: int | str | None) -> int:
        """Return the code that a state's name stands for. A number is returned as it is."""
        return state if isinstance(state, int) else self.states[state or ""]

    @property
    def canonical_unit(self) -> str:
        """The unit of this point's readings; empty for on/off and plain numbers."""
        return "m3/s" if self.rating or self.rate_over_s else parse_unit(self.unit).canonical


class ModbusPoint(PointBase):
    """One value or output of a Modbus device."""

    table: ModbusTable = key(
        "Where the point is: among the coils, discrete inputs, holding registers or input "
        "registers."
    )
    address: int = key(
        "The address as it is sent on the wire, counted from 0. A manual's 40001 is holding "
        "register 0.",
        ge=0,
        le=65535,
    )
    type: RegisterType = key(
        "The type of number in the registers. A 32-bit type takes two registers, and a 64-bit "
        "type four.",
        "uint16",
    )
    order: ByteOrder = key(
        "The byte order. `CDAB` has the low word first, and `BADC` swaps the two bytes of each "
        "word.",
        "ABCD",
    )
    bit: int | None = key(
        "Read only this bit, as on or off. Bit 0 is the lowest.", None, ge=0, le=63
    )
    mask: int | None = key(
        "Instead of `bit`: the point is on while any of these bits is set.", None, gt=0
    )
    read: bool = key("Set this to false for a command register that cannot be read back.", True)
    on: int | None = key(
        "For a register that stands for on or off: the code for on.", None, ge=0, le=65535
    )
    off: int = key("The code for off. Give it only together with `on`.", 0, ge=0, le=65535)

    @model_validator(mode="after")
    def _layout_fits(self) -> Self:
        for_registers = self.model_fields_set & _REGISTER_KEYS
        if self.is_bit_table and for_registers:
            raise invalid(
                f"a {self.table} is one bit", f"remove {', '.join(sorted(for_registers))}"
            )
        if self.bit is not None and (self.type.startswith("f") or self.bit >= 16 * self.width):
            raise invalid(f"{self.type} has no bit {self.bit}", "check bit and type")
        if self.mask and (self.bit is not None or self.mask >> 16 * self.width):
            raise invalid(f"the mask does not fit in {self.type}", "check it, and remove bit")
        if self.type.startswith("float") and (self.mask or self.on is not None):
            raise invalid("mask and on need a whole number", "check type")
        if self.bits and self.on is not None:
            raise invalid(
                "on is a code for the whole register, but bit or mask reads only part of it",
                "keep one of them",
            )
        if self.unit and (self.bits or self.on is not None):
            raise invalid("an on/off point has no unit", "remove unit")
        if self.on == self.off or ("off" in self.model_fields_set and self.on is None):
            raise invalid("on and off need a code each", "give two different codes")
        if "int" in self.type and any(abs(code) >= 1 << 16 * self.width for code in self.invalid):
            raise invalid(f"an invalid code does not fit in {self.type}", "check its digits")
        if self.end > 65536:
            raise invalid(f"{self.type} runs past address 65535", "check address and type")
        return self

    @model_validator(mode="after")
    def _steps_fit(self) -> Self:
        for step in self.writes.every_step if self.writes else ():
            if step.is_mqtt or self.target_of(step)[0] not in ("coil", "holding"):
                raise invalid("a step needs a coil or a holding register", "add table and value")
            if isinstance(step.value, str) and step.value not in (TIMER, VALUE, *self.states):
                known = ", ".join((*self.states, TIMER, VALUE))
                raise invalid(f"{step.value!r} means nothing here", f"use a number, or {known}")
        if (
            self.writes
            and self.writes.timer.count(self.writes.timer.max_s) > 0xFFFF
            and self.writes.is_timed
        ):
            raise invalid("the timer does not fit in a register", "lower timer.max_s")
        if not (self.read or self.writable):
            raise invalid("it can be neither read nor written", "remove read = false")
        return self

    def target_of(self, step: Step) -> tuple[ModbusTable, int]:
        """Return the table and address that `step` writes to."""
        return step.table or self.table, self.address if step.address is None else step.address

    @cached_property
    def bits(self) -> int:
        """The bits that `bit` or `mask` selects, or 0 if the whole register is read."""
        return (self.mask or 0) if self.bit is None else 1 << self.bit

    @cached_property
    def is_bit_table(self) -> bool:
        return self.table in ("coil", "discrete")

    @cached_property
    def width(self) -> int:
        """How many addresses the point takes up."""
        return int(self.type[-2:]) // 16

    @cached_property
    def end(self) -> int:
        """The first address after the point."""
        return self.address + self.width

    @property
    def readable(self) -> bool:
        return self.read

    @property
    def writable(self) -> bool:
        return bool(self.writes) or (self.table in ("coil", "holding") and not self.bits)


class MqttPoint(PointBase):
    """One value or output of an MQTT device."""

    topic: Topic | None = key(
        "The topic on which the device publishes the value, or the state of the output.", None
    )
    path: str | None = key(
        "Where the value is in a JSON payload, as in `object.soil[0].kpa`. Without it, the whole "
        "payload is the value.",
        None,
        pattern=r"^(\$\.)?([^.\[\]]+|\[\d+\])(\.[^.\[\]]+|\[\d+\])*$",
    )
    omits_zero: bool = key(
        "Set this if the sender leaves out the last key of `path` when its value is 0 or false.",
        False,
    )
    command_topic: Topic | None = key("For an output: the topic to publish commands to.", None)
    on: str = key("The payload that means on, both in commands and in the device's reports.", "ON")
    off: str = key("The payload that means off.", "OFF")

    @model_validator(mode="after")
    def _has_a_topic(self) -> Self:
        steps = self.writes.every_step if self.writes else []
        if not (self.topic or self.writable):
            raise invalid("the point has no topic", "add topic")
        if not all(step.is_mqtt and self.target_of(step) for step in steps):
            raise invalid("a step needs a payload and a topic", "add them, or command_topic")
        if self.topic and self.topic in (self.command_topic, *map(self.target_of, steps)):
            raise invalid("the command would confirm itself", "set topic to the state topic")
        if self.omits_zero and not self.path:
            raise invalid("omits_zero is for a key in JSON", "add path")
        if self.on.lower() == self.off.lower():
            raise invalid("on and off are the same", "give two different payloads")
        return self

    @property
    def readable(self) -> bool:
        return self.topic is not None

    @property
    def writable(self) -> bool:
        return bool(self.command_topic or self.writes)

    def target_of(self, step: Step) -> str:
        """Return the topic that `step` is published to."""
        return step.topic or self.command_topic or ""

    @property
    def steps(self) -> list[str]:
        """The keys and indexes of `path`, outermost first."""
        dotted = (self.path or "").removeprefix("$.").replace("[", ".").replace("]", "")
        return [step for step in dotted.split(".") if step]


def _kind(point: object) -> str:
    if isinstance(point, dict):
        has_only_mqtt_steps = "table" not in point and "payload" in str(point.get("writes"))
        is_mqtt = has_only_mqtt_steps or point.keys() & {"topic", "command_topic", "path"}
        return "<mqtt>" if is_mqtt else "<modbus>"
    return "<mqtt>" if isinstance(point, MqttPoint) else "<modbus>"


@lru_cache(maxsize=4096)
def _validated(spelling: str) -> list[object]:
    """Return the cache slot for a point with these keys. It is empty until one has passed."""
    return []


def _shared(point: object, validate: Callable[[object], object]) -> object:
    """Validate a point, or reuse an equal one, so that a large site keeps one copy of each."""
    if not isinstance(point, dict):
        return validate(point)
    if not (known := _validated(repr(point))):
        known.append(validate(point))
    return known[0]


Point = Annotated[
    Annotated[ModbusPoint, Tag("<modbus>")] | Annotated[MqttPoint, Tag("<mqtt>")],
    Discriminator(_kind),
    WrapValidator(_shared),
]
