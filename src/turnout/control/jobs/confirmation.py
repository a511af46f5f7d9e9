"""What an answer may say of a stop: an output is off only once it has read back so."""

from collections.abc import Iterable

from turnout.config.schema.site import device_name
from turnout.control.model.frame import Frame
from turnout.control.sensing import readback
from turnout.messages import quantities

NOT_CONFIRMED = "not confirmed"  # the command line and the console look for these words


def outputs_to_stop(frame: Frame, subjects: Iterable[str]) -> tuple[str, ...]:
    """Those that must be off for a stop of these to be true. Call it before the stop."""
    named = set(subjects)
    keys = {key for subject in named for key in frame.layout.parts.get(subject, (subject,))}
    going_on: set[str] = set()
    for job in frame.state.jobs.values():
        route = frame.route(job)
        if job.phase != "queued" and named.intersection(route.subjects):
            keys.update(route.outputs)
        elif job.is_live:  # a pump goes on for its other plots
            going_on.update(route.outputs)
    keys -= going_on
    return tuple(key for key in frame.layout.outputs if key in keys or "site" in named)


def doubts(frame: Frame, keys: Iterable[str]) -> list[str]:
    """A sentence for each that is not known to be off."""
    return [
        f"the stop of {quantities.named(key)} is {NOT_CONFIRMED}{why}"
        for key in keys
        if (why := _why_in_doubt(frame, key))
    ]


def _why_in_doubt(frame: Frame, key: str) -> str | None:
    spec = frame.layout.outputs.get(key)
    if spec is None:
        return ", as it has left the site file"
    is_silent = device_name(spec.actuator.output) in frame.snapshot.silent
    if is_silent or readback.unreadable(frame, spec):
        return ", as it cannot be read, so go and look"
    if frame.layout.shadow:
        return ", as a shadow run writes to no device" if readback.reads_on(frame, spec) else None
    output = frame.state.outputs[key]
    is_untouched = not (output.wanted or output.owed) and output.asked_s is None
    return None if (output.is_off or is_untouched) and readback.reads_as(frame, spec, 0) else " yet"
