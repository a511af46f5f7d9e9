"""Commands that put a gateway into service, and keep its records safe."""

import os
import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from turnout.cli.options import DEFAULT_DATA, Data
from turnout.cli.progress import working
from turnout.readers.problems import input_error

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="Where to write.", show_default=False)]
Force = Annotated[bool, typer.Option("--force", help="Replace files that differ.")]


def write_unit(
    folder: Folder,
    site: Annotated[Path, typer.Option(metavar="FILE", help="The site file.")] = Path(
        "/etc/turnout/site.toml"
    ),
    data: Annotated[Path, typer.Option(metavar="DIR", help="The data folder.")] = Path(
        "/var/lib/turnout"
    ),
    user: Annotated[str, typer.Option(metavar="NAME", help="The account to run as.")] = "turnout",
    force: Force = False,
) -> None:
    """Write a systemd unit for this installation. It is named turnout.service.

    Example: turnout write-unit /etc/systemd/system
    """
    from turnout.commissioning import deploy

    python, site, data = Path(sys.executable), _absolute(site), _absolute(data)
    _write(folder, deploy.unit_files(python, site, data, user), force=force)
    for path in deploy.hidden_from_unit(Path(sys.prefix), Path(deploy.__file__).parent, site, data):
        mend = "keep it out of home and temporary folders"
        typer.echo(f"warning: the service will not see {path}; {mend}", err=True)
    print("Next: systemctl daemon-reload && systemctl enable --now turnout")


def write_broker(
    folder: Folder,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The TLS port.")] = 8883,
    address: Annotated[str | None, typer.Option(help="Listen only on this address.")] = None,
    force: Force = False,
) -> None:
    """Write settings for mosquitto. They have TLS, and an access list that keeps sites apart.

    Example: turnout write-broker /etc/mosquitto/turnout
    """
    from turnout.commissioning import deploy

    _write(folder, deploy.broker_files(_absolute(folder), port, address), force=force)
    print("Next: put broker.pem, broker.key and passwords beside them.")


def backup(
    target: Annotated[
        Path, typer.Argument(metavar="[FILE]", help="A new file, or a folder for a dated one.")
    ] = Path(),
    config: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Add this folder, with the site file and its secrets."),
    ] = None,
    data: Data = DEFAULT_DATA,
) -> None:
    """Copy the records and the console's users into a zip file. The gateway may be running.

    Example: turnout backup /mnt/usb --config /etc/turnout --data /var/lib/turnout
    """
    from turnout.gateway.store.backup import back_up

    if os.path.isdir(target):  # noqa: PTH112 (Path.is_dir can raise)
        target /= f"turnout-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.zip"
    elif not target.suffix:  # such as a stick that is not mounted
        raise input_error(target, "is no folder", "mount or make it, or name a .zip file")
    with working("Backing up"):
        back_up(data, target, config)
    print(target)


def restore(
    archive: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="What `turnout backup` wrote.", show_default=False),
    ],
    data: Data = DEFAULT_DATA,
) -> None:
    """Put a backup into the data folder of a stopped gateway. The site comes up locked out.

    Example: turnout restore turnout-20270410T060000Z.zip --data /var/lib/turnout
    """
    from turnout.control.recovery.from_backup import ALARM
    from turnout.gateway import restore as restoring

    with working("Restoring"):
        done = restoring.restore(archive, data)
    made = datetime.fromtimestamp(done.manifest.made_at, UTC)
    print(f"Restored the backup of {made:%Y-%m-%d %H:%M} UTC.")
    if done.replaced:
        print(f"What it replaced is in {done.replaced}.")
    if done.carried_over:
        print("Its holds, latched alarms, used allowances and command ids still count.")
    else:
        print("Lock-outs placed since are unknown, and water pumped since is in no allowance.")
    if done.was_watering:
        print("The last gateway died while watering. Outputs may be on until one starts on a")
        print("site file that has them. Go and look.")
    if done.config:
        print(f"The site file and its secrets are in {done.config}; move them into place.")
    print("Console users who were removed since are back: see `turnout user list`.")
    print("The site is locked out. Start the gateway, and once nobody is working on a pump:")
    print(f"  turnout reset {ALARM}")
    print("  turnout unlock")
    print("If the site file has changed under a hold, the unlock says what to do first.")


def _absolute(path: Path) -> Path:
    """Without `..`, which systemd refuses, but with its links, which may be moved later."""
    return Path(os.path.normpath(path.absolute()))


def _write(folder: Path, texts: dict[str, str], *, force: bool) -> None:
    contents = {folder / name: text.encode() for name, text in texts.items()}
    try:
        for path, content in contents.items():
            if not force and path.exists() and path.read_bytes() != content:
                raise input_error(path, "exists, and differs", "add --force to replace it")
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in contents.items():
            path.write_bytes(content)
            print(f"Wrote {path}.")
    except OSError as error:
        cause = f"cannot be written ({error.strerror})"
        raise input_error(folder, cause, "use sudo, or choose another folder") from None
