"""Rules 12 and 14 for one plot: dry is never silent, and what passes heals."""

from datetime import timedelta

from tests.year.sites import DAY_S, HOUR_S, SCAN_S
from turnout.irrigation.canal import at_head

BELIEF_S = 8 * SCAN_S  # up to seven readings to believe a jump, and a scan
THIRSTY_S = 18 * HOUR_S + BELIEF_S
BARRED_S = HOUR_S + BELIEF_S  # when nothing can water it, or its state is unknown
LOST_SUCTION_S = 8 * DAY_S  # of dry soil; until then it cannot be told from a wet one
REST_S = 17 * HOUR_S  # the longest wait between two tries is 64 times `retry_s`
CHANCE_S = 6 * HOUR_S  # of an open route: far more than cycles, queues and a pump's rest take
CANAL_MARGIN = 1.15  # the gateway keeps 3 % back, and its conveyance loss is not the true one
OPENING_S = HOUR_S  # a cycle and three scans: a shorter spell is no chance
STEP = timedelta(seconds=SCAN_S)
WELL_MARGIN_M = 0.1


class ThirstChecker:
    def __init__(self, truth, rig, outputs, books, history, tally):
        self._truth, self._rig, self._field = truth, rig, rig.field
        self._outputs, self._books, self._history, self._tally = outputs, books, history, tally
        self._alarm = f"thirsty:{truth.key}"
        doubts = (f"sensor:{truth.point}", f"silent:devices.{truth.point.split('.')[1]}")
        self._doubted_s = dict.fromkeys(doubts, 0.0)  # each apart: a reading may come between them
        self._suspects = {key: history.of_route(route) for key, route in truth.routes.items()}
        self._stand_in_s = HOUR_S * rig.site.control.stand_in_h
        self._dry_s = self._barred_s = self._locked_s = self._unknown_s = self._chance_s = 0.0
        self._unnoticed_s = self._open_s = 0.0
        self.held_for_rain = False

    def hear(self, event):
        if event.type == "alarm" and (event.alarm, event.change) == (self._alarm, "cleared"):
            truth = self._truth
            if self._dry_s > BELIEF_S and truth.is_surely_dry() and not self._is_excused():
                self._tally.breach(12, f"`thirsty` was cleared while {truth.name} was still dry")

    def check(self):
        """Time counts only while the gateway runs, since no box can alarm without power."""
        truth, alarms = self._truth, self._rig.alarms
        self._check_notice(alarms)
        for key, doubted_s in self._doubted_s.items():
            is_doubted = key in alarms and truth.stage.growing and truth.blinded_by()
            self._doubted_s[key] = doubted_s + SCAN_S if is_doubted else 0.0
        self._unknown_s = max(self._doubted_s.values())
        if self._unknown_s > self._stand_in_s + BARRED_S and self._alarm not in alarms:
            self._tally.breach(12, f"the state of {truth.name} is unknown, with no `thirsty`")
        if not truth.is_surely_dry():
            self._dry_s = self._barred_s = self._locked_s = self._chance_s = 0.0
            return
        self._dry_s += SCAN_S
        latched = {alarm.subject for alarm in alarms.values() if alarm.latched}
        locked = self._outputs.locks.keys()
        self._barred_s = self._barred_s + SCAN_S if self._all_have(latched | locked) else 0.0
        self._locked_s = self._locked_s + SCAN_S if self._all_have(locked) else 0.0
        self._check_alarm(alarms)
        self._check_healing(latched | locked)

    def _all_have(self, subjects):
        routes = self._truth.routes.values()
        return bool(subjects) and all(not subjects.isdisjoint(r.subjects) for r in routes)

    def _check_notice(self, alarms):
        truth = self._truth
        is_missing = 0 < truth.days_left < 7 and f"crop-ending:{truth.key}" not in alarms
        self._unnoticed_s = self._unnoticed_s + SCAN_S if is_missing else 0.0
        if self._unnoticed_s > BELIEF_S:
            self._tally.breach("notices", f"the crop on {truth.name} is ending, with no notice")

    def _check_alarm(self, alarms):
        name, alarm = self._truth.name, alarms.get(self._alarm)
        is_due = self._dry_s > THIRSTY_S or self._barred_s > BARRED_S
        if alarm and self._locked_s > BARRED_S and not self._truth.blinded_by(HOUR_S):
            if "locked out" not in alarm.text:
                self._tally.breach(12, f"`thirsty` does not say that {name} is locked out")
        elif not alarm and is_due and not self._is_excused():
            self._tally.findings.silent_dry_days += SCAN_S / DAY_S
            self._tally.breach(12, f"{name} is dry, with no `thirsty`")

    def _is_excused(self):
        truth = self._truth
        if truth.rise_mm > 0 and any(self._books.true_m3[key] for key in truth.routes):
            return True  # it is being watered
        if 0 < self._unknown_s <= self._stand_in_s + BARRED_S:
            return True  # its sensor's alarm stands, and the balance stands in
        lost_suction = not truth.plot.is_paddy and self._history.on(truth.point, ("reads",))
        return bool(lost_suction) and self._dry_s < LOST_SUCTION_S

    def _check_healing(self, barred):
        routes = self._truth.routes
        free = (key for key, route in routes.items() if barred.isdisjoint(route.subjects))
        is_open = any(self._is_open(key, routes[key]) for key in free)
        self._open_s = self._open_s + SCAN_S if is_open else 0.0
        if any(self._books.true_m3[key] for key in routes):
            self._chance_s = 0.0
        elif self._open_s > OPENING_S:
            self._chance_s += SCAN_S
            if self._chance_s > CHANCE_S and self._must_wait_for_room():
                self._tally.findings.days_waiting_for_room += SCAN_S / DAY_S
            elif self._chance_s > CHANCE_S:
                self._tally.breach(14, f"{self._truth.name} is dry beside a source that works")

    def _must_wait_for_room(self):
        """Below a floor, failed tries may have filled the plot, and rule 11 then forbids more."""
        truth = self._truth
        return truth.storage_mm < truth.floor_mm and f"no-rise:{truth.key}" in self._rig.alarms

    def _is_open(self, key, route):
        """Whether it could give water now, and has had no fault for longer than any rest."""
        is_there = self._has_well(route) if route.pump else self._has_canal(route)
        return is_there and not self._history.matching(self._suspects[key], REST_S)

    def _has_well(self, route):
        field, pump = self._field, route.machine
        is_busy = any(field.machines[f"pumps.{name}"].drive for name in field.wells)
        level_m = field.wells[route.pump.partition(".")[2]].level_m
        run_m3 = pump.flow_m3_s * (pump.min_on_s + 3 * SCAN_S)
        return (
            not (is_busy or self.held_for_rain or self._books.may_have_used(1.0, run_m3))
            and level_m > pump.recovered_m + WELL_MARGIN_M
            and pump.in_window(field.local.time())
        )

    def _has_canal(self, route):
        field, canal = self._field, self._rig.site.canals[route.canal]
        needed_m3_s = canal.reserve_m3_s + at_head(route.machine.flow_m3_s, route.loss)
        return (
            field.left_m3_s[route.canal] > CANAL_MARGIN * needed_m3_s
            and not field.drawn_m3_s[route.canal]
            and canal.turn_end(field.local, STEP) == field.local + STEP
        )
