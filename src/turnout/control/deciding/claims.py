"""Prepares what the policy is asked: each plot's need and sources, and each canal's supply."""

from collections.abc import Mapping
from datetime import timedelta
from typing import NamedTuple

from turnout.control import interlocks
from turnout.control.deciding import district_need
from turnout.control.interlocks import Block
from turnout.control.jobs import sizing
from turnout.control.model import sensor_units
from turnout.control.model.frame import Frame
from turnout.control.model.layout import Route
from turnout.control.model.state import Job, Reason
from turnout.control.sensing import canal_supply, plot_water
from turnout.irrigation import look_ahead
from turnout.irrigation.canal import at_head
from turnout.irrigation.policy import Need, Outlook, Source, Supply
from turnout.irrigation.policy_names import Policy
from turnout.messages import Message, quantities, sentences

# Once a plot is short of the least that it should hold by this many days' use, it no longer queues
# for a busy canal.
LONGEST_WAIT_DAYS = 1.0
_SOURCES: tuple[Source, ...] = ("canal", "pump")


class Claim(NamedTuple):
    """One plot's case for water: why it needs some or none, and what blocks each of its sources.

    `need` is None for a plot that the policy is not asked about.
    """

    plot: str
    why: Reason
    need: Need | None = None
    no_canal: Block | None = None
    no_pump: Block | None = None

    @property
    def is_dry(self) -> bool:
        return self.why.cause == "dry"


def is_open_to_change(job: Job | None) -> bool:
    """Return whether the cycle may decide anew: the plot has no job, or a queued automatic one."""
    return job is None or (job.by is None and job.phase == "queued")


def claim(frame: Frame, name: str, policy: Policy, awaited: Mapping[str, Block | None]) -> Claim:
    """Return what a plot needs, and which sources could give it.

    `awaited` gives, for each canal, any reason why wells should wait for that canal's water.
    """
    storage_mm = frame.state.plots[name].storage_mm
    if not frame.stage(name).growing:
        return Claim(
            name,
            Reason(
                "no-crop", Message("need.no-crop", "No crop is growing, so no water is needed.")
            ),
        )
    if storage_mm is None:
        return Claim(name, Reason("no-reading", plot_water.describe(frame, name)))
    if policy.plans:
        view = _outlook(frame, name, storage_mm)
        return _with_sources(
            frame,
            Need(name, 0.0, outlook=view),
            _why_by_outlook(frame, name, view),
            policy,
            awaited,
        )
    why = _why_by_trigger(frame, name, storage_mm)
    if why.cause != "dry":
        return Claim(name, why)
    need = Need(name, sizing.need_m3(frame, name, storage_mm))
    volume = Message(
        "need.volume", "It needs {volume} for the day.", volume=quantities.volume(need.net_m3)
    )
    why = Reason("dry", sentences(why.text, volume))
    return _with_sources(frame, need, why, policy, awaited)


def supply(frame: Frame, canal: str) -> Supply:
    """Return what a canal can offer the policy, less what is already promised to jobs."""
    promised_m3 = sum(
        at_head(_still_to_come_m3(frame, job), frame.route(job).loss)
        for job in frame.state.jobs.values()
        if frame.route(job).canal == canal and not is_open_to_change(job) and not job.ending
    )
    spare_m3 = (
        canal_supply.spare_m3_s(frame, canal) * canal_supply.horizon_s(frame, canal) - promised_m3
    )
    return frame.site.canals[canal].supply(max(0.0, spare_m3), frame.local)


def _why_by_trigger(frame: Frame, name: str, storage_mm: float) -> Reason:
    plot, band = frame.site.plots[name], frame.band(name)
    reading = plot_water.reading(frame, name, storage_mm)
    trigger = sensor_units.as_sensed(plot, band.trigger_mm)
    if plot.tension:
        rule = Message("need.starts-above", "Filling starts above {trigger}.", trigger=trigger)
    else:
        rule = Message("need.starts-below", "Filling starts below {trigger}.", trigger=trigger)
    if plot_water.is_below(storage_mm, band.trigger_mm):
        return Reason(
            "dry",
            sentences(Message("need.dry", "Too little water: {reading}.", reading=reading), rule),
        )
    job = frame.state.jobs.get(name)
    # After rain, a well does not top up a plot that is no longer dry.
    rained_off = "rain:site" in frame.state.holds and not (job and job.source == "canal")
    if (
        frame.state.plots[name].filling
        and not rained_off
        and plot_water.is_below(storage_mm, band.target_mm)
    ):
        text = Message(
            "need.unfinished",
            "The fill is not finished: the plot is at {reading}, and its target is {target}.",
            reading=reading,
            target=sensor_units.as_sensed(plot, band.target_mm),
        )
        return Reason("dry", text)
    return Reason(
        "wet", sentences(Message("need.wet", "Enough water: {reading}.", reading=reading), rule)
    )


def _outlook(frame: Frame, name: str, storage_mm: float) -> Outlook:
    plot, today = frame.site.plots[name], frame.local.date()
    days = (today + timedelta(days=ahead) for ahead in range(max(look_ahead.BRIDGE_DAYS)))
    rain_mm = [frame.snapshot.forecast_mm.get(day, 0.0) for day in days]
    rain_mm[0] *= 1 - frame.local.hour / 24  # what has fallen today is in the reading
    marks = look_ahead.marks(
        plot.basin, frame.stage(name), frame.band(name), frame.pan_mm_day, plot.ceiling_mm
    )
    return look_ahead.outlook(marks, storage_mm, rain_mm)


def _why_by_outlook(frame: Frame, name: str, view: Outlook) -> Reason:
    water, use = plot_water.describe(frame, name), quantities.volume(view.use_m3_day)
    if view.margin_m3 < 0:
        text = Message(
            "need.short",
            "The plot is {volume} short of the least that it should hold, and uses {use} a day.",
            volume=quantities.volume(-view.margin_m3),
            use=use,
        )
        return Reason("dry", sentences(water, text))
    days = f"{view.margin_m3 / view.use_m3_day:.1f}"
    text = Message("need.lasts", "That lasts {days} days, at {use} a day.", days=days, use=use)
    return Reason("wet", sentences(water, text))


def _with_sources(
    frame: Frame, need: Need, why: Reason, policy: Policy, awaited: Mapping[str, Block | None]
) -> Claim:
    gate, pump = (frame.layout.routes.get((need.plot, source)) for source in _SOURCES)
    no_canal = no_pump = None
    if gate:
        no_canal = _lasting_block(frame, gate) or _cannot_serve(frame, gate, need)
        # A plan needs the canal's timetable even between turns, when it has nothing to give.
        if not no_canal or (policy.plans and no_canal.cause == "turn"):
            need = need._replace(canal=gate.canal, loss=gate.loss)
    if pump and why.cause == "dry":
        waits = _await_canal(frame, gate, no_canal)
        if (
            gate
            and gate.canal
            and (not no_canal or no_canal.cause in district_need.FOR_LACK_OF_WATER)
        ):
            waits = waits or awaited[gate.canal]
        no_pump = (waits if policy.prefers_canal else None) or _lasting_block(frame, pump)
    if pump and not no_pump:
        need = need._replace(pump_m3_s=pump.machine.flow_m3_s)
    return Claim(need.plot, why, need, no_canal, no_pump)


def _lasting_block(frame: Frame, route: Route) -> Block | None:
    block = interlocks.against_start(frame, route, manual=False)
    return None if block is None or block.only_waits else block


def _cannot_serve(frame: Frame, route: Route, need: Need) -> Block | None:
    """Block a gate that cannot pass the plot's water in time, if the plot has a well instead.

    The policy counts only the water in the canal, and not how fast the gate can pass it.
    """
    view = need.outlook
    if (view and view.margin_m3 >= 0) or not interlocks.has_a_well(frame, need.plot):
        return None
    if view is None:
        return _turn_too_short(frame, route, need.net_m3) or _too_slow(frame, route)
    cannot_queue = view.margin_m3 < -LONGEST_WAIT_DAYS * view.use_m3_day
    return _too_slow(frame, route) or (
        interlocks.canal.canal_busy(frame, route) if cannot_queue else None
    )


def _turn_too_short(frame: Frame, route: Route, net_m3: float) -> Block | None:
    horizon_s = canal_supply.horizon_s(frame, route.canal) if route.canal else 0.0
    turn_ends = horizon_s < 3600 * frame.site.control.horizon_h - 3601  # an hour, for summer time
    passes_m3 = route.machine.flow_m3_s * horizon_s
    if not turn_ends or passes_m3 >= net_m3:
        return None
    text = Message(
        "gate.turn-too-short",
        "The gate passes only {volume} before the turn ends.",
        volume=quantities.volume(passes_m3),
    )
    return Block("turn", text)


def _too_slow(frame: Frame, route: Route) -> Block | None:
    """Block a gate that passes less than twice the plot's losses, as it might never fill it."""
    losses_m3 = sizing.need_m3(frame, route.plot, frame.band(route.plot).target_mm - 0.1)
    daily_m3 = 86_400 * route.machine.flow_m3_s
    if daily_m3 >= 2 * losses_m3:
        return None
    text = Message(
        "gate.too-slow",
        "The gate passes only {volume} a day, and the plot loses {loss}.",
        volume=quantities.volume(daily_m3),
        loss=quantities.volume(losses_m3),
    )
    return Block("slow-gate", text)


def _await_canal(frame: Frame, gate: Route | None, no_canal: Block | None) -> Block | None:
    """Make the well wait for `grace_s` if the canal cannot be read, as it may still have water."""
    if not (gate and gate.canal and no_canal) or no_canal.unread_s is None:
        return None
    left_s = frame.site.canals[gate.canal].grace_s - no_canal.unread_s
    text = Message(
        "well.awaits-canal",
        "The well waits {time} more for news of the canal.",
        time=quantities.duration(left_s),
    )
    return Block("canal-unknown", text) if left_s > 0 else None


def _still_to_come_m3(frame: Frame, job: Job) -> float:
    if job.phase != "queued":
        return max(0.0, job.planned_m3 - job.delivered_m3)
    if job.limit_s is not None:
        return job.limit_s * frame.route(job).machine.flow_m3_s
    storage_mm = frame.state.plots[job.plot].storage_mm
    return 0.0 if storage_mm is None else sizing.need_m3(frame, job.plot, storage_mm)
