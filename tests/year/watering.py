"""Rules 11 and 13 for one plot: water must show, and one reading moves nothing for good."""

import math

from tests.year.plots import NOISE_MM
from tests.year.sites import DAY_S, SCAN_S

ANSWER_MM = 5.0  # a rise that no noise explains
FLOW_ERROR = 1.12  # a pump may give 10 % more than the gateway counts
REACTION_SCANS = 3  # of flow, between the last drop that was allowed and the stop
SWALLOW_MM_DAY = 150.0  # beyond ordinary losses: half as much again as must count as a failure
SWALLOW_S = 2 * DAY_S  # twice the day that it takes to tell
PLAN_MARGIN_MM = 15.0  # a plan's floor lies up to a day or two of use above the trigger
SHORT_MM = 2 * NOISE_MM + 2.5  # and a scan's water: a fill that ends lower was ended by a stray


class WateringChecker:
    def __init__(self, truth, rig, outputs, books, tally):
        self._truth, self._rig = truth, rig
        self._outputs, self._books, self._tally = outputs, books, tally
        self._plans = rig.site.control.policy == "look-ahead"
        self._top_mm = truth.plot.basin.soil.saturation_mm + truth.plot.bund_mm
        self._lowest_mm = math.inf  # as its sensor showed, since that last answered
        self._unshown_mm = self._room_mm = self._swallowed_mm = self._swallowing_s = 0.0
        self._is_owed = True  # it has been dry since a fill last reached its target

    def start_afresh(self):
        """Somebody has looked at it."""
        self._unshown_mm = self._swallowed_mm = self._swallowing_s = 0.0

    def hear(self, event):
        truth = self._truth
        if event.type == "alarm" and event.alarm == f"no-rise:{truth.key}":
            self._swallowed_mm = 0.0
        if event.type != "job" or event.plot != truth.name or event.who != "policy":
            return
        if event.phase == "starting" and not self._is_owed and truth.has_strayed():
            # A plan tops a wet plot up from the canal.
            if not (self._plans and event.source == "canal") and not truth.blinded_by(DAY_S):
                self._tally.breach(13, f"a stray reading started a job on {truth.name}")
        elif event.phase == "done" and event.outcome == "target":
            short_mm = truth.target_mm - truth.storage_mm - truth.doubt_mm()
            if short_mm > SHORT_MM and truth.has_strayed() and not self._plans:
                self._tally.breach(13, f"a stray reading ended a fill of {truth.name}")
            else:
                self._is_owed = False

    def check(self):
        truth = self._truth
        if not self._is_owed:
            self._is_owed = truth.may_seem_dry(PLAN_MARGIN_MM if self._plans else 0.0)
        given_mm = pumped_mm = 0.0
        for key, route in truth.routes.items():
            if self._books.switched_m3[key] and self._counts(route):
                volume_m3 = self._books.true_m3[key]
                if route.pump and not route.machine.flow:  # pumping in vain counts as given
                    volume_m3 = volume_m3 or self._books.switched_m3[key]
                given_mm += truth.plot.basin.depth_mm(volume_m3)
                pumped_mm += truth.plot.basin.depth_mm(volume_m3) if route.pump else 0.0
        if given_mm or self._unshown_mm:
            self._check_shown(given_mm)
        if pumped_mm or self._swallowed_mm:
            self._check_swallowed(pumped_mm)

    def _counts(self, route):
        """Through a breach, an unmeasured canal looks shut, and a shut one must be tried again."""
        canal = self._rig.site.canals.get(route.canal)
        is_unmeasured = canal and not (canal.flow or route.machine.flow)
        if is_unmeasured and self._rig.field.faults.has("leaking", route.place):
            return False
        return self._outputs.can_act_on(*route.outputs)

    def _check_shown(self, given_mm):
        truth = self._truth
        shown_mm = None if truth.blinded_by() else max(truth.storage_mm, truth.floor_mm)
        if not self._unshown_mm:
            self._lowest_mm = max(truth.storage_mm, truth.floor_mm)
            self._room_mm = 0.0
            self._outputs.misread.discard(truth.name)
            if truth.storage_mm - truth.lowest_belief_mm() > truth.plot.freeboard_mm:
                self._outputs.misread.add(truth.name)
        self._room_mm = max(self._room_mm, self._top_mm - truth.lowest_belief_mm() + given_mm)
        self._unshown_mm = max(0.0, self._unshown_mm + given_mm / FLOW_ERROR - truth.losses_mm)
        if shown_mm is not None:
            self._lowest_mm = min(self._lowest_mm, shown_mm)
            if shown_mm > self._lowest_mm + ANSWER_MM:
                self._unshown_mm = 0.0
        if given_mm and self._unshown_mm > self._room_mm + REACTION_SCANS * given_mm:
            text = f"{truth.name} was given more than it could hold, and its sensor did not answer"
            self._tally.breach(11, text, f" ({self._unshown_mm:.0f} mm)")

    def _check_swallowed(self, pumped_mm):
        truth = self._truth
        kept_mm = truth.rise_mm + truth.losses_mm + SWALLOW_MM_DAY * SCAN_S / DAY_S
        self._swallowed_mm = max(0.0, self._swallowed_mm + pumped_mm - kept_mm)
        if f"no-rise:{truth.key}" in (self._rig.alarms if self._rig.engine else ()):
            self._swallowed_mm = 0.0
        self._swallowing_s = self._swallowing_s + SCAN_S if self._swallowed_mm else 0.0
        if pumped_mm and self._swallowing_s > SWALLOW_S:
            self._tally.breach(11, f"{truth.name} swallows its well's water, with no `no-rise`")
