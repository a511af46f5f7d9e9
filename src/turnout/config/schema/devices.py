"""The `[devices]` table: the sensors, relay boards and drives on each link."""

from functools import cached_property

from turnout.config.schema.points import ModbusPoint, MqttPoint, Point
from turnout.config.schema.writes import Step, Topic
from turnout.readers.toml_schema import Name, Table, key


class Device(Table):
    """One device on a link. Elsewhere in the file, name its points as `device.point`."""

    link: str = key("The name of the link that the device is connected to.")
    profile: str | None = key(
        "The name of a shipped [profile](profiles.md), or the path of your own `.toml` profile. "
        "Any other key that you give here overrides the profile.",
        None,
    )
    settings: dict[str, str | int] = key(
        "The values that the profile asks for, such as a topic.", {}
    )
    points: dict[Name, Point] = key(
        "The values that the device reports, and the outputs that it switches.", {}
    )
    poll_s: float = key(
        "The time between polls. On MQTT, it is how often the device reports or is asked to "
        "report.",
        5.0,
        ge=0.01,
    )
    stale_s: float | None = key(
        "A reading older than this is stale, and is no longer used. The default is three polls "
        "plus four timeouts on Modbus, and three polls plus 2 s on MQTT.",
        None,
        gt=0,
    )
    unit_id: int = key(
        "Modbus: the device's unit id, which manuals also call its slave address.", 1, ge=0, le=255
    )
    pause_s: float = key(
        "Modbus: the pause that the device needs between requests.", 0.0, ge=0, le=10
    )
    max_registers: int = key(
        "Modbus: the most registers to ask for in one request.", 125, ge=4, le=125
    )
    max_gap: int = key(
        "Modbus: points are read in one request if no more than this many unused addresses lie "
        "between them.",
        16,
        ge=0,
    )
    coil_count: int | None = key(
        "Modbus: always read this many coils, starting at address 0. Some relay boards answer no "
        "other request.",
        None,
        ge=1,
        le=2000,
    )
    write_multiple: bool = key("Modbus: write with functions 15 and 16 instead of 5 and 6.", False)
    query_topic: Topic | None = key(
        "MQTT: the topic to publish to at each poll, for a device that reports only when asked.",
        None,
    )
    query_payload: str = key("MQTT: the text to publish to `query_topic`.", "")
    factory_serial: str | None = key(
        "Modbus: the serial settings that the device is shipped with, such as `9600 8N1`. They "
        "appear in hints, and do not change the link.",
        None,
        pattern=r"^\d+ [78][NEO][12]$",
    )
    setup: list[Step] = key(
        "The writes that `turnout setup` sends to the device once, when you install it.", []
    )

    @cached_property
    def modbus_points(self) -> dict[str, ModbusPoint]:
        return {name: p for name, p in self.points.items() if isinstance(p, ModbusPoint)}

    @cached_property
    def mqtt_points(self) -> dict[str, MqttPoint]:
        return {name: p for name, p in self.points.items() if isinstance(p, MqttPoint)}
