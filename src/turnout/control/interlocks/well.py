"""Guards that protect a pump and the aquifer."""

from turnout.config.schema.structures import Pump
from turnout.control.interlocks.block import Block, unreadable
from turnout.control.model import holds
from turnout.control.model.frame import Frame
from turnout.control.model.layout import Route
from turnout.control.sensing import ledger, readback, totaliser
from turnout.messages import Message, quantities


def handing_over(frame: Frame, route: Route) -> bool:
    """Return whether this route's pump is running for a job that is ready to give it up.

    The next job can then take the pump over without a stop and a start.
    """
    users = frame.jobs_using(route.pump) if route.pump else []
    return len(users) == 1 and users[0].phase == "running" and users[0].ending is not None


def dry_well(frame: Frame, route: Route) -> Block | None:
    """Block a pump whose well fell to its cut-out and has not recovered, or it could run dry.

    A well whose level sensor cannot be read also blocks the pump.
    """
    pump = route.machine
    if not (route.pump and isinstance(pump, Pump) and pump.well_level):
        return None
    level_mm = frame.value(pump.well_level)
    if level_mm is None:
        return unreadable(frame, route, pump.well_level)
    if not frame.state.pumps[route.pump].dry:
        return None
    text = Message(
        "well.recovering",
        "The well of {pump} fell to its cut-out of {cut_out}. It is at {level}, and must reach "
        "{recovered} before the pump may start.",
        pump=quantities.named(route.pump),
        cut_out=f"{pump.cut_out_m:g} m",
        level=f"{level_mm / 1000:.1f} m",
        recovered=f"{pump.recovered_m:g} m",
    )
    return Block("dry-well", text)


def meter_unreadable(frame: Frame, route: Route) -> Block | None:
    """Block a pump whose meter cannot be read, because it could run with no flow unnoticed."""
    meter = route.machine.flow
    if route.pump and meter and frame.value(meter) is None:
        return unreadable(frame, route, meter)
    return None


def rain_hold(frame: Frame, route: Route) -> Block | None:
    """Block every pump during a rain hold, to save groundwater that the crop may not need."""
    hold = frame.state.holds.get("rain:site") if route.pump else None
    return Block("rain-hold", holds.describe(frame, hold), safety=False) if hold else None


def out_of_window(frame: Frame, route: Route) -> Block | None:
    """Block a pump outside its pumping windows, which are the only hours that it may run."""
    pump = route.machine
    if isinstance(pump, Pump) and not pump.in_window(frame.local.time()):
        text = Message(
            "pump.window",
            "{pump} may only run {hours}.",
            pump=quantities.named(route.machine_key),
            hours=", ".join(pump.windows),
        )
        return Block("window", text, safety=False)
    return None


def allowance_spent(frame: Frame, route: Route) -> Block | None:
    """Block a pump that would overdraw the day's or the season's groundwater allowance.

    A start needs enough allowance for the pump's minimum run.
    """
    pump = route.machine
    if not isinstance(pump, Pump):
        return None
    run_s = 0.0 if frame.state.outputs[route.machine_key].wanted else pump.min_on_s
    for period, left_m3 in ledger.allowances_left_m3(frame).items():
        if left_m3 <= pump.flow_m3_s * (run_s + frame.site.control.scan_s):
            text = Message(
                "allowance.spent",
                "Only {volume} of {allowance} is left.",
                volume=quantities.volume(left_m3),
                allowance=allowance_named(period),
            )
            return Block("allowance", text)
    return None


def allowance_named(period: str) -> Message:
    """Return what people call the allowance of a period, which is `day` or `season`."""
    if period == "day":
        return Message("allowance.day", "the day's groundwater allowance")
    return Message("allowance.season", "the season's groundwater allowance")


def run_too_long(frame: Frame, route: Route) -> Block | None:
    """Stop a pump that has run for `max_run_s` since its start, however many jobs it has served."""
    if not (route.pump and frame.state.outputs[route.pump].is_on):
        return None
    starts_s = frame.state.pumps[route.pump].starts_s
    if starts_s and frame.now_s - starts_s[-1] >= route.machine.max_run_s:
        text = Message(
            "pump.longest-run",
            "{pump} has run for {time}, which is the longest that it may.",
            pump=quantities.named(route.pump),
            time=quantities.duration(route.machine.max_run_s),
        )
        return Block("max-run", text)
    return None


def no_room_for_a_run(frame: Frame, route: Route) -> Block | None:
    """Block a start if even the pump's minimum run would overfill the plot."""
    if route.feeds_canal:
        return None
    plot, highest_mm = frame.site.plots[route.plot], frame.state.plots[route.plot].highest_mm
    if not isinstance(route.machine, Pump) or highest_mm is None:
        return None
    run_m3 = route.machine.flow_m3_s * route.machine.min_on_s
    if highest_mm + plot.basin.depth_mm(run_m3) <= plot.brim_mm:
        return None
    text = Message(
        "pump.would-overfill",
        "Even the pump's shortest run, {volume}, would overfill the plot.",
        volume=quantities.volume(run_m3),
    )
    return Block("overflow", text)


def other_valve_open(frame: Frame, route: Route) -> Block | None:
    """Block a shared pump if another plot's valve will not shut, because it would flood that plot.

    A `high-water` alarm on another of the pump's plots blocks it too, as that valve may be open.
    """
    for other in frame.layout.pump_routes[route.pump] if route.pump else ():
        if other.inlet and other is not route:
            if not frame.state.outputs[other.inlet].wanted and readback.is_overdue(
                frame, other.inlet
            ):
                text = Message(
                    "pump.other-valve",
                    "{valve}, on the same pump, is not known to be shut.",
                    valve=quantities.named(other.inlet),
                )
                return Block("stray-outlet", text)
            if f"high-water:plots.{other.plot}" in frame.state.alarms:
                text = Message(
                    "pump.other-plot-full",
                    "Plot {plot}, on the same pump, is too full.",
                    plot=other.plot,
                )
                return Block("stray-outlet", text)
    return None


def totaliser_awaited(frame: Frame, route: Route) -> Block | None:
    """Make a start wait until the pump's totaliser has shown what it gave during an outage.

    Once the pump runs again, the count can no longer be divided between the two jobs.
    """
    if route.pump and totaliser.is_awaited(frame, route.pump):
        text = Message(
            "pump.meter-awaited",
            "The meter of {pump} has yet to report on its last job.",
            pump=quantities.named(route.pump),
        )
        return Block("pump-busy", text, only_waits=True)
    return None


def pump_busy(frame: Frame, route: Route) -> Block | None:
    """Make a start wait while the pump serves another plot, or while `max_pumps` are running.

    A pump waters one plot at a time, and the site limits how many pumps run at once.
    """
    if route.pump is None or handing_over(frame, route):
        return None
    if users := frame.jobs_using(route.pump):
        text = Message(
            "pump.busy",
            "{pump} is serving {plot}.",
            pump=quantities.named(route.pump),
            plot=users[0].plot,
        )
        return Block("pump-busy", text, only_waits=True)
    most = frame.site.groundwater.max_pumps
    outputs = frame.state.outputs
    running = sum(outputs[key].on or bool(frame.jobs_using(key)) for key in frame.state.pumps)
    if most is not None and running >= most:
        text = Message("pump.too-many", "Only {count} of the pumps may run at once.", count=most)
        return Block("max-pumps", text, only_waits=True)
    return None


def too_soon(frame: Frame, route: Route) -> Block | None:
    """Make a start wait for the pump's minimum off time and starts per hour, to spare its motor."""
    pump = route.machine
    if not (route.pump and isinstance(pump, Pump)) or handing_over(frame, route):
        return None
    state, name = frame.state.pumps[route.pump], quantities.named(route.pump)
    if (rest_s := state.stopped_s + pump.min_off_s - frame.now_s) > 0:
        text = Message(
            "pump.resting",
            "{pump} rests for another {time}, to spare its motor.",
            pump=name,
            time=quantities.duration(rest_s),
        )
        return Block("min-off", text, only_waits=True)
    starts = sum(frame.now_s - start_s < 3600 for start_s in state.starts_s)
    if pump.max_starts_per_hour and starts >= pump.max_starts_per_hour:
        text = Message(
            "pump.starts", "{pump} has had its {count} starts this hour.", pump=name, count=starts
        )
        return Block("starts", text, only_waits=True)
    return None


def stagger(frame: Frame, route: Route) -> Block | None:
    """Make a pump wait just after another has started, so starting currents do not add up."""
    stagger_s = frame.site.groundwater.stagger_s
    if not (route.pump and stagger_s) or handing_over(frame, route):
        return None
    for key, other in frame.state.pumps.items():
        starting = other.starting or any(job.phase == "starting" for job in frame.jobs_using(key))
        recent = other.starts_s and frame.now_s - other.starts_s[-1] < stagger_s
        if key != route.pump and (starting or recent):
            text = Message(
                "pump.stagger",
                "{pump} has only just started, and pumps start one at a time.",
                pump=quantities.named(key),
            )
            return Block("stagger", text, only_waits=True)
    return None
