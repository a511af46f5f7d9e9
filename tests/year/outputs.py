"""Rules 1 to 10 by the short campaign's checker at a coarse scan, with windows and turns."""

from datetime import timedelta

from tests.faults.checker import BUS_FAULTS, Checker, Times
from tests.year.sites import SCAN_S

TIMES = Times(
    SCAN_S,
    react_s=6 * SCAN_S,  # a reading is stale at the fourth poll; then one scan, and one write
    reconnect_s=3 * SCAN_S,  # a poll, a scan that repeats the write, and its read-back
    alarm_s=9 * SCAN_S,  # a reaction, and then three scans for a command to read back
    stuck_s=0,  # no gauge of a canal or a well sticks here
)
# A scan sees that a window or a turn is over, and the next finds the output off.
OVERRUN_S = 2 * SCAN_S
_HARMLESS = ("floor", "drift")


class OutputChecker(Checker):
    SAFETY_STOPS = Checker.SAFETY_STOPS | {"no-rise", "max-run"}

    def __init__(self, rig, tally):
        super().__init__(rig, TIMES)
        self._tally = tally
        self._was_busy = True

    def breach(self, rule, text):
        self._tally.breach(rule, text)

    def check(self):
        """Most of a year nothing moves, and then there is nothing to check."""
        rig = self.rig
        is_busy = any(m.command or m.mean_position for m in self.field.machines.values())
        if is_busy or self._was_busy or len(rig.events) > self._seen["events"]:
            super().check()
            self._check_timetables()
        elif rig.engine is None or any(kind in BUS_FAULTS for kind, _ in self.field.faults.active):
            self._note_what_cannot_obey()
        self._was_busy = is_busy

    def _is_disturbed(self):
        return any(kind not in _HARMLESS for kind, _ in self.field.faults.active)

    def _check_timetables(self):
        local, machines = self.field.local, self.field.machines
        for name, pump in self.site.pumps.items():
            key = f"pumps.{name}"
            late = machines[key].drive > 0 and not pump.in_window(local.time())
            # The minimum run counts from the read-back of the start, a scan after it.
            allowed_s = pump.min_on_s + SCAN_S + OVERRUN_S
            self._hazard("windows", f"{key} runs outside its window", late, allowed_s, (key,))
        for name, gate in self.site.gates.items():
            key, canal = f"gates.{name}", self.site.canals[gate.canal]
            late = machines[key].drive > 0 and not canal.turn_end(local, timedelta(seconds=1))
            self._hazard("turns", f"{key} is open out of turn", late, OVERRUN_S, (key,))

    def note_restart(self):
        """One that falls between two steps is not seen by `check`."""
        self.disturbed_s = self.now_s
