"""Watches the site for changes, and keeps on disk those that no host can be told of."""

import math
from collections.abc import Iterable

from turnout.control.model.events import CommandResult
from turnout.gateway.core import Core
from turnout.gateway.scada.sparkplug import metrics
from turnout.gateway.scada.sparkplug.metrics import NODE, Place
from turnout.gateway.scada.tags import view
from turnout.gateway.store.batch import Change


def place_of(change: Change) -> Place:
    return Place(change.device, change.metric)


class Changes:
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
        """Have the next look count this metric as changed."""
        if place in self.catalogue:
            self._to_repeat.add(place)

    def look(self) -> list[Change]:
        """What has changed since the last look."""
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
        """Like the history, it keeps each change of state, but a measurement only now and then."""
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
        """Keep the measurements whose time has come. By default, all."""
        pending = self._core.recorder.pending
        for place in list(self._held_back):
            if self._is_due(place, wall_s):
                self._kept[place] = self._held_back.pop(place)
                pending.backlog.append(self._kept[place])
        pending.trim()

    def _is_due(self, place: Place, wall_s: float) -> bool:
        return abs(wall_s - self._kept[place].time) >= self._layout.site.store.history_s
