"""One seeded trial: half an hour of faults, then calm, in which every plot must get water."""

import contextlib
import math
import random
from unittest import mock

from tests.faults.checker import BreachError, Checker
from tests.faults.district import SCAN_S, district
from tests.support.rig import Rig
from turnout.control import cycle
from turnout.control.model.command_types import RETAINED
from turnout.control.sensing import ledger
from turnout.irrigation import soil
from turnout.irrigation.policy_names import Policy

STORM_S = 2000
CALM_S = 3 * 3600  # at most; a pump may first have to wait out its starts for the hour
LENGTHS_S = (10, 20, 40, 120, 300, 600)


class Trial:
    def __init__(self, seed):
        self.dice = random.Random(seed)
        self.rig = Rig(district(self.dice))
        self.site = self.rig.site
        self.checker = Checker(self.rig)
        self.rig.after_step = self.checker.check
        self._later = []  # (time_s, what to do then)
        self._obeyed = []
        self._patches = contextlib.ExitStack()

    def run(self):
        rig, dice = self.rig, self.dice
        troubles = [self._fault] * 7 + [self._order] * 3 + [self._kill] * 2
        troubles += [self._failing_disk, self._clock_step, self._bad_command]
        troubles += [self._shut_down, self._reload, self._exception, *[self._canal_falls] * 2]
        # Each trial has its own few kinds and its own pace, which finds more than always using all.
        troubles = dice.sample(troubles, dice.randint(2, len(troubles)))
        chance = dice.choice([0.02, 0.06, 0.15])
        with self._patches:
            while rig.time_s < STORM_S:
                if dice.random() < chance and (rig.engine or dice.random() < 0.3):
                    self.checker.disturbed_s = rig.time_s
                    (dice.choice(troubles) if rig.engine else self._fault)()
                elif rig.engine and len(rig.engine.state.jobs) < 2 and dice.random() < 0.1:
                    self._irrigate()  # a fault on an idle site proves little
                self._step()
            while self._later:
                self._step()
        self._calm()

    def _step(self):
        due = [entry for entry in self._later if entry[0] <= self.rig.time_s]
        for entry in due:
            self._later.remove(entry)
            entry[1]()
        self.rig.step()

    def _after(self, delay_s, action):
        self._later.append((self.rig.time_s + delay_s, action))

    def _calm(self):
        rig, thirsty = self.rig, set(self.site.plots)
        rig.mend()
        rig.clock_error_s = 0.0
        for lock in list(self.checker.locks):
            table, _, name = lock.partition(".")
            self._obey("unlock", **({table[:-1]: name} if name else {}))
        began_s = rig.time_s
        while thirsty:
            if rig.time_s - began_s > CALM_S:
                raise BreachError("of liveness", f"{sorted(thirsty)} got no water")
            self._tend()
            rig.run(12 * SCAN_S)
            thirsty = {name for name in thirsty if not self._is_served(name)}

    def _tend(self):
        """An operator clears what only an operator can."""
        state = self.rig.engine.state
        if any(alarm.latched for alarm in state.alarms.values()):
            self._obey("reset")
        for hold in list(state.holds.values()):
            table, _, name = hold.subject.partition(".")
            if hold.kind in ("lock", "stop"):
                self._obey("unlock", **({table[:-1]: name} if name else {}))

    def _is_served(self, name):
        plot, water = self.site.plots[name], self.rig.field.plots[name]
        allowance_m3 = self.site.groundwater.allowance_m3_day or math.inf
        is_spent = max(self.rig.engine.state.pumped_m3.values(), default=0) > allowance_m3 - 2.1
        if is_spent and not (plot.gate and self.site.expected_flow_m3_s("main")[0] >= 0.05):
            return True  # it is right to give none
        if plot.is_paddy:
            return water.level_mm > plot.trigger_mm
        return soil.tension_at_storage(water.basin.soil, water.storage_mm) < plot.trigger_kpa

    # ---- Troubles

    def _fault(self):
        site, dice = self.site, self.dice
        probes = [f"points.{plot.sensor[1]}" for plot in site.plots.values()]
        gauges = ["points.sky.canal", *(f"points.{p.well_level}" for p in site.pumps.values())]
        meters = ["points.sky.rain", *(f"points.{p.flow}" for p in site.pumps.values())]
        pumps = [f"pumps.{name}" for name in site.pumps]
        devices = [f"devices.{name}" for name in site.devices]
        kind, targets, amount = dice.choice(
            [
                ("silent", devices, None),
                ("late", devices, dice.choice([2, 12, 25])),
                ("lossy", devices, None),
                ("lossy", devices[:2], 0.5),
                ("corrupt", devices, None),
                ("lagging", devices[:2], 10),
                ("dead", probes + gauges + meters, None),
                ("stuck", probes + gauges, None),
                ("drift", probes, dice.uniform(-20, 20)),
                ("jammed", [key for key in site.actuators if key not in pumps], None),
                ("welded", list(site.actuators), None),
                ("local", pumps, None),
                ("no-flow", pumps, None),
                ("dry-well", pumps, None),
            ]
        )
        self.rig.inject(kind, self._busy_one(targets), dice.choice(LENGTHS_S), amount)

    def _busy_one(self, targets):
        """Mostly something that is in use."""
        busy = [key.partition(".")[2] for key in self.site.actuators if self.rig.is_on(key)]
        busy += ["tail"] if "lower" in busy else []
        in_use = [target for target in targets if target.endswith(tuple(busy))]
        return self.dice.choice(in_use if in_use and self.dice.random() < 0.8 else targets)

    def _canal_falls(self):
        share = self.dice.choice([0.3, 0.6, 1])
        self.rig.inject("dry-canal", "canals.main", self.dice.choice(LENGTHS_S), share)

    def _failing_disk(self):
        self.rig.disk.is_failing = True
        self._after(
            self.dice.choice(LENGTHS_S), lambda: setattr(self.rig.disk, "is_failing", False)
        )

    def _clock_step(self):
        to_1970_s = -self.rig.field.wall_s
        self.rig.clock_error_s = self.dice.choice([0, -3600, 3600, -4e7, 4e7, to_1970_s])

    def _exception(self):
        if self.checker.broken_since_s is not None:
            return
        boom = mock.Mock(side_effect=ZeroDivisionError("planted"))
        in_policy = mock.patch.dict(cycle.POLICIES, dict.fromkeys(cycle.POLICIES, Policy(boom)))
        patch = self.dice.choice([in_policy, mock.patch.object(ledger, "meter", boom)])
        planted = self._patches.enter_context(contextlib.ExitStack())
        planted.enter_context(patch)
        self.checker.broken_since_s = self.rig.time_s

        def remove():
            planted.close()
            self.checker.broken_since_s = None

        self._after(self.dice.choice([120, 400]), remove)

    def _irrigate(self):
        plot, source = self.dice.choice(list(self.rig.layout.routes))
        minutes = self.dice.choice([None, 0.1, 2, 2, 5, 19])
        self._obey("irrigate", plot=plot, source=source, minutes=minutes)

    def _order(self):
        dice = self.dice
        plot, pump = dice.choice(list(self.site.plots)), dice.choice(list(self.site.pumps))
        where = dice.choice(
            [
                {"pump": pump},
                {"pump": pump},
                {"gate": "head"},
                {"valve": "head"},
                {"plot": plot},
                {},
            ]
        )
        action, keys = dice.choice(
            [("stop", where or {"plot": plot}), ("stop-all", {"minutes": 2}), ("reset", {})]
            + [("lock", where | {"minutes": dice.choice([None, 4, 10])}), ("unlock", where)] * 2
            + [("rain-hold", {"minutes": 3})]
        )
        self._obey(action, **keys)

    def _obey(self, action, **keys):
        result = self.rig.command(action, **keys)
        self._obeyed.append((result.id, action, keys))
        named = [
            f"{place}s.{keys[place]}"
            for place in ("plot", "pump", "gate", "valve")
            if place in keys
        ]
        subject, locks = named[0] if named else "site", self.checker.locks
        if result.accepted and action == "unlock":
            self.checker.stops.pop(subject, None)
        if result.accepted and action in ("stop", "stop-all"):
            for_s = 60 * keys["minutes"] if "minutes" in keys else self.site.control.stop_hold_s
            self.checker.stops[subject] = self.rig.time_s + for_s - SCAN_S
        elif result.accepted and action == "lock":
            ends_s = self.rig.time_s + 60 * (keys["minutes"] or math.inf) - SCAN_S
            locks[subject] = max(ends_s, locks.get(subject, 0))
        elif result.accepted and action == "unlock" and "The stop on" not in result.text:
            locks.pop(subject, None)
        elif result.accepted and action == "reset" and self.checker.broken_since_s is not None:
            self.checker.broken_since_s = self.rig.time_s

    def _bad_command(self):
        before = self.rig.engine.state
        start = {"plot": "head", "source": "pump", "minutes": 5}
        kind = self.dice.choice(["expired", "retained", "repeated"])
        if kind == "repeated" and self._obeyed:
            command_id, action, keys = self.dice.choice(self._obeyed)
            result = self.rig.command(action, id=command_id, **keys)
        elif kind == "retained" or self.rig.wall_s() < 1e9:
            result = self.rig.command("irrigate", refusal=RETAINED, **start)
        else:
            result = self.rig.command("irrigate", expires="2025-06-01T00:00:00Z", **start)
        after = self.rig.engine.state
        if result.accepted or (after.jobs, after.holds) != (before.jobs, before.holds):
            raise BreachError(8, f"a command that was {kind} was obeyed")

    def _kill(self):
        self.rig.step(die_before=self.dice.choice(["writes", "store"]))
        self._restart_later()

    def _shut_down(self):
        self.rig.shut_down()
        for key, machine in self.rig.field.machines.items():
            keys = (key, self.rig.layout.outputs[key].pump)
            if machine.command and self.checker.can_act_on(*keys, for_s=400):
                raise BreachError(6, f"{key} is on after a clean shutdown")
        self._restart_later()

    def _reload(self):
        self.rig.reload()

    def _restart_later(self):
        """What never reached the disk cannot be expected back."""
        stored = self.rig.disk.checkpoint.state if self.rig.disk.checkpoint else None
        reboot, locks = self.dice.random() < 0.4, self.checker.locks
        self._obeyed = [entry for entry in self._obeyed if entry[0] in self.rig.disk.used_ids]
        for kind, ends_s in (("lock", locks), ("stop", self.checker.stops)):
            for subject in list(ends_s):
                hold = stored and stored.holds.get(f"{kind}:{subject}")
                if not hold or (hold.until_s is not None and reboot and self._clock_was_stepped()):
                    del ends_s[subject]
                elif hold.until_s is not None:
                    left_s = hold.until_s - self.rig.disk.checkpoint.stamp.now.mono_s
                    stored_s = self.rig.disk.written_s + left_s - 2 * SCAN_S
                    ends_s[subject] = min(ends_s[subject], stored_s)

        def start():
            self.rig.start(reboot=reboot)
            if self.checker.broken_since_s is not None:
                self.checker.broken_since_s = self.rig.time_s
            state = self.rig.engine.state
            latched = {key for key, a in stored.alarms.items() if a.latched} if stored else set()
            locked = {f"lock:{name}" for name, ends_s in locks.items() if ends_s > self.rig.time_s}
            if lost := (latched - state.alarms.keys()) | (locked - state.holds.keys()):
                raise BreachError(6, f"{lost} did not survive a restart")

        self._after(self.dice.choice([0, 0, 10, 60, 300]), start)

    def _clock_was_stepped(self):
        """Then the wall clock misreports how long a reboot took."""
        disk = self.rig.disk
        return abs(self.rig.wall_s() - disk.checkpoint.stamp.now.wall_s) > 3000


def breach_in(seed):
    """The breach that a seed leads to, or None."""
    trial = Trial(seed)
    try:
        trial.run()
    except BreachError as breach:
        return breach.rule, f"seed {seed}, at {trial.rig.time_s:.0f} s: {breach}"
    except Exception as error:
        error.add_note(f"seed {seed}")
        raise
    crashes = [
        e.text for e in trial.rig.events if "failed with" in e.text and "planted" not in e.text
    ]
    return (10, f"seed {seed}: {crashes[0]}") if crashes else None
