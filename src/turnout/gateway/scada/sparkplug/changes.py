"""Finds the metrics that have changed, and stores the changes while no host can be told of them."""

import math
from collections.abc import Iterable

from turnout.control.model.events import CommandResult
from turnout.gateway.core import Core
from turnout.gateway.scada.sparkplug import metrics
from turnout.gateway.scada.sparkplug.metrics import NODE, Place
from turnout.gateway.scada.tags import view
from turnout.gateway.store.batch import Change


def place_of(change: Change) -> Place:
    """Return the device and metric that a change belongs to."""
    return Place(change.device, change.metric)


class Changes:
    """Tracks the latest value of every metric, and which devices are answering."""

    def __init__(self, core: Core) -> None:
        self.last_command: CommandResult | None = None
        self.present: dict[Place, Change] = {}
        self.alive = {NODE}
        self._core = core
        self._layout = core.engine.layout
        self.catalogue = metrics.catalogue(self._layout.site)  # replaced only when it differs
        self._to_repeat: set[Place] = set()
        self._kept: dict[Place, Change] = {}
        self._held_back: dict[Place, Change] = {}

    def repeat(self, place: Place) -> None:
        """Make the next `look` report this metric, even if it has not changed."""
        if place in self.catalogue:
            self._to_repeat.add(place)

    def look(self) -> list[Change]:
        """Read the site's status, and return what has changed since the last look."""
        core = self._core
        if self._layout is not core.engine.layout:
            self._layout = core.engine.layout
            if (catalogue := metrics.catalogue(self._layout.site)) != self.catalogue:
                self.catalogue, self.present = catalogue, {}
        status, wall_s = view(core.status(), core.scans, self.last_command), core.wall_s
        self.alive = {NODE, *(name for name, d in status["devices"].items() if not d["silent"])}
        changes = []
        for place, tag in self.catalogue.items():
            now, before = metrics.observe(place, tag, status, wall_s), self.present.get(place)
            is_same = before and (now.value, now.quality) == (before.value, before.quality)
            if not is_same or place in self._to_repeat:
                self.present[place] = now
                changes.append(now)
        self._to_repeat.clear()
        return changes

    def keep(self, changes: Iterable[Change]) -> None:
        """Put changes in the backlog, to be sent later as history.

        As in the gateway's own history, every change of state is kept, but a measurement only once
        in each `store.history_s`. Until then its latest value is held back.
        """
        pending = self._core.recorder.pending
        for change in changes:
            place = place_of(change)
            self._held_back.pop(place, None)
            kept = self._kept.get(place)
            is_drift = change.unit and kept and kept.quality == change.quality
            if is_drift and not self._is_due(place, change.time):
                self._held_back[place] = change
            elif place not in self.catalogue or not self.catalogue[place].request:
                self._kept[place] = change
                pending.backlog.append(change)
        self.release(self._core.wall_s)

    def release(self, wall_s: float = math.inf) -> None:
        """Move held-back measurements to the backlog: those due by `wall_s`, or else all."""
        pending = self._core.recorder.pending
        for place in list(self._held_back):
            if self._is_due(place, wall_s):
                self._kept[place] = self._held_back.pop(place)
                pending.backlog.append(self._kept[place])
        pending.trim()

    def _is_due(self, place: Place, wall_s: float) -> bool:
        return abs(wall_s - self._kept[place].time) >= self._layout.site.store.history_s
