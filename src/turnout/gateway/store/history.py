"""Chooses which readings go into the history."""

import math

from turnout.config.roles import ON_OFF, uses
from turnout.config.schema.devices import Device
from turnout.config.schema.points import ModbusPoint
from turnout.config.schema.site import Site
from turnout.drivers.readings import Quality, Sample
from turnout.gateway.store.batch import Row


class _Kept:
    """What was last stored of one point."""

    __slots__ = ("due_s", "is_switch", "point", "quality", "unit", "value")

    def __init__(self, point: str, unit: str, *, is_switch: bool) -> None:
        self.point, self.unit, self.is_switch = point, unit, is_switch
        self.due_s = -math.inf
        self.value: float | None = None
        self.quality = Quality.OFFLINE


class History:
    """Thins readings to one for each point in each `store.history_s`.

    A change of quality, or of an on/off value, is always kept.
    """

    def __init__(self, site: Site) -> None:
        self._every_s = site.store.history_s
        switches = {use.point for use in uses(site) if use.units[0] == ON_OFF}
        self._kept = {name: _nothing_kept(name, d, switches) for name, d in site.devices.items()}

    def rows(self, sample: Sample) -> list[Row]:
        """Return the readings of a sample that are to be stored."""
        rows, of_device, now_s = [], self._kept[sample.device], sample.time.mono_s
        for name, (value, quality, _) in sample.readings.items():
            kept = of_device[name]
            if (
                now_s >= kept.due_s
                or quality is not kept.quality
                or (kept.is_switch and value != kept.value)
            ):
                kept.due_s, kept.value, kept.quality = now_s + self._every_s, value, quality
                number = None if value is None else float(value)
                rows.append(Row(sample.time.wall_s, kept.point, kept.unit, number, quality))
        return rows


def _nothing_kept(device_name: str, device: Device, switches: set[str]) -> dict[str, _Kept]:
    kept = {}
    for name, point in device.points.items():
        is_bit = isinstance(point, ModbusPoint) and bool(point.is_bit_table or point.bits)
        whole = f"{device_name}.{name}"
        kept[name] = _Kept(whole, point.canonical_unit, is_switch=is_bit or whole in switches)
    return kept
