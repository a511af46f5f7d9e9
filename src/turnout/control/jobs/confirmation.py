"""Checks whether a stop is confirmed, so that an answer calls no output off until it reads so."""

from collections.abc import Iterable

from turnout.config.schema.site import device_name
from turnout.control.model.frame import Frame
from turnout.control.sensing import readback
from turnout.messages import Message, quantities


def outputs_to_stop(frame: Frame, subjects: Iterable[str]) -> tuple[str, ...]:
    """Return the outputs that must be off for a stop of these subjects to be complete.

    Call this before the stop is carried out, while the jobs still show what was running.
    """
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


def doubts(frame: Frame, keys: Iterable[str]) -> list[Message]:
    """Return a sentence for each of these outputs that is not known to be off."""
    return [doubt for key in keys if (doubt := _doubt(frame, key))]


def _doubt(frame: Frame, key: str) -> Message | None:
    """Say why an output's stop is not confirmed, or return None if it is.

    The command line and the console look for "not confirmed" in these texts, as a test checks.
    """
    spec, thing = frame.layout.outputs.get(key), quantities.named(key)
    if spec is None:
        return Message(
            "unconfirmed.gone",
            "The stop of {thing} is not confirmed, because it has left the site file.",
            thing=thing,
        )
    is_silent = device_name(spec.actuator.output) in frame.snapshot.silent
    if is_silent or readback.unreadable(frame, spec):
        return Message(
            "unconfirmed.unread",
            "The stop of {thing} is not confirmed, because it cannot be read. Go and look.",
            thing=thing,
        )
    if frame.layout.shadow:
        if not readback.reads_on(frame, spec):
            return None
        return Message(
            "unconfirmed.shadow",
            "The stop of {thing} is not confirmed, because a shadow run writes to no device.",
            thing=thing,
        )
    output = frame.state.outputs[key]
    is_untouched = not (output.wanted or output.owed) and output.asked_s is None
    if (output.is_off or is_untouched) and readback.reads_as(frame, spec, 0):
        return None
    return Message("unconfirmed.yet", "The stop of {thing} is not confirmed yet.", thing=thing)
