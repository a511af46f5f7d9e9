"""Keeps each plot's account of the water that it was given against the rise that was seen.

This is the rule "Water must show" in docs/safety.md. Water is judged in portions, called tries. If
a try shows no rise, the water stops and its route rests. That water may still be in the plot, so
all such tries together get no more than the plot could hold.
"""

from turnout.control.interlocks import retries
from turnout.control.model import alarms
from turnout.control.model.frame import Frame
from turnout.control.model.layout import Route
from turnout.control.model.state import Account, Job
from turnout.control.sensing import jumps, plot_sensor, plot_water
from turnout.messages import Message, quantities, sentences

FIRST_TRY_MM = 20.0
RETRY_MM = 10.0
LEAST_RISE_MM = 5.0
LEAST_RISE = 0.25  # as a share of the water given
HIDDEN_MARGIN = 1.25  # the room below a sensor's floor is only the balance's estimate
STALE_S = 3 * 3600.0
_ADVICE = Message("no-rise.advice", "Check its sensor, inlet and bund.")


def add_water(frame: Frame, name: str, rain_mm: float, given_mm: float, span_s: float) -> None:
    """Add the water since the last scan to a plot's account, and take off its ordinary losses.

    Call this before the plot's sensor is read.
    """
    state, account = frame.state.plots[name], frame.state.accounts.get(name)
    job = frame.state.jobs.get(name) if given_mm else None
    if job and account is None and state.storage_mm is not None:
        account = frame.state.accounts[name] = _opened(frame, job, state.storage_mm)
    if account is None:
        return
    if job:
        # A short run long ago has left too little to measure this fill from, so begin a new try.
        is_stale = account.try_mm < RETRY_MM and frame.now_s - account.given_s > STALE_S
        if (is_stale or not account.try_mm) and state.storage_mm is not None:
            _begin_try(frame, name, account, state.storage_mm)
        account.source, account.given_s = job.source, frame.now_s
        account.is_timed = job.limit_s is not None
    _add_rain(frame, name, account, rain_mm)
    loss_mm = plot_water.losses_mm_day(frame, name, account.most_mm) * span_s / 86_400
    account.try_mm += given_mm
    left_mm = loss_mm
    for part in ("try_mm", "missing_mm", "unproved_mm"):
        taken_mm = min(left_mm, getattr(account, part))
        setattr(account, part, getattr(account, part) - taken_mm)
        left_mm -= taken_mm
    account.below_floor_mm += left_mm
    # A breach lets the level fall between two tries. Climbing back from there proves nothing, so
    # the base falls only by the ordinary losses.
    lowest_mm = 0.0 if plot_water.is_sensor_out(frame, name) else plot_sensor.steady_mm(frame, name)
    account.base_mm = max(min(account.base_mm, lowest_mm), account.base_mm - loss_mm)


def judge(frame: Frame, name: str) -> None:
    """Compare a plot's account with its sensor, and raise `no-rise` if the plot may be full."""
    account = frame.state.accounts.get(name)
    if account is None:
        return
    if frame.state.plots[name].storage_mm is not None and not plot_water.is_sensor_out(frame, name):
        if account.is_adrift:
            seen_mm, account.is_adrift = plot_sensor.steady_mm(frame, name), False
            account.base_mm = account.began_mm = account.mark_mm = account.failed_mm = seen_mm
        _judge_try(frame, name, account)
        _judge_earlier_tries(frame, name, account)
    if not (account.try_mm or account.unshown_mm):
        account.owed_mm = account.hidden_mm = 0.0
        account.due_s = None
        if account.below_floor_mm >= _hidden_mm(frame, name):
            del frame.state.accounts[name]
            return
    if account.has_doubts:
        alarms.keep(frame, "no-rise", f"plots.{name}")
        storage_mm = frame.state.plots[name].storage_mm or 0.0
        if room_mm(frame, name, account) < RETRY_MM and storage_mm < frame.band(name).target_mm:
            text = sentences(describe_full(frame, name, account), _ADVICE)
            alarms.flag(frame, "no-rise", f"plots.{name}", text)


def close(frame: Frame, job: Job) -> None:
    """Clear the account when a job reaches its target, if the sensor has moved during the job."""
    if frame.state.plots[job.plot].moved_s > job.admitted_s:
        job.has_risen = True
        frame.state.accounts.pop(job.plot, None)


def forget(frame: Frame, name: str) -> None:
    """Clear a plot's account, because a person has checked the plot and reset its alarm."""
    account, state = frame.state.accounts.pop(name, None), frame.state.plots.get(name)
    if state is None:
        return
    state.swallowed_mm = 0.0
    if account and state.expected_mm is not None and state.storage_mm is not None:
        # If they mended the supply, the failed tries never came, and the soil below the sensor's
        # floor is still dry.
        dry_mm = min(state.expected_mm, state.storage_mm) - account.owed_mm
        state.expected_mm = max(dry_mm, frame.site.plots[name].basin.soil.wilting_point_mm)


def is_waiting(frame: Frame, name: str, account: Account) -> bool:
    """Return whether a whole try has been given, and a reading since then has shown no rise."""
    if account.due_s is None or plot_water.is_sensor_out(frame, name):
        return False
    return frame.state.plots[name].read_s >= account.due_s


def room_mm(frame: Frame, name: str, account: Account) -> float:
    """Return what the plot could still take if all the unshown water were in it."""
    return frame.site.plots[name].brim_mm - account.most_mm


def least_try_mm(frame: Frame, name: str, route: Route) -> float:
    """Return the room that the plot must have for another try by this route.

    A try from a canal that may be dry must leave enough room for the well to try afterwards.
    """
    hidden_mm, least_mm = _hidden_mm(frame, name), RETRY_MM + frame.state.accounts[name].owed_mm
    if hidden_mm and not route.is_supply_known and (name, "pump") in frame.layout.routes:
        return 2 * (least_mm + HIDDEN_MARGIN * hidden_mm)
    return least_mm


def unshown_mm(frame: Frame, name: str, account: Account) -> float:
    """Return all the water that may be in the plot unshown, even below its sensor's floor."""
    hidden_mm = account.hidden_mm if account.try_mm else _hidden_mm(frame, name)
    return account.try_mm + account.unshown_mm + max(0.0, hidden_mm - account.below_floor_mm)


def describe_full(frame: Frame, name: str, account: Account) -> Message:
    """Say that a plot may be full of water that its sensor has not shown."""
    unshown = f"{unshown_mm(frame, name, account):.0f} mm"
    return Message(
        "no-rise.may-be-full",
        "Plot {plot} has had {depth} that its sensor never showed, and may be full.",
        plot=name,
        depth=unshown,
    )


def _opened(frame: Frame, job: Job, storage_mm: float) -> Account:
    """Return a new account, which begins with any rain that the sensor has not shown."""
    seen_mm = _seen_mm(frame, job.plot, storage_mm)
    rain_mm = (frame.state.plots[job.plot].expected_mm or 0.0) - seen_mm
    return Account(
        job.source,
        base_mm=seen_mm,
        mark_mm=seen_mm,
        below_floor_mm=_hidden_mm(frame, job.plot),
        missing_mm=rain_mm if rain_mm > plot_sensor.STUCK_MM else 0.0,
    )


def _add_rain(frame: Frame, name: str, account: Account, rain_mm: float) -> None:
    """Count rain in the account, because it takes up room too, until the plot runs over."""
    sunk_mm = min(rain_mm, account.below_floor_mm)
    account.below_floor_mm -= sunk_mm
    account.missing_mm += min(rain_mm - sunk_mm, max(0.0, room_mm(frame, name, account)))
    account.began_mm += rain_mm - sunk_mm


def _seen_mm(frame: Frame, name: str, storage_mm: float) -> float:
    """Return the storage that the sensor shows, or would show if it could be read."""
    if plot_water.is_sensor_out(frame, name):
        return storage_mm + _hidden_mm(frame, name)
    return plot_sensor.steady_mm(frame, name)


def _begin_try(frame: Frame, name: str, account: Account, storage_mm: float) -> None:
    seen_mm = _seen_mm(frame, name, storage_mm)
    if not account.unshown_mm:
        account.base_mm = account.mark_mm = seen_mm
    account.due_s, account.began_mm = None, seen_mm
    account.hidden_mm = _hidden_mm(frame, name)
    account.below_floor_mm = min(account.below_floor_mm, account.hidden_mm)


def _hidden_mm(frame: Frame, name: str) -> float:
    """Return how far below its sensor's floor the balance puts the plot."""
    state = frame.state.plots[name]
    return 0.0 if state.storage_mm is None else max(0.0, state.ceiling_mm - state.storage_mm)


def _size_mm(frame: Frame, name: str, account: Account) -> float:
    """Return a try's size: enough for a sound sensor to show, but leaving room for more tries."""
    plot = frame.site.plots[name]
    is_retry = any(f.plot == name and f.kind == "no-rise" for f in frame.state.failures.values())
    # The soil below a sensor's floor may be drier than the balance says. So if the water is sure to
    # come, a retry keeps its full size, to fill that soil.
    route = frame.layout.routes.get((name, account.source))
    may_soak_in = route and route.is_supply_known and plot_sensor.may_be_on_floor(frame, name)
    may_soak_in = may_soak_in and account.owed_mm < LEAST_RISE_MM  # else `owed_mm` is margin enough
    size_mm = RETRY_MM if is_retry and plot.is_paddy and not may_soak_in else FIRST_TRY_MM
    if not (plot.is_paddy or is_retry):  # water takes hours to sink to a probe
        size_mm = max(size_mm, frame.band(name).target_mm - account.base_mm)
    blur_mm = plot_sensor.noise_mm(frame, name, jumps.NOISE_WIDTHS + 1)
    size_mm = max(size_mm, LEAST_RISE_MM + blur_mm + 1.5 * plot_sensor.step_mm(frame, name))
    return size_mm + HIDDEN_MARGIN * account.hidden_mm + account.owed_mm


def _least_rise_mm(frame: Frame, name: str) -> float:
    return max(LEAST_RISE_MM, plot_sensor.noise_mm(frame, name))


def _judge_try(frame: Frame, name: str, account: Account) -> None:
    if not account.try_mm:
        return
    state, job = frame.state.plots[name], frame.state.jobs.get(name)
    seen_mm = plot_sensor.steady_mm(frame, name)
    due_mm = LEAST_RISE * (account.try_mm - account.hidden_mm)
    if seen_mm - account.base_mm >= max(due_mm, _least_rise_mm(frame, name)):
        if job and job.phase != "queued":
            job.has_risen = True
        elif account.due_s is not None and not frame.site.plots[name].is_paddy:
            state.filling = False  # the whole fill had been given, and has now soaked in
        account.base_mm, account.due_s, account.owed_mm = seen_mm, None, 0.0
        account.try_mm = account.hidden_mm = account.below_floor_mm = 0.0
    elif account.due_s is None:
        is_last = account.has_doubts and room_mm(frame, name, account) <= 0
        if is_last or account.try_mm >= _size_mm(frame, name, account):
            account.due_s = frame.now_s
    elif state.read_s - account.given_s >= plot_sensor.soak_s(frame, name):
        _fail_try(frame, name, account, seen_mm)


def _fail_try(frame: Frame, name: str, account: Account, seen_mm: float) -> None:
    route = frame.layout.routes.get((name, account.source))
    rise_mm = max(0.0, seen_mm - account.began_mm)
    has_come = route is None or route.is_supply_known or rise_mm > plot_sensor.noise_mm(frame, name)
    # A try that ran out of room while still below the sensor's floor could never have shown, so it
    # does not count as a failure.
    if account.try_mm > account.hidden_mm + account.owed_mm:
        for job in (frame.state.unsettled.get(name), frame.state.jobs.get(name)):
            if job and job.phase != "queued":  # its valve may still be shutting
                job.has_failed = True
        if route and not account.is_timed:  # a person may have meant it to run through
            _record_failed_try(frame, route, account, rise_mm, has_come=has_come)
    unshown_mm = max(0.0, account.try_mm - account.below_floor_mm)
    filled_mm = min(account.try_mm, account.hidden_mm) if has_come else 0.0
    account.missing_mm += unshown_mm if has_come else 0.0
    account.unproved_mm += 0.0 if has_come else unshown_mm
    account.owed_mm += filled_mm
    account.mark_mm = max(account.mark_mm, seen_mm)
    frame.state.plots[name].expected_mm = seen_mm - account.hidden_mm + filled_mm
    account.below_floor_mm = max(0.0, account.below_floor_mm - account.try_mm)
    account.try_mm = account.hidden_mm = 0.0
    account.due_s, account.failed_mm, frame.save = None, seen_mm, True


def _record_failed_try(
    frame: Frame, route: Route, account: Account, rise_mm: float, *, has_come: bool
) -> None:
    """Record a failed try against the route's own gate, valve or pump."""
    text = Message(
        "no-rise.try",
        "Plot {plot} gained {rise} from {given} of filling through {thing}.",
        plot=route.plot,
        rise=f"{rise_mm:.0f} mm",
        given=f"{account.try_mm:.0f} mm",
        thing=quantities.named(route.own_output),
    )
    # If no water is known to have come, the canal may only be dry, so the gate is never latched.
    # Below a sensor's floor each try uses much of the room, so the short rests are left out.
    is_costly = account.hidden_mm + account.owed_mm > LEAST_RISE_MM
    longest = retries.RESTS[-1 if account.hidden_mm > 1 else -2]
    retries.fail(
        frame,
        "no-rise",
        route.own_output,
        route.plot,
        sentences(text, _ADVICE),
        told_of=route.place,
        skipped_rests=2 * is_costly,
        longest_rest=None if has_come else longest,
    )


def _judge_earlier_tries(frame: Frame, name: str, account: Account) -> None:
    seen_mm = plot_sensor.steady_mm(frame, name)
    has_moved = frame.state.plots[name].moved_s > account.given_s
    if seen_mm - account.mark_mm >= _least_rise_mm(frame, name):
        account.missing_mm = account.unproved_mm = 0.0  # the sensor works, and the plot holds water
    elif has_moved and seen_mm < account.failed_mm - plot_sensor.noise_mm(frame, name):
        account.unproved_mm = 0.0  # the sensor works, so the canal was dry
