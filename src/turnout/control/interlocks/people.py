"""What people, and the devices' own switches, have said."""

from turnout.control.interlocks.block import Block, unreadable
from turnout.control.model import holds
from turnout.control.model.frame import Frame
from turnout.control.model.layout import Route
from turnout.messages import quantities


def locked_out(frame: Frame, route: Route) -> Block | None:
    for subject in route.subjects:
        if hold := frame.state.holds.get(f"lock:{subject}"):
            return Block("locked", holds.describe(frame, hold))
    return None


def stopped(frame: Frame, route: Route) -> Block | None:
    for key in ("stop:site", *holds.stops_on(frame, route.place), f"manual:{route.place}"):
        if hold := frame.state.holds.get(key):
            return Block("stopped", holds.describe(frame, hold))
    return None


def latched(frame: Frame, route: Route) -> Block | None:
    for alarm in frame.state.alarms.values():
        if alarm.latched and alarm.subject in route.subjects:
            return Block(alarm.kind, f"{alarm.text}; this needs a reset")
    return None


def at_local(frame: Frame, route: Route) -> Block | None:
    for key in route.outputs:
        switch = frame.site.actuators[key].remote
        if switch and frame.value(switch) is None:
            return unreadable(frame, switch)
        if switch and not frame.value(switch):
            return Block("local", f"{quantities.named(key)} is switched to local")
    return None


def tripped(frame: Frame, route: Route) -> Block | None:
    for key in route.outputs:
        contact = frame.site.actuators[key].fault
        if contact and frame.value(contact) is None:
            return unreadable(frame, contact)
        if frame.value(contact):
            return Block("tripped", f"{quantities.named(key)} has tripped")
    return None
