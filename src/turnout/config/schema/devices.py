"""Devices: the units on a link."""

from functools import cached_property

from turnout.config.schema.points import ModbusPoint, MqttPoint, Point
from turnout.config.schema.writes import Step, Topic
from turnout.readers.toml_schema import Name, Table, key


class Device(Table):
    """One unit on a link. Its points are named `device.point` elsewhere in the file."""

    link: str = key("The link that it is on.")
    profile: str | None = key(
        "A shipped [profile](profiles.md), or the path of a `.toml` file. The other keys here "
        "override it.",
        None,
    )
    settings: dict[str, str | int] = key("What the profile asks for, such as a topic.", {})
    points: dict[Name, Point] = key("Its points.", {})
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
    factory_serial: str | None = key(
        "Modbus: its serial settings as shipped, such as `9600 8N1`. Used only in hints.",
        None,
        pattern=r"^\d+ [78][NEO][12]$",
    )
    setup: list[Step] = key("What `turnout setup` sends to it, once, when it is installed.", [])

    @cached_property
    def modbus_points(self) -> dict[str, ModbusPoint]:
        return {name: p for name, p in self.points.items() if isinstance(p, ModbusPoint)}

    @cached_property
    def mqtt_points(self) -> dict[str, MqttPoint]:
        return {name: p for name, p in self.points.items() if isinstance(p, MqttPoint)}
