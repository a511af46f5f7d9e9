"""Devices and their points: where each value is, and what it means."""

from functools import cached_property
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Discriminator, Tag, WrapValidator, model_validator

from turnout.config.base import Name, Table, invalid, key
from turnout.config.units import parse_unit
from turnout.irrigation import canal

ModbusTable = Literal["coil", "discrete", "holding", "input"]
RegisterType = Literal[
    "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"
]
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
    invalid: list[Code] = key("Raw codes that mean no reading, such as `0x7FFF`.", [])
    min: float | None = key("The lowest believable value, in `unit`.", None)
    max: float | None = key("The highest believable value, in `unit`.", None)
    stuck_s: float | None = key("Distrust a value that has not changed for so long.", None, gt=0)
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
        if self.invert and self.unit:
            raise invalid("invert is for on/off points", "remove unit, or use scale = -1")
        return self

    @property
    def canonical_unit(self) -> str:
        """The unit of this point's readings; empty for on/off and plain numbers."""
        return "m3/s" if self.rating or self.rate_over_s else parse_unit(self.unit).canonical


class ModbusPoint(PointBase):
    """A point of a Modbus device."""

    table: ModbusTable = key("Which of the four tables.")
    address: int = key("The 0-based wire address: 40001 in a manual is holding 0.", ge=0, le=65535)
    type: RegisterType = key("How the registers are read.", "uint16")
    order: Literal["ABCD", "CDAB", "BADC", "DCBA"] = key(
        "Byte order. `CDAB` has the low word first; `BADC` swaps the bytes of each word.", "ABCD"
    )
    bit: int | None = key("Read one bit, 0 being the lowest.", None, ge=0, le=63)
    on: int | None = key("On/off registers: the code for on.", None, ge=0, le=65535)
    off: int = key("The code for off, with `on`.", 0, ge=0, le=65535)

    @model_validator(mode="after")
    def _layout_fits(self) -> Self:
        for_registers = self.model_fields_set & {
            "type",
            "order",
            "bit",
            "on",
            "off",
            "unit",
            "scale",
            "offset",
        }
        if self.is_bit_table and for_registers:
            raise invalid(
                f"a {self.table} is one bit", f"remove {', '.join(sorted(for_registers))}"
            )
        if self.bit is not None and (self.type.startswith("f") or self.bit >= 16 * self.width):
            raise invalid(f"{self.type} has no bit {self.bit}", "check bit and type")
        if self.unit and (self.bit is not None or self.on is not None):
            raise invalid("an on/off point has no unit", "remove unit")
        if self.on == self.off or ("off" in self.model_fields_set and self.on is None):
            raise invalid("on and off need a code each", "give two different codes")
        if "int" in self.type and any(abs(code) >= 1 << 16 * self.width for code in self.invalid):
            raise invalid(f"an invalid code does not fit in {self.type}", "check its digits")
        if self.end > 65536:
            raise invalid(f"{self.type} runs past address 65535", "check address and type")
        return self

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
        return True

    @property
    def writable(self) -> bool:
        return self.table in ("coil", "holding") and self.bit is None


def _topic(text: str) -> str:
    if not text or len(text) > 1000 or any(c in "+#" or not c.isprintable() for c in text):
        raise invalid(f"{text!r} is not a single topic", "give the full topic, without + or #")
    return text


Topic = Annotated[str, AfterValidator(_topic)]


class MqttPoint(PointBase):
    """A point of an MQTT device."""

    topic: Topic | None = key("Where the value, or an output's state, is published.", None)
    path: str | None = key(
        "Where the value is in a JSON payload, as in `object.soil[0].kpa`. Without it, the "
        "payload is the value.",
        None,
        pattern=r"^(\$\.)?([^.\[\]]+|\[\d+\])(\.[^.\[\]]+|\[\d+\])*$",
    )
    command_topic: Topic | None = key("Outputs: where commands go.", None)
    on: str = key("The payload for on, in commands and states.", "ON")
    off: str = key("The payload for off.", "OFF")

    @model_validator(mode="after")
    def _has_a_topic(self) -> Self:
        if not (self.topic or self.command_topic):
            raise invalid("the point has no topic", "add topic")
        if self.topic == self.command_topic:
            raise invalid("the command would confirm itself", "set topic to the state topic")
        if self.on.lower() == self.off.lower():
            raise invalid("on and off are the same", "give two different payloads")
        return self

    @property
    def readable(self) -> bool:
        return self.topic is not None

    @property
    def writable(self) -> bool:
        return self.command_topic is not None

    @property
    def steps(self) -> list[str]:
        """The keys and indexes of `path`, outermost first."""
        dotted = (self.path or "").removeprefix("$.").replace("[", ".").replace("]", "")
        return [step for step in dotted.split(".") if step]


def _kind(point: object) -> str:
    if isinstance(point, dict):
        return "<mqtt>" if point.keys() & {"topic", "command_topic", "path"} else "<modbus>"
    return "<mqtt>" if isinstance(point, MqttPoint) else "<modbus>"


Point = Annotated[
    Annotated[ModbusPoint, Tag("<modbus>")] | Annotated[MqttPoint, Tag("<mqtt>")],
    Discriminator(_kind),
]


class Device(Table):
    """One unit on a link. Its points are named `device.point` elsewhere in the file."""

    link: str = key("The link that it is on.")
    points: dict[Name, Point] = key("Its points.")
    poll_s: float = key(
        "Time between polls. MQTT: how often the device reports or is queried.", 5.0, ge=0.01
    )
    stale_s: float | None = key(
        "The age at which a reading is stale. By default three polls plus four timeouts, or "
        "plus 2 s on MQTT.",
        None,
        gt=0,
    )
    unit_id: int = key("Modbus: the unit's address.", 1, ge=0, le=255)
    pause_s: float = key("Modbus: the rest that it needs between requests.", 0.0, ge=0, le=10)
    max_registers: int = key("Modbus: the most registers in one read.", 125, ge=4, le=125)
    max_gap: int = key("Modbus: the most unused addresses that a merged read may span.", 16, ge=0)
    coil_count: int | None = key(
        "Modbus: always read this many coils from 0, for boards that answer nothing else.",
        None,
        ge=1,
        le=2000,
    )
    write_multiple: bool = key("Modbus: write with functions 15 and 16, not 5 and 6.", False)
    query_topic: Topic | None = key(
        "MQTT: publish here at each poll, for a device that reports only when asked.", None
    )
    query_payload: str = key("MQTT: what to publish there.", "")

    @cached_property
    def modbus_points(self) -> dict[str, ModbusPoint]:
        return {name: p for name, p in self.points.items() if isinstance(p, ModbusPoint)}

    @cached_property
    def mqtt_points(self) -> dict[str, MqttPoint]:
        return {name: p for name, p in self.points.items() if isinstance(p, MqttPoint)}
