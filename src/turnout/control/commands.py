"""What each command does. It makes or ends jobs and holds; only the scan writes to an output."""

from collections.abc import Callable, Iterable

from turnout.control import interlocks
from turnout.control.interlocks import accounts, retries
from turnout.control.jobs import confirmation, goals, lifecycle, outputs, sizing
from turnout.control.model import alarms, holds
from turnout.control.model.command_types import PLACES, Action, Command, RefusedError
from turnout.control.model.frame import Frame
from turnout.control.model.layout import Route
from turnout.control.model.state import Alarm, Hold, Job, Reason
from turnout.control.recovery import restart
from turnout.control.sensing import canal_supply, leaks, plot_sensor
from turnout.irrigation.canal import at_head
from turnout.messages import quantities
from turnout.readers.problems import suggest

# A reset also ends these, latched or not, so that nobody has to wait for the next try.
_RESETTABLE = ("sensor", "leaking", "no-flow", "no-rise", "tripped", "failed")


def obey(frame: Frame, command: Command, who: str) -> str:
    """Returns what was done. After a RefusedError the frame must be thrown away."""
    command = _as_meant(frame, command)
    subject = command.subject
    if subject != "site" and not _is_known(frame, command):
        table, _, name = subject.partition(".")
        names = getattr(frame.site, table)
        mend = suggest(name, names, f"the site has {', '.join(names) or 'none'}")
        raise RefusedError(f'there is no {table[:-1]} "{name}"; {mend}')
    return _ACTIONS[command.action](frame, command, who)


def _is_known(frame: Frame, command: Command) -> bool:
    """What has left the site file can only be released: its relay may run under another name."""
    is_held = any(hold.subject == command.subject for hold in frame.state.holds.values())
    return frame.site.has(command.subject) or (is_held and command.action in ("unlock", "auto"))


def _as_meant(frame: Frame, command: Command) -> Command:
    """What `stop well` began, `unlock well` must end, although it is no plot."""
    if command.action != "unlock" or _is_known(frame, command):
        return command
    guesses = [
        command.model_copy(update={"plot": None, place: name})
        for place in PLACES
        if (name := (command.plot or "").removeprefix(f"{place}s."))
    ]
    known = [guess for guess in guesses if _is_known(frame, guess)]
    present = [guess for guess in known if frame.site.has(guess.subject)] or known
    return present[0] if len(present) == 1 else command


def _irrigate(frame: Frame, command: Command, who: str) -> str:
    plot = command.plot or command.subject
    if command.pump and command.pump not in frame.layout.feeders:
        raise RefusedError(f"{quantities.named(plot)} feeds no canal; name its plot")
    if frame.layout.shadow:
        raise RefusedError("the gateway is in shadow mode, and writes to no device")
    if old := frame.state.jobs.get(plot):
        if old.phase == "stopping":
            raise RefusedError(f"job {old.id} is still stopping; try again when it has ended")
        if old.phase != "queued":
            raise RefusedError(f"{plot} is being watered by job {old.id}; stop that first")
        lifecycle.halt(frame, old, Reason("replaced", f"replaced by a request from {who}"))
    route, wait = _choose_route(frame, command, plot)
    job = lifecycle.queue(frame, plot, route.source, _noted(f"asked for by {who}", command), who)
    job.limit_s = command.duration_s
    if reason := goals.at_target(frame, job):
        raise RefusedError(f"{reason.text}; give minutes to water it anyway")
    return f"job {job.id}, from the {route.source}, " + (
        f"is queued: {wait}" if wait else "is starting"
    )


def _choose_route(frame: Frame, command: Command, plot: str) -> tuple[Route, str | None]:
    """The canal is tried first."""
    refusals = []
    asked = "pump" if command.pump else command.source
    for source in (asked,) if asked else ("canal", "pump"):
        route = frame.layout.routes.get((plot, source))
        if route is None:
            refusals.append(f"{plot} has no {'gate' if source == 'canal' else 'pump'}")
            continue
        block = interlocks.against_start(frame, route, manual=True)
        if block and not block.passing:
            refusals.append(block.text)
        elif misfit := _length_misfit(frame, route, command.duration_s) or _too_little(
            frame, route, command
        ):
            refusals.append(misfit)
        else:
            return route, block.text if block else None
    raise RefusedError("; ".join(dict.fromkeys(refusals)))


def _length_misfit(frame: Frame, route: Route, run_s: float | None) -> str | None:
    least_s, most_s = sizing.shortest_s(frame, route), route.machine.max_run_s
    if run_s is None or least_s <= run_s <= most_s:
        return None
    span = f"{quantities.duration(least_s)} to {quantities.duration(most_s)}"
    return f"a run of {quantities.named(route.machine_key)} must last from {span}"


def _too_little(frame: Frame, route: Route, command: Command) -> str | None:
    """A trickle would hold the plot for a day and never fill it. A timed run may ask for one."""
    storage_mm = frame.state.plots[route.plot].storage_mm if route.canal else None
    if route.canal is None or storage_mm is None or (command.source and command.minutes):
        return None
    if not interlocks.has_a_well(frame, route.plot, manual=True):
        return None  # then a trickle is better than nothing
    need_m3 = at_head(sizing.need_m3(frame, route.plot, storage_mm), route.loss)
    offer_m3 = canal_supply.spare_m3_s(frame, route.canal) * 3600 * frame.site.control.horizon_h
    if offer_m3 >= need_m3:
        return None
    return f"it needs {quantities.volume(need_m3)}, and the canal can spare {quantities.volume(offer_m3)}"


def _stop(frame: Frame, command: Command, who: str) -> str:
    if command.subject == "site":
        return _stop_all(frame, command, who)
    routes = frame.layout.routes.values()
    plots = dict.fromkeys(route.plot for route in routes if command.subject in route.subjects)
    halted = _halt(frame, command.subject, Reason("stopped", f"stopped by {who}"))
    for plot in plots.keys() & frame.state.plots.keys():
        frame.state.plots[plot].filling = False
    hold_s = command.duration_s or frame.site.control.stop_hold_s
    text = _noted(
        f"{command.plot or quantities.named(command.subject)} was stopped by {who}", command
    )
    until_s = holds.join(frame, "stop", command.subject, hold_s, text).until_s
    wait = _how_long(frame, until_s)
    return f"{halted}; the policy leaves {', '.join(plots)} alone {wait}" if plots else halted


def _how_long(frame: Frame, until_s: float | None) -> str:
    return (
        "until an unlock"
        if until_s is None
        else f"for {quantities.duration(until_s - frame.now_s)}"
    )


def _stop_all(frame: Frame, command: Command, who: str) -> str:
    halted = _halt(frame, "site", Reason("stopped", f"stopped by {who}"))
    restart.switch_everything_off(frame)
    text = _noted(f"everything was stopped by {who}", command)
    until_s = holds.join(frame, "stop", "site", command.duration_s, text).until_s
    until = _how_long(frame, until_s)
    return f"{halted}; every output is told to stop, and the policy waits {until}"


def _lock(frame: Frame, command: Command, who: str) -> str:
    text = _noted(f"{quantities.named(command.subject)} is locked out by {who}", command)
    holds.join(frame, "lock", command.subject, command.duration_s, text)
    return f"{text}; {_halt(frame, command.subject, Reason('locked', text))}"


def _unlock(frame: Frame, command: Command, who: str) -> str:
    """Ending a stop must not also end somebody's lock-out: that takes a second unlock."""
    subject = command.subject
    if subject == "site" and command.hold != "stop" and holds.doubted(frame.state):
        why = "the site stays locked out, as its names, addresses or routes changed under a hold"
        raise RefusedError(f"{why}; {holds.what_is_left(frame.state)}")
    lifted = command.hold != "lock" and holds.lift(frame, "stop", subject)
    lifted = lifted or (command.hold != "stop" and holds.lift(frame, "lock", subject))
    if holds.DOUBT_ALARM in frame.state.alarms and "lock:site" not in frame.state.holds:
        alarms.clear(frame, holds.DOUBT_ALARM, who)
    done = f"{quantities.named(subject)} {'is unlocked' if lifted else 'was not locked'}"
    if command.hold == "stop" and not lifted:
        done = f"{quantities.named(subject)} was not stopped"
    elif f"lock:{subject}" in frame.state.holds:
        done = f"the stop on {quantities.named(subject)} is over"
    return _despite(done, frame.state.holds.values())


def _despite(done: str, left: Iterable[Hold]) -> str:
    others = [hold.text for hold in left if hold.kind in ("lock", "stop")]
    return f"{done}; still in force: {'; '.join(others)}" if others else done


def _manual(frame: Frame, command: Command, who: str) -> str:
    """The policy starts nothing more there. A fill that is running goes on."""
    text = _noted(f"{command.plot} was put in manual by {who}", command)
    holds.join(frame, "manual", command.subject, None, text)
    return text


def _auto(frame: Frame, command: Command, who: str) -> str:
    holds.lift(frame, "manual", command.subject)
    done = f"{command.plot} is in auto"
    if stop := frame.state.holds.get(f"stop:{command.subject}"):
        holds.lift(frame, "stop", command.subject)
        done += f"; ended: {stop.text}"
    about = {"site", *frame.layout.parts.get(command.subject, ())}
    return _despite(done, (hold for hold in frame.state.holds.values() if hold.subject in about))


def _rain_hold(frame: Frame, command: Command, who: str) -> str:
    hold_s = command.duration_s or 3600 * frame.site.weather.rain_hold_h
    holds.place(frame, "rain", "site", hold_s, _noted(f"the wells are held by {who}", command))
    return holds.describe(frame, frame.state.holds["rain:site"])


def _end_rain_hold(frame: Frame, command: Command, who: str) -> str:
    return (
        "the rain hold is over" if holds.lift(frame, "rain", "site") else "there was no rain hold"
    )


def _acknowledge(frame: Frame, command: Command, who: str) -> str:
    keys = _alarms(frame, command, list(frame.state.alarms), "active")
    for key in keys:
        alarms.acknowledge(frame, key, who)
    return f"acknowledged {', '.join(keys) or 'nothing: there is no alarm'}"


def _reset(frame: Frame, command: Command, who: str) -> str:
    standing = frame.state.alarms
    latched = [k for k, alarm in standing.items() if alarm.latched or alarm.kind in _RESETTABLE]
    keys = _alarms(frame, command, latched, "latched")
    for key, alarm in [(key, standing[key]) for key in keys]:
        _look_at(frame, alarm, who)
        if key in standing:
            alarms.clear(frame, key, who)
    return f"reset {', '.join(keys) or 'nothing: no alarm is latched'}"


def _look_at(frame: Frame, alarm: Alarm, who: str) -> None:
    """Somebody has seen to what the alarm names, so what was held against it is forgotten."""
    plots = [*retries.forgive(frame, alarm, who), alarm.subject.removeprefix("plots.")]
    if alarm.kind == "tripped" and alarm.subject in frame.layout.outputs:
        outputs.reset(frame, alarm.subject)
    elif alarm.kind == "leaking" and frame.site.has(alarm.subject):
        leaks.accept(frame, plots[-1])
    elif alarm.kind == "no-rise":
        for name in plots:
            accounts.forget(frame, name)
    elif alarm.kind == "sensor":
        for name, plot in frame.state.plots.items():
            if plot.is_distrusted and alarm.subject == f"points.{frame.site.plots[name].sensor[1]}":
                plot_sensor.believe_again(plot)
                accounts.forget(frame, name)


def _alarms(frame: Frame, command: Command, keys: list[str], kind: str) -> list[str]:
    if command.alarm and command.alarm not in keys:
        raise RefusedError(
            f'"{command.alarm}" is not {kind}; those that are: {", ".join(keys) or "none"}'
        )
    return [command.alarm] if command.alarm else keys


def _halt(frame: Frame, subject: str, reason: Reason) -> str:
    found: list[Job] = [j for j in frame.state.jobs.values() if subject in frame.route(j).subjects]
    for job in found:
        lifecycle.halt(frame, job, reason)
    if found:
        return f"stopping {', '.join(job.plot for job in found)}"
    is_in_doubt = confirmation.doubts(frame, confirmation.outputs_to_stop(frame, [subject]))
    return "no job was running" if is_in_doubt else "nothing was running"


def _noted(text: str, command: Command) -> str:
    return f"{text} ({command.note})" if command.note else text


_ACTIONS: dict[Action, Callable[[Frame, Command, str], str]] = {
    "irrigate": _irrigate,
    "stop": _stop,
    "stop-all": _stop_all,
    "lock": _lock,
    "unlock": _unlock,
    "manual": _manual,
    "auto": _auto,
    "rain-hold": _rain_hold,
    "end-rain-hold": _end_rain_hold,
    "acknowledge": _acknowledge,
    "reset": _reset,
}
