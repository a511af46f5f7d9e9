"""The site file as a whole, and its small tables such as `[control]` and `[weather]`."""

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
from turnout.irrigation.policy_names import PolicyName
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
    """The site's name and time zone. This is the only table that every file must have."""

    name: Name = key("The site's name, which appears in MQTT topics.")
    timezone: Annotated[str, AfterValidator(_zone)] = key(
        "The site's IANA time zone, such as `Asia/Taipei`. Canal turns, pumping windows and "
        "daily totals go by it."
    )


class Control(Table):
    """How the gateway decides what to water, how often it acts, and how long it waits."""

    policy: PolicyName = key(
        "The [rule](irrigation.md) that chooses between the canal and the wells.", "channel-first"
    )
    automatic: bool = key("Set this to false to water only when a person asks for it.", True)
    scan_s: float = key(
        "The time between scans. Each scan checks the safety rules and moves running jobs on.",
        1.0,
        ge=0.01,
        le=600,
    )
    cycle_s: float = key(
        "The time between cycles. Each cycle decides which plots to water.", 300.0, ge=0.1, le=86400
    )
    horizon_h: float = key(
        "How many hours of the canal's spare flow are counted, when deciding whether it can fill "
        "a plot.",
        24.0,
        gt=0,
        le=720,
    )
    stand_in_h: float = key(
        "When a plot's sensor fails, watering goes on for this long from an estimate of the "
        "plot's water.",
        24.0,
        ge=0,
    )
    stop_hold_s: float = key(
        "After a `stop` command, the plot is not watered automatically for this long.", 3600.0, ge=0
    )
    retry_s: float = key(
        "How long to wait before a failed gate, valve or pump is tried again. The wait "
        "[grows](safety.md#what-passes-heals) if it keeps failing.",
        900.0,
        ge=0,
    )
    alarm_clear_s: float = key("How long a fault must be gone before its alarm clears.", 30.0, ge=0)


class Groundwater(Table):
    """Limits that apply to all of the site's pumps together."""

    max_pumps: int | None = key(
        "The most pumps that may run at once. By default, there is no limit.", None, ge=1
    )
    stagger_s: float = key("The shortest time between the starts of two pumps.", 10.0, ge=0)
    allowance_m3_day: float | None = key(
        "The most water that may be pumped in a calendar day.", None, ge=0
    )
    allowance_m3_season: float | None = key(
        "The most water that may be pumped in a season.", None, ge=0
    )
    seasons: list[Annotated[str, AfterValidator(_month_day)]] = key(
        "The month and day on which each season of that allowance begins.", ["01-01"], min_length=1
    )

    def season_of(self, day: date) -> date:
        """Return the first day of the allowance season that `day` falls in."""
        return season_start([(int(start[:2]), int(start[3:])) for start in self.seasons], day)


class Weather(Table):
    """The rain gauge, the forecast and the climate.

    A monthly list has twelve numbers, starting with January. The defaults are assumed figures for
    the plain of central Taiwan.
    """

    rain: str | None = key(
        "The point of the rain gauge. It must be a counter in mm, or a rate in mm/h.", None
    )
    rain_hold_mm: float = key(
        "When this much rain falls within `rain_hold_h`, the wells are kept off.", 5.0, gt=0
    )
    rain_hold_h: float = key("How long the wells are kept off after such rain.", 12.0, ge=0)
    forecast: str | None = key(
        "A file or an http(s) address that gives a rain forecast in Open-Meteo's JSON format. "
        "The `look-ahead` policy uses it.",
        None,
        min_length=1,
    )
    forecast_every_s: float = key("How often the forecast is read again.", 3600.0, ge=1)
    pan_mm_day: Monthly = key(
        "The mean daily pan evaporation in each month. The gateway estimates each crop's water "
        "use from it.",
        [2.6, 2.8, 3.4, 4.0, 4.3, 4.6, 4.9, 4.4, 4.2, 3.8, 3.1, 2.7],
    )
    rain_mm_month: Monthly = key(
        "The mean rain in each month, for simulated weather.",
        [25.0, 50.0, 70.0, 100.0, 190.0, 260.0, 200.0, 250.0, 100.0, 15.0, 20.0, 20.0],
    )
    wet_days_month: Monthly = key(
        "The mean number of rainy days in each month, for simulated weather.",
        [4.0, 6.0, 7.0, 8.0, 9.0, 11.0, 9.0, 11.0, 5.0, 2.0, 3.0, 3.0],
    )


class Membership(Table):
    """Puts the site under a district's [coordinator](coordinator.md).

    The coordinator allots canal water to the site and orders its wells, over the uplink.
    """

    report_s: float = key(
        "How often the site tells the coordinator how much water it needs.", 10.0, ge=0.05, le=3600
    )
    patience_s: float = key(
        "After the gateway starts, new fills wait up to this long for the coordinator's first "
        "orders.",
        180.0,
        ge=0,
    )
    alone_m3_s: float | None = key(
        "The most that the site takes from each canal while it has no orders. By default, it "
        "takes all that the canal can spare.",
        None,
        ge=0,
    )


class Store(Table):
    """How much history the gateway's database keeps."""

    history_s: float = key(
        "The time between stored readings of a point. A change of quality, or between on and "
        "off, is stored at once.",
        60.0,
        ge=0,
    )
    raw_days: float = key(
        "Readings older than this are reduced to the minimum, mean and maximum of each hour.",
        30.0,
        gt=0,
    )
    max_mb: float = key("The database is kept smaller than this.", 512.0, ge=1)


class Site(Table):
    """A whole site file, with a field for each of its tables."""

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
        """Return the site's local date and time, without a zone, for a Unix time."""
        return datetime.fromtimestamp(wall_s, self.zone).replace(tzinfo=None)

    def timestamp(self, wall_s: float) -> str:
        """Return a Unix time as ISO 8601 text in the site's time zone."""
        return datetime.fromtimestamp(wall_s, self.zone).isoformat(timespec="milliseconds")

    @cached_property
    def points(self) -> dict[str, ModbusPoint | MqttPoint]:
        """Every device's points, by their full names such as `io.level`."""
        return {
            f"{device_name}.{name}": point
            for device_name, device in self.devices.items()
            for name, point in device.points.items()
        }

    @cached_property
    def actuators(self) -> dict[str, Actuator]:
        """Every pump, gate and valve, by its key such as `pumps.well`.

        Pumps come first, so that they are stopped first.
        """
        tables = ("pumps", "gates", "valves")
        return {f"{t}.{name}": entry for t in tables for name, entry in getattr(self, t).items()}

    @cached_property
    def upstream_first(self) -> list[str]:
        """The plots' names, nearest the canal's head first. Plots with no gate come last."""
        far = {n: self.gates[p.gate].distance_km for n, p in self.plots.items() if p.gate}
        return sorted(self.plots, key=lambda name: far.get(name, float("inf")))

    def crop_of(self, name: str) -> Crop:
        """Return a plot's crop, with any depths that the plot gives in place of the crop's."""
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
        """Return the growth stage of a plot's crop on this day."""
        planted = self.plots[plot].planted
        return self.crop_of(plot).stage(None if planted is None else (today - planted).days + 1)

    def expected_flow_m3_s(self, name: str) -> tuple[float, bool]:
        """Return a canal's flow during turns, and whether the file gives that figure.

        If the file gives none, the flow is ample for the reserve and every gate.
        """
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
        """Return the device that has this point."""
        return self.devices[device_name(point)]

    def devices_on(self, link: str) -> dict[str, Device]:
        """Return the devices on a link, by name."""
        return self._devices_by_link.get(link, {})

    @cached_property
    def _devices_by_link(self) -> dict[str, dict[str, Device]]:
        found: dict[str, dict[str, Device]] = {}
        for name, device in self.devices.items():
            found.setdefault(device.link, {})[name] = device
        return found

    def stale_s(self, device: Device) -> float:
        """Return the age at which this device's readings become stale."""
        link = self.links[device.link]
        slack_s = 4 * link.timeout_s if isinstance(link, ModbusLink) else 2.0
        return device.stale_s or 3 * device.poll_s + slack_s

    def loss_to(self, gate: Gate) -> float:
        """Return the share of the water at the canal's head that is lost before this gate."""
        return canal.conveyance_loss(gate.distance_km, self.canals[gate.canal].loss_pct_per_km)

    def has(self, target: str) -> bool:
        """Return whether a key such as `plots.north` or `points.io.level` is in the file."""
        table, _, name = target.partition(".")
        known = ("devices", "points", "canals", "gates", "valves", "pumps", "plots")
        return table in known and name in getattr(self, table)


def device_name(point: str) -> str:
    """Return the device's part of a point's name: `io` for `io.level`."""
    return point.partition(".")[0]
