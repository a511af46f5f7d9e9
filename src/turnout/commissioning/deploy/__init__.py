"""Makes the systemd unit for a gateway and the settings for a broker, from templates."""

import re
from pathlib import Path

from turnout.readers.problems import input_error

_TEMPLATES = Path(__file__).parent
_STATE_ROOT = Path("/var/lib")
_HIDDEN_BY_SANDBOX = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")


def unit_files(python: Path, site: Path, data: Path, user: str) -> dict[str, str]:
    """Return the text of the systemd unit, by its file name. The paths must be absolute."""
    if not re.fullmatch(r"[A-Za-z_][\w-]{0,30}", user, re.ASCII) or user == "root":
        cause = f"{user!r} is not an account that the gateway may run as"
        raise input_error("--user", cause, "name an unprivileged one, such as turnout")
    data_access = f"ReadWritePaths={_word(data)}"
    if data.parent == _STATE_ROOT and re.fullmatch(r"[\w-]+", data.name):  # systemd can make it
        data_access = f"StateDirectory={data.name}\nStateDirectoryMode=0750"
    text = _template("turnout.service").format(
        python=_word(python),
        site=_word(site),
        secrets=_word(site.with_name("secrets.env")).strip('"'),  # this setting takes no quotes
        data=_word(data),
        data_access=data_access,
        user=user,
    )
    return {"turnout.service": text}


def hidden_from_unit(*paths: Path) -> list[Path]:
    """Return the paths that the service cannot see, because of ProtectHome and PrivateTmp."""
    return [p for p in paths if any(map(p.resolve().is_relative_to, _HIDDEN_BY_SANDBOX))]


def broker_files(folder: Path, port: int, address: str | None) -> dict[str, str]:
    """Return the broker's settings and access list, by file name.

    `folder` is the absolute path at which the broker will find them.
    """
    if address is not None and not re.fullmatch(r"[\w.:%-]+", address, re.ASCII):
        raise input_error("--address", f"{address!r} is not an address", "give the host alone")
    listener = f"{port} {address}" if address else port
    return {
        "turnout.conf": _template("turnout.conf").format(listener=listener, folder=_plain(folder)),
        "turnout.acl": _template("turnout.acl"),
    }


def _template(name: str) -> str:
    return (_TEMPLATES / name).read_text(encoding="utf-8")


def _word(path: Path) -> str:
    """Quote a path as one word of a unit file."""
    text = _plain(path).replace("%", "%%")
    return f'"{text}"' if " " in text else text


def _plain(path: Path) -> str:
    text = str(path)
    if not text.isprintable() or re.search(r"""["'\\$]""", text):
        cause = "has a quote, a backslash, a dollar sign or an invisible character"
        raise input_error(repr(text), cause, "use a plainer path")
    return text
