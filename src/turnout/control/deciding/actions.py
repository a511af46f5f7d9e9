"""Carries out each kind of command, once it has been read and has passed its checks."""

from collections.abc import Callable, Iterable

from turnout.control.deciding import manual_runs
from turnout.control.interlocks import accounts, retries
from turnout.control.jobs import confirmation, lifecycle, outputs
from turnout.control.model import alarms, holds
from turnout.control.model.command_types import PLACES, Action, Command, RefusedError, no_such_place
from turnout.control.model.frame import Frame
from turnout.control.model.state import Alarm, Hold, Job, Reason
from turnout.control.sensing import leaks, plot_sensor
from turnout.messages import Message, quantities, sentences

# A reset also ends these alarms when they are not latched, so that nobody has to wait for the next
# try.
_RESETTABLE = ("sensor", "leaking", "no-flow", "no-rise", "tripped", "failed")


def obey(frame: Frame, command: Command, who: str) -> Message:
    """Carry out a command, and say what was done. After a RefusedError, throw the frame away."""
    command = _as_meant(frame, command)
    subject = command.subject
    if subject != "site" and not _is_known(frame, command):
        table, _, name = subject.partition(".")
        missing, hint = no_such_place(table[:-1], name, getattr(frame.site, table))
        raise RefusedError(
            sentences(Message("command.no-such-place", "There is no {thing}.", thing=missing), hint)
        )
    return _ACTIONS[command.action](frame, command, who)


def _is_known(frame: Frame, command: Command) -> bool:
    """Return whether a command names something that it may act on.

    A name that has left the site file can only have its holds ended. It cannot be stopped or locked
    out, because its relay may now run under another name.
    """
    is_held = any(hold.subject == command.subject for hold in frame.state.holds.values())
    return frame.site.has(command.subject) or (is_held and command.action in ("unlock", "auto"))


def _as_meant(frame: Frame, command: Command) -> Command:
    """Read the plot of an unlock as a pump, gate or valve, if exactly one has that name.

    `stop well` finds the pump, so `unlock well` must find it too, although it is not a plot.
    """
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


def _stop(frame: Frame, command: Command, who: str) -> Message:
    if command.subject == "site":
        return _stop_all(frame, command, who)
    routes = frame.layout.routes.values()
    plots = dict.fromkeys(route.plot for route in routes if command.subject in route.subjects)
    halted = _halt(frame, command.subject, _stopped_by(who))
    for plot in plots.keys() & frame.state.plots.keys():
        frame.state.plots[plot].filling = False
    hold_s = command.duration_s or frame.site.control.stop_hold_s
    text = Message(
        "hold.stop",
        "{thing} was stopped by {who}.",
        thing=quantities.named(command.subject),
        who=who,
    )
    until_s = holds.place_for_person(
        frame, "stop", command.subject, hold_s, command.noted(text)
    ).until_s
    if not plots:
        return halted
    names = ", ".join(plots)
    if until_s is None:
        wait = Message(
            "stop.until-unlock",
            "The gateway will not water {plots} by itself until an unlock.",
            plots=names,
        )
    else:
        wait = Message(
            "stop.for-a-time",
            "The gateway will not water {plots} by itself for {time}.",
            plots=names,
            time=quantities.duration(until_s - frame.now_s),
        )
    return sentences(halted, wait)


def _stopped_by(who: str) -> Reason:
    return Reason("stopped", Message("job.stopped", "It was stopped by {who}.", who=who))


def _stop_all(frame: Frame, command: Command, who: str) -> Message:
    halted = _halt(frame, "site", _stopped_by(who))
    outputs.switch_everything_off(frame)
    text = command.noted(Message("hold.stop-all", "Everything was stopped by {who}.", who=who))
    until_s = holds.place_for_person(frame, "stop", "site", command.duration_s, text).until_s
    if until_s is None:
        wait = Message(
            "stop-all.until-unlock",
            "Every output is told to stop, and the gateway starts nothing by itself until an "
            "unlock.",
        )
    else:
        wait = Message(
            "stop-all.for-a-time",
            "Every output is told to stop, and the gateway starts nothing by itself for {time}.",
            time=quantities.duration(until_s - frame.now_s),
        )
    return sentences(halted, wait)


def _lock(frame: Frame, command: Command, who: str) -> Message:
    thing = quantities.named(command.subject)
    text = command.noted(
        Message("hold.lock", "{thing} is locked out by {who}.", thing=thing, who=who)
    )
    holds.place_for_person(frame, "lock", command.subject, command.duration_s, text)
    return sentences(text, _halt(frame, command.subject, Reason("locked", text)))


def _unlock(frame: Frame, command: Command, who: str) -> Message:
    """End the subject's stop, or else its lock-out.

    Ending a stop must not also end somebody's lock-out, so that takes a second unlock.
    """
    subject = command.subject
    if subject == "site" and command.hold != "stop" and holds.doubted(frame.state):
        why = Message(
            "unlock.site-changed",
            "The site stays locked out, because its names, addresses or routes changed under a "
            "hold.",
        )
        raise RefusedError(sentences(why, holds.what_is_left(frame.state)))
    lifted = command.hold != "lock" and holds.lift(frame, "stop", subject)
    lifted = lifted or (command.hold != "stop" and holds.lift(frame, "lock", subject))
    if holds.DOUBT_ALARM in frame.state.alarms and "lock:site" not in frame.state.holds:
        alarms.clear(frame, holds.DOUBT_ALARM, who)
    thing = quantities.named(subject)
    if command.hold == "stop" and not lifted:
        done = Message("unlock.not-stopped", "{thing} was not stopped.", thing=thing)
    elif f"lock:{subject}" in frame.state.holds:
        done = Message("unlock.stop-over", "The stop on {thing} is over.", thing=thing)
    elif lifted:
        done = Message("unlock.done", "{thing} is unlocked.", thing=thing)
    else:
        done = Message("unlock.not-locked", "{thing} was not locked.", thing=thing)
    return _despite(done, frame.state.holds.values())


def _despite(done: Message, left: Iterable[Hold]) -> Message:
    others = [hold.text for hold in left if hold.kind in ("lock", "stop")]
    return sentences(done, holds.still_in_force(sentences(*others))) if others else done


def _manual(frame: Frame, command: Command, who: str) -> Message:
    """Put a plot in manual mode. The policy starts nothing there, but a running fill goes on."""
    text = command.noted(
        Message(
            "hold.manual",
            "Plot {plot} was put in manual by {who}, so the gateway does not water it by itself.",
            plot=command.plot,
            who=who,
        )
    )
    holds.place_for_person(frame, "manual", command.subject, None, text)
    return text


def _auto(frame: Frame, command: Command, who: str) -> Message:
    holds.lift(frame, "manual", command.subject)
    done = Message("auto.done", "Plot {plot} is in auto.", plot=command.plot)
    if stop := frame.state.holds.get(f"stop:{command.subject}"):
        holds.lift(frame, "stop", command.subject)
        done = sentences(done, holds.ended(stop))
    about = {"site", *frame.layout.parts.get(command.subject, ())}
    return _despite(done, (hold for hold in frame.state.holds.values() if hold.subject in about))


def _rain_hold(frame: Frame, command: Command, who: str) -> Message:
    hold_s = command.duration_s or 3600 * frame.site.weather.rain_hold_h
    text = Message("hold.rain-by-hand", "The wells are held off by {who}.", who=who)
    holds.place(frame, "rain", "site", hold_s, command.noted(text))
    return holds.describe(frame, frame.state.holds["rain:site"])


def _end_rain_hold(frame: Frame, command: Command, who: str) -> Message:
    if holds.lift(frame, "rain", "site"):
        return Message("rain-hold.over", "The rain hold is over.")
    return Message("rain-hold.none", "There was no rain hold.")


def _acknowledge(frame: Frame, command: Command, who: str) -> Message:
    why = Message(
        "acknowledge.not-active", 'The alarm "{alarm}" is not active.', alarm=command.alarm
    )
    keys = _chosen_alarms(command, list(frame.state.alarms), why)
    for key in keys:
        alarms.acknowledge(frame, key, who)
    if not keys:
        return Message("acknowledge.none", "There is no alarm to acknowledge.")
    return Message("acknowledge.done", "Acknowledged {alarms}.", alarms=", ".join(keys))


def _reset(frame: Frame, command: Command, who: str) -> Message:
    standing = frame.state.alarms
    keys = [k for k, alarm in standing.items() if alarm.latched or alarm.kind in _RESETTABLE]
    why = Message("reset.not-latched", 'The alarm "{alarm}" is not latched.', alarm=command.alarm)
    keys = _chosen_alarms(command, keys, why)
    for key, alarm in [(key, standing[key]) for key in keys]:
        _reset_cause(frame, alarm, who)
        if key in standing:
            alarms.clear(frame, key, who)
    if not keys:
        return Message("reset.none", "No alarm is latched, so there was nothing to reset.")
    return Message("reset.done", "Reset {alarms}.", alarms=", ".join(keys))


def _chosen_alarms(command: Command, keys: list[str], why_not: Message) -> list[str]:
    """Return the alarm that a command names, or else all of `keys`. Refuse any other."""
    if not command.alarm:
        return keys
    if command.alarm in keys:
        return [command.alarm]
    others = Message("alarms.none-is", "Nor is any other.")
    if keys:
        others = Message("alarms.these-are", "These are: {alarms}.", alarms=", ".join(keys))
    raise RefusedError(sentences(why_not, others))


def _reset_cause(frame: Frame, alarm: Alarm, who: str) -> None:
    """Forget the failures and doubts behind an alarm, because a person has seen to its cause."""
    plots = [*retries.clear_on_reset(frame, alarm, who), alarm.subject.removeprefix("plots.")]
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


def _halt(frame: Frame, subject: str, reason: Reason) -> Message:
    found: list[Job] = [j for j in frame.state.jobs.values() if subject in frame.route(j).subjects]
    for job in found:
        lifecycle.halt(frame, job, reason)
    if found:
        return Message(
            "stop.stopping",
            "Stopping the water to {plots}.",
            plots=", ".join(job.plot for job in found),
        )
    if confirmation.doubts(frame, confirmation.outputs_to_stop(frame, [subject])):
        return Message("stop.no-job", "No job was running.")
    return Message("stop.nothing", "Nothing was running.")


_ACTIONS: dict[Action, Callable[[Frame, Command, str], Message]] = {
    "irrigate": manual_runs.irrigate,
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
