"""The cycle, which asks the policy which plots to water and from where, and explains why."""

from collections.abc import Iterator
from typing import Literal

from turnout.control.deciding import claims, district_need
from turnout.control.deciding.claims import Claim, is_open_to_change
from turnout.control.interlocks import retries
from turnout.control.jobs import lifecycle
from turnout.control.model.events import Decision, about
from turnout.control.model.frame import Frame, Snapshot, Step
from turnout.control.model.layout import Layout
from turnout.control.model.state import LONG_AGO_S, Job, Reason, State
from turnout.control.sensing import canals_and_wells
from turnout.drivers.readings import Now
from turnout.irrigation.policy import Allocation, Outlook, Source
from turnout.irrigation.policy_names import POLICIES
from turnout.messages import Message, quantities, sentences

# How often the canal may fail or take over in one fill. With no limit, a canal that hovers near its
# least flow would start and stop the well again and again.
MAX_CANAL_CHANCES = 2
# A plan is made afresh each cycle, so only its next few steps become jobs, and each is short.
MAX_WAITING_TOP_UPS = 2
MAX_PLANNED_MM = 15.0
SETTLE_CYCLES = 6  # for this many cycles, a plot that was waiting is not said to have enough
_VERDICTS = {
    "canal": Message("decision.canal", "Use the canal."),
    "pump": Message("decision.pump", "Use the pump."),
    "wait": Message("decision.wait", "The plot must wait."),
}


def cycle(layout: Layout, state: State, snapshot: Snapshot, now: Now) -> Step:
    """Run one cycle: decide for each plot, and queue its job. The scan starts the jobs."""
    frame = Frame(layout, state, snapshot, now)
    if not frame.site.control.automatic:
        return frame.finish()
    policy, asked = POLICIES[frame.site.control.policy], {}
    awaited = {name: district_need.water_on_its_way(frame, name) for name in frame.site.canals}
    for name in frame.site.upstream_first:
        job, gate = frame.state.jobs.get(name), frame.layout.routes.get((name, "canal"))
        if gate and gate.canal and canals_and_wells.is_canal_in_doubt(frame, gate.canal):
            continue  # the next few readings will tell which source to use
        if is_open_to_change(job) or (_is_pumping(job) and not policy.plans):
            asked[name] = claim = claims.claim(frame, name, policy, awaited)
            if claim.need is None and is_open_to_change(job):
                _give_nothing(frame, claim)
    needs = [claim.need for claim in asked.values() if claim.need]
    supplies = {name: claims.supply(frame, name) for name in frame.site.canals}
    for rank, allocation in enumerate(policy.allocate(needs, supplies)):
        claim = asked[allocation.need.plot]
        if _is_pumping(frame.state.jobs.get(claim.plot)):
            _switch_to_canal(frame, claim, allocation)
        else:
            _allot(frame, claim, allocation, rank)
    return frame.finish()


def _is_pumping(job: Job | None) -> bool:
    return bool(job and not job.by and job.source == "pump" and job.is_live and not job.ending)


def _give_nothing(frame: Frame, claim: Claim) -> None:
    state = frame.state.plots[claim.plot]
    is_unknown = claim.why.cause == "no-reading"
    if not is_unknown:  # a fill goes on once its sensor can be read again
        state.filling, state.canal_chances = False, 0
    _decide(frame, claim.plot, "wait" if is_unknown else "none", claim.why)


def _allot(frame: Frame, claim: Claim, allocation: Allocation, rank: int) -> None:
    name, source = claim.plot, _source(frame, claim, allocation)
    if source is None and not claim.is_dry:
        _give_nothing(frame, claim)
        return
    text = _explain(claim, allocation)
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
        job = lifecycle.queue(frame, name, source, text)
    if job is None:
        return
    job.rank, job.is_stopgap = rank, source == "canal" and not allocation.canal_m3
    if view := allocation.need.outlook:
        job.target_mm = (
            _planned_target_mm(frame, name, view, allocation) if is_new else job.target_mm
        )
    else:
        frame.state.plots[name].filling = True


def _source(frame: Frame, claim: Claim, allocation: Allocation) -> Source | None:
    """Choose the source of a plot's next job, or return None if it gets none.

    A plot has one job at a time. If the policy gives it both sources, the pump comes first, because
    that water cannot wait.
    """
    if allocation.pump_m3:
        return "pump"
    canal = allocation.need.canal
    if claim.is_dry or claim.no_canal or canal is None:
        # With no well able to run, part of its need is better than none.
        is_served = allocation.canal_m3 or (canal and not allocation.need.pump_m3_s)
        return "canal" if is_served and not claim.no_canal else None
    if claim.plot in frame.state.jobs:
        return "canal"  # a top-up keeps its place, or noise would shuffle the queue each cycle
    view = allocation.need.outlook
    if view and view.room_m3 + view.leaky_room_m3 < view.least_m3:
        return None
    queued = (job for job in frame.state.jobs.values() if job.phase == "queued")
    waiting = sum(frame.route(job).canal == canal for job in queued)
    return "canal" if allocation.canal_m3 and waiting < MAX_WAITING_TOP_UPS else None


def _planned_target_mm(frame: Frame, name: str, view: Outlook, allocation: Allocation) -> float:
    basin, storage_mm = frame.site.plots[name].basin, frame.state.plots[name].storage_mm or 0.0
    volume_m3 = max(allocation.pump_m3 + allocation.canal_m3, view.least_m3)
    if view.is_whole:
        volume_m3 = view.room_m3
    elif not allocation.pump_m3:
        volume_m3 = min(volume_m3, basin.volume_m3(MAX_PLANNED_MM) + max(0.0, -view.margin_m3))
    has_room_m3 = view.to_target_m3 if allocation.pump_m3 else view.room_m3 + view.leaky_room_m3
    return storage_mm + basin.depth_mm(min(volume_m3, has_room_m3))


def _explain(claim: Claim, allocation: Allocation) -> Message:
    need, parts = allocation.need, [claim.why.text]
    if need.canal and not claim.no_canal:
        parts += _explain_canal(allocation)
    if claim.no_canal:
        parts.append(claim.no_canal.text)
    if need.outlook and allocation.pump_m3:
        volume = quantities.volume(allocation.pump_m3)
        parts.append(
            Message(
                "decision.bridge",
                "Pumping {volume} bridges the gap until the canal can serve.",
                volume=volume,
            )
        )
    if claim.no_pump and not allocation.canal_m3:
        parts.append(claim.no_pump.text)
    return sentences(*parts)


def _explain_canal(allocation: Allocation) -> Iterator[Message]:
    need = allocation.need
    if need.loss and need.net_m3:
        yield Message(
            "decision.at-head",
            "With the losses on the way, that is {volume} at the head.",
            volume=quantities.volume(need.gross_m3),
        )
    yield Message(
        "decision.spare",
        "The canal can spare {volume}.",
        volume=quantities.volume(allocation.spare_m3),
    )
    if need.outlook:
        yield Message(
            "decision.share",
            "This plot's share is {volume}.",
            volume=quantities.volume(allocation.canal_m3),
        )


def _switch_to_canal(frame: Frame, claim: Claim, allocation: Allocation) -> None:
    """End a well's job as soon as the canal can finish the fill."""
    name, gate = claim.plot, frame.layout.routes.get((claim.plot, "canal"))
    if gate is None or retries.has_failed(frame, gate.own_output):
        return
    if allocation.canal_m3 and frame.state.plots[name].canal_chances < MAX_CANAL_CHANCES:
        frame.state.plots[name].canal_chances += 1
        verdict = Message("decision.canal-back", "The canal can do the rest.")
        text = sentences(verdict, _explain(claim, allocation))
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
    """Record a decision, report it if it is new, and withdraw a queued job that it overrules."""
    state, job = frame.state.plots[name], frame.state.jobs.get(name)
    if job and job.source != action:
        lifecycle.halt(frame, job, Reason("decided-anew", reason.text))
    is_news = always or state.decision is None or state.decision.cause != reason.cause
    if action == "wait" and allocation:
        state.waited_s = frame.now_s
    elif action != "none":
        state.waited_s = LONG_AGO_S
    elif frame.now_s - state.waited_s < SETTLE_CYCLES * frame.site.control.cycle_s:
        return  # near the trigger, noise would otherwise change the decision every cycle
    state.decision = Reason(reason.cause, sentences(_VERDICTS.get(action), reason.text))
    state.decided_at = frame.now.wall_s
    if is_news:
        frame.events.append(
            Decision(
                frame.now.wall_s,
                about(name, state.decision.text),
                name,
                action,
                reason.cause,
                need_m3=(allocation.need.net_m3 or None) if allocation else None,
                spare_m3=allocation.spare_m3 if allocation and allocation.need.canal else None,
                shadow=frame.layout.shadow,
            )
        )
