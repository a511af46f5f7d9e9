"""The commands that talk to the gateway running on this box. A refusal exits with 1."""

import contextlib
import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from turnout.cli.options import DEFAULT_DATA, Data, Json, positive, print_json


class SourceName(StrEnum):
    """The choices of `irrigate --source`."""

    CANAL = "canal"
    PUMP = "pump"


class HoldName(StrEnum):
    """The choices of `unlock --hold`."""

    STOP = "stop"
    LOCK = "lock"


NamedPlot = Annotated[
    str, typer.Argument(metavar="PLOT", help="The plot's name.", show_default=False)
]
Plot = Annotated[
    str | None, typer.Argument(metavar="PLOT", help="The plot's name.", show_default=False)
]
Pump = Annotated[
    str | None, typer.Option(metavar="NAME", help="Act on this pump, instead of a plot.")
]
Gate = Annotated[
    str | None, typer.Option(metavar="NAME", help="Act on this gate, instead of a plot.")
]
Valve = Annotated[
    str | None, typer.Option(metavar="NAME", help="Act on this valve, instead of a plot.")
]
Minutes = Annotated[
    float | None,
    typer.Option(metavar="NUMBER", callback=positive, help="How many minutes it should last."),
]
# A stop takes whatever is typed, and the gateway gives it the safest reading.
Plots = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="PLOT",
        help="One or more plots. A pump, gate or valve may be named too.",
        show_default=False,
    ),
]
Pumps = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Act on this pump. You can repeat this.")
]
Gates = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Act on this gate. You can repeat this.")
]
Valves = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Act on this valve. You can repeat this.")
]
StopMinutes = Annotated[
    str | None, typer.Option(metavar="NUMBER", help="End it by itself after this many minutes.")
]
Note = Annotated[
    str | None,
    typer.Option(metavar="TEXT", help="Your reason, which is recorded and shown to others."),
]
Alarm = Annotated[
    str | None,
    typer.Argument(
        metavar="ALARM",
        help="The alarm, as `turnout status` names it. Leave it out for all.",
        show_default=False,
    ),
]


def status(data: Data = DEFAULT_DATA, as_json: Json = False) -> None:
    """Show what is running, why, and what is wrong.

    Example: turnout status --data /var/lib/turnout
    """
    from turnout.cli.status_text import status_lines
    from turnout.gateway.local_socket import ask

    answer = ask(data, {"action": "status"})
    if as_json:
        print_json(answer)
    else:
        print(*status_lines(answer), sep="\n")


def irrigate(
    plot: Plot = None,
    pump: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Run this pump into the canal instead. Give --minutes too."
        ),
    ] = None,
    source: Annotated[
        SourceName | None,
        typer.Option(help="Where to take the water. The default is the canal, if it can serve."),
    ] = None,
    minutes: Minutes = None,
    note: Note = None,
    data: Data = DEFAULT_DATA,
    as_json: Json = False,
) -> None:
    """Water a plot up to its target, or for a set time.

    Every interlock applies. If one refuses the request, the answer says why.

    Example: turnout irrigate north --source pump --minutes 30
    """
    _send(
        data,
        as_json,
        action="irrigate",
        plot=plot,
        pump=pump,
        source=source,
        minutes=minutes,
        note=note,
    )


def stop(
    plot: Plots = None,
    pump: Pumps = None,
    gate: Gates = None,
    valve: Valves = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Stop everything, as when you name nothing.")
    ] = False,
    minutes: StopMinutes = None,
    note: Note = None,
    data: Data = DEFAULT_DATA,
    as_json: Json = False,
) -> None:
    """Stop a plot, pump, gate or valve, or the whole site.

    Automatic watering then leaves the plot alone for the site file's control.stop_hold_s. If you
    name nothing, everything stops, and automatic watering stays off until `turnout unlock`.

    Example: turnout stop north
    """
    plot, unknown = _split_unknown_options(plot or [])
    where = unknown | _places(plot=plot, pump=pump, gate=gate, valve=valve)
    action = "stop-all" if everything or not where else "stop"
    _send(data, as_json, action=action, minutes=_as_number(minutes), note=note, **where)


def lock(
    plot: Plots = None,
    pump: Pumps = None,
    gate: Gates = None,
    valve: Valves = None,
    minutes: StopMinutes = None,
    note: Note = None,
    data: Data = DEFAULT_DATA,
    as_json: Json = False,
) -> None:
    """Lock out a plot, pump, gate or valve, or the whole site.

    It stops at once, and nobody can start it. If you name nothing, the whole site is locked out. A
    lock-out does not cut the power, so isolate a machine before you work on it.

    Example: turnout lock --pump well --note "new seal"
    """
    plot, unknown = _split_unknown_options(plot or [])
    where = unknown | _places(plot=plot, pump=pump, gate=gate, valve=valve)
    _send(data, as_json, action="lock", minutes=_as_number(minutes), note=note, **where)


def unlock(
    plot: Plot = None,
    pump: Pump = None,
    gate: Gate = None,
    valve: Valve = None,
    hold: Annotated[
        HoldName | None, typer.Option(help="End only the stop, or only the lock-out.")
    ] = None,
    data: Data = DEFAULT_DATA,
    as_json: Json = False,
) -> None:
    """End a stop or a lock-out.

    If there are both, this ends the stop first. If you name nothing, it acts on the site as a
    whole.

    Example: turnout unlock --pump well
    """
    _send(data, as_json, action="unlock", plot=plot, pump=pump, gate=gate, valve=valve, hold=hold)


def manual(
    plot: NamedPlot, note: Note = None, data: Data = DEFAULT_DATA, as_json: Json = False
) -> None:
    """Switch off automatic watering for a plot.

    It then gets water only when a person asks for it.

    Example: turnout manual north
    """
    _send(data, as_json, action="manual", plot=plot, note=note)


def auto(plot: NamedPlot, data: Data = DEFAULT_DATA, as_json: Json = False) -> None:
    """Switch automatic watering back on for a plot.

    This also ends a stop on that plot.

    Example: turnout auto north
    """
    _send(data, as_json, action="auto", plot=plot)


def rain_hold(
    minutes: Minutes = None,
    end: Annotated[bool, typer.Option("--end", help="End the rain hold now.")] = False,
    data: Data = DEFAULT_DATA,
    as_json: Json = False,
) -> None:
    """Keep the wells off for a while, as after rain.

    Example: turnout rain-hold --minutes 720
    """
    _send(data, as_json, action="end-rain-hold" if end else "rain-hold", minutes=minutes)


def acknowledge(alarm: Alarm = None, data: Data = DEFAULT_DATA, as_json: Json = False) -> None:
    """Record that you have seen an alarm, or every alarm.

    Example: turnout acknowledge silent:devices.io
    """
    _send(data, as_json, action="acknowledge", alarm=alarm)


def reset(alarm: Alarm = None, data: Data = DEFAULT_DATA, as_json: Json = False) -> None:
    """Clear a latched alarm once its fault is mended.

    A latched alarm stays on until a person clears it. After a reset, water may flow again.

    Example: turnout reset no-flow:pumps.well
    """
    _send(data, as_json, action="reset", alarm=alarm)


def _split_unknown_options(words: list[str]) -> tuple[list[str], dict[str, str | list[str]]]:
    """Split words into names, and options that the command does not know, with their values."""
    names: list[str] = []
    unknown: dict[str, str | list[str]] = {}
    rest = iter(words)
    for word in rest:
        if not word.startswith("-"):
            names.append(word)
            continue
        key, _, value = word.lstrip("-").partition("=")
        unknown[f"-{key}"] = value or next(rest, "") or "true"
    return names, unknown


def _places(**names: list[str] | None) -> dict[str, str | list[str]]:
    return {place: ns[0] if len(ns) == 1 else ns for place, ns in names.items() if ns}


def _as_number(text: str | None) -> float | str | None:
    with contextlib.suppress(ValueError):
        if text and math.isfinite(float(text)):
            return float(text)
    return text


def _heading(action: str, answer: dict[str, Any]) -> str:
    """Choose the word that begins an answer. A start is not "Done", as outputs have yet to move."""
    from turnout.control.commands import NOT_CONFIRMED, NOT_FOUND

    if not answer["accepted"]:
        return "Refused"
    if action in ("stop", "stop-all", "lock"):
        if NOT_CONFIRMED not in answer["reason"] and NOT_FOUND in answer["reason"]:
            return "Partly done"
        return "Not confirmed" if NOT_CONFIRMED in answer["reason"] else "Done"
    return "Accepted" if action in ("irrigate", "rain-hold", "reset") else "Done"


def _send(data: Path, as_json: bool, **keys: Any) -> None:
    from turnout.gateway.local_socket import ask

    answer = ask(data, {key: value for key, value in keys.items() if value is not None})
    if as_json:
        print_json(answer)
    else:
        heading = _heading(keys["action"], answer)
        typer.echo(f"{heading}: {answer['reason']}", err=not answer["accepted"])
    if not answer["accepted"]:
        raise typer.Exit(1)
