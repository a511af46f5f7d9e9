"""The `[modbus_server]` and `[sparkplug]` tables, which connect the site to a SCADA system."""

from ipaddress import ip_address, ip_network
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, model_validator

from turnout.config.schema.links import Broker, is_loopback
from turnout.readers.toml_schema import Name, Table, invalid, key


def _address(text: str) -> str:
    try:
        return str(ip_address(text))
    except ValueError:
        mend = 'give an address of this box, or "0.0.0.0" for all of them'
        raise invalid(f"{text!r} is not an IP address", mend) from None


def _network(text: str) -> str:
    try:
        ip_network(text)
    except ValueError:
        mend = 'write it as "192.0.2.7" or "192.0.2.0/28"'
        raise invalid(f"{text!r} is not an IP address or network", mend) from None
    return text


def _sparkplug_id(text: str) -> str:
    if set(text) & set("/+#"):
        raise invalid("a Sparkplug id cannot hold /, + or #", "leave them out")
    return text


Network = Annotated[str, AfterValidator(_network)]
SparkplugId = Annotated[Name, AfterValidator(_sparkplug_id)]


class ModbusServer(Table):
    """A Modbus TCP server for a [SCADA master](scada.md). Without this table none starts."""

    host: Annotated[str, AfterValidator(_address)] = key(
        "The IP address to listen on.", "127.0.0.1"
    )
    port: int = key(
        "The TCP port to listen on. A port below 1024, such as 502, needs a privilege.",
        1502,
        ge=1,
        le=65535,
    )
    order: Literal["ABCD", "CDAB"] = key(
        "The word order of a floating-point number. `CDAB` has the low word first.", "ABCD"
    )
    masters: list[Network] = key(
        "The IP addresses or networks that may connect. By default, any may.", []
    )
    accept_commands: bool = key(
        "Carry out commands that a master writes to the command registers.", False
    )
    command_masters: list[Network] = key(
        "The IP addresses or networks that may send commands. By default, all of `masters` may.", []
    )

    @model_validator(mode="after")
    def _writers_are_named(self) -> Self:
        named = self.writers and all(ip_network(writer).prefixlen for writer in self.writers)
        if self.accept_commands and not (named or is_loopback(self.host)):
            raise invalid(
                "Modbus has no passwords, so anyone on the network could start a pump",
                "list the master's address in masters or command_masters",
            )
        return self

    @property
    def writers(self) -> list[str]:
        return self.command_masters or self.masters

    def admits(self, address: str) -> bool:
        """Return whether a master at this IP address may connect."""
        return _is_among(address, self.masters and self.masters + self.command_masters)

    def obeys(self, address: str) -> bool:
        """Return whether a master at this IP address may send commands."""
        return self.accept_commands and _is_among(address, self.writers)


def _is_among(address: str, networks: list[str]) -> bool:
    return not networks or any(ip_address(address) in ip_network(each) for each in networks)


class Sparkplug(Broker):
    """A [Sparkplug B](scada.md#sparkplug-b) edge node, which needs the `sparkplug` extra."""

    group_id: SparkplugId = key(
        "The id of the Sparkplug group that the site belongs to.", "turnout"
    )
    node_id: SparkplugId | None = key(
        "The id of this edge node. The default is the site's name.", None
    )
    primary_host: SparkplugId | None = key(
        "Publish only while the host application with this id is online.", None
    )
    report_s: float = key(
        "How often to look for changed values and publish them.", 1.0, ge=0.05, le=3600
    )
    accept_commands: bool = key(
        "Carry out commands that the host writes to the command metrics.", False
    )
    command_life_s: float = key(
        "A command is refused if its timestamp differs from the gateway's clock by more than this.",
        30.0,
        ge=1,
        le=3600,
    )

    @model_validator(mode="after")
    def _commands_need_credentials(self) -> Self:
        if self.accept_commands and self.is_open_to_anyone:
            raise invalid(
                "a broker that asks for no credentials lets anyone start a pump",
                "add username and password_env, or cert_file",
            )
        return self
