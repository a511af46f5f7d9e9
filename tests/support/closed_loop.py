"""A season on the rig, for tests and benchmarks."""

import random
from collections import Counter
from datetime import timedelta
from unittest import mock

from tests.support.rig import Rig
from turnout.config.loader import build_site
from turnout.control.model.events import AlarmChange
from turnout.irrigation.balance import is_stressed
from turnout.simulators import field

SCAN_S = 600  # a season of one-second scans would take days; this adds overshoot and delay
DAY_S = 86_400


class RecordedSky:
    """Each day's rain falls from 14:00 to 18:00."""

    def __init__(self, days):
        self._days = days

    def rain_mm(self, start_s, end_s):
        midnight_s = start_s - start_s % DAY_S
        wet_s = min(end_s - midnight_s, 18 * 3600) - max(start_s - midnight_s, 14 * 3600)
        return self._days[int(start_s // DAY_S)].rain_mm * max(0, wet_s) / (4 * 3600)

    def pan_mm_day(self, at_s):
        return self._days[int(at_s // DAY_S)].pan_mm


def closed_loop(site, policy, days, *, rotation=False, reserve_m3_s=0.0):
    """The reserve comes on top of the site's flow."""
    start = days[0].date.replace(year=2027)  # the gateway distrusts a clock in the past
    rig = Rig(_for_the_trial(site, policy, start, rotation, reserve_m3_s), f"{start}T00:00")
    rig.field.sky = RecordedSky(days)
    stress, left_m3_s = 0, []

    def note_what_is_left():
        heads = ((n, rig.field.flows_m3_s[f"canals.{n}"]) for n in site.canals)
        left_m3_s.extend(rig.field.left_m3_s[name] for name, flow in heads if flow)

    rig.after_step = note_what_is_left
    with mock.patch.object(field, "MAX_STEP_S", SCAN_S):
        for today in (start + timedelta(days=n) for n in range(len(days))):
            rig.run(DAY_S)
            for name, water in rig.field.plots.items():
                stress += is_stressed(
                    water.basin.soil, rig.site.stage(name, today), water.storage_mm
                )
    raised = (e for e in rig.events if isinstance(e, AlarmChange) and e.change == "raised")
    return {
        "groundwater_m3": round(sum(w.groundwater_m3 for w in rig.field.plots.values())),
        "delivered_by_canal_m3": round(sum(w.canal_m3 for w in rig.field.plots.values())),
        "stress_plot_days": stress,
        "pump_starts": sum(on and key.startswith("pumps") for _, key, on in rig.switches),
        "gate_openings": sum(on and key.startswith("gates") for _, key, on in rig.switches),
        "least_left_m3_s": round(min(left_m3_s), 4),
        "alarms": dict(Counter(event.alarm.partition(":")[0] for event in raised)),
    }


def _for_the_trial(site, policy, start, rotation, reserve_m3_s):
    tables, dice = site.model_dump(exclude_unset=True, warnings=False), random.Random(1)
    tables["control"] = {"policy": policy, "scan_s": SCAN_S, "cycle_s": 3 * SCAN_S}
    for device in tables["devices"].values():
        device["poll_s"] = SCAN_S
    truth = tables["simulation"]
    for name, plot in site.plots.items():
        tables["plots"][name]["planted"] = start
        keys = ("sole_k_mm_day", "depth_mm")
        soil = {key: getattr(plot.soil, key) * dice.choice([0.8, 1.2]) for key in keys}
        first = {"level_mm": 30} if plot.is_paddy else {"tension_kpa": 0}
        truth.setdefault("plots", {})[name] = {"soil": soil, **first}
    for name, canal in tables["canals"].items():
        flow_m3_s = truth["canals"][name]["flow_m3_s"] * (2.5 if rotation else 1)
        canal["turns"] = [{"start": start, "days": 4, "every_days": 10}] if rotation else []
        canal["reserve_m3_s"] = reserve_m3_s
        truth["canals"][name]["flow_m3_s"] = flow_m3_s + reserve_m3_s
    return build_site(tables)
