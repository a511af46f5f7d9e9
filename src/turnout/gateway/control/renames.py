"""What holds a plot or an output must not be lost when the site file calls it something else."""

from collections.abc import Iterator

from turnout.gateway.control import holds, words
from turnout.gateway.control.frame import Frame
from turnout.gateway.control.state import PumpState, State


def follow(frame: Frame) -> None:
    """Call it while the state still has the old names."""
    state, specs = frame.state, frame.layout.outputs
    by_wiring = {wiring: key for key, wiring in state.wirings.items()}
    was = {key: by_wiring.get(spec.wiring, key) for key, spec in specs.items()}
    state.past_wirings = held_wirings(state)
    _pass_on_locks(frame)
    _pass_on_stops(frame)
    state.pumps = {
        key: _stricter(*(state.pumps.get(old, PumpState()) for old in (key, was[key])))
        for key in frame.layout.pump_routes
    }
    state.wirings = {key: spec.wiring for key, spec in specs.items()}


def held_wirings(*states: State) -> dict[str, tuple[str, ...]]:
    """Every wiring that each locked, latched or stopped output has had while it was so."""
    found: dict[str, set[str]] = {}
    for state in states:
        stopped = {hold.subject for hold in state.holds.values() if hold.kind == "stop"}
        for key in sorted(_barred(state) | stopped):
            found.setdefault(key, set()).update(state.past_wirings.get(key, ()))
            if key in state.wirings:
                found[key].add(state.wirings[key])
    return {key: tuple(sorted(wirings)) for key, wirings in found.items() if wirings}


def _barred(state: State) -> set[str]:
    locked = {hold.subject for hold in state.holds.values() if hold.kind == "lock"}
    return locked | {alarm.subject for alarm in state.alarms.values() if alarm.latched}


def _stricter(by_name: PumpState, by_wiring: PumpState) -> PumpState:
    """Either the name or the relay has changed, and nothing says which."""
    if by_name is by_wiring:
        return by_name
    return PumpState(
        starts_s=tuple(sorted({*by_name.starts_s, *by_wiring.starts_s})),
        stopped_s=max(by_name.stopped_s, by_wiring.stopped_s),
        starting=by_name.starting or by_wiring.starting,
        turning=by_name.turning or by_wiring.turning,
        dry=by_name.dry or by_wiring.dry,
    )


def _pass_on_locks(frame: Frame) -> None:
    for old in sorted(_barred(frame.state)):
        for key in _heirs(frame, old):
            text = f"{words.named(key)} is locked out, as it may be {words.named(old)} renamed"
            holds.place(frame, "lock", key, None, text)


def _pass_on_stops(frame: Frame) -> None:
    for hold in list(frame.state.holds.values()):
        if hold.kind in ("manual", "stop"):
            for key in _heirs(frame, hold.subject):
                for_s = None if hold.until_s is None else hold.until_s - frame.now_s
                text = (
                    f"{words.named(key)} is held, as it may be {words.named(hold.subject)} renamed"
                )
                holds.place(frame, hold.kind, key, for_s, text)


def _heirs(frame: Frame, old: str) -> list[str]:
    """An output inherits only as it takes a wiring over, so that a person can then release it."""
    state = frame.state
    rewired = {
        key
        for key, spec in frame.layout.outputs.items()
        if key != old
        and spec.wiring != state.wirings.get(key)
        and spec.wiring in state.past_wirings.get(old, ())
    }
    return sorted(rewired.union(_successors(frame, old)))


def _successors(frame: Frame, old: str) -> Iterator[str]:
    """If it has gone, whatever is new of its kind."""
    state, site = frame.state, frame.site
    known = {*state.outputs, *(f"plots.{name}" for name in state.plots)}
    if not site.has(old):
        for key in (*site.actuators, *(f"plots.{name}" for name in site.plots)):
            if key not in known and key.partition(".")[0] == old.partition(".")[0]:
                yield key
