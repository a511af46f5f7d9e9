"""The commands that install a gateway as a service, and back up and restore its records."""

import os
import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from turnout.cli.options import DEFAULT_DATA, Data
from turnout.cli.progress import working
from turnout.readers.problems import input_error

Folder = Annotated[
    Path, typer.Argument(metavar="DIR", help="The folder to write in.", show_default=False)
]
Force = Annotated[bool, typer.Option("--force", help="Overwrite files that are already there.")]


def write_unit(
    folder: Folder,
    site: Annotated[
        Path, typer.Option(metavar="FILE", help="The site file that the service will run.")
    ] = Path("/etc/turnout/site.toml"),
    data: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the service's records.")
    ] = Path("/var/lib/turnout"),
    user: Annotated[
        str, typer.Option(metavar="NAME", help="The account that the service will run as.")
    ] = "turnout",
    force: Force = False,
) -> None:
    """Write a systemd unit that runs the gateway as a service.

    The file is named turnout.service, and it runs this installation of Turnout.

    Example: turnout write-unit /etc/systemd/system
    """
    from turnout.commissioning import deploy

    python, site, data = Path(sys.executable), _absolute(site), _absolute(data)
    _write(folder, deploy.unit_files(python, site, data, user), force=force)
    for path in deploy.hidden_from_unit(Path(sys.prefix), Path(deploy.__file__).parent, site, data):
        mend = "Move it out of home and temporary folders, which are hidden from the service."
        typer.echo(f"warning: the service will not see {path}. {mend}", err=True)
    print("To start it, run: systemctl daemon-reload && systemctl enable --now turnout")


def write_broker(
    folder: Folder,
    port: Annotated[
        int,
        typer.Option(metavar="NUMBER", min=1, max=65535, help="The port to listen on, with TLS."),
    ] = 8883,
    address: Annotated[
        str | None, typer.Option(metavar="HOST", help="Listen only on this address.")
    ] = None,
    force: Force = False,
) -> None:
    """Write settings for a mosquitto MQTT broker.

    They switch on TLS, and include an access list that keeps each site to its own topics.

    Example: turnout write-broker /etc/mosquitto/turnout
    """
    from turnout.commissioning import deploy

    _write(folder, deploy.broker_files(_absolute(folder), port, address), force=force)
    print("Next, put the files broker.pem, broker.key and passwords in the same folder.")


def backup(
    target: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="The zip file to make, or a folder to make a dated one in."
        ),
    ] = Path(),
    config: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Also back up this folder, which holds the site file and its secrets.",
        ),
    ] = None,
    data: Data = DEFAULT_DATA,
) -> None:
    """Back up the records and the console's users to a zip file.

    The gateway may keep running meanwhile.

    Example: turnout backup /mnt/usb --config /etc/turnout --data /var/lib/turnout
    """
    from turnout.gateway.store.backup import back_up

    if os.path.isdir(target):  # noqa: PTH112 (Path.is_dir can raise)
        target /= f"turnout-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.zip"
    elif not target.suffix:  # such as a stick that is not mounted
        raise input_error(target, "is not a folder", "mount or make it, or name a .zip file")
    with working("Backing up"):
        back_up(data, target, config)
    print(target)


def restore(
    archive: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="The zip file that `turnout backup` wrote.", show_default=False
        ),
    ],
    data: Data = DEFAULT_DATA,
) -> None:
    """Restore a backup into the data folder.

    Stop the gateway first. When it starts again, the site is locked out until you unlock it.

    Example: turnout restore turnout-20270410T060000Z.zip --data /var/lib/turnout
    """
    from turnout.control.recovery.from_backup import ALARM
    from turnout.gateway import restore as restoring

    with working("Restoring"):
        done = restoring.restore(archive, data)
    made = datetime.fromtimestamp(done.manifest.made_at, UTC)
    print(f"Restored the backup of {made:%Y-%m-%d %H:%M} UTC.")
    if done.replaced:
        print(f"The records that it replaced are kept in {done.replaced}.")
    if done.carried_over:
        print("The holds, latched alarms, used allowances and command ids of the replaced")
        print("records still count.")
    else:
        print("The backup knows nothing of what happened after it was made. Lock-outs placed")
        print("since then are lost, and water pumped since is in no allowance.")
    if done.was_watering:
        print("The last gateway died while watering. Its outputs may stay on until a gateway")
        print("starts with a site file that has them. Go and look.")
    if done.config:
        print(f"The site file and its secrets are in {done.config}. Move them into place.")
    print("Console users who were removed after the backup are back. Check `turnout user list`.")
    print("The site is locked out. Start the gateway, and once nobody is working on a pump, run:")
    print(f"  turnout reset {ALARM}")
    print("  turnout unlock")
    print("If the site file changed while a hold stood, the unlock will say what to do first.")


def _absolute(path: Path) -> Path:
    """Make a path absolute. `..` goes, as systemd refuses it. Links stay, as they may be moved."""
    return Path(os.path.normpath(path.absolute()))


def _write(folder: Path, texts: dict[str, str], *, force: bool) -> None:
    contents = {folder / name: text.encode() for name, text in texts.items()}
    try:
        for path, content in contents.items():
            if not force and path.exists() and path.read_bytes() != content:
                raise input_error(
                    path, "already exists with other contents", "add --force to replace it"
                )
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in contents.items():
            path.write_bytes(content)
            print(f"Wrote {path}.")
    except OSError as error:
        cause = f"cannot be written ({error.strerror})"
        raise input_error(folder, cause, "use sudo, or choose another folder") from None
