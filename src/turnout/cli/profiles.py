"""`turnout profiles` and `turnout schema`, which show what a site file can contain."""

import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from turnout.cli.options import Json, print_json

if TYPE_CHECKING:
    from turnout.config.profile import Profile


def profiles(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="NAME",
            help="The profile to describe, or a profile file of your own.",
            show_default=False,
        ),
    ] = None,
    toml: Annotated[
        bool, typer.Option("--toml", help="Print the profile's file, as a start for your own.")
    ] = False,
    as_json: Json = False,
) -> None:
    """List the device profiles, or describe one.

    A profile tells Turnout how to talk to one model of device.

    Example: turnout profiles waveshare-relay
    """
    from turnout.config.profile import profile_text, read_profile, shipped_profiles

    found = {n: read_profile(n) for n in ([name] if name else shipped_profiles())}
    if as_json:
        print_json({"profiles": {n: profile.model_dump() for n, profile in found.items()}})
    elif name:
        print(profile_text(name, Path())[1] if toml else "\n".join(_description(found[name])))
    else:
        for n, profile in found.items():
            print(f"{n:<18}{profile.profile.title}")
        if not any(profile.profile.tried_on_hardware for profile in found.values()):
            print("None has been tried on hardware. For details, run `turnout profiles NAME`.")


def _description(profile: "Profile") -> Iterator[str]:
    about, device = profile.profile, profile.device
    yield about.title
    tried = "It has been tried" if about.tried_on_hardware else "It has not been tried"
    yield textwrap.fill(f"Source: {about.source} (grade: {about.grade}). {tried} on hardware.", 100)
    if "unit_id" in device:
        yield f"Its unit id is {device['unit_id']}, unless the site file gives another."
    if "factory_serial" in device:
        yield f"Its serial settings from the factory are {device['factory_serial']}."
    points = device.get("points", {})
    names = (f"{n} ({p['unit']})" if "unit" in p else n for n, p in points.items())
    yield f"Points: {', '.join(names)}".replace("${n}", "N")
    for name, setting in profile.settings.items():
        default = (
            "It is required" if setting.default is None else f"The default is {setting.default!r}"
        )
        yield f"settings.{name}: {setting.about} {default}."
    yield ""
    yield from (textwrap.fill(f"- {note}", 100, subsequent_indent="  ") for note in about.notes)
    yield f"\n{about.example}".rstrip()


def schema() -> None:
    """Print the site file's JSON Schema.

    An editor can use it to complete and check keys as you type.

    Example: turnout schema > site.schema.json
    """
    from turnout.config.json_schema import json_schema

    print_json(json_schema())
