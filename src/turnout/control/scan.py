"""The scan, which reads the sensors, runs the jobs under the interlocks and sets the outputs."""

from turnout.control.deciding import dry_crops, fault_watch, feeders
from turnout.control.interlocks import accounts, retries
from turnout.control.jobs import lifecycle, outputs, settlement
from turnout.control.model import alarms, holds
from turnout.control.model.frame import Frame, Snapshot, Step
from turnout.control.model.layout import Layout
from turnout.control.model.state import State
from turnout.control.sensing import (
    canal_supply,
    canals_and_wells,
    leaks,
    ledger,
    plot_water,
    rain,
    readback,
)
from turnout.drivers.readings import Now

# While water flows, a power cut loses at most this many seconds of its record.
SAVE_RUNNING_S = 10.0
SAVE_IDLE_S = 600.0


def scan(layout: Layout, state: State, snapshot: Snapshot, now: Now) -> Step:
    """Run one scan, and return the new state with the writes and events that follow from it."""
    frame = Frame(layout, state, snapshot, now)
    holds.lift_expired(frame)
    for spec in () if layout.shadow else layout.outputs.values():
        readback.observe(frame, spec)
    _follow_the_water(frame)
    fault_watch.watch_inputs(frame)
    feeders.follow_orders(frame)
    if not layout.shadow:
        fault_watch.watch_outputs(frame)
        lifecycle.advance(frame)
        outputs.drive(frame)
        retries.watch(frame)
    dry_crops.watch(frame)
    alarms.clear_those_gone(frame)
    frame.save |= _is_time_to_save(frame)
    return frame.finish()


def all_off(layout: Layout, state: State, snapshot: Snapshot) -> Step:
    """Switch every output off, for when the scan itself has failed. The state stays as it is."""
    return Step(state, outputs.all_off(layout, snapshot), [], save=False)


def _follow_the_water(frame: Frame) -> None:
    """Bring the flows, the rain, the ledger and each plot's water up to date."""
    span_s = max(0.0, frame.now_s - frame.state.scanned_s)
    frame.state.scanned_s, frame.state.scanned_at = frame.now_s, frame.now.wall_s
    canals_and_wells.sense(frame)
    canal_supply.remember_flows(frame)
    given_m3 = ledger.meter(frame, span_s)
    rain_mm = rain.measure_mm(frame, span_s)
    rain.hold_wells(frame, rain_mm)
    for name, plot in frame.site.plots.items():
        given_mm = plot.basin.depth_mm(given_m3.get(name, 0))
        accounts.add_water(frame, name, rain_mm, given_mm, span_s)
        plot_water.track(frame, name, rain_mm, given_mm, span_s)
        accounts.judge(frame, name)
        leaks.watch_fills(frame, name, given_mm, span_s)
        leaks.watch(frame, name, rain_mm, given_mm)
    settlement.follow(frame, rain_mm)


def _is_time_to_save(frame: Frame) -> bool:
    busy = any(job.phase != "queued" for job in frame.state.jobs.values())
    every_s = min(SAVE_RUNNING_S, frame.site.control.cycle_s) if busy else SAVE_IDLE_S
    return frame.now_s - frame.state.saved_s >= every_s
