"""The status document, for a terminal."""

from collections.abc import Iterator
from typing import Any

from turnout.messages import quantities

MAX_BAD_POINTS = 20


def status_lines(status: dict[str, Any]) -> Iterator[str]:
    mode = ", in shadow mode" if status["shadow"] else ""
    yield f"Site {status['site']}, {status['time'][:19].replace('T', ' ')}{mode}"
    for key, alarm in status["alarms"].items():
        notes = ["latched"] if alarm["latched"] else []
        notes += [f"seen by {alarm['acknowledged_by']}"] if alarm["acknowledged_by"] else []
        yield f"ALARM {key}: {alarm['text']}" + (f" ({', '.join(notes)})" if notes else "")
    for text in status["holds"].values():
        yield f"HOLD {text}"
    for name, plot in status["plots"].items():
        yield f"{name}: {plot['water']}{_as_read(plot)}"
        yield f"  {_job(plot['job']) if plot['job'] else plot['decision'] or 'no decision yet'}"
    yield from _district(status)
    for key, output in status["outputs"].items():
        pending = "" if output["confirmed"] or status["shadow"] else f", told {output['wanted']}"
        yield f"{quantities.named(key)}: {output['reads']}{pending}"
    bad = [
        f"{name} is {point['quality']}"
        if point["value"] is None
        else f"{name} reads {point['value']:g} {point['unit']}, which is not believed"
        for name, point in status["points"].items()
        if point["believed"] is None
    ]
    yield f"{len(status['points']) - len(bad)} of {len(status['points'])} points are good"
    yield from (f"  {line}" for line in bad[:MAX_BAD_POINTS])
    for period, left_m3 in status["allowance_left_m3"].items():
        yield f"groundwater left for the {period}: {quantities.volume(left_m3)}"
    if status["uplink"]:
        yield f"uplink: {status['uplink']}"
    for name, count in status["dropped"].items():
        yield f"dropped for lack of room: {count:,} {name.replace('_', ' ')}"


def _as_read(plot: dict[str, Any]) -> str:
    is_other = plot["estimated"] and plot["reading"] is not None
    return f" (its sensor reads {plot['reading']:g} {plot['unit']})" if is_other else ""


def _district(status: dict[str, Any]) -> Iterator[str]:
    for name, canal in status["canals"].items():
        if canal["allotted_m3_s"] is not None:
            yield f"canal {name}: limited to {quantities.flow(canal['allotted_m3_s'])}"
    for name, well in status["wells"].items():
        if well["job"]:
            yield f"pump {name}, into the canal: {_job(well['job'])}"


def _job(job: dict[str, Any]) -> str:
    progress = f"{quantities.volume(job['delivered_m3'])} of {quantities.volume(job['planned_m3'])}"
    if job["phase"] == "queued":
        progress = job["waiting_for"] or "about to start"
    why = job["ending"] or job["reason"]
    return f"job {job['id']} from the {job['source']} is {job['phase']} ({progress}): {why}"
