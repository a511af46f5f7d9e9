"""The `turnout` command, which parses arguments, calls the other packages and prints.

Each command imports what it needs when it runs, so that no command slows another's start.
"""

import io
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from turnout.cli import (
    bench,
    commission,
    district,
    operate,
    profiles,
    read,
    records,
    registers,
    replay,
    season,
    seepage,
    site,
    upkeep,
    users,
    weather,
)
from turnout.readers.problems import InputError

app = typer.Typer(
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_COMMANDS: tuple[Callable[..., None], ...] = (
    bench.demo,
    site.init,
    site.check,
    profiles.profiles,
    profiles.schema,
    commission.scan,
    commission.setup,
    read.read,
    commission.try_output,
    bench.simulate,
    replay.replay,
    site.run,
    operate.status,
    operate.irrigate,
    operate.stop,
    operate.lock,
    operate.unlock,
    operate.manual,
    operate.auto,
    operate.rain_hold,
    operate.acknowledge,
    operate.reset,
    records.export,
    records.losses,
    upkeep.write_unit,
    upkeep.write_broker,
    upkeep.backup,
    upkeep.restore,
    registers.registers,
    weather.weather,
    season.season,
    *seepage.COMMANDS,
)
for command in _COMMANDS:
    # A misspelt option must not keep a pump running.
    settings = {"ignore_unknown_options": command in (operate.stop, operate.lock)}
    name = "test-output" if command is commission.try_output else None
    app.command(name, context_settings=settings)(command)
app.add_typer(users.app, name="user")
app.add_typer(
    district.app,
    name="district",
    help=f"{district.app.info.help}\n\nExample: turnout district demand yunlin",
)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"turnout {version('turnout')}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Irrigate from the canal first, and pump groundwater only when it falls short.

    Begin with `turnout demo`, or with `turnout init` for a site of your own. Each command has its
    own --help.

    Example: turnout demo
    """


def main() -> None:
    """Run the command line. Input that cannot be used is reported, and the exit code is 2."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name in Chinese must not crash a bare terminal
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    try:
        app(prog_name="turnout")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
