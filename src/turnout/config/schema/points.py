"""Points: where each of a device's values is, and what it means."""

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
    """Turns a level into a flow, by a formula or by a table."""

    coefficient: float | None = key("C in Q = C h^n, with Q in m3/s and h in m.", None, gt=0)
    exponent: float = key("n: 1.5 for a rectangular weir, 2.5 for a V-notch.", 1.5, gt=0, le=5)
    crest_mm: float = key("The level at which h is zero.", 0.0)
    table: list[list[float]] | None = key("Rows of `[level_mm, flow_m3_s]`, both rising.", None)

    @model_validator(mode="after")
    def _one_curve(self) -> Self:
        rows = self.table
        if (rows is None) == (self.coefficient is None):
            raise invalid("a rating needs exactly one curve", "give coefficient or table")
        if rows is not None and (unused := self.model_fields_set & {"crest_mm", "exponent"}):
            raise invalid("a table is read as it stands", f"remove {', '.join(sorted(unused))}")
        if rows is not None and not (
            len(rows) >= 2
            and all(len(row) == 2 and row[1] >= 0 for row in rows)
            and all(a[0] < b[0] and a[1] < b[1] for a, b in pairwise(rows))
        ):
            raise invalid("the table is not a curve", "give two or more rising [mm, m3/s] rows")
        return self

    def flow_m3_s(self, level_mm: float) -> float | None:
        if self.coefficient is None:
            return canal.table_flow_m3_s(level_mm, self.table or [])
        return canal.power_law_flow_m3_s(level_mm - self.crest_mm, self.coefficient, self.exponent)


class PointBase(Table):
    unit: str | None = key("The unit of `raw x scale + offset`. Leave out for on/off.", None)
    scale: float = key("Multiplies the raw number. Use -1 for a negative tension.", 1.0)
    offset: float = key("Added after scaling.", 0.0)
    loop: list[float] | None = key(
        "The values at 4 and 20 mA, for a point that is scaled to mA. A current outside 3.8 to "
        "20.5 mA is a fault.",
        None,
        min_length=2,
        max_length=2,
    )
    states: dict[Name, int] = key("Names for its codes. Any other code is invalid.", {})
    needs: dict[str, int | str] = key(
        "Other points of the device, and the code or state that each must show for this one to "
        "be believed.",
        {},
    )
    writes: Writes | None = key("", None)
    invalid: list[Code] = key("Raw codes that mean no reading, such as `0x7FFF`.", [])
    min: float | None = key("The lowest believable value, in `unit`.", None)
    max: float | None = key("The highest believable value, in `unit`.", None)
    stuck_s: float | None = key("Distrust a value that has not changed for so long.", None, gt=0)
    noise: float | None = key(
        "The standard deviation of its readings at rest, in `unit`, if it is more than a good "
        "sensor's. See [doubting readings](safety.md#doubting-readings).",
        None,
        gt=0,
    )
    invert: bool = key("On/off points: the wire is active-low.", False)
    mount_mm: float | None = key(
        "The sensor measures distance from this height; the level is the difference.", None, gt=0
    )
    rating: Rating | None = key("Report the flow for this level.", None)
    counter: bool = key("A running total, which may wrap or restart from zero.", False)
    rate_over_s: float | None = key("Report a totaliser's flow over this time.", None, gt=0)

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
            raise invalid("invert would turn the reading round, but not the steps", "remove it")
        if self.invert and self.unit:
            raise invalid("invert is for on/off points", "remove unit, or use scale = -1")
        return self

    def code_of(self, state: int | str | None) -> int:
        return state if isinstance(state, int) else self.states[state or ""]

    @property
    def canonical_unit(self) -> str:
        """The unit of this point's readings; empty for on/off and plain numbers."""
        return "m3/s" if self.rating or self.rate_over_s else parse_unit(self.unit).canonical


class ModbusPoint(PointBase):
    """A point of a Modbus device."""

    table: ModbusTable = key("Which of the four tables.")
    address: int = key("The 0-based wire address: 40001 in a manual is holding 0.", ge=0, le=65535)
    type: RegisterType = key("How the registers are read.", "uint16")
    order: ByteOrder = key(
        "Byte order. `CDAB` has the low word first; `BADC` swaps the bytes of each word.", "ABCD"
    )
    bit: int | None = key("Read one bit, 0 being the lowest.", None, ge=0, le=63)
    mask: int | None = key("Or be on while any of these bits is set.", None, gt=0)
    read: bool = key("False for a command register that cannot be read back.", True)
    on: int | None = key("On/off registers: the code for on.", None, ge=0, le=65535)
    off: int = key("The code for off, with `on`.", 0, ge=0, le=65535)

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
            raise invalid("on is a whole register's code, and this reads bits", "keep one of them")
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
        return step.table or self.table, self.address if step.address is None else step.address

    @cached_property
    def bits(self) -> int:
        """Those of `bit` or `mask`; 0 for a whole register."""
        return (self.mask or 0) if self.bit is None else 1 << self.bit

    @cached_property
    def is_bit_table(self) -> bool:
        return self.table in ("coil", "discrete")

    @cached_property
    def width(self) -> int:
        """Registers, or bits in a bit table."""
        return int(self.type[-2:]) // 16

    @cached_property
    def end(self) -> int:
        return self.address + self.width

    @property
    def readable(self) -> bool:
        return self.read

    @property
    def writable(self) -> bool:
        return bool(self.writes) or (self.table in ("coil", "holding") and not self.bits)


class MqttPoint(PointBase):
    """A point of an MQTT device."""

    topic: Topic | None = key("Where the value, or an output's state, is published.", None)
    path: str | None = key(
        "Where the value is in a JSON payload, as in `object.soil[0].kpa`. Without it, the "
        "payload is the value.",
        None,
        pattern=r"^(\$\.)?([^.\[\]]+|\[\d+\])(\.[^.\[\]]+|\[\d+\])*$",
    )
    omits_zero: bool = key(
        "The sender leaves the last key of `path` out when its value is 0 or false.", False
    )
    command_topic: Topic | None = key("Outputs: where commands go.", None)
    on: str = key("The payload for on, in commands and states.", "ON")
    off: str = key("The payload for off.", "OFF")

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
    """A place for the point that is spelt so; empty until one has passed."""
    return []


def _shared(point: object, validate: Callable[[object], object]) -> object:
    """Devices of one model have the same points, and a large site keeps one copy of each."""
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
