"""What befalls the field and the box. Each thread is a generator that yields how long to wait."""

from tests.year.history import BROKEN
from tests.year.plots import DRIFT_MM
from tests.year.sites import DAY_S, HOUR_S, SCAN_S

# A fault that passes is over before the fifth try, which comes 21 hours after the first.
PASSING_S = (180, 180, 1800, 3 * HOUR_S, 12 * HOUR_S, 16 * HOUR_S)
AMBUSH_S = 3 * DAY_S


class Troubles:
    def __init__(self, dice, rig, history, outputs, tally):
        self._dice, self._rig, self._site = dice, rig, rig.site
        self._history, self._outputs, self._tally = history, outputs, tally
        self._paddies = [name for name, plot in rig.site.plots.items() if plot.is_paddy]
        self._uplands = [name for name, plot in rig.site.plots.items() if not plot.is_paddy]

    def threads(self):
        for name in self._paddies:
            if self._dice.random() < 0.4:
                self._history.strike("floor", self._sensor(name), 1e9, self._dice.choice([0, -21]))
        passing = [self._power_cut] * 4 + [self._pump_fails] * 3 + [self._canal_shuts] * 2
        passing += [self._device_fails, self._sensor_drops_out, self._sensor_drops_out]
        lasting = [self._breach, self._breach, self._sensor_fails, self._sensor_fails]
        return [
            self._now_and_then(passing, 3),
            self._now_and_then([*lasting, self._pump_breaks, self._gauges_break], 25),
            self._now_and_then([self._stray, self._stray, self._rain_dips], 3),
            self._now_and_then([self._spikes, self._drift], 30),
            self._restarts(self._dice.choice([1, 1, 10, 30])),
        ]

    def _now_and_then(self, troubles, mean_days):
        """A day apart at least, so that two passing faults do not make a lasting one."""
        while True:
            yield DAY_S * (1 + self._dice.expovariate(1 / mean_days))
            yield from self._dice.choice(troubles)()

    def _ambush(self, *keys):
        """Mostly wait for water to flow, since a fault on an idle site proves little."""
        until_s = self._rig.time_s + (AMBUSH_S if self._dice.random() < 0.8 else 0)
        while self._rig.time_s < until_s and not any(map(self._rig.is_on, keys)):
            yield 2 * SCAN_S

    def _sensor(self, plot):
        return f"points.{self._site.plots[plot].sensor[1]}"

    def _strike(self, kind, target, for_s=None, amount=None):
        """One fault at a time on a thing, so that each is what it seems."""
        others = self._history.on(target, BROKEN if target.startswith("points.") else None)
        if not (others or self._history.on(target, (kind,))):
            self._history.strike(kind, target, for_s, amount)

    def _count(self, kind, text=""):
        self._tally.faults[kind] += 1
        self._tally.tell(f"FAULT {kind}{text}")

    # ---- Faults that pass

    def _power_cut(self):
        yield from self._ambush(*self._site.actuators)
        where, for_s = self._dice.choice(["field", "box", "both"]), self._dice.choice(PASSING_S)
        if where != "box":
            # Sensors may have batteries.
            for device in ["relays", "radio", "gauges"][: self._dice.choice([2, 3])]:
                self._strike("unpowered", f"devices.{device}", for_s)
        if where != "field":
            self._count("box unpowered", f" for {for_s} s")
            yield from self._restart(self._rig.kill, for_s, reboot=True)
        else:
            yield for_s

    def _pump_fails(self):
        name, pump = self._dice.choice(list(self._site.pumps.items()))
        yield from self._ambush(f"pumps.{name}")
        kinds = ["no-flow"] + ["tripped"] * bool(pump.fault) + ["dry-well"] * bool(pump.well_level)
        for_s = self._dice.choice(PASSING_S)
        self._strike(self._dice.choice(kinds), f"pumps.{name}", for_s)
        yield for_s

    def _canal_shuts(self):
        for_s = DAY_S * self._dice.choice([0.25, 1, 3, 6])
        self._strike("dry-canal", "canals.main", for_s, self._dice.choice([1, 1, 0.6]))
        yield for_s

    def _device_fails(self):
        yield from self._ambush(*self._site.actuators)
        device, for_s = self._dice.choice(list(self._site.devices)), self._dice.choice(PASSING_S)
        self._strike(self._dice.choice(["silent", "lossy"]), f"devices.{device}", for_s)
        yield for_s

    def _sensor_drops_out(self):
        dice, site = self._dice, self._site
        yield from self._ambush(*site.actuators)
        points = [plot.sensor[1] for plot in site.plots.values()] + [site.canals["main"].flow]
        points += [point for pump in site.pumps.values() for point in (pump.flow, pump.well_level)]
        for_s = dice.choice(PASSING_S)
        if self._uplands and dice.random() < 0.5:
            self._strike("dropout", self._sensor(dice.choice(self._uplands)), for_s, -21)
        else:
            self._strike("dead", f"points.{dice.choice([p for p in points if p])}", for_s)
        yield for_s

    # ---- Faults that need hands

    def _breach(self):
        if self._paddies:
            plot, loss_mm_day = self._dice.choice(self._paddies), self._dice.choice([30, 250, 2000])
            self._strike("leaking", f"plots.{plot}", amount=loss_mm_day)
        yield 0

    def _sensor_fails(self):
        plot = self._dice.choice(list(self._site.plots))
        # Stuck with noise; out of the water, or out of suction; frozen; dead.
        kinds = [("reads", None), ("reads", 5 if plot in self._paddies else 1.5)] * 2
        kind, amount = self._dice.choice([*kinds, ("stuck", None), ("dead", None)])
        self._strike(kind, self._sensor(plot), amount=amount)
        yield 0

    def _pump_breaks(self):
        name, pump = self._dice.choice(list(self._site.pumps.items()))
        yield from self._ambush(f"pumps.{name}")
        kind = self._dice.choice(["no-flow", "tripped"]) if pump.fault else "no-flow"
        self._strike(kind, f"pumps.{name}")

    def _gauges_break(self):
        self._strike("silent", "devices.gauges")
        yield 0

    # ---- Readings that mean nothing

    def _wrong_by(self, plot):
        return self._dice.choice([-1, 1]) * (100 if plot in self._paddies else 25)

    def _stray(self):
        yield from self._ambush(*self._site.actuators)
        plot = self._dice.choice(list(self._site.plots))
        yield from self._one_reading(self._sensor(plot), self._wrong_by(plot))

    def _rain_dips(self):
        if self._site.weather.rain:
            dip_mm = min(40.0, 0.6 * self._rig.field.rain_mm)
            yield from self._one_reading(f"points.{self._site.weather.rain}", -dip_mm)

    def _one_reading(self, point, amount):
        """Devices are polled at the end of a step, so it must outlast one, and not two."""
        self._strike("offset", point, 1.5 * SCAN_S, amount)
        yield 2 * SCAN_S

    def _spikes(self):
        plot, for_s = self._dice.choice(list(self._site.plots)), self._dice.choice([3, 30]) * DAY_S
        self._strike("spiky", self._sensor(plot), for_s, self._wrong_by(plot))
        yield for_s

    def _drift(self):
        for_s = self._dice.uniform(15, 40) * DAY_S
        if self._paddies:
            per_h = self._dice.uniform(-DRIFT_MM, DRIFT_MM) * HOUR_S / for_s
            self._strike("drift", self._sensor(self._dice.choice(self._paddies)), for_s, per_h)
        yield for_s

    # ---- The box

    def _restarts(self, every_days):
        yield self._dice.uniform(0, DAY_S)
        while True:
            due_s = self._rig.time_s + every_days * DAY_S
            if self._rig.engine:
                kind = self._dice.choice(["clean restart", "kill"])
                self._count(kind)
                stop = self._rig.kill if kind == "kill" else self._shut_down
                yield from self._restart(stop, 0, reboot=self._dice.random() < 0.5)
            yield due_s - self._rig.time_s

    def _shut_down(self):
        self._rig.shut_down()
        for key, machine in self._rig.field.machines.items():
            keys = (key, self._rig.layout.outputs[key].pump)
            if machine.command and self._outputs.can_act_on(*keys, for_s=2 * HOUR_S):
                self._tally.breach(6, f"{key} is on after a clean shutdown")

    def _restart(self, stop, after_s, *, reboot):
        rig = self._rig
        self._outputs.note_restart()
        stop()
        self._outputs.note_restart()
        stored = rig.disk.checkpoint.state.alarms
        latched = {key for key, alarm in stored.items() if alarm.latched}
        if after_s >= SCAN_S:
            yield after_s
        rig.start(reboot=reboot)
        locked = {f"lock:{subject}" for subject in self._outputs.locks}
        if lost := (latched - rig.alarms.keys()) | (locked - rig.engine.state.holds.keys()):
            self._tally.breach(6, f"{sorted(lost)} did not survive a restart")
