"""Holds a run against the field's truth at every step, and judges each alarm that is raised."""

import json
import math
from collections import deque

from tests.year.books import Books
from tests.year.history import STRAY
from tests.year.outputs import OutputChecker
from tests.year.plots import NOISE_MM, STRAY_S, PlotTruth
from tests.year.sites import DAY_S, HOUR_S, SCAN_S
from tests.year.thirst import ThirstChecker
from tests.year.watering import WateringChecker
from turnout.control.status import status

RECENT_SCANS = 8  # an alarm may tell of a state this long after it: seven readings, and a scan
WELL_NOISE_M = 0.03  # six standard deviations
LONGEST_OUTAGE_S = 7 * DAY_S  # of a gauge: until a person comes
RAIN_STEP_MM = 0.3  # a gauge counts in tenths, at each end of a span


class YearChecker:
    def __init__(self, rig, history, tally):
        self._rig, self._field, self._history, self._tally = rig, rig.field, history, tally
        self.outputs = OutputChecker(rig, tally)
        self.plots = {name: PlotTruth(name, rig, history) for name in rig.site.plots}
        self.books = Books(rig, self.plots, self.outputs, history, tally)
        self.watering = {
            name: WateringChecker(truth, rig, self.outputs, self.books, tally)
            for name, truth in self.plots.items()
        }
        self._thirst = [
            ThirstChecker(truth, rig, self.outputs, self.books, history, tally)
            for truth in self.plots.values()
        ]
        self._listeners = [self.books, *self.watering.values(), *self._thirst]
        self.latch_causes = {}  # by alarm: the faults that were behind it
        self._heard = 0
        self._midnight_s = 0.0  # a run begins at one
        self._rain_held_s = -math.inf
        self._rain_mm = deque([0.0], maxlen=LONGEST_OUTAGE_S // SCAN_S)  # totals, by step
        self._recent = deque(maxlen=RECENT_SCANS)  # the storage of each plot, and each well's level
        self._new_day()

    def check(self):
        field, events = self._field, self._rig.events
        for truth in self.plots.values():
            truth.look()
        self._rain_mm.append(field.rain_mm)
        self._recent.append(
            {truth.key: truth.storage_mm for truth in self.plots.values()}
            | {name: well.level_m for name, well in field.wells.items()}
        )
        self.outputs.check()
        while self._heard < len(events):
            self._hear(events[self._heard])
            self._heard += 1
        self.books.check()
        for checker in self.watering.values():
            checker.check()
        for checker in self._thirst if self._rig.engine else ():
            checker.held_for_rain = field.time_s < self._rain_held_s
            checker.check()
        if field.time_s >= self._midnight_s:
            self._new_day()

    def close(self):
        self.books.close()
        radio = [key for key, a in self._rig.site.actuators.items() if a.output == "radio.out"]
        self._tally.findings.radio_starts += len(self._rig.switched(radio[0]))

    def _new_day(self):
        self._midnight_s += DAY_S
        today = self._field.local.date()
        for part in (self.books, *self.plots.values()):
            part.new_day(today)
        self._rig.writes.clear()
        if self._rig.engine:
            try:
                found = status(self._rig.engine.frame())
                json.dumps(found, allow_nan=False)
            except Exception as error:
                self._tally.breach("status", f"the status failed with {error!r}")
            else:
                for fault in filter(None, (plot["fault"] for plot in found["plots"].values())):
                    self._tally.breach("status", fault)

    def _hear(self, event):
        for listener in self._listeners:
            listener.hear(event)
        if event.type == "alarm" and event.change == "raised":
            self._raised(event)
        elif event.type == "hold" and event.hold == "rain:site" and event.change != "ended":
            self._held_for_rain()

    def _held_for_rain(self):
        weather = self._rig.site.weather
        hold_s = HOUR_S * weather.rain_hold_h
        self._rain_held_s = self._field.time_s + hold_s
        scans = min(len(self._rain_mm), int(hold_s / SCAN_S) + 2 * RECENT_SCANS)
        # Rain that fell while the gauge could not be read is counted when it can again.
        was_unread = self._history.matching(self._history.of_point(weather.rain), DAY_S)
        was_unread = was_unread or not self.outputs.can_act_on(for_s=DAY_S)
        before_mm = self._rain_mm[0 if was_unread else -scans]
        if self._field.rain_mm - before_mm < weather.rain_hold_mm - RAIN_STEP_MM:
            self._tally.breach(13, "the wells were held for rain that did not fall")

    def _raised(self, event):
        kind, _, subject = event.alarm.partition(":")
        if kind == "software":
            self._tally.breach(10, event.text)
            return
        causes = self._history.behind(event.alarm)
        if event.latched:
            self.latch_causes[event.alarm] = causes
            is_breached = self._history.on(subject, ("leaking",))  # then the plot itself has failed
            if subject not in self._rig.site.actuators and not is_breached:
                self._tally.breach(14, f"{event.alarm} latches more than the route that failed")
        if causes or self._is_true(kind, subject):
            return
        self._tally.false_alarm(event)
        truth = next((t for t in self.plots.values() if subject in (t.key, t.point)), None)
        # No single reading can bring these about.
        if kind == "sensor" and truth and (truth.has_dropped_out() or "stayed wet" in event.text):
            return
        if self._history.on(truth.point if truth else subject, STRAY, STRAY_S):
            self._tally.breach(13, f"a stray reading raised {event.alarm}")

    def _is_true(self, kind, subject):
        """Whether the state of the field bears an alarm out, with no fault behind it."""
        name = subject.partition(".")[2]
        if kind == "allowance":
            return self.books.may_warn()
        if kind == "dry-well":
            lowest_m = min(past[name] for past in self._recent)
            is_low = lowest_m < self._rig.site.pumps[name].cut_out_m + WELL_NOISE_M
            return is_low or not self.outputs.can_act_on()
        if kind in ("uncommanded", "failed", "not-stopped"):  # a timer ran out, or a start was cut
            return not self.outputs.can_act_on()
        if not subject.startswith("plots."):
            return False
        truth, storages_mm = self.plots[name], [past[subject] for past in self._recent]
        if kind == "thirsty":
            return truth.stage.growing and min(storages_mm) < truth.trigger_mm + truth.doubt_mm()
        if kind == "no-rise":  # the first try went into a deficit that nothing could have shown
            return truth.unknowable_mm > NOISE_MM
        if kind == "high-water":
            high_mm = truth.plot.brim_mm + truth.plot.freeboard_mm / 2
            return max(storages_mm) > high_mm - truth.doubt_mm()
        return kind == "crop-ending" and 0 < truth.days_left <= 8
