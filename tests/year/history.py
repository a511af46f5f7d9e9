"""The faults that have struck, and which of them can explain an alarm."""

import math
from dataclasses import dataclass

from tests.faults.checker import BUS_FAULTS
from tests.year.sites import DAY_S, HOUR_S
from turnout.config.schema.site import device_name

STRAY = ("spiky", "offset")  # single readings, which explain nothing
DECEIVING = ("reads", "stuck")  # the sensor answers, but no longer follows the water
BROKEN = ("dead", "dropout", *DECEIVING)
# An alarm may trail its fault: by a few polls, or by a recession or a fill and its soaking.
TRAILS_S = {"leaking": 3 * DAY_S, "no-rise": DAY_S, "thirsty": 6 * HOUR_S}
TRAIL_S = 3 * HOUR_S


@dataclass
class Episode:
    kind: str
    target: str
    began_s: float
    ends_s: float
    needs_hands: bool
    amount: float | None
    fault: object  # the simulator's


class History:
    def __init__(self, rig, tally):
        self._rig = rig
        self._tally = tally
        self._by_target = {}
        self._routes = list(rig.layout.routes.values())

    def strike(self, kind, target, for_s=None, amount=None):
        """Without `for_s`, it lasts until a person mends it. A dropout is a reading of -21 kPa."""
        rig, faults = self._rig, self._rig.field.faults
        faults.planned[:] = faults.active.values()  # the field looks through them at each step
        rig.inject("reads" if kind == "dropout" else kind, target, for_s, amount)
        ends_s = rig.time_s + (for_s or math.inf)
        episode = Episode(kind, target, rig.time_s, ends_s, not for_s, amount, faults.planned[-1])
        self._by_target[target] = [*self.on(target, within_s=max(TRAILS_S.values())), episode]
        self._tally.faults[kind] += 1
        self._tally.tell(f"FAULT {kind}:{target} = {amount}, for {for_s or 'good'} s")

    def mend(self, episode):
        faults = self._rig.field.faults
        episode.ends_s = self._rig.time_s
        faults.planned.remove(episode.fault)
        faults.update(self._rig.time_s)
        self._tally.tell(f"MENDED {episode.kind}:{episode.target}")

    def on(self, target, kinds=None, within_s=0):
        """Those in force, or that ended no more than `within_s` ago."""
        since_s = self._rig.field.time_s - within_s
        return [
            episode
            for episode in self._by_target.get(target, ())
            if episode.ends_s > since_s and (kinds is None or episode.kind in kinds)
        ]

    def matching(self, suspects, within_s=0):
        return [e for target, kinds in suspects for e in self.on(target, kinds, within_s)]

    def behind(self, alarm):
        kind, _, subject = alarm.partition(":")
        return self.matching(self._suspects(kind, subject), TRAILS_S.get(kind, TRAIL_S))

    def of_point(self, point):
        """Targets, each with the kinds of fault there that take this reading away."""
        if point is None:
            return []
        return [(f"points.{point}", BROKEN), (f"devices.{device_name(point)}", BUS_FAULTS)]

    def of_output(self, key):
        machine = self._rig.site.actuators[key]
        points = (
            getattr(machine, role, None) for role in ("output", "fault", "flow", "well_level")
        )
        suspects = [(key, None), *(s for point in points for s in self.of_point(point))]
        if key.startswith("gates."):
            suspects += [(f"canals.{machine.canal}", None)]
            suspects += self.of_point(self._rig.site.canals[machine.canal].flow)
        return suspects

    def of_route(self, route):
        """All that can keep its water from coming, or from showing."""
        sensor = self._rig.site.plots[route.plot].sensor[1]
        outputs = (suspect for key in route.outputs for suspect in self.of_output(key))
        return [(route.place, None), *self.of_point(sensor), *outputs]

    def _suspects(self, kind, subject):
        name = subject.partition(".")[2]
        if kind == "silent":
            return [(subject, BUS_FAULTS)]
        if kind == "sensor":
            return [*self.of_point(name), (subject, ("drift",))]
        if kind == "leaking":  # a sensor that leaves the water looks just like a breach
            return [(subject, None), (f"points.{self._rig.site.plots[name].sensor[1]}", ("reads",))]
        if kind == "thirsty":  # its state is unknown, or its sensor reads dry
            return self.of_point(self._rig.site.plots[name].sensor[1])
        if kind in ("no-rise", "failed"):
            routes = (route for route in self._routes if subject in route.subjects)
            return [suspect for route in routes for suspect in self.of_route(route)]
        if kind in ("tripped", "dry-well"):
            return [(subject, (kind,))]
        if kind in ("no-flow", "not-stopped", "uncommanded", "leak"):
            routes = (route for route in self._routes if subject in route.outputs)
            return [s for route in routes for key in route.outputs for s in self.of_output(key)]
        return []
