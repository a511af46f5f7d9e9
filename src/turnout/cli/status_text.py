"""What `turnout status` prints, from the status that the gateway sends."""

from collections.abc import Iterator
from typing import Any

from turnout.messages import quantities

MAX_BAD_POINTS = 20


def status_lines(status: dict[str, Any]) -> Iterator[str]:
    """Yield the status line by line, with alarms and holds first.

    The gateway's own sentences are printed as they are, at the end of a line.
    """
    yield f"Site {status['site']}, {status['time'][:19].replace('T', ' ')}"
    if status["shadow"]:
        yield "The gateway is in shadow mode: it decides and records, but writes to no device."
    for key, alarm in status["alarms"].items():
        notes = ["latched"] if alarm["latched"] else []
        notes += [f"seen by {alarm['acknowledged_by']}"] if alarm["acknowledged_by"] else []
        label = f"{key} ({', '.join(notes)})" if notes else key
        yield f"ALARM {label}: {alarm['text']}"
    for text in status["holds"].values():
        yield f"HOLD: {text}"
    for name, plot in status["plots"].items():
        yield from _plot(name, plot)
    yield from _district(status)
    for key, output in status["outputs"].items():
        is_settled = output["confirmed"] or status["shadow"]
        pending = "" if is_settled else f" (awaiting a fresh reading to confirm {output['wanted']})"
        yield f"{quantities.named(key)}: {output['reads']}{pending}"
    yield from _points(status["points"])
    for period, left_m3 in status["allowance_left_m3"].items():
        yield f"Groundwater allowance left for the {period}: {quantities.volume(left_m3)}"
    if status["uplink"]:
        yield f"Uplink: {status['uplink']}"
    for name, count in status["dropped"].items():
        yield f"Dropped because there was no room: {count:,} {name.replace('_', ' ')}"


def _plot(name: str, plot: dict[str, Any]) -> Iterator[str]:
    yield f"{name}: {plot['water']}"
    if plot["estimated"] and plot["reading"] is not None:
        yield f"  Its sensor reads {plot['reading']:g} {plot['unit']}."
    if plot["job"]:
        yield from _job(plot["job"])
    else:
        yield f"  {plot['decision'] or 'Nothing has been decided yet.'}"


def _district(status: dict[str, Any]) -> Iterator[str]:
    for name, canal in status["canals"].items():
        if canal["allotted_m3_s"] is not None:
            limit = quantities.flow(canal["allotted_m3_s"])
            yield f"The site may take up to {limit} from canal {name}."
    for name, well in status["wells"].items():
        if well["job"]:
            yield f"pump {name}, which feeds the canal:"
            yield from _job(well["job"])


def _job(job: dict[str, Any]) -> Iterator[str]:
    state = f"Watering job {job['id']} from the {job['source']} is {job['phase']}"
    if job["phase"] != "queued":
        given, planned = (quantities.volume(job[key]) for key in ("delivered_m3", "planned_m3"))
        yield f"  {state}. It has delivered {given} of {planned}."
    elif job["waiting_for"]:
        yield f"  {state}: {job['waiting_for']}"
    else:
        yield f"  {state}, and is about to start."
    yield f"  Why it is ending: {job['ending']}" if job["ending"] else f"  Why: {job['reason']}"


def _points(points: dict[str, Any]) -> Iterator[str]:
    bad = [
        f"{name} is {point['quality']}."
        if point["value"] is None
        else f"{name} reads {point['value']:g} {point['unit']}, which the gateway does not believe."
        for name, point in points.items()
        if point["believed"] is None
    ]
    yield f"{len(points) - len(bad)} of {len(points)} points are good."
    yield from (f"  {line}" for line in bad[:MAX_BAD_POINTS])
