"""The values and commands that a site offers to SCADA. Values are read from its status document.

Masters in the field depend on the names, codes and bits here: add to them, and change none.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from turnout.config.schema.site import Site, device_name
from turnout.control.model import sensor_units
from turnout.control.model.events import CommandResult

Status = Mapping[str, Any]
Value = float | str | None  # None is unknown
Kind = Literal["number", "flag", "code", "text", "command", "minutes"]

PHASES = ("none", "queued", "starting", "running", "stopping")
SOURCES = ("none", "canal", "pump")
# Codes start at 1, so that a master which has read nothing yet does not take its zeros for "good".
QUALITIES = {"good": 1, "stale": 2, "out-of-range": 3, "invalid": 4, "stuck": 5, "offline": 6}
OTHER_ALARM_BIT = 15
_OUTPUT_ALARMS = (
    *("not-stopped", "uncommanded", "failed", "local", "leak", "no-flow", "dry-well"),
    *("tripped", "no-rise"),
)
ALARM_BITS = {
    "site": (
        *("software", "records-lost", "store", "damaged", "clock", "site-file"),
        *("uplink", "forecast", "notify", "console", "modbus-server", "sparkplug"),
        *("restored", "district", "site-changed"),
    ),
    "plots": ("thirsty", "high-water", "no-rise", "abandoned", "leaking", "crop-ending"),
    "canals": ("district",),
    "devices": ("silent", "sensor"),
    **dict.fromkeys(("pumps", "gates", "valves"), _OUTPUT_ALARMS),
}


@dataclass(frozen=True)
class Tag:
    """One value that SCADA can read, or one command that it can give."""

    subject: str  # `site`, or a key such as `plots.north` or `points.io.level`
    aspect: str
    kind: Kind
    about: str
    read: Callable[[Status], Value] = field(default=lambda _: 0, compare=False)
    unit: str = ""
    request: Mapping[str, str] = field(default_factory=dict, compare=False)  # of a command

    @property
    def name(self) -> str:
        return f"{self.subject}.{self.aspect}"

    @property
    def is_stop(self) -> bool:
        return self.request.get("action") in ("stop", "stop-all")

    def body(self, value: float) -> dict[str, Any]:
        """Return the command that writing `value` asks for, with no id or expiry yet."""
        return {**self.request, **({"minutes": value} if self.kind == "minutes" else {})}


def view(status: Status, scans: int, last_command: CommandResult | None) -> Status:
    """Return what tags read: the status, plus alarm bits, the scan count and the last command."""
    words: dict[str, int] = {}
    for key in status["alarms"]:
        kind, _, subject = key.partition(":")
        if subject.startswith("points."):
            subject = f"devices.{device_name(subject.removeprefix('points.'))}"
        kinds = ALARM_BITS.get(subject.partition(".")[0], ())
        bit = kinds.index(kind) if kind in kinds else OTHER_ALARM_BIT
        words[subject] = words.get(subject, 0) | 1 << bit
    return {**status, "alarm_words": words, "scans": scans, "last_command": last_command}


def tags_of(site: Site) -> list[Tag]:
    """Return every tag that a site offers."""
    return [
        *_site(),
        *(tag for name in site.plots for tag in _plot(site, name)),
        *(tag for key in site.actuators for tag in _output(key)),
        *(tag for name in site.canals for tag in _canal(name)),
        *(tag for name in site.devices for tag in _device(site, name)),
    ]


def _site() -> Iterator[Tag]:
    def tag(aspect: str, kind: Kind, about: str, read: Callable[[Status], Value]) -> Tag:
        return Tag("site", aspect, kind, about, read)

    def unseen(status: Status) -> int:
        return sum(alarm["acknowledged_by"] is None for alarm in status["alarms"].values())

    def texts(status: Status) -> str:
        return "\n".join(alarm["text"] for alarm in status["alarms"].values())

    def last(detail: str) -> Callable[[Status], Value]:
        return lambda status: getattr(status["last_command"], detail, None)

    yield tag("heartbeat", "code", "counts scans, from 0 to 32767", lambda s: s["scans"] % 32768)
    yield tag("scanning", "flag", "the scan is running", _at("scanning"))
    yield tag("shadow", "flag", "the gateway writes to no device", _at("shadow"))
    yield tag("alarm_count", "code", "alarms in the whole site", lambda s: len(s["alarms"]))
    yield tag("unacknowledged", "code", "alarms that nobody has acknowledged", unseen)
    yield _alarms("site")
    yield tag("alarm_text", "text", "every alarm, one to a line", texts)
    yield _held("site", "stopped", "stop", "everything was stopped")
    yield _held("site", "locked", "lock", "locked out")
    yield _held("site", "rain_held", "rain", "the wells are held for rain")
    yield tag("command_accepted", "flag", "the last command was accepted", last("accepted"))
    yield tag("command_result", "text", "the answer to the last command", last("text"))
    for period in ("day", "season"):
        about, read = f"groundwater left for the {period}", _at("allowance_left_m3", period)
        yield Tag("site", f"{period}_allowance", "number", about, read, "m3")
    yield _command("site", "stop_all", "stop everything until a resume", action="stop-all")
    yield _command("site", "resume", "end a stop, but not a lock-out", action="unlock", hold="stop")
    yield _command("site", "rain_hold", "hold the wells", action="rain-hold")
    yield _command("site", "end_rain_hold", "end the rain hold", action="end-rain-hold")
    yield _command("site", "acknowledge", "acknowledge every alarm", action="acknowledge")
    yield _command("site", "reset", "reset every latched alarm", action="reset")


def _plot(site: Site, name: str) -> Iterator[Tag]:
    subject, sensor = f"plots.{name}", site.plots[name].sensor[0]
    for aspect, key, about in (
        (sensor, "value", f"the {sensor} that control goes by"),
        ("trigger", "trigger", "watering begins here"),
        ("target", "target", "watering ends here"),
    ):
        yield Tag(
            subject, aspect, "number", about, _at("plots", name, key), sensor_units.UNITS[sensor]
        )
    for aspect in ("planned", "delivered"):
        read = _at("plots", name, "job", f"{aspect}_m3")
        yield Tag(subject, aspect, "number", f"water {aspect} by the present job", read, "m3")
    yield _job_code(name, "phase", PHASES)
    yield _job_code(name, "source", SOURCES)
    about = f"the {sensor} is estimated, not measured"
    yield Tag(subject, "estimated", "flag", about, _at("plots", name, "estimated"))
    yield _held(subject, "in_manual", "manual", "the policy starts nothing here")
    about = "it or one of its outputs was stopped, so the policy waits"
    yield Tag(subject, "stopped", "flag", about, lambda s: bool(s["plots"][name]["stops"]))
    yield _held(subject, "locked", "lock", "locked out")
    yield _alarms(subject)
    yield _command(subject, "stop", "stop watering", action="stop", plot=name)
    yield _command(subject, "manual", "put it in manual", action="manual", plot=name)
    yield _command(subject, "auto", "put it in auto, and end its stop", action="auto", plot=name)
    yield _command(subject, "irrigate", "water it to its target", action="irrigate", plot=name)
    for source in SOURCES[1:]:
        about = f"water it from the {source} for this long"
        request = {"action": "irrigate", "plot": name, "source": source}
        yield Tag(subject, f"run_{source}", "minutes", about, unit="min", request=request)


def _output(key: str) -> Iterator[Tag]:
    def is_on(detail: str) -> Callable[[Status], Value]:
        return lambda status: {"on": True, "off": False}.get(status["outputs"][key][detail])

    table, _, name = key.partition(".")
    yield Tag(key, "on", "flag", "it reads back on, or open", is_on("reads"))
    yield Tag(key, "wanted", "flag", "it is told to be on", is_on("wanted"))
    yield _held(key, "stopped", "stop", "stopped, so the policy waits")
    yield _held(key, "locked", "lock", "locked out")
    yield _alarms(key)
    where = {table[:-1]: name}
    yield _command(key, "stop", "stop all that uses it", action="stop", **where)
    about = "end a stop, but not a lock-out"
    yield _command(key, "resume", about, action="unlock", hold="stop", **where)


def _canal(name: str) -> Iterator[Tag]:
    subject = f"canals.{name}"
    yield Tag(subject, "flow", "number", "its flow", _at("canals", name, "flow_m3_s"), "m3/s")
    yield Tag(subject, "in_turn", "flag", "it is the site's turn", _at("canals", name, "in_turn"))
    yield _alarms(subject)


def _device(site: Site, name: str) -> Iterator[Tag]:
    yield _alarms(f"devices.{name}")
    for point_name, point in site.devices[name].points.items():
        if point.readable:
            yield from _point(f"{name}.{point_name}", point.canonical_unit)


def _point(name: str, unit: str) -> Iterator[Tag]:
    def quality(status: Status) -> int:
        return QUALITIES[status["points"][name]["quality"]]

    subject, codes = f"points.{name}", ", ".join(f"{c} {word}" for word, c in QUALITIES.items())
    yield Tag(subject, "value", "number", "the reading", _at("points", name, "value"), unit)
    yield Tag(subject, "quality", "code", codes, quality)


def _job_code(plot: str, detail: str, states: tuple[str, ...]) -> Tag:
    def code(status: Status) -> int:
        job = status["plots"][plot]["job"]
        return states.index(job[detail]) if job and job[detail] in states else 0

    about = ", ".join(f"{number} {state}" for number, state in enumerate(states))
    return Tag(f"plots.{plot}", f"job_{detail}", "code", about, code)


def _alarms(subject: str) -> Tag:
    bits = [*enumerate(ALARM_BITS[subject.partition(".")[0]]), (OTHER_ALARM_BIT, "other")]
    about = "bits: " + ", ".join(f"{bit} {kind}" for bit, kind in bits)
    return Tag(subject, "alarms", "code", about, lambda s: s["alarm_words"].get(subject, 0))


def _held(subject: str, aspect: str, hold: str, about: str) -> Tag:
    return Tag(subject, aspect, "flag", about, lambda s: f"{hold}:{subject}" in s["holds"])


def _command(subject: str, aspect: str, about: str, **request: str) -> Tag:
    return Tag(subject, aspect, "command", about, request=request)


def _at(*path: str) -> Callable[[Status], Value]:
    def read(status: Status) -> Value:
        found: Any = status
        for step in path:
            found = None if found is None else found.get(step)
        value: Value = found
        return value

    return read
