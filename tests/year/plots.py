"""One plot's truth in the site file's terms, and what is wrong with its sensor."""

from collections import deque
from datetime import timedelta
from itertools import pairwise

from tests.year.history import DECEIVING, STRAY
from tests.year.sites import DAY_S, HOUR_S, SCAN_S
from turnout.irrigation import balance, soil

NOISE_MM = 2.0  # six standard deviations of a level, and a scan's losses
STAND_IN_MM = 12.0  # the balance's error over a day, with unmeasured rain and flows 10 % out
STUCK_MM = 25.0  # the 15 mm by which the balance must fall, with the error of that balance
FLOOR_SHARE = 0.5  # of the depth hidden below a floor: the soil and the pan are not the file's
CLEAR_OF_FLOOR_MM = 10.0  # by then the gateway has surely seen the level rise
DRIFT_MM = 8.0  # no sensor drifts further here, since nothing can catch a slow drift
IMPOSSIBLE_KPA = -10.0
STRAY_S = 2 * HOUR_S  # a cycle, a queue and a start: for so long, a stray reading may be to blame


class PlotTruth:
    def __init__(self, name, rig, history):
        self.name, self.key = name, f"plots.{name}"
        self.plot, self.water = rig.site.plots[name], rig.field.plots[name]
        self.point = f"points.{self.plot.sensor[1]}"
        self.routes = {key: r for key, r in rig.layout.routes.items() if r.plot == name}
        self._rig, self._field, self._history = rig, rig.field, history
        self._impossible = deque(maxlen=3)  # for its latest readings, while it strays
        self._blinders = history.of_point(self.plot.sensor[1])
        self.storage_mm = self.rise_mm = self._sensed_mm = 0.0
        # How far it lay below its sensor's floor when the gateway had no balance to go by.
        self.unknowable_mm = 0.0

    def new_day(self, today):
        site = self._field.site
        self.stage = site.stage(self.name, today)
        self.trigger_mm, self.target_mm = self.plot.band(self.stage)
        growing = (site.stage(self.name, today + timedelta(d)).growing for d in range(9))
        self.days_left = sum(growing) if self.stage.growing else 0  # today too, and at most 9
        pan_mm_day = 1.2 * site.weather.pan_mm_day[today.month - 1]  # a dry day's
        full_mm = self.water.basin.soil.saturation_mm + self.stage.outlet_mm
        losses_mm_day = balance.losses_mm_day(self.water.basin, self.stage, full_mm, pan_mm_day)
        self.losses_mm = losses_mm_day * SCAN_S / DAY_S

    def look(self):
        """`storage_mm` is what a perfect sensor would tell the gateway, on the file's soil."""
        ground, before_mm = self.plot.basin.soil, self.storage_mm
        if self.plot.is_paddy:
            self.storage_mm = soil.storage_at_level(ground, self.water.level_mm)
        else:
            self.storage_mm = soil.storage_at_tension(ground, self.water.tension_kpa)
        self.rise_mm = self.storage_mm - before_mm
        if not self.plot.is_paddy and self._rig.engine and self.has_strayed():
            reading = self._rig.engine.frame().snapshot.readings[self.plot.sensor[1]]
            self._impossible.append((reading.value or 0.0) < IMPOSSIBLE_KPA)
        if not self._history.on(self.point, DECEIVING):
            self._sensed_mm = self.storage_mm
        if floor_mm := self.floor_mm:
            if self.storage_mm > floor_mm + CLEAR_OF_FLOOR_MM:
                self.unknowable_mm = 0.0
            elif not before_mm or any(episode.needs_hands for episode in self.blinded_by()):
                self.unknowable_mm = max(0.0, floor_mm - self.storage_mm)

    def lowest_belief_mm(self):
        """The truth, or what a sensor that deceives makes of it if that is less."""
        sensed_mm = self._sensed_mm
        for episode in self._history.on(self.point, DECEIVING):
            if episode.amount is not None and self.plot.is_paddy:
                sensed_mm = soil.storage_at_level(self.plot.basin.soil, episode.amount)
        return min(self.storage_mm, sensed_mm)

    def blinded_by(self, within_s=0):
        return self._history.matching(self._blinders, within_s)

    def has_strayed(self):
        return bool(self._history.on(self.point, STRAY, STRAY_S))

    def has_dropped_out(self):
        """Two impossible readings in a row, which is all that some real dropouts last."""
        return any(first and second for first, second in pairwise(self._impossible))

    @property
    def floor_mm(self):
        """The storage below which its sensor shows nothing."""
        floors = self._history.on(self.point, ("floor",))
        return soil.storage_at_level(self.plot.basin.soil, floors[0].amount) if floors else 0.0

    def doubt_mm(self):
        """How far a sound gateway's belief may be from the truth."""
        blinders = self.blinded_by(HOUR_S)
        doubt_mm = NOISE_MM + (DRIFT_MM if self._history.on(self.point, ("drift",), HOUR_S) else 0)
        if blinders:
            doubt_mm += STUCK_MM if any(e.kind in DECEIVING for e in blinders) else STAND_IN_MM
        hidden_mm = self.floor_mm - min(self.storage_mm, self.trigger_mm)
        if hidden_mm > 0 and self.storage_mm < self.floor_mm + NOISE_MM:
            doubt_mm += STAND_IN_MM / 2 + FLOOR_SHARE * hidden_mm + self.unknowable_mm
        return doubt_mm

    def is_surely_dry(self):
        deficit_mm = self.trigger_mm - self.storage_mm
        return self.stage.growing and deficit_mm > NOISE_MM and deficit_mm > self.doubt_mm()

    def may_seem_dry(self, margin_mm=0.0):
        return self.storage_mm < self.trigger_mm + self.doubt_mm() + margin_mm
