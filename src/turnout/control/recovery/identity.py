"""Notices when the site file changes what a name stands for while a hold is on that name.

A site's identity is its names, its outputs' addresses, and which outputs water which plot. Nothing
is guessed: under a hold, a reload with such a change is refused, and a start locks out the site.
"""

from collections.abc import Mapping

from turnout.control.model import holds
from turnout.control.model.frame import Frame
from turnout.control.model.layout import Layout
from turnout.control.model.state import PumpState, State
from turnout.messages import Message, quantities, sentences

Identity = dict[str, str]

_ROUTES = "routes."
_MOST_CHANGES_TOLD = 8
_LOCK_TEXT = Message(
    "hold.site-changed",
    "The site is locked out, because its names, addresses or routes changed under a hold.",
)
_WAY_FORWARD = Message(
    "reload.way-forward",
    "To make this change, lock the site, end those holds and reset those alarms, reload, place "
    "the holds again, and unlock the site.",
)


def of(layout: Layout) -> Identity:
    """Return the identity of a site.

    It is stored, so a later release must return the same identity for the same site.
    """
    site = layout.site
    identity = {f"plots.{name}": "" for name in site.plots}
    identity |= {f"canals.{name}": "" for name in site.canals}
    identity |= {key: spec.wiring for key, spec in layout.outputs.items()}
    for route in layout.routes.values():
        way = ">".join((route.canal or "", *route.outputs))
        identity[_ROUTES + route.place] = f"{identity.get(_ROUTES + route.place, '')}[{way}]"
    return identity


def upgraded(state: State, stored: Layout | None) -> State:
    """Give a state from version 1 an identity, from the stored site that it last ran."""
    if state.identity:
        return state
    state = state.copy()
    if stored is None:  # the site cannot be read, so any address not in the state is unknown
        state.wirings = {key: state.wirings.get(key, "") for key in state.outputs}
        return state
    state.identity = of(stored)
    if state.wirings:  # version 1's restore left out the addresses that it was not sure of
        state.identity |= {key: state.wirings.get(key, "") for key in stored.outputs}
    return state


def refusal(state: State, new: Layout) -> Message | None:
    """Say why a running gateway may not change to this layout, or return None if it may."""
    held, after = holds.named_holds_and_latches(state), of(new)
    changes = _changes(_remembered(state, after), after)
    if not (held and changes):
        return None
    why = Message(
        "reload.under-hold",
        "Names, addresses and routes cannot change while a hold or a latched alarm stands.",
    )
    return sentences(why, *changes, holds.still_in_force(holds.listed(held)), _WAY_FORWARD)


def adopt(frame: Frame) -> None:
    """Adopt the identity of the frame's layout, and lock out the site if it changed under a hold.

    Call this while the state still has the old names.
    """
    state, after = frame.state, of(frame.layout)
    before = _remembered(state, after)
    if before != after:
        state.doubted_holds = tuple(holds.named_holds_and_latches(state))
        state.doubted_changes = tuple(_changes(before, after))
    if holds.doubted(state):
        holds.place_for_person(frame, "lock", "site", None, _LOCK_TEXT)
        holds.warn_of_doubts(frame)
    state.pumps = _pumps(frame, before, after)
    state.identity, state.wirings = after, {}


def _remembered(state: State, present: Identity) -> Identity:
    if state.identity:
        return state.identity
    if not (state.outputs or state.plots):  # it has never run
        return {} if holds.named_holds_and_latches(state) else present
    # The state is from version 1, and its site is lost. That version stored no canals or routes,
    # and at first no addresses.
    unknown = {k: v for k, v in present.items() if k.startswith(("canals.", _ROUTES))}
    outputs = {key: (state.wirings or present).get(key, "") for key in state.outputs}
    return unknown | outputs | {f"plots.{name}": "" for name in state.plots}


def _changes(before: Mapping[str, str], after: Mapping[str, str]) -> list[Message]:
    changes = []
    for key in {**before, **after}:
        if before.get(key) == after.get(key):
            continue
        place = key.removeprefix(_ROUTES)
        thing = quantities.named(place)
        if place != key:
            if place in before and place in after:
                changes.append(Message("change.route", "{thing} has another route.", thing=thing))
        elif key in before and key in after:
            changes.append(Message("change.address", "{thing} has another address.", thing=thing))
        elif key in after:
            changes.append(Message("change.new", "{thing} is new.", thing=thing))
        else:
            changes.append(Message("change.gone", "{thing} is gone.", thing=thing))
    if len(changes) > _MOST_CHANGES_TOLD:
        more = len(changes) - _MOST_CHANGES_TOLD + 1
        changes[_MOST_CHANGES_TOLD - 1 :] = [
            Message("change.more", "There are {count} more changes.", count=more)
        ]
    return changes


def _pumps(frame: Frame, before: Identity, after: Identity) -> dict[str, PumpState]:
    """Return each pump's state under the new identity.

    A new or rewired pump may be any of those that have gone, so it takes on all their starts and
    any dry well, and is assumed to have only just stopped.
    """
    old = frame.state.pumps
    kept = {key: pump for key, pump in old.items() if before.get(key, "") == after.get(key)}
    lost = [pump for key, pump in old.items() if key not in kept]
    starts_s = tuple(sorted({start_s for pump in lost for start_s in pump.starts_s}))
    is_first_start = not (frame.state.identity or frame.state.outputs)

    def unknown() -> PumpState:
        if is_first_start:
            return PumpState()
        return PumpState(starts_s, stopped_s=frame.now_s, dry=any(pump.dry for pump in lost))

    return {key: kept.get(key) or unknown() for key in frame.layout.pump_routes}
