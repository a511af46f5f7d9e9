"""The whole site file."""

from contextlib import suppress
from datetime import date, datetime
from difflib import get_close_matches
from functools import cached_property
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field

from turnout.config.schema.console import Console, Notify
from turnout.config.schema.crops import OwnCrop
from turnout.config.schema.devices import Device
from turnout.config.schema.links import Link, ModbusLink, Uplink
from turnout.config.schema.plots import Plot
from turnout.config.schema.points import ModbusPoint, MqttPoint
from turnout.config.schema.scada import ModbusServer, Sparkplug
from turnout.config.schema.simulation import Simulation
from turnout.config.schema.structures import Actuator, Canal, Gate, Pump, Valve
from turnout.irrigation import canal
from turnout.irrigation.crops import Crop, Stage
from turnout.irrigation.policies import PolicyName
from turnout.irrigation.timetable import season_start
from turnout.readers.toml_schema import Name, Table, invalid, key


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        near = get_close_matches(name, available_timezones(), 1, cutoff=0.5) or ["Asia/Taipei"]
        raise invalid(f"{name!r} is not a time zone", f'use a name such as "{near[0]}"') from None
    return name


def _month_day(text: str) -> str:
    with suppress(ValueError):
        if date.fromisoformat(f"2001-{text}").strftime("%m-%d") == text:  # and not a week's day
            return text
    raise invalid(f"{text!r} is not a day of every year", 'write it as "03-01"')


Monthly = Annotated[list[Annotated[float, Field(ge=0)]], Field(min_length=12, max_length=12)]


class Identity(Table):
    """Which site this is."""

    name: Name = key("Its name, which appears in MQTT topics.")
    timezone: Annotated[str, AfterValidator(_zone)] = key(
        "IANA time zone of turns, windows and days, such as `Asia/Taipei`."
    )


class Control(Table):
    """How often the gateway acts, and how patient it is."""

    policy: PolicyName = key("How sources are chosen.", "channel-first")
    automatic: bool = key("False leaves every start to people.", True)
    scan_s: float = key("Time between scans, which run jobs and interlocks.", 1.0, ge=0.01, le=600)
    cycle_s: float = key(
        "Time between cycles, which decide what to water.", 300.0, ge=0.1, le=86400
    )
    horizon_h: float = key("How far ahead canal water is counted.", 24.0, gt=0, le=720)
    stand_in_h: float = key("How long the water balance replaces a failed sensor.", 24.0, ge=0)
    stop_hold_s: float = key("How long a `stop` keeps the policy off that plot.", 3600.0, ge=0)
    retry_s: float = key(
        "The rest after an output fails. It [grows](safety.md#what-passes-heals) if that recurs.",
        900.0,
        ge=0,
    )
    alarm_clear_s: float = key("How long a fault must be gone for its alarm to clear.", 30.0, ge=0)


class Groundwater(Table):
    """Limits on all of the site's pumps together."""

    max_pumps: int | None = key("The most that run at once.", None, ge=1)
    stagger_s: float = key("The least time between two pumps starting.", 10.0, ge=0)
    allowance_m3_day: float | None = key("The most pumped in a calendar day.", None, ge=0)
    allowance_m3_season: float | None = key("The most pumped in a season.", None, ge=0)
    seasons: list[Annotated[str, AfterValidator(_month_day)]] = key(
        "The month and day on which each season begins.", ["01-01"], min_length=1
    )

    def season_of(self, day: date) -> date:
        """The day on which its season began."""
        return season_start([(int(start[:2]), int(start[3:])) for start in self.seasons], day)


class Weather(Table):
    """Monthly figures run from January. Their defaults are assumed, for central Taiwan's plain."""

    rain: str | None = key("The rain gauge: a counter in mm, or a rate in mm/h.", None)
    rain_hold_mm: float = key("This much rain within `rain_hold_h` holds the wells.", 5.0, gt=0)
    rain_hold_h: float = key("How long they are held.", 12.0, ge=0)
    forecast: str | None = key(
        "A file or an http(s) address with Open-Meteo's JSON, for `look-ahead`.", None, min_length=1
    )
    forecast_every_s: float = key("Time between readings of it.", 3600.0, ge=1)
    pan_mm_day: Monthly = key(
        "Mean pan evaporation, for the water balance.",
        [2.6, 2.8, 3.4, 4.0, 4.3, 4.6, 4.9, 4.4, 4.2, 3.8, 3.1, 2.7],
    )
    rain_mm_month: Monthly = key(
        "Mean rain, for simulated weather.",
        [25.0, 50.0, 70.0, 100.0, 190.0, 260.0, 200.0, 250.0, 100.0, 15.0, 20.0, 20.0],
    )
    wet_days_month: Monthly = key(
        "Mean days with rain, for simulated weather.",
        [4.0, 6.0, 7.0, 8.0, 9.0, 11.0, 9.0, 11.0, 5.0, 2.0, 3.0, 3.0],
    )


class Membership(Table):
    """Takes allotments and well orders from a [coordinator](coordinator.md), over the uplink."""

    report_s: float = key("Time between reports of the site's need.", 10.0, ge=0.05, le=3600)
    patience_s: float = key("How long a start waits for its first orders.", 180.0, ge=0)
    alone_m3_s: float | None = key(
        "The most that it takes from each canal while it has no orders. By default all that the "
        "canal can spare.",
        None,
        ge=0,
    )


class Store(Table):
    """What the database keeps."""

    history_s: float = key(
        "Time between stored readings of a point. Changes of quality or on/off state are stored "
        "at once.",
        60.0,
        ge=0,
    )
    raw_days: float = key("Older readings become hourly minima, means and maxima.", 30.0, gt=0)
    max_mb: float = key("The size that the database stays under.", 512.0, ge=1)


class Site(Table):
    site: Identity = key("")
    control: Control = key("", Control())
    links: dict[Name, Link] = key("", {})
    devices: dict[Name, Device] = key("", {})
    canals: dict[Name, Canal] = key("", {})
    gates: dict[Name, Gate] = key("", {})
    valves: dict[Name, Valve] = key("", {})
    pumps: dict[Name, Pump] = key("", {})
    plots: dict[Name, Plot] = key("", {})
    crops: dict[Name, OwnCrop] = key("", {})
    groundwater: Groundwater = key("", Groundwater())
    weather: Weather = key("", Weather())
    uplink: Uplink | None = key("", None)
    district: Membership | None = key("", None)
    modbus_server: ModbusServer | None = key("", None)
    sparkplug: Sparkplug | None = key("", None)
    console: Console | None = key("", None)
    notify: Notify | None = key("", None)
    store: Store = key("", Store())
    simulation: Simulation = key("", Simulation())

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.site.timezone)

    def local(self, wall_s: float) -> datetime:
        """What a clock on the wall at the site shows."""
        return datetime.fromtimestamp(wall_s, self.zone).replace(tzinfo=None)

    def timestamp(self, wall_s: float) -> str:
        return datetime.fromtimestamp(wall_s, self.zone).isoformat(timespec="milliseconds")

    @cached_property
    def points(self) -> dict[str, ModbusPoint | MqttPoint]:
        return {
            f"{device_name}.{name}": point
            for device_name, device in self.devices.items()
            for name, point in device.points.items()
        }

    @cached_property
    def actuators(self) -> dict[str, Actuator]:
        """By their keys in the file, such as `pumps.well`. Pumps come first, to stop first."""
        tables = ("pumps", "gates", "valves")
        return {f"{t}.{name}": entry for t in tables for name, entry in getattr(self, t).items()}

    @cached_property
    def upstream_first(self) -> list[str]:
        """Plot names by the distance of their gates. Plots with no gate come last."""
        far = {n: self.gates[p.gate].distance_km for n, p in self.plots.items() if p.gate}
        return sorted(self.plots, key=lambda name: far.get(name, float("inf")))

    def crop_of(self, name: str) -> Crop:
        """A plot's crop, with the plot's fixed depths in place of the crop's."""
        if name not in self._crops:
            plot = self.plots[name]
            own = self.crops.get(plot.crop)
            crop = own.as_crop() if own else plot.built_in_crop()
            if crop.is_paddy:
                fitted = {stage: plot.with_own_depths(stage) for stage in set(crop.days)}
                crop = Crop(True, tuple(fitted[stage] for stage in crop.days))
            self._crops[name] = crop
        return self._crops[name]

    @cached_property
    def _crops(self) -> dict[str, Crop]:
        return {}

    def stage(self, plot: str, today: date) -> Stage:
        planted = self.plots[plot].planted
        return self.crop_of(plot).stage(None if planted is None else (today - planted).days + 1)

    def expected_flow_m3_s(self, name: str) -> tuple[float, bool]:
        """A canal's flow during turns, and whether the file gives it. If not, it is ample."""
        truth, entry = self.simulation.canals.get(name), self.canals[name]
        given_m3_s = (
            entry.flow_m3_s if truth is None or truth.flow_m3_s is None else truth.flow_m3_s
        )
        if given_m3_s is not None:
            return given_m3_s, True
        gates = [gate for gate in self.gates.values() if gate.canal == name]
        draws_m3_s = sum(canal.at_head(gate.flow_m3_s, self.loss_to(gate)) for gate in gates)
        return 1.25 * (entry.reserve_m3_s + draws_m3_s), False

    def device_of(self, point: str) -> Device:
        return self.devices[device_name(point)]

    def devices_on(self, link: str) -> dict[str, Device]:
        return self._devices_by_link.get(link, {})

    @cached_property
    def _devices_by_link(self) -> dict[str, dict[str, Device]]:
        found: dict[str, dict[str, Device]] = {}
        for name, device in self.devices.items():
            found.setdefault(device.link, {})[name] = device
        return found

    def stale_s(self, device: Device) -> float:
        link = self.links[device.link]
        slack_s = 4 * link.timeout_s if isinstance(link, ModbusLink) else 2.0
        return device.stale_s or 3 * device.poll_s + slack_s

    def loss_to(self, gate: Gate) -> float:
        return canal.conveyance_loss(gate.distance_km, self.canals[gate.canal].loss_pct_per_km)

    def has(self, target: str) -> bool:
        """Whether a key such as `plots.north` or `points.io.level` names something here."""
        table, _, name = target.partition(".")
        known = ("devices", "points", "canals", "gates", "valves", "pumps", "plots")
        return table in known and name in getattr(self, table)


def device_name(point: str) -> str:
    return point.partition(".")[0]
