"""Guards for people's holds, for latched alarms, and for a device's own switch and trip."""

from turnout.control.interlocks.block import Block, unreadable
from turnout.control.model import holds
from turnout.control.model.frame import Frame
from turnout.control.model.layout import Route
from turnout.messages import Message, quantities, sentences


def locked_out(frame: Frame, route: Route) -> Block | None:
    """Block a route while any part of it is locked out, because someone may be working on it."""
    for subject in route.subjects:
        if hold := frame.state.holds.get(f"lock:{subject}"):
            return Block("locked", holds.describe(frame, hold))
    return None


def stopped(frame: Frame, route: Route) -> Block | None:
    """Block an automatic start during a stop or manual mode, so as not to overrule a person."""
    for key in ("stop:site", *holds.stops_on(frame, route.place), f"manual:{route.place}"):
        if hold := frame.state.holds.get(key):
            return Block("stopped", holds.describe(frame, hold))
    return None


def latched(frame: Frame, route: Route) -> Block | None:
    """Block a route while any part of it has a latched alarm, because that fault needs a person."""
    for alarm in frame.state.alarms.values():
        if alarm.latched and alarm.subject in route.subjects:
            mend = Message(
                "alarm.needs-reset", "This needs a reset, once the fault has been put right."
            )
            return Block(alarm.kind, sentences(alarm.text, mend))
    return None


def at_local(frame: Frame, route: Route) -> Block | None:
    """Block a route while an output is switched to local, because a person has taken it over.

    A switch that cannot be read also blocks the route.
    """
    for key in route.outputs:
        switch = frame.site.actuators[key].remote
        if switch and frame.value(switch) is None:
            return unreadable(frame, route, switch)
        if switch and not frame.value(switch):
            return Block("local", describe_local(key))
    return None


def tripped(frame: Frame, route: Route) -> Block | None:
    """Block a route while an output reports a fault, so that a failed machine is not driven.

    A fault contact that cannot be read also blocks the route.
    """
    for key in route.outputs:
        contact = frame.site.actuators[key].fault
        if contact and frame.value(contact) is None:
            return unreadable(frame, route, contact)
        if frame.value(contact):
            return Block("tripped", describe_trip(key))
    return None


def describe_local(key: str) -> Message:
    """Say that an output is switched to local, so the gateway cannot control it."""
    return Message(
        "output.local",
        "{thing} is switched to local, so the gateway cannot control it. Once nobody is working on "
        "it, turn its switch back to remote.",
        thing=quantities.named(key),
    )


def describe_trip(key: str) -> Message:
    """Say that an output reports a fault of its own."""
    return Message("output.tripped", "{thing} has tripped.", thing=quantities.named(key))
