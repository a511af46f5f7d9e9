"""Rests an output that has failed, for longer each time, and latches it if it keeps failing."""

from turnout.control.model import alarms, holds
from turnout.control.model.frame import Frame
from turnout.control.model.layout import Route
from turnout.control.model.state import LONG_AGO_S, Alarm, Failure, FailureKind, Job
from turnout.messages import Message, quantities, sentences

# The length of each rest, in multiples of `retry_s`. By default they add up to 21 hours, which
# outlasts a night with no mains power.
RESTS = (1, 4, 16, 64)
FORGET_S = 30 * 86_400.0  # a failure this old is forgotten, unless its alarm still stands
PROVED_S = 3600.0  # a failure after a run this long counts as a first failure again


def fail(
    frame: Frame,
    kind: FailureKind,
    key: str,
    plot: str,
    text: Message,
    *,
    told_of: str | None = None,
    skipped_rests: int = 0,
    longest_rest: int | None = None,
) -> None:
    """Record a failure of the output `key`, and rest it or, at the fifth in a row, latch it.

    `told_of` is the subject of the alarm, if that is not the output. `skipped_rests` leaves out
    that many of the shortest rests. With `longest_rest`, the rests grow no further than that
    multiple of `retry_s`, and this failure does not count towards a latch.
    """
    job, before = frame.state.jobs.get(plot), frame.state.failures.get(f"{kind}:{key}")
    ran_well = kind != "no-rise" and job and frame.now_s - (job.running_s or frame.now_s) > PROVED_S
    count, strikes = (before.count, before.strikes) if before and not ran_well else (0, 0)
    count, strikes = count + 1, strikes + (longest_rest is None)
    control, rests = frame.site.control, RESTS[: count + skipped_rests][-1]
    rest_s = control.retry_s * min(rests, longest_rest or RESTS[-1])
    rest_s = max(rest_s, control.cycle_s + control.scan_s)  # so that a cycle tries another source
    frame.state.failures[f"{kind}:{key}"] = Failure(
        kind, key, plot, told_of or key, text, count, strikes, frame.now_s, rest_s, frame.now_s
    )
    frame.save = True
    if strikes > len(RESTS):
        times = Message("output.failed-often", "It has failed {count} times.", count=count)
        alarms.flag(frame, kind, key, sentences(text, times), latched=True)
    else:
        holds.place(frame, "rest", key, rest_s, text)


def fail_to_flow(frame: Frame, route: Route, text: Message) -> None:
    """Record that a pump gave no flow, against the pump or the plot's valve.

    On a shared pump, a jammed valve looks the same as a failed pump. So the valve is blamed, and
    the pump is blamed as well only when a second valve gets no flow.
    """
    pump, valve = route.machine_key, route.own_output
    others = [r.own_output for r in frame.layout.pump_routes[pump] if r.own_output != valve]
    if not others or any(f"no-flow:{other}" in frame.state.failures for other in others):
        fail(frame, "no-flow", pump, route.plot, text)
    if others:
        holds.place(frame, "rest", pump, frame.site.control.retry_s, text)
        through = Message(
            "no-flow.valve",
            "The water was to go through {valve}, which may be jammed.",
            valve=quantities.named(valve),
        )
        text = sentences(text, through)
        fail(frame, "no-flow", valve, route.plot, text, told_of=pump)


def rest(frame: Frame, key: str, plot: str, text: Message) -> None:
    """Rest an output after a failure that does no harm if it recurs, and so is never latched."""
    fail(frame, "failed", key, plot, text, longest_rest=RESTS[-2])


def watch(frame: Frame) -> None:
    """Keep each failure's alarm up through its rest, and until a later try has shown water."""
    for name, failure in list(frame.state.failures.items()):
        jobs = (j for j in frame.state.jobs.values() if failure.key in frame.route(j).outputs)
        retry = next(jobs, None)
        if retry and _has_shown(retry, failure):
            failure.open_s = LONG_AGO_S
        elif _is_open(frame, name, failure, retry):
            failure.open_s = frame.now_s
        if frame.now_s - failure.open_s <= 2 * frame.site.control.cycle_s:  # time for a new try
            alarms.flag(frame, failure.kind, failure.told_of, failure.text)
        elif frame.now_s - failure.failed_s > FORGET_S:
            del frame.state.failures[name]


def _is_open(frame: Frame, name: str, failure: Failure, retry: Job | None) -> bool:
    """Return whether the failed output is still resting, is latched, or is being tried again."""
    latch, account = frame.state.alarms.get(name), frame.state.accounts.get(failure.plot)
    is_resting = frame.now_s <= failure.failed_s + failure.rest_s  # for this failure, not another
    if (is_resting and f"rest:{failure.key}" in frame.state.holds) or (latch and latch.latched):
        return True
    is_soaking = failure.kind == "no-rise" and account is not None and account.due_s is not None
    return alarms.stands(frame, failure.kind, failure.told_of) and (bool(retry) or is_soaking)


def succeed(frame: Frame, job: Job) -> None:
    """Clear the failures of a job's outputs, now that the job has ended well."""
    for name, failure in list(frame.state.failures.items()):
        if failure.key in frame.route(job).outputs and _has_shown(job, failure):
            del frame.state.failures[name]


def clear_on_reset(frame: Frame, alarm: Alarm, who: str) -> list[str]:
    """Forget the failures behind an alarm that a person has reset, and end their rests.

    Return the plots whose jobs had those failures.
    """
    plots = []
    for name, failure in list(frame.state.failures.items()):
        if alarm.kind == failure.kind and alarm.subject in (failure.key, failure.told_of):
            del frame.state.failures[name]
            for key in (failure.key, failure.told_of):
                holds.lift(frame, "rest", key)
            plots.append(failure.plot)
            if name in frame.state.alarms:
                alarms.clear(frame, name, who)
    return plots


def has_failed(frame: Frame, key: str) -> bool:
    """Return whether an output has failed since its last good job."""
    return any(failure.key == key for failure in frame.state.failures.values())


def _has_shown(job: Job, failure: Failure) -> bool:
    if failure.kind == "no-rise":
        return job.has_risen
    return job.running_s is not None and job.delivered_m3 > 0 and job.is_flow_proved
