"""Chooses which readings go into the history."""

from turnout.config.devices import ModbusPoint
from turnout.config.roles import ON_OFF, uses
from turnout.config.site import Site
from turnout.drivers.readings import Reading, Sample
from turnout.gateway.store.batch import Row


class History:
    def __init__(self, site: Site) -> None:
        self._every_s = site.store.history_s
        self._units = {name: point.canonical_unit for name, point in site.points.items()}
        self._switches = {use.point for use in uses(site) if use.units[0] == ON_OFF} | {
            name
            for name, point in site.points.items()
            if isinstance(point, ModbusPoint) and (point.is_bit_table or point.bit is not None)
        }
        self._last: dict[str, tuple[float, Reading]] = {}

    def rows(self, sample: Sample) -> list[Row]:
        rows = []
        for name, reading in sample.readings.items():
            point = f"{sample.device}.{name}"
            if self._is_worth_keeping(point, reading, sample.time.mono_s):
                self._last[point] = sample.time.mono_s, reading
                value = None if reading.value is None else float(reading.value)
                rows.append(
                    Row(sample.time.wall_s, point, self._units[point], value, reading.quality)
                )
        return rows

    def _is_worth_keeping(self, point: str, reading: Reading, now_s: float) -> bool:
        if point not in self._last:
            return True
        kept_s, kept = self._last[point]
        switched = reading.value != kept.value and point in self._switches
        return switched or reading.quality is not kept.quality or now_s - kept_s >= self._every_s
