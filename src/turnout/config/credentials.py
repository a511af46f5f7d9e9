"""Reads a broker's password and certificates from where the site file says they are."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path

from turnout.config.links import Broker
from turnout.config.problems import InputError, KeyPath, Problem
from turnout.config.site import Site
from turnout.config.text import read_text

MAX_PASSWORD_BYTES = 4096


@dataclass(frozen=True)
class Credentials:
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None


def read_credentials(broker: Broker) -> Credentials:
    """Raises OSError with a cause that is safe to log."""
    return Credentials(_password(broker), _tls(broker) if broker.tls else None)


def credential_problems(site: Site) -> list[Problem]:
    ends: dict[KeyPath, object] = {("links", name): link for name, link in site.links.items()}
    problems = []
    for path, broker in (ends | {("uplink",): site.uplink}).items():
        try:
            if isinstance(broker, Broker):
                read_credentials(broker)
        except OSError as error:
            problems.append(Problem(path, str(error), "provide it where the gateway runs"))
    return problems


def _password(broker: Broker) -> str | None:
    if broker.password_file:
        try:
            return read_text(Path(broker.password_file), MAX_PASSWORD_BYTES).text.rstrip("\n")
        except InputError as error:
            raise OSError(f"{broker.password_file} {error.problems[0].cause}") from None
    if broker.password_env and broker.password_env not in os.environ:
        raise OSError(f"the environment variable {broker.password_env} is not set")
    return os.environ[broker.password_env] if broker.password_env else None


def _tls(broker: Broker) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=broker.ca_file)
        if broker.cert_file:
            # With a password given, an encrypted key fails instead of prompting.
            context.load_cert_chain(broker.cert_file, broker.key_file, password="")
    except OSError as error:
        files = ", ".join(filter(None, (broker.ca_file, broker.cert_file, broker.key_file)))
        raise OSError(f"one of {files} cannot be loaded ({error.strerror})") from None
    return context
