"""Links: the wires and brokers that devices are reached through."""

import ipaddress
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Discriminator, Tag, model_validator

from turnout.readers.toml_schema import Table, invalid, key


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _host(text: str) -> str:
    try:
        text.encode("idna")
    except UnicodeError:
        text = ""
    if not text or any(c in text for c in "/@[] \t\n\0") or text.count(":") == 1:
        raise invalid("this is not a host name or address", "give the host alone; use `port` too")
    return text


Host = Annotated[str, AfterValidator(_host)]


class ModbusLink(Table):
    timeout_s: float = key("How long to wait for a reply.", 1.0, gt=0, le=60)
    quiet_s: float | None = key(
        "RTU framing: the silence kept after a timeout, so that a late reply cannot answer the "
        "next read. By default `timeout_s`.",
        None,
        ge=0,
        le=60,
    )


class TcpLink(ModbusLink):
    """Modbus over a network."""

    protocol: Literal["modbus-tcp", "modbus-rtu-over-tcp"] = key("The framing.")
    host: Host = key("Host name or address.")
    port: int = key("TCP port.", 502, ge=1, le=65535)


class SerialLink(ModbusLink):
    """Modbus on a serial line."""

    protocol: Literal["modbus-rtu"] = key("The framing.")
    port: str = key("Serial device, such as `/dev/ttyUSB0`.", min_length=1)
    baud: int = key("Bits per second.", 9600, ge=300, le=1_000_000)
    parity: Literal["N", "E", "O"] = key("None, even or odd.", "N")
    stop_bits: Literal[1, 2] = key("Stop bits.", 1)


class Broker(Table):
    host: Host = key("The broker's host name or address.")
    port: int | None = key("By default 1883, or 8883 with `tls`.", None, ge=1, le=65535)
    username: str | None = key("User name.", None)
    password_env: str | None = key("The environment variable that holds the password.", None)
    password_file: str | None = key("A file that holds the password.", None)
    tls: bool = key("Encrypt, and verify the broker's certificate and name.", False)
    ca_file: str | None = key("Authorities to trust, in place of the system's.", None)
    cert_file: str | None = key("Client certificate (PEM).", None)
    key_file: str | None = key("Its private key, unless `cert_file` holds it too.", None)

    @model_validator(mode="after")
    def _credentials_fit(self) -> Self:
        if self.password_env and self.password_file:
            raise invalid("there are two passwords", "keep password_env or password_file")
        if (self.password_env or self.password_file) and not self.username:
            raise invalid("a password needs a user", "add username")
        if (self.ca_file or self.cert_file) and not self.tls:
            raise invalid("certificates are given but TLS is off", "add tls = true")
        if self.key_file and not self.cert_file:
            raise invalid("a key needs its certificate", "add cert_file")
        return self

    @property
    def tcp_port(self) -> int:
        return self.port or (8883 if self.tls else 1883)

    @property
    def is_open_to_anyone(self) -> bool:
        return not (is_loopback(self.host) or self.username or self.cert_file)

    @property
    def is_in_the_clear(self) -> bool:
        return not (is_loopback(self.host) or self.tls)


class MqttLink(Broker):
    """A broker that field devices publish to."""

    protocol: Literal["mqtt"] = key("The protocol.")


class Uplink(Broker):
    """The broker that gets telemetry and events. Without this table nothing is published."""

    qos: Literal[0, 1, 2] = key("MQTT quality of service. With 0, an outage can lose messages.", 1)
    accept_commands: bool = key("Obey the `command` topic.", False)
    telemetry_s: float = key(
        "Least time between a device's messages; 0 sends each poll.", 0.0, ge=0
    )


PROTOCOLS = {
    "modbus-tcp": "<tcp>",
    "modbus-rtu-over-tcp": "<tcp>",
    "modbus-rtu": "<serial>",
    "mqtt": "<mqtt>",
}


def _kind(link: object) -> str | None:
    protocol = link.get("protocol") if isinstance(link, dict) else getattr(link, "protocol", None)
    return PROTOCOLS.get(str(protocol))


Link = Annotated[
    Annotated[TcpLink, Tag("<tcp>")]
    | Annotated[SerialLink, Tag("<serial>")]
    | Annotated[MqttLink, Tag("<mqtt>")],
    Discriminator(
        _kind,
        custom_error_type="site",
        custom_error_message="invalid",
        custom_error_context={
            "cause": "`protocol` is missing or unknown",
            "mend": f"set it to one of {', '.join(PROTOCOLS)}",
        },
    ),
]
