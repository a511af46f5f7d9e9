"""The cycle: ask the policy which plots to water and from where, and say why in numbers."""

from typing import Literal, NamedTuple

from turnout.drivers.readings import Now
from turnout.gateway.control import canals, interlocks, jobs, sizing, storage, words
from turnout.gateway.control.events import Decision
from turnout.gateway.control.frame import Frame, Snapshot, Step
from turnout.gateway.control.interlocks import Block
from turnout.gateway.control.layout import Layout, Route
from turnout.gateway.control.state import Job, Reason, State
from turnout.irrigation.canal import at_head
from turnout.irrigation.policy import POLICIES, Allocation, Need

MAX_CANAL_CHANCES = 2  # in one fill; after that, a hovering canal would short-cycle the well


class Claim(NamedTuple):
    """A need, why it arose, and why a source is closed to it."""

    need: Need
    why: str
    no_canal: Block | None
    no_pump: Block | None


def cycle(layout: Layout, state: State, snapshot: Snapshot, now: Now) -> Step:
    frame = Frame(layout, state, snapshot, now)
    claims = [claim for name in frame.site.upstream_first if (claim := _claim(frame, name))]
    spare_m3 = {name: _spare_m3(frame, name) for name in frame.site.canals}
    policy = POLICIES[frame.site.control.policy]
    for claim, allocation in zip(claims, policy([c.need for c in claims], spare_m3), strict=True):
        if _is_pumping(frame.state.jobs.get(claim.need.plot)):
            _switch_to_canal(frame, claim, allocation)
        else:
            _allot(frame, claim, allocation)
    return frame.finish()


def _is_open_to_change(job: Job | None) -> bool:
    return job is None or (job.by is None and job.phase == "queued")


def _is_pumping(job: Job | None) -> bool:
    return bool(job and not job.by and job.source == "pump" and job.is_live and not job.ending)


def _claim(frame: Frame, name: str) -> Claim | None:
    job, state = frame.state.jobs.get(name), frame.state.plots[name]
    if not (_is_open_to_change(job) or _is_pumping(job)):
        return None
    thirsty, why = _thirst(frame, name)
    if thirsty and state.storage_mm is not None:
        return _with_sources(frame, name, sizing.need_m3(frame, name, state.storage_mm), why.text)
    if _is_open_to_change(job):
        state.filling, state.canal_chances = False, 0
        _decide(frame, name, "wait" if why.cause == "no-reading" else "none", why)
    return None


def _thirst(frame: Frame, name: str) -> tuple[bool, Reason]:
    plot, state = frame.site.plots[name], frame.state.plots[name]
    sensed, band = storage.describe(frame, name), frame.band(name)
    if not frame.stage(name).growing:
        return False, Reason("no-crop", "no crop is growing")
    if state.storage_mm is None:
        return False, Reason("no-reading", sensed)
    trigger = f"{words.drier(plot)} {words.as_sensed(plot, band.trigger_mm)}"
    if storage.is_below(state.storage_mm, band.trigger_mm):
        return True, Reason("dry", f"{sensed} is {trigger}")
    job = frame.state.jobs.get(name)
    # After rain, a well does not top up a plot that is no longer dry.
    rained_off = "rain:site" in frame.state.holds and not (job and job.source == "canal")
    if state.filling and not rained_off and storage.is_below(state.storage_mm, band.target_mm):
        return True, Reason(
            "dry", f"{sensed} has not yet reached {words.as_sensed(plot, band.target_mm)}"
        )
    return False, Reason("wet", f"{sensed} is not {trigger}")


def _with_sources(frame: Frame, name: str, net_m3: float, why: str) -> Claim:
    gate, pump = frame.layout.routes.get((name, "canal")), frame.layout.routes.get((name, "pump"))
    no_canal = _lasting_block(frame, gate) or _too_slow(frame, gate, net_m3) if gate else None
    no_pump = _await_canal(frame, gate, no_canal) or _lasting_block(frame, pump) if pump else None
    need = Need(
        name,
        net_m3,
        canal=gate.canal if gate and not no_canal else None,
        loss=gate.loss if gate else 0.0,
        pump_m3_s=pump.works.flow_m3_s if pump and not no_pump else None,
    )
    return Claim(need, f"{why}; needs {words.volume(net_m3)} for the day", no_canal, no_pump)


def _lasting_block(frame: Frame, route: Route) -> Block | None:
    block = interlocks.against_start(frame, route, manual=False)
    return None if block is None or block.passing else block


def _too_slow(frame: Frame, route: Route, net_m3: float) -> Block | None:
    """Only the end of a turn counts here: a slow gate on a steady canal gets there in the end."""
    horizon_s = canals.horizon_s(frame, route.canal) if route.canal else 0.0
    turn_ends = horizon_s < 3600 * frame.site.control.horizon_h - 3601  # an hour, for summer time
    if not turn_ends or route.works.flow_m3_s * horizon_s >= net_m3:
        return None
    passes = words.volume(route.works.flow_m3_s * horizon_s)
    return Block("turn", f"the gate passes only {passes} before the turn ends")


def _await_canal(frame: Frame, gate: Route | None, no_canal: Block | None) -> Block | None:
    """An unreadable canal is not an empty one."""
    if not (gate and gate.canal and no_canal) or no_canal.unread_s is None:
        return None
    left_s = frame.site.canals[gate.canal].grace_s - no_canal.unread_s
    text = f"the well waits {words.duration(left_s)} more for news of the canal"
    return Block("canal-unknown", text) if left_s > 0 else None


def _spare_m3(frame: Frame, canal: str) -> float:
    promised_m3 = sum(
        at_head(_still_to_come_m3(frame, job), frame.route(job).loss)
        for job in frame.state.jobs.values()
        if frame.route(job).canal == canal and not _is_open_to_change(job) and not job.ending
    )
    return max(0.0, canals.spare_m3_s(frame, canal) * canals.horizon_s(frame, canal) - promised_m3)


def _still_to_come_m3(frame: Frame, job: Job) -> float:
    if job.phase != "queued":
        return max(0.0, job.planned_m3 - job.delivered_m3)
    if job.limit_s is not None:
        return job.limit_s * frame.route(job).works.flow_m3_s
    storage_mm = frame.state.plots[job.plot].storage_mm
    return 0.0 if storage_mm is None else sizing.need_m3(frame, job.plot, storage_mm)


def _explain(claim: Claim, allocation: Allocation) -> str:
    need, parts = claim.need, [claim.why]
    if need.canal:
        at_the_head = f" ({words.volume(need.gross_m3)} at the head)" if need.loss else ""
        parts = [
            claim.why + at_the_head,
            f"the canal can spare {words.volume(allocation.spare_m3)}",
        ]
    if claim.no_canal:
        parts.append(claim.no_canal.text)
    if claim.no_pump and allocation.source is None:
        parts.append(claim.no_pump.text)
    return "; ".join(dict.fromkeys(parts))


def _allot(frame: Frame, claim: Claim, allocation: Allocation) -> None:
    name, source, text = claim.need.plot, allocation.source, _explain(claim, allocation)
    if source is None:
        block = claim.no_pump or claim.no_canal
        _decide(
            frame, name, "wait", Reason(block.cause if block else "canal-short", text), allocation
        )
        return
    job = frame.state.jobs.get(name)
    is_new = not frame.layout.shadow and (job is None or job.source != source)
    _decide(frame, name, source, Reason(source, text), allocation, always=is_new)
    if is_new:
        jobs.queue(frame, name, source, text)
        frame.state.plots[name].filling = True


def _switch_to_canal(frame: Frame, claim: Claim, allocation: Allocation) -> None:
    """A well stops as soon as the canal can finish its fill."""
    name = claim.need.plot
    if allocation.source == "canal" and frame.state.plots[name].canal_chances < MAX_CANAL_CHANCES:
        frame.state.plots[name].canal_chances += 1
        text = f"the canal can do the rest: {_explain(claim, allocation)}"
        frame.state.jobs[name].ending, frame.save = Reason("canal-back", text), True


def _decide(
    frame: Frame,
    name: str,
    action: Literal["canal", "pump", "wait", "none"],
    reason: Reason,
    allocation: Allocation | None = None,
    *,
    always: bool = False,
) -> None:
    """A decision is told when it changes. A queued job that it overrules is withdrawn."""
    state, job = frame.state.plots[name], frame.state.jobs.get(name)
    if job and job.source != action:
        jobs.halt(frame, job, Reason("decided-anew", reason.text))
    is_news = always or state.decision is None or state.decision.cause != reason.cause
    verdict = {"none": "no water", "wait": "wait"}.get(action, f"use the {action}")
    state.decision = Reason(reason.cause, f"{verdict}: {reason.text}")
    if is_news:
        frame.events.append(
            Decision(
                frame.now.wall_s,
                f"{name}: {state.decision.text}",
                name,
                action,
                reason.cause,
                need_m3=allocation.need.net_m3 if allocation else None,
                spare_m3=allocation.spare_m3 if allocation and allocation.need.canal else None,
                shadow=frame.layout.shadow,
            )
        )
