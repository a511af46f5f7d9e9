"""The ledger and the allowances, against the water that truly flowed."""

from collections import defaultdict
from dataclasses import dataclass

from tests.year.history import DECEIVING
from tests.year.plots import NOISE_MM
from tests.year.sites import DAY_S, SCAN_S

METERED_ERROR = 0.03  # a meter's noise is 1 %
RATED_ERROR = 0.12  # a pump's true flow is within 10 % of the file's
LEVEL_ERROR = 0.25  # where the level stands in for a meter, on a soil that is not quite the file's
EDGE_S = 2 * SCAN_S  # of flow: a start and a stop each fall somewhere within a scan
STALE_S = 4 * SCAN_S  # of flow: a reading is believed for this long after its device falls silent
SETTLE_S = 3 * DAY_S  # a job that ended later than this before the run did is not judged
WARN_SHARE = 0.8  # of an allowance
WARN_S = 3 * SCAN_S


@dataclass
class Entry:
    """One job, and all that its route gave from its start until the next job's."""

    id: int
    route: object
    began_s: float
    began_rain_mm: float
    is_level_mute: bool  # below its floor, out of order, or over the outlet
    was_deceived: bool  # by its sensor as it began, so that a mend passes for a rise
    true_m3: float = 0.0
    switched_m3: float = 0.0  # at the file's flow, for as long as its relays were on
    was_cut_off: bool = False
    left_no_trace: bool = False  # it flowed while cut off, and the level could not show it
    ungauged_m3: float = 0.0  # rain meanwhile, which the gateway could not tell from its own water
    booked: object = None  # its last report, or a later settlement
    done_s: float | None = None


class Books:
    def __init__(self, rig, plots, outputs, history, tally):
        self._rig, self._field, self._site = rig, rig.field, rig.site
        self._outputs, self._history, self._tally = outputs, history, tally
        self._plots, self._routes = plots, rig.layout.routes
        self._entries = {}
        self._latest = {}  # by route
        self._totals_m3 = dict.fromkeys(self._routes, 0.0)
        self.true_m3 = dict.fromkeys(self._routes, 0.0)  # in the last step
        self.switched_m3 = dict.fromkeys(self._routes, 0.0)  # the same
        self._pumped_m3 = defaultdict(float)  # by period, while the gateway could have stopped it
        self._most_m3 = defaultdict(float)  # by period: the most that it could fairly have booked
        self._periods = {}  # each with its allowance
        self._unwarned_s = 0.0
        self._step_m3 = sum(pump.flow_m3_s for pump in rig.site.pumps.values()) * SCAN_S

    def new_day(self, today):
        self._today, limits = today, self._site.groundwater
        periods = {
            f"the day {today}": limits.allowance_m3_day,
            f"the season from {limits.season_of(today)}": limits.allowance_m3_season,
        }
        self._periods = {period: m3 for period, m3 in periods.items() if m3}

    def may_have_used(self, share, more_m3=0.0):
        """Whether an honest ledger could show this share of an allowance as used."""
        return any(
            (1 + RATED_ERROR) * self._most_m3[period] + more_m3 >= share * allowance_m3
            for period, allowance_m3 in self._periods.items()
        )

    def may_warn(self):
        return self.may_have_used(WARN_SHARE, 2 * self._step_m3)

    def hear(self, event):
        if event.type == "settlement" and event.id in self._entries:
            self._take_down(self._entries[event.id], event)
            self._return_unshown(self._entries[event.id])
        elif event.type == "job" and event.phase == "starting":
            key = event.plot, event.source
            field, is_mute = self._field, self._is_level_mute(event.plot)
            is_wrong = bool(self._history.on(self._plots[event.plot].point, DECEIVING))
            began = field.time_s, field.rain_mm, is_mute, is_wrong
            entry = Entry(event.id, self._routes[key], *began)
            self._entries[event.id] = self._latest[key] = entry
        elif event.type == "job" and event.phase == "done" and event.id in self._entries:
            entry = self._entries[event.id]
            entry.done_s = self._field.time_s
            self._take_down(entry, event)
            self._tally.findings.jobs[event.source] += 1

    def check(self):
        machines = self._field.machines
        for key, route in self._routes.items():
            water = self._field.plots[route.plot]
            total_m3 = water.groundwater_m3 if route.pump else water.canal_m3
            self.true_m3[key], self._totals_m3[key] = total_m3 - self._totals_m3[key], total_m3
            is_on = machines[route.machine_key].drive and machines[route.outputs[0]].drive
            self.switched_m3[key] = route.machine.flow_m3_s * SCAN_S if is_on else 0.0
            entry = self._latest.get(key)
            if entry and (is_on or self.true_m3[key] or entry.done_s is None):
                self._book(entry, self.true_m3[key], self.switched_m3[key])
        if self._periods:
            self._check_allowances()

    def close(self):
        for entry in self._entries.values():
            if entry.booked and self._field.time_s - entry.done_s > SETTLE_S:
                self._judge(entry)

    def _is_level_mute(self, plot):
        truth = self._plots[plot]
        is_seen = truth.floor_mm + NOISE_MM < truth.storage_mm < truth.plot.ceiling_mm - NOISE_MM
        return not is_seen or bool(truth.blinded_by())

    def _take_down(self, entry, event):
        field, gauge, plot = self._field, self._site.weather.rain, entry.route.plot
        entry.booked, span_s = event, field.time_s - entry.began_s + STALE_S
        entry.is_level_mute |= self._is_level_mute(plot)
        was_unread = self._history.matching(self._history.of_point(gauge), span_s)
        if not gauge or was_unread or not self._outputs.can_act_on(for_s=span_s):
            rain_mm = field.rain_mm - entry.began_rain_mm
            entry.ungauged_m3 = self._site.plots[plot].basin.volume_m3(rain_mm)

    def _return_unshown(self, entry):
        """What a breach or a sensor hid looks like a dry pump's, and leaves the season's count."""
        is_breached = self._history.on(entry.route.place, ("leaking",), DAY_S)
        if entry.route.pump and (entry.is_level_mute or is_breached):
            for period in (period for period in self._periods if "season" in period):
                self._pumped_m3[period] -= min(entry.true_m3, entry.booked.unconfirmed_m3)

    def _book(self, entry, true_m3, switched_m3):
        route = entry.route
        entry.true_m3 += true_m3
        entry.switched_m3 += switched_m3
        is_able = self._outputs.can_act_on(*route.outputs)
        is_unmetered = self._history.matching(self._history.of_point(route.machine.flow))
        entry.was_cut_off |= not is_able or bool(is_unmetered)
        if switched_m3 and not is_able:
            sensor = self._history.of_point(self._site.plots[route.plot].sensor[1])
            hiders = self._history.matching([(route.place, None), *sensor])
            water = self._field.plots[route.plot]
            runs_off = water.level_mm > self._field.site.stage(route.plot, self._today).outlet_mm
            entry.left_no_trace |= runs_off or any(episode.needs_hands for episode in hiders)
        for period in self._periods if route.pump else ():
            self._pumped_m3[period] += true_m3 if is_able else 0.0
            # Until it is settled, a job that cannot be read may be booked as running.
            unread_m3 = 0.0 if is_able else route.machine.flow_m3_s * SCAN_S
            in_vain_m3 = 0.0 if route.machine.flow else switched_m3
            self._most_m3[period] += max(true_m3, in_vain_m3, unread_m3)

    def _check_allowances(self):
        is_due = False
        for period, allowance_m3 in self._periods.items():
            sure_m3 = self._pumped_m3[period] / (1 + RATED_ERROR) - EDGE_S / SCAN_S * self._step_m3
            is_due |= sure_m3 > WARN_SHARE * allowance_m3
            if sure_m3 > allowance_m3:
                detail = f": {self._pumped_m3[period]:.0f} m3 of {allowance_m3:.0f}"
                self._tally.breach("allowances", f"too much was pumped in {period}", detail)
        is_unwarned = is_due and self._rig.engine and "allowance:site" not in self._rig.alarms
        self._unwarned_s = self._unwarned_s + SCAN_S if is_unwarned else 0.0
        if self._unwarned_s > WARN_S:
            self._tally.breach("notices", "an allowance is nearly spent, with no warning")

    def _judge(self, entry):
        machine, booked_m3 = entry.route.machine, entry.booked.delivered_m3
        error, slack_s = METERED_ERROR if machine.flow else RATED_ERROR, EDGE_S
        if entry.was_cut_off:  # nothing tells when, within its time, a device's timer ran out
            error, slack_s = LEVEL_ERROR, EDGE_S + max(STALE_S, machine.watchdog_s or 0)
        slack_m3 = machine.flow_m3_s * slack_s
        is_measured = machine.flow and not entry.was_cut_off
        most_m3 = entry.true_m3 if is_measured else max(entry.true_m3, entry.switched_m3)
        sure_m3 = booked_m3 - getattr(entry.booked, "unconfirmed_m3", 0.0)
        most_sure_m3, sure_error = (most_m3, error)
        if not (machine.feedback or is_measured):
            most_sure_m3, sure_error = most_m3 if entry.was_deceived else entry.true_m3, LEVEL_ERROR
        rain_m3 = 0.0 if is_measured else entry.ungauged_m3
        # After an outage, what no level could rule out stays on record as unconfirmed.
        is_excused = entry.was_cut_off and entry.is_level_mute and entry.booked.type == "settlement"
        judged_m3 = sure_m3 if is_excused else booked_m3
        if booked_m3 < (1 - error) * entry.true_m3 - slack_m3 and not entry.left_no_trace:
            fault = f"only {booked_m3:.0f} m3 booked"
        elif judged_m3 > (1 + error) * (most_m3 + entry.was_cut_off * rain_m3) + slack_m3:
            fault = f"{booked_m3:.0f} m3 booked"
        elif sure_m3 > (1 + sure_error) * (most_sure_m3 + rain_m3) + slack_m3:
            fault = f"{sure_m3:.0f} m3 booked as confirmed"
        else:
            return
        job = f"job {entry.id}, done on day {entry.done_s / DAY_S:.2f},"
        self._tally.breach("the ledger", f"{job} has {fault} for a true {entry.true_m3:.0f}")
