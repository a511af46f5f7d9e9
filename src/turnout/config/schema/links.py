"""The `[links]` and `[uplink]` tables: serial lines, network connections and MQTT brokers."""

import ipaddress
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Discriminator, Tag, model_validator

from turnout.readers.toml_schema import Table, invalid, key


def is_loopback(host: str) -> bool:
    """Return whether `host` is a name or address of this machine's loopback interface."""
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
        raise invalid(
            "this is not a host name or address", "give the host alone, and put its port in `port`"
        )
    return text


Host = Annotated[str, AfterValidator(_host)]


class ModbusLink(Table):
    """The keys that every Modbus link has."""

    timeout_s: float = key("How long to wait for a reply.", 1.0, gt=0, le=60)
    quiet_s: float | None = key(
        "With RTU framing: how long to stay silent after a timeout, so that a late reply is not "
        "taken for the answer to the next request. The default is `timeout_s`.",
        None,
        ge=0,
        le=60,
    )


class TcpLink(ModbusLink):
    """A Modbus link over a network."""

    protocol: Literal["modbus-tcp", "modbus-rtu-over-tcp"] = key(
        "Choose `modbus-rtu-over-tcp` for a converter that passes serial frames on unchanged."
    )
    host: Host = key("The host name or IP address to connect to.")
    port: int = key("The TCP port to connect to.", 502, ge=1, le=65535)


class SerialLink(ModbusLink):
    """A Modbus link on a serial line, such as RS-485."""

    protocol: Literal["modbus-rtu"] = key("The protocol of the link.")
    port: str = key("The serial port, such as `/dev/ttyUSB0`.", min_length=1)
    baud: int = key("The speed of the line, in bits per second.", 9600, ge=300, le=1_000_000)
    parity: Literal["N", "E", "O"] = key("`N` for no parity, `E` for even, or `O` for odd.", "N")
    stop_bits: Literal[1, 2] = key("The number of stop bits.", 1)


class Broker(Table):
    """The keys that say how to reach an MQTT broker and log in to it."""

    host: Host = key("The broker's host name or address.")
    port: int | None = key(
        "The broker's TCP port. The default is 1883, or 8883 with `tls`.", None, ge=1, le=65535
    )
    username: str | None = key("The user name to log in with.", None)
    password_env: str | None = key("The environment variable that holds the password.", None)
    password_file: str | None = key(
        "A file that holds the password, instead of `password_env`.", None
    )
    tls: bool = key("Encrypt the connection, and verify the broker's certificate and name.", False)
    ca_file: str | None = key(
        "A file of the certificate authorities to trust, instead of the system's.", None
    )
    cert_file: str | None = key("A client certificate to log in with, as a PEM file.", None)
    key_file: str | None = key(
        "The private key of that certificate, if it is not in `cert_file`.", None
    )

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
        """Whether the broker is on another machine and is used without credentials."""
        return not (is_loopback(self.host) or self.username or self.cert_file)

    @property
    def is_in_the_clear(self) -> bool:
        """Whether the broker is on another machine and is used without encryption."""
        return not (is_loopback(self.host) or self.tls)


class MqttLink(Broker):
    """A link to an MQTT broker that field devices publish to."""

    protocol: Literal["mqtt"] = key("The protocol of the link.")


class Uplink(Broker):
    """The MQTT broker that gets readings and events. Without this table, none are published."""

    qos: Literal[0, 1, 2] = key(
        "The MQTT quality of service. With 0, messages can be lost in an outage.", 1
    )
    accept_commands: bool = key("Carry out commands that arrive on the `command` topic.", False)
    telemetry_s: float = key(
        "The shortest time between two messages with one device's readings. With 0, every poll "
        "is sent.",
        0.0,
        ge=0,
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
