"""Reads passwords, certificates and secret addresses from where the site file says they are."""

import contextlib
import os
import re
import ssl
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

from turnout.config.schema.console import Console, Notify
from turnout.config.schema.links import Broker
from turnout.config.schema.site import Site
from turnout.readers.problems import InputError, KeyPath, Problem
from turnout.readers.text import read_text

MAX_PASSWORD_BYTES = 4096


@dataclass(frozen=True)
class Credentials:
    """What a connection to a broker needs: its password and its TLS settings, if it has them."""

    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None


def read_credentials(broker: Broker) -> Credentials:
    """Read a broker's password and certificates. Raises OSError, whose text is safe to log."""
    return Credentials(
        _secret(broker.password_env, broker.password_file), _tls(broker) if broker.tls else None
    )


def credential_problems(site: Site) -> list[Problem]:
    """Return a problem for each secret or certificate that the site names but cannot be read."""
    ends: dict[KeyPath, object] = {("links", name): link for name, link in site.links.items()}
    ends |= {(name,): getattr(site, name) for name in ("uplink", "console", "notify")}
    problems = []
    for path, end in ends.items():
        try:
            if isinstance(end, Broker):
                read_credentials(end)
            elif isinstance(end, Console) and end.cert_file:
                _load_certificate(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), end)
            elif isinstance(end, Notify):
                notify_urls(end)
        except OSError as error:
            problems.append(
                Problem(
                    path,
                    str(error),
                    "put the file, or set the variable, on the machine that runs the gateway",
                )
            )
    return problems


def require_extra(extra: str, module: str) -> None:
    """Raise OSError unless `module`, which comes with an optional extra, is installed."""
    with contextlib.suppress(ModuleNotFoundError):  # raised if its parent package is missing
        if find_spec(module):
            return
    raise OSError(f"Turnout's `{extra}` extra is not installed")


def notify_urls(notify: Notify) -> list[str]:
    """Read the Apprise addresses that alarms go to. Raises OSError if there are none to be had."""
    require_extra("notify", "apprise")
    text = _secret(notify.urls_env, notify.urls_file) or ""
    if urls := re.sub(r"(?m)(^|\s)#.*", "", text).split():
        return urls
    raise OSError("the file or variable that [notify] names holds no address")


def _secret(variable: str | None, file: str | None) -> str | None:
    if file:
        try:
            return read_text(Path(file), MAX_PASSWORD_BYTES).text.rstrip("\n")
        except InputError as error:
            raise OSError(f"{file} {error.problems[0].cause}") from None
    if variable and variable not in os.environ:
        raise OSError(f"the environment variable {variable} is not set")
    return os.environ[variable] if variable else None


def _tls(broker: Broker) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=broker.ca_file)
    except OSError as error:
        raise OSError(f"{broker.ca_file} cannot be loaded ({error.strerror})") from None
    _load_certificate(context, broker)
    return context


def _load_certificate(context: ssl.SSLContext, end: Broker | Console) -> None:
    try:
        if end.cert_file:
            # With a password given, an encrypted key fails instead of prompting.
            context.load_cert_chain(end.cert_file, end.key_file, password="")
    except OSError as error:
        files = " or ".join(filter(None, (end.cert_file, end.key_file)))
        raise OSError(f"{files} cannot be loaded ({error.strerror})") from None
