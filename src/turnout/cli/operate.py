"""Commands to the gateway that is running on this box. A refusal exits with 1."""

import contextlib
import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from turnout.cli.options import DEFAULT_DATA, Data, Json, positive, print_json


class SourceName(StrEnum):
    CANAL = "canal"
    PUMP = "pump"


class HoldName(StrEnum):
    STOP = "stop"
    LOCK = "lock"


NamedPlot = Annotated[
    str, typer.Argument(metavar="PLOT", help="The plot's name.", show_default=False)
]
Plot = Annotated[
    str | None, typer.Argument(metavar="[PLOT]", help="The plot's name.", show_default=False)
]
Pump = Annotated[str | None, typer.Option(metavar="NAME", help="A pump, instead of a plot.")]
Gate = Annotated[str | None, typer.Option(metavar="NAME", help="A gate, instead of a plot.")]
Valve = Annotated[str | None, typer.Option(metavar="NAME", help="A valve, instead of a plot.")]
Minutes = Annotated[float | None, typer.Option(callback=positive, help="For how long.")]
# A stop takes whatever is typed, and the gateway gives it the safest reading.
Plots = Annotated[
    list[str] | None, typer.Argument(metavar="[PLOT]...", help="Plots' names.", show_default=False)
]
Pumps = Annotated[list[str] | None, typer.Option(metavar="NAME", help="A pump.")]
Gates = Annotated[list[str] | None, typer.Option(metavar="NAME", help="A gate.")]
Valves = Annotated[list[str] | None, typer.Option(metavar="NAME", help="A valve.")]
StopMinutes = Annotated[str | None, typer.Option(metavar="NUMBER", help="For how long.")]
Note = Annotated[str | None, typer.Option(help="Why; it is recorded and shown.")]
Alarm = Annotated[
    str | None, typer.Argument(metavar="[ALARM]", help="As status lists it.", show_default=False)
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
        str | None, typer.Option(metavar="NAME", help="A pump that feeds a canal, for --minutes.")
    ] = None,
    source: Annotated[
        SourceName | None, typer.Option(help="By default the canal, if it can serve.")
    ] = None,
    minutes: Minutes = None,
    note: Note = None,
    data: Data = DEFAULT_DATA,
    as_json: Json = False,
) -> None:
    """Water a plot to its target, or for a time. Every interlock applies.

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
    everything: Annotated[bool, typer.Option("--all", help="The same as naming none.")] = False,
    minutes: StopMinutes = None,
    note: Note = None,
    data: Data = DEFAULT_DATA,
    as_json: Json = False,
) -> None:
    """Stop a plot, pump, gate or valve, or with none named, everything.

    The policy then leaves a plot alone for control.stop_hold_s, and the site until an unlock.

    Example: turnout stop north
    """
    plot, strays = _apart(plot or [])
    where = strays | _places(plot=plot, pump=pump, gate=gate, valve=valve)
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
    """Lock out a plot, pump, gate or valve, or the site.

    With none named, it is the site. It stops at once, and nobody can start it. This does not
    isolate it electrically.

    Example: turnout lock --pump well --note "new seal"
    """
    plot, strays = _apart(plot or [])
    where = strays | _places(plot=plot, pump=pump, gate=gate, valve=valve)
    _send(data, as_json, action="lock", minutes=_as_number(minutes), note=note, **where)


def unlock(
    plot: Plot = None,
    pump: Pump = None,
    gate: Gate = None,
    valve: Valve = None,
    hold: Annotated[HoldName | None, typer.Option(help="End only this.")] = None,
    data: Data = DEFAULT_DATA,
    as_json: Json = False,
) -> None:
    """End a stop, or if there is none, a lock-out.

    Example: turnout unlock --pump well
    """
    _send(data, as_json, action="unlock", plot=plot, pump=pump, gate=gate, valve=valve, hold=hold)


def manual(
    plot: NamedPlot, note: Note = None, data: Data = DEFAULT_DATA, as_json: Json = False
) -> None:
    """Keep the policy off a plot, so that only people water it.

    Example: turnout manual north
    """
    _send(data, as_json, action="manual", plot=plot, note=note)


def auto(plot: NamedPlot, data: Data = DEFAULT_DATA, as_json: Json = False) -> None:
    """Give a plot back to the policy, and end its stop.

    Example: turnout auto north
    """
    _send(data, as_json, action="auto", plot=plot)


def rain_hold(
    minutes: Minutes = None,
    end: Annotated[bool, typer.Option("--end", help="End the hold.")] = False,
    data: Data = DEFAULT_DATA,
    as_json: Json = False,
) -> None:
    """Hold the wells off, as rain does.

    Example: turnout rain-hold --minutes 720
    """
    _send(data, as_json, action="end-rain-hold" if end else "rain-hold", minutes=minutes)


def acknowledge(alarm: Alarm = None, data: Data = DEFAULT_DATA, as_json: Json = False) -> None:
    """Record that an alarm, or every alarm, has been seen.

    Example: turnout acknowledge silent:devices.io
    """
    _send(data, as_json, action="acknowledge", alarm=alarm)


def reset(alarm: Alarm = None, data: Data = DEFAULT_DATA, as_json: Json = False) -> None:
    """Clear a latched alarm, or all of them. Water may then flow again.

    Example: turnout reset no-flow:pumps.well
    """
    _send(data, as_json, action="reset", alarm=alarm)


def _apart(words: list[str]) -> tuple[list[str], dict[str, str | list[str]]]:
    """The names, and the options that this command does not know, each with its value."""
    names: list[str] = []
    strays: dict[str, str | list[str]] = {}
    rest = iter(words)
    for word in rest:
        if not word.startswith("-"):
            names.append(word)
            continue
        key, _, value = word.lstrip("-").partition("=")
        strays[f"-{key}"] = value or next(rest, "") or "true"
    return names, strays


def _places(**names: list[str] | None) -> dict[str, str | list[str]]:
    return {place: ns[0] if len(ns) == 1 else ns for place, ns in names.items() if ns}


def _as_number(text: str | None) -> float | str | None:
    with contextlib.suppress(ValueError):
        if text and math.isfinite(float(text)):
            return float(text)
    return text


def _heading(action: str, answer: dict[str, Any]) -> str:
    """A start has only been asked for when its answer comes. A stop's answer says more."""
    from turnout.control.commands import NOT_CONFIRMED

    if not answer["accepted"]:
        return "Refused"
    if action in ("stop", "stop-all", "lock"):
        if NOT_CONFIRMED not in answer["reason"] and "nothing was stopped for" in answer["reason"]:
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
