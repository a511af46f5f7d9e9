"""The operator console, and alarm notifications."""

from typing import TYPE_CHECKING, Literal, Self

from pydantic import model_validator

from turnout.config.schema.links import Host, is_loopback
from turnout.messages.catalogues import LANGUAGES
from turnout.readers.toml_schema import Table, invalid, key

if TYPE_CHECKING:
    Language = str
else:  # so that a new catalogue is a new language, with no change here
    Language = Literal[LANGUAGES]


class Console(Table):
    """The web console and the HTTP API. Without this table no web server starts."""

    host: Host = key("The address to listen on.", "127.0.0.1")
    port: int = key("TCP port.", 8080, ge=1, le=65535)
    names: list[str] = key(
        "Host names by which it is reached, besides localhost and addresses.", []
    )
    cert_file: str | None = key("Serve TLS with this certificate (PEM).", None)
    key_file: str | None = key("Its private key, unless `cert_file` holds it too.", None)
    plain_http: bool = key("Allow no TLS beyond loopback, as inside a VPN.", False)

    @model_validator(mode="after")
    def _passwords_stay_private(self) -> Self:
        if self.key_file and not self.cert_file:
            raise invalid("a key needs its certificate", "add cert_file")
        if not (is_loopback(self.host) or self.cert_file or self.plain_http):
            raise invalid(
                "passwords would cross the network in the clear",
                "add cert_file, or plain_http = true",
            )
        return self


class Notify(Table):
    """Sends alarms through Apprise, which needs the `notify` extra. Its addresses hold secrets."""

    urls_env: str | None = key("The environment variable with the addresses, spaces between.", None)
    urls_file: str | None = key("Or a file of them.", None)
    language: Language = key("The language of the messages.", "en")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.urls_env) == bool(self.urls_file):
            raise invalid("it needs exactly one source of addresses", "give urls_env or urls_file")
        return self
