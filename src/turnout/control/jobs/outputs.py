"""Turns jobs into writes. Control switches an output in no other way."""

from turnout.control.model.frame import Frame, Snapshot
from turnout.control.model.layout import Layout, OutputSpec
from turnout.control.model.state import LONG_AGO_S, Job, Output
from turnout.control.sensing import readback
from turnout.drivers.readings import Write


def drive(frame: Frame) -> None:
    """Work out what the jobs want of each output, and add the writes that are due.

    A pump starts only once its valve is open, and its last valve shuts only once it has stopped.
    """
    demands: dict[str, float] = {}
    for job in frame.state.jobs.values():
        demands |= _demands(frame, job)
    for key, spec in frame.layout.outputs.items():  # pumps come before their valves
        output, wanted = frame.state.outputs[key], demands.get(key, 0.0)
        if not wanted and spec.pump and _is_last_open_valve(frame, spec.pump, demands):
            if not output.wanted:
                continue
            wanted = output.wanted
        if wanted != output.wanted:
            _change(frame, spec, output, wanted)
        if _is_due(frame, spec, output):
            _send(frame, spec, output)


def all_off(layout: Layout, snapshot: Snapshot) -> list[Write]:
    """Return writes that switch the outputs off, leaving a valve alone until its pump reads off.

    This is for when the scan itself has failed, so it uses no state.
    """

    def reads_off(pump: str) -> bool:
        return all(snapshot.readings[p].value == 0 for p, _ in layout.outputs[pump].read_back)

    specs = (spec for spec in layout.outputs.values() if not spec.pump or reads_off(spec.pump))
    return [] if layout.shadow else [Write(spec.actuator.output, 0, urgent=True) for spec in specs]


def switch_everything_off(frame: Frame) -> None:
    """Have the next scan write "off" again to every idle output, even if it is believed to be off.

    The caller must halt the jobs, which is what stops the other outputs.
    """
    for output in frame.state.outputs.values():
        if not output.wanted:
            readback.ask_again(frame, output)


def reset(frame: Frame, key: str) -> None:
    """Have the next scan clear a device's trip, if it is off and has steps for a reset."""
    output = frame.state.outputs[key]
    if frame.layout.outputs[key].can_reset and output.is_off:
        output.to_reset, output.reset_s = True, frame.now_s


def is_stored(frame: Frame, job: Job) -> bool:
    """Return whether a job and its deadline are on disk. Until then, its outputs stay off."""
    return frame.snapshot.stored_revision >= job.revision


def _demands(frame: Frame, job: Job) -> dict[str, float]:
    if not (job.is_live and is_stored(frame, job)):
        return {}
    route = frame.route(job)
    demands = {route.inlet: job.opening} if route.inlet else {}
    if route.pump and (route.inlet is None or readback.is_open(frame, route.inlet)):
        demands[route.pump] = 1.0
    return demands


def _is_last_open_valve(frame: Frame, pump: str, demands: dict[str, float]) -> bool:
    """Return whether closing a valve now could leave this pump running against shut valves."""
    if frame.state.outputs[pump].is_off and not readback.meter_shows_flow(frame, pump):
        return False
    return pump not in demands  # a pump is only demanded through a valve that is open


def _change(frame: Frame, spec: OutputSpec, output: Output, wanted: float) -> None:
    never_seen = output.wanted and output.confirmed_s is None and not readback.reads_on(frame, spec)
    output.doubt_s = output.written_s + spec.confirm_s if never_seen else LONG_AGO_S
    output.wanted, output.lost, output.to_reset = wanted, False, False
    readback.ask_again(frame, output)
    if wanted and spec.key in frame.state.pumps:
        frame.state.pumps[spec.key].starting = True


def _is_due(frame: Frame, spec: OutputSpec, output: Output) -> bool:
    age_s = frame.now_s - output.written_s
    if output.to_reset and output.is_off:
        return True
    if output.owed or (output.confirmed_s is None and age_s >= spec.retry_s):
        return True
    is_fed = output.is_on or (output.is_off and spec.keep_alive)
    return is_fed and age_s >= spec.renew_s


def _send(frame: Frame, spec: OutputSpec, output: Output) -> None:
    actuator = spec.actuator
    value = round(100 * output.wanted) if spec.positioning else output.wanted
    urgent = not output.wanted and (output.owed or output.on)
    write = Write(actuator.output, value, urgent, actuator.watchdog_s)
    # A start sequence may begin with a stop, so a running output is sent only the renewal.
    if output.wanted and not spec.positioning and (output.is_on or readback.reads_on(frame, spec)):
        write = write._replace(sequence="renew")
    elif output.to_reset and output.is_off:
        write, output.to_reset = write._replace(sequence="reset"), False
    frame.writes.append(write)
    output.written_s, output.owed = frame.now_s, False
    if output.asked_s is None:
        output.asked_s = frame.now_s
    if output.wanted:
        output.renewed_s = frame.now_s
