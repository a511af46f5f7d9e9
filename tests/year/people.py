"""What people do. Nobody resets anything, but for the alarm that called them out."""

import math

from tests.year.rig import YearRig
from tests.year.sites import DAY_S, HOUR_S, SCAN_S
from turnout.control.model.command_types import RETAINED

ASKS_FOR_HANDS = ("sensor", "leaking", "no-rise", "no-flow", "not-stopped", "leak", "silent")
COMES_AFTER_DAYS = (2, 5)
REPLANTS_DAYS_AHEAD = 5


class People:
    def __init__(self, dice, farm, rig, history, checker, tally):
        self._dice, self._farm, self._rig = dice, farm, rig
        self._history, self._checker, self._tally = history, checker, tally
        self._planted = rig.site.plots[farm.names[0]].planted
        self._locks = checker.outputs.locks

    def threads(self):
        return [self._answer_alarms(), self._plant(), self._lock_outs(), self._errands()]

    def _when_up(self):
        while self._rig.engine is None:
            yield HOUR_S

    def _obey(self, action, **keys):
        self._checker.outputs.disturbed_s = self._rig.time_s
        return self._rig.command(action, **keys)

    def _reload(self, site):
        self._checker.outputs.note_restart()
        self._tally.faults["reload"] += 1
        self._tally.tell("RELOAD")
        if refusal := self._rig.reload(site):
            self._tally.breach(15, "a reload that changes no identity was refused", f": {refusal}")
        else:
            self._rig.field.replant(site)

    # ---- Call-outs

    def _answer_alarms(self):
        due_s = {}
        while True:
            yield HOUR_S
            yield from self._when_up()
            now_s = self._rig.time_s
            due_s = {
                key: due_s.get(key) or now_s + DAY_S * self._dice.uniform(*COMES_AFTER_DAYS)
                for key, alarm in self._rig.alarms.items()
                if alarm.latched or alarm.kind in ASKS_FOR_HANDS
            }
            for key in [key for key, at_s in due_s.items() if at_s <= now_s]:
                del due_s[key]
                if key in self._rig.alarms:  # one reset may clear another alarm
                    yield from self._visit(key, self._rig.alarms[key])

    def _visit(self, key, alarm):
        self._tally.findings.visits += 1
        self._tally.tell(f"VISIT for {key}")
        causes = self._checker.latch_causes.pop(key, []) if alarm.latched else []
        if causes and not any(episode.needs_hands for episode in causes):
            self._tally.call_out(key)
        for episode in self._history.behind(key):
            if episode.ends_s == math.inf:
                self._history.mend(episode)
        yield 2 * SCAN_S  # they see a fresh reading before they reset
        yield from self._when_up()
        self._obey("reset", alarm=key)
        for name, truth in self._checker.plots.items():
            outputs = (output for route in truth.routes.values() for output in route.outputs)
            if alarm.subject in (truth.key, truth.point, *outputs):
                self._checker.watering[name].start_afresh()

    # ---- The year's work

    def _plant(self):
        for planted in self._farm.plantings:
            days = (planted - self._rig.field.local.date()).days
            if days < 0:
                continue
            yield max(SCAN_S, (days - REPLANTS_DAYS_AHEAD) * DAY_S)
            yield from self._when_up()
            self._planted = planted
            self._reload(self._farm.site(planted))

    def _errands(self):
        while True:
            yield DAY_S * self._dice.expovariate(1 / 8)
            yield from self._when_up()
            errand = self._dice.choice(["reload", "bad command", "run by hand"])
            if errand == "reload":
                self._reload(self._rig.layout.site)
            elif errand == "bad command":
                self._bad_command()
            else:
                yield from self._run_by_hand()

    def _bad_command(self):
        flaw = self._dice.choice([{"refusal": RETAINED}, {"expires": "2025-06-01T00:00:00Z"}])
        if self._rig.command("irrigate", plot="head", source="pump", minutes=30, **flaw).accepted:
            self._tally.breach(8, f"a command with {flaw} was obeyed")

    def _run_by_hand(self):
        """The clock steps meanwhile, where that moves no window, turn or daily allowance."""
        rig, site = self._rig, self._rig.site
        plot, source = self._dice.choice(list(rig.layout.routes))
        self._obey("irrigate", plot=plot, source=source, minutes=60)
        windows = any(pump.windows for pump in site.pumps.values())
        if not (windows or site.canals["main"].turns or site.groundwater.allowance_m3_day):
            yield 5 * SCAN_S
            if 2 <= rig.field.local.hour < 20:  # nor the date
                self._tally.faults["clock step"] += 1
                rig.clock_error_s = HOUR_S
                yield 2 * HOUR_S
                rig.clock_error_s = 0.0

    # ---- Lock-outs

    def _lock_outs(self):
        site, dice = self._rig.site, self._dice
        while True:
            yield DAY_S * dice.expovariate(1 / 20)
            yield from self._when_up()
            subject = dice.choice([*site.actuators, *(f"plots.{name}" for name in site.plots)])
            table, _, name = subject.partition(".")
            if not self._obey("lock", **{table[:-1]: name}).accepted:
                self._tally.breach(2, f"a lock-out of {subject} was refused")
                continue
            self._tally.faults["lock-out"] += 1
            self._locks[subject] = math.inf
            yield DAY_S * dice.uniform(0.1, 2)
            yield from self._when_up()
            if dice.random() < 0.6:
                self._try_a_rename()
            yield DAY_S * dice.uniform(0.1, 2)
            yield from self._when_up()
            self._obey("unlock", **{table[:-1]: name})
            del self._locks[subject]

    def _try_a_rename(self):
        """On a twin of the box, so that the year goes on under its own names whatever comes."""
        self._tally.faults["rename under a hold"] += 1
        renamed = self._farm.site(self._planted, self._farm.other_identity(self._dice))
        if self._twin(self._rig.layout.site).reload(renamed) is None:
            self._tally.breach(15, "a change of identity was reloaded under a lock-out")
        twin = self._twin(renamed)
        for plot, source in twin.layout.routes:
            twin.command("irrigate", plot=plot, source=source, minutes=30)
        twin.run(2 * HOUR_S)
        if twin.switches:
            self._tally.breach(15, "water ran after a start with a new identity under a lock-out")

    def _twin(self, site):
        twin = YearRig(site, self._rig.field.local.isoformat())
        twin.disk.checkpoint = self._rig.disk.checkpoint
        twin.start(reboot=True)
        return twin
