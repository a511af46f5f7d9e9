"""The production engine, timeline and Modbus driver against the simulated field, in virtual time.

Only the socket and the disk are replaced.
"""

import contextlib
from datetime import UTC, datetime

import pytest

from turnout.config.schema.simulation import Fault
from turnout.control.model.alarm_kinds import KINDS
from turnout.control.model.command_types import Envelope
from turnout.control.model.events import AlarmChange, CommandResult, Decision, JobReport, report
from turnout.control.model.frame import Snapshot
from turnout.control.model.layout import Layout
from turnout.control.model.state import State
from turnout.control.recovery import identity
from turnout.control.recovery.restart import Absence
from turnout.drivers.all_links import Drivers
from turnout.drivers.modbus.wire import NoReplyError, RejectedError
from turnout.gateway.clock import Timeline
from turnout.gateway.engine import Engine
from turnout.gateway.store.batch import Checkpoint
from turnout.gateway.uplink.district import DistrictExchange
from turnout.messages import NOTHING, Message
from turnout.simulators.field import MAX_STEP_S, Field
from turnout.simulators.instruments import Instruments
from turnout.simulators.registers import UnitMemory


class VirtualWire:
    """Loses, delays and spoils replies as the field's faults say."""

    fault = None

    def __init__(self, rig, link, memory=UnitMemory):
        self._rig = rig
        self._is_rtu = rig.site.links[link].protocol != "modbus-tcp"
        devices = rig.site.devices_on(link)
        self._names = {device.unit_id: name for name, device in devices.items()}
        self._units = {d.unit_id: memory({n: d}, rig.instruments) for n, d in devices.items()}
        self._late = {}

    async def read(self, device, block):
        target = self._send(device)
        cells = self._units[device.unit_id].read(block.table, block.address, block.size)
        arrives_s, table, late_cells = self._late.pop(device.unit_id, (-1, None, ()))
        if self._rig.field.faults.has("late", target) and self._is_rtu:
            delay_s = self._rig.field.faults.amount("late", target, 1.5)
            self._late[device.unit_id] = (self._rig.time_s + delay_s, block.table, cells)
        self._reply(target)
        if arrives_s >= self._rig.time_s and table == block.table and len(late_cells) == block.size:
            return late_cells  # on RTU, a late reply answers the next request
        if cells is None:
            raise RejectedError(2)
        return cells

    async def write(self, device, table, address, cells):
        target = self._send(device)
        self._units[device.unit_id].write(table, address, cells)
        self._reply(target)

    def close(self):
        pass

    def _send(self, device):
        if self._rig.field.faults.loses_frame(self._names[device.unit_id]):
            raise NoReplyError
        return f"devices.{self._names[device.unit_id]}"

    def _reply(self, target):
        faults, name = self._rig.field.faults, target.partition(".")[2]
        if faults.has("late", target) or faults.has("corrupt", target) or faults.loses_frame(name):
            raise NoReplyError


def _check_words(event):
    """pytest.fail passes through the engine, which would turn an AssertionError into an alarm."""
    if isinstance(event, AlarmChange) and event.alarm.partition(":")[0] not in KINDS:
        pytest.fail(f"{event.alarm} is of no kind in control/model/alarm_kinds.py")
    if not isinstance(event.text, Message):
        pytest.fail(f"{event.text!r} is not a Message, so it cannot be translated")


class Disk:
    """What a restart would find."""

    def __init__(self):
        self.is_failing = False
        self.checkpoint = None
        self.jobs = {}
        self.used_ids = []

    def write(self, checkpoint, events, taken_s):
        self.checkpoint, self.written_s = checkpoint, taken_s
        self.used_ids += [e.id for e in events if isinstance(e, CommandResult) and e.remembered]
        reports = [e for e in events if isinstance(e, JobReport)]
        reports += [report(job, 0, NOTHING) for job in checkpoint.state.jobs.values()]
        self.jobs |= {job.id: job for job in reports}


class Rig:
    def __init__(self, site, start="2027-04-10T06:00", *, shadow=False, field_step_s=MAX_STEP_S):
        self.site = site
        start_wall_s = datetime.fromisoformat(start).replace(tzinfo=site.zone).timestamp()
        self.field = Field(site, start_wall_s, max_step_s=field_step_s)
        self.instruments = Instruments(self.field)
        self.layout = Layout(site, shadow=shadow)
        self.disk = Disk()
        self.clock_error_s = 0.0
        self.forecast_mm = {}
        self.district_exchange = None
        self.events = []
        self.writes = []
        self.switches = []  # (time_s, key, is_on), by the field
        self.after_step = lambda: None
        self.engine = None
        self._boots = self._commands = 0
        self._booted_s = -1000.0
        self._was_on = dict.fromkeys(site.actuators, False)
        self.start()

    # ---- The gateway's life

    def start(self, *, reboot=False):
        if reboot:
            self._boots, self._booted_s = self._boots + 1, self.time_s
        self._timeline = Timeline(self.monotonic_s, self.wall_s, f"boot {self._boots}")
        stored = self.disk.checkpoint and Checkpoint.from_json(self.disk.checkpoint.to_json())
        absence = self._timeline.resume(stored and stored.stamp)
        self._unstored, self._pending, self._has_failed = [], None, False
        self.engine = Engine(
            self.layout,
            stored.state if stored else State(),
            clock=self._timeline,
            read_inputs=self._read_inputs,
            apply_step=self._apply_step,
            used_ids=self.disk.used_ids,
        )
        self.district_exchange = DistrictExchange(self.engine.frame)
        self._connect(absence)

    def reload(self, site=None):
        """Returns the refusal, if there is one."""
        new = Layout(site) if site else self.layout
        if refusal := identity.refusal(self.engine.state, new):
            return refusal
        self.engine.drain(new)
        self.engine.layout = self.layout = new
        self._connect(Absence(is_reload=True))
        return None

    def kill(self):
        self.engine = None

    def shut_down(self):
        self.engine.drain(None)
        limit_s = self.layout.stop_time_s(self.layout.outputs)
        outputs_off = lambda: all(o.is_off for o in self.engine.state.outputs.values())  # noqa: E731
        with contextlib.suppress(TimeoutError):
            self.run_until(outputs_off, limit_s)
        self.kill()

    def command(self, action, *, refusal=None, **keys):
        self._commands += 1
        expires = datetime.fromtimestamp(max(self.wall_s(), self._timeline().wall_s) + 60, UTC)
        body = {"id": f"c{self._commands}", "expires": expires.isoformat(), "action": action}
        return self.engine.command(Envelope(body | keys, "tester", refusal, is_local=True))

    # ---- Time

    @property
    def time_s(self):
        return self.field.time_s

    def monotonic_s(self):
        return self.time_s - self._booted_s

    def wall_s(self):
        return self.field.wall_s + self.clock_error_s

    def step(self, *, die_before=None, scans=1):
        """`die_before` is "writes" or "store": a kill in the middle of a scan.

        With `scans` above 1, the next scan and poll come that many periods later.
        """
        control = self.site.control
        if self.engine:
            self.engine.scan()
            if self.time_s >= self._cycle_due_s:
                self._cycle_due_s = self.time_s + control.cycle_s
                self.engine.cycle()
            if die_before != "writes":
                self._work()
            if die_before:
                self.kill()
            else:
                self._flush()
        self._note_switches()
        self.field.advance(scans * control.scan_s)
        if self.engine:
            self._work()
        self._note_switches()
        self.after_step()

    def run(self, seconds):
        end_s = self.time_s + seconds
        while self.time_s < end_s:
            self.step()

    def run_until(self, condition, limit_s=7200):
        end_s = self.time_s + limit_s
        while not condition():
            if self.time_s >= end_s:
                told = "\n".join(event.text for event in self.events[-15:])
                raise TimeoutError(f"not within {limit_s} s; the last events were:\n{told}")
            self.step()

    # ---- The field, and what was told

    def inject(self, kind, target, for_s=None, amount=None):
        fault = Fault(kind=kind, target=target, after_s=self.time_s, for_s=for_s, amount=amount)
        self.field.faults.planned.append(fault)
        self.field.faults.update(self.time_s)

    def mend(self):
        self.field.faults.planned.clear()
        self.field.faults.update(self.time_s)

    def is_on(self, key):
        return self.field.machines[key].drive > 0

    def level_mm(self, plot="north"):
        return self.field.plots[plot].level_mm

    def switched(self, key, on=True):
        return [time_s for time_s, k, is_on in self.switches if (k, is_on) == (key, on)]

    @property
    def alarms(self):
        return self.engine.state.alarms

    @property
    def done(self):
        return [e for e in self.events if isinstance(e, JobReport) and e.phase == "done"]

    @property
    def decisions(self):
        return [event for event in self.events if isinstance(event, Decision)]

    # ---- Inside

    def _connect(self, absence):
        self._drivers = Drivers(self.layout.site, self._timeline, lambda sample: None)
        for name, link in self._drivers.links.items():
            self._plug(name, link)
        self._work()
        self._cycle_due_s = self.time_s
        self.engine.recover(absence)

    def _plug(self, name, link):
        link.wire = VirtualWire(self, name)

    def _work(self):
        for link in self._drivers.links.values():
            work = link.work()
            with contextlib.suppress(StopIteration):
                while True:
                    work.send(None)

    def _read_inputs(self, now):
        latest, stored = self._drivers.latest, self.disk.checkpoint
        return Snapshot(
            {point: latest.read(point, now) for point in self.layout.points},
            latest.silent(now),
            stored.state.revision if stored else 0,
            {"store": Message.stored("disk full")}
            if self.disk.is_failing and self._has_failed
            else {},
            self.forecast_mm,
            self.district_exchange.orders,
            latest.counts(now),
        )

    def _apply_step(self, step):
        self.writes += step.writes
        for write in step.writes:
            self._drivers.submit(write)
        if step.save:
            self._pending = Checkpoint(step.state, self._timeline.stamp())
            self._pending_s = self.time_s
        for event in step.events:
            _check_words(event)
        self.events += step.events
        self._unstored += step.events

    def _flush(self):
        if self._pending:
            self._has_failed = self.disk.is_failing
            if not self.disk.is_failing:
                self.disk.write(self._pending, self._unstored, self._pending_s)
                self._unstored, self._pending = [], None

    def _note_switches(self):
        for key, machine in self.field.machines.items():
            if (machine.command > 0) != self._was_on[key]:
                self._was_on[key] = machine.command > 0
                self.switches.append((self.time_s, key, machine.command > 0))
