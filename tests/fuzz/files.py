"""Targets that read files. Each may raise InputError, and nothing else."""

import io
import json
import math
import re
import tempfile
import tomllib
import zipfile
from contextlib import closing
from datetime import date
from functools import cache
from pathlib import Path

import openpyxl
import tomli_w

from tests.fuzz import mutate
from tests.support.sites import make_site, register, tables
from turnout.config.loader import SITES, load_site
from turnout.config.profile import PROFILES
from turnout.config.schema.sections import ANY_ITEM, ANY_NAME, places
from turnout.config.schema.site import Site, Store
from turnout.control.model.layout import Layout
from turnout.control.model.state import State
from turnout.drivers.all_links import Drivers
from turnout.drivers.readings import Now
from turnout.gateway.clock import Stamp
from turnout.gateway.store.backup import MANIFEST, back_up, unpack
from turnout.gateway.store.batch import Batch, Checkpoint
from turnout.gateway.store.database import Records
from turnout.planning.district.files import read_district
from turnout.planning.district.maps import joined
from turnout.readers.soil.reader import SOIL_PROFILES
from turnout.readers.soil.schema import LayerTable, ProfileTable
from turnout.readers.tables import read_flow_series, read_pump_log
from turnout.readers.weather import WeatherOptions, parse_open_meteo, read_weather, season_weather

ROOT = Path(__file__).parents[2]
NOW = Now(500.0, 1_780_000_000.0)
PROFILED = ROOT / "tests/support/all_profiles.toml"
PLACES = list(places(Site))
EVERY_OUTLET = {
    "uplink.host": "127.0.0.1",
    "sparkplug": {"host": "127.0.0.1", "group_id": "farm"},
    "modbus_server.port": 15502,
    "console.port": 18080,
    "district.patience_s": 120,
    "store": {},
    "links.bus": {"protocol": "modbus-rtu", "port": "bus"},
    "plots.north.planted": "2027-03-01",
}
EVERY_KIND_OF_POINT = {
    "devices.relays.points.pump.writes": {"on": [{"value": "{timer}"}], "off": [{"value": 0}]},
    "pumps.well.watchdog_s": 120,
    "devices.sensors.points.canal": register(0, "mm", rating={"coefficient": 1.5}),
    "links.air": {"protocol": "mqtt", "host": "127.0.0.1"},
    "devices.probe": {"link": "air", "points": {"kpa": {"topic": "a", "unit": "kPa"}}},
}
WEATHER = [
    "date,rain_mm,pan_mm\n2015-03-01,12.7,2.54\n2015-03-02,T,-3\n2015-03-03,0,\nTotal,12.7,2\n",
    "Date;Rain in mm;Pan evaporation\n1 Mar 2015;12,7;2,54\n2 Mar 2015;0;1\n",
    "latitude,elevation\n24,20\n\n"
    "date,rain (mm),tmax (°C),tmin (°C),rh (%),wind (m/s),sunshine (h)\n"
    "01/03/2015,1,30,20,70,2,8\n02/03/2015,0,28,19,80,3,5\n13/03/2015,0,28,19,80,3,5\n",
    "104年3月 月報表\n日,雨量(毫米),蒸發量\n1,12.7,2.54\n2,&,3\n",
    "YEAR,DOY,hour,rain\n2015,60,0,1\n2015,60,1200,1\n2015,61,0,1\n2015,61,1200,1\n",
    '"TOA5","x"\nTIMESTAMP,Rain_in_Tot,Pan_mm\nTS,,\n,Tot,Tot\n2015-03-02 00:00:00,0.5,2.54\n',
]
FORECAST = {
    "latitude": 24.0,
    "elevation": 20.0,
    "daily_units": {"precipitation_sum": "mm", "temperature_2m_max": "°C"},
    "daily": {
        "time": ["2015-03-01", "2015-03-02"],
        "precipitation_sum": [0.5, 3],
        "temperature_2m_max": [30, 28],
        "temperature_2m_min": [20, 18],
    },
}
FLOWS = "time,inflow_cms\n2015-03-01 00:00,2\n2015-03-01 12:00,1.5\n2015-03-02 00:00,-999\n"
PUMP_LOG = "date,plot,hours\n2015-03-01,07,1:30\n104/03/02,north,2.5\n"
DISTRICT = {
    "canals.csv": "canal,parent,offtake_km,loss_m3_s_per_km,loss_pct\n"
    "main,,,0.01,\neast,main,2,,10\n",
    "blocks.csv": "block,canal,offtake_km,area_ha,demand_m3_s,calendar,soil,clay_pct\n"
    "e1,east,0.5,40,0.09,,,\ne2,east,1.5,40,,rice,loam,15\ne3,main,1,20,,rice,clay,40\n",
    "wells.csv": "well,canal,flow_m3_s,loss_pct,cost_per_m3,barred\na,east,0.063,0,1,no\n",
    "calendars.csv": "calendar,stage,start,end,year,area_pct,kc\n"
    "rice,nursery,01-11,01-31,1,100,\nrice,main-field,02-01,06-10,1,100,1.1\n",
    "climate.csv": "month,pan_mm_day,rain_mm_day\n" + "".join(f"{m},3,1\n" for m in range(1, 13)),
}
MAP = {
    "type": "FeatureCollection",
    "features": [
        {"properties": {"block": "e1"}, "geometry": {"type": "Polygon", "coordinates": [[[0, 1]]]}},
        {"id": 417.0, "properties": {"name": "a"}, "geometry": None},
    ],
}


@cache
def _tables(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))


def _site_keys(path):
    found = []
    for place in PLACES:
        steps = [step for step in place.steps if not step.startswith("<")]
        if len(steps) == len(path) and all(
            step in (own, ANY_NAME, ANY_ITEM) for step, own in zip(steps, path, strict=True)
        ):
            found += place.table.model_fields
    return found


def site(random):
    paths = [*sorted(SITES.glob("*.toml")), PROFILED, ROOT / "examples/three-turnouts/tail.toml"]
    chosen = _tables(random.choice(paths)) if random.random() < 0.5 else tables(EVERY_OUTLET)
    return {"site.toml": mutate.toml(random, chosen, _site_keys)}


def site_key(random):
    """Any key of the schema, in a small site, with an extreme value of about the right kind."""
    while True:
        place, own = random.choice(PLACES), tables(EVERY_OUTLET, EVERY_KIND_OF_POINT)
        if (table := _table_in(own, place.steps, random)) is not None:
            break
    for name, field in random.choices(
        list(place.table.model_fields.items()), k=random.randint(1, 2)
    ):
        kind = str(field.annotation)
        values = mutate.NUMBERS if re.search(r"\b(int|float)\b", kind) else mutate.TEXTS
        values = [*mutate.MOMENTS, *values] if "date" in kind else values
        is_list = kind.startswith("list")
        table[name] = random.choices(values, k=2) if is_list else random.choice(values)
    return {"site.toml": tomli_w.dumps(own).encode()}


def _table_in(node, steps, random):
    for step in (step for step in steps if not step.startswith("<")):
        if step in (ANY_NAME, ANY_ITEM) and not node:
            return None
        if step in (ANY_NAME, ANY_ITEM):
            node = random.choice(list(node.values()) if step == ANY_NAME else node)
        else:
            node = node.setdefault(step, {})
    return node if isinstance(node, dict) else None


def device_profile(random):
    own = _tables(PROFILED)
    name = random.choice([name for name, device in own["devices"].items() if "profile" in device])
    device = own["devices"][name]
    if random.random() < 0.85:  # alone it loads much sooner, but works no gate or pump
        own = {"site": own["site"], "links": own["links"], "devices": {}}
    own = own | {"devices": own["devices"] | {name: device | {"profile": "own.toml"}}}
    profile = _tables(PROFILES / f"{device['profile']}.toml")
    profile = profile | {"profile": {"title": "a", "source": "b"}}

    def keys(path):
        if path[:1] == ("device",):
            return [*_site_keys(("devices", name, *path[1:])), "repeat"]
        return _site_keys(("pumps", name)) if path[:1] == ("outputs",) else ["min", "default"]

    return {
        "site.toml": tomli_w.dumps(own).encode(),
        "own.toml": mutate.toml(random, profile, keys),
    }


def soil_profile(random):
    profile = _tables(random.choice(sorted(SOIL_PROFILES.glob("*.toml"))))
    own = tomli_w.dumps(tables({"plots.north.soil.profile": "soil.toml"})).encode()

    def keys(path):
        return list((LayerTable if path else ProfileTable).model_fields)

    return {"site.toml": own, "soil.toml": mutate.toml(random, profile, keys)}


def start_site(folder):
    loaded = load_site(folder / "site.toml")
    Layout(loaded)
    Drivers(loaded, lambda: NOW, lambda sample: None)  # which connects to nothing until it is run


def weather(random):
    return {"weather": mutate.words(random, random.choice(WEATHER))}


@cache
def _workbook():
    book = openpyxl.Workbook()
    for row in ("date", "rain_mm", "pan_mm"), (date(2015, 3, 1), 1.5, 3), (date(2015, 3, 2), 0, 2):
        book.active.append(row)
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as packed:  # without the time of saving, so that seeds repeat
        names = [
            name for name in packed.namelist() if not name.startswith(("docProps", "xl/theme"))
        ]
        return mutate.zipped({name: packed.read(name) for name in names})


def workbook(random):
    spoil = lambda _, content: mutate.words(random, content.decode())  # noqa: E731
    return {"weather": mutate.archive(random, _workbook(), spoil)}


def read_season(folder):
    options = WeatherOptions(fill_rain="zero")
    days, _ = season_weather(folder / "weather", options, date(2015, 3, 1), 3, [3.0] * 12)
    assert all(0 <= mm < math.inf for day in days for mm in (day.rain_mm, day.pan_mm))


def forecast(random):
    return {"weather": mutate.document(random, FORECAST)}


def read_forecast(folder):
    read_weather(folder / "weather", WeatherOptions())
    rain_mm = parse_open_meteo((folder / "weather").read_text("utf-8", "replace"), "forecast")
    assert all(0 <= mm < math.inf for mm in rain_mm.values())


def flows(random):
    return {"flows": mutate.words(random, FLOWS)}


def read_flows(folder):
    assert all(0 <= flow < math.inf for flow in read_flow_series(folder / "flows").values())


def pump_log(random):
    return {"log": mutate.words(random, PUMP_LOG)}


def read_runs(folder):
    assert all(0 <= run.hours <= 24 for run in read_pump_log(folder / "log"))


def district(random):
    name = random.choice(list(DISTRICT))
    sound = {name: text.encode() for name, text in DISTRICT.items()}
    return sound | {name: mutate.words(random, DISTRICT[name])}


def geojson(random):
    return {"map": mutate.document(random, MAP)}


def join_map(folder):
    text, _ = joined(folder / "map", {"block": {"e1": {"share": 1}}, "well": {"a": {}}}, None)
    assert json.loads(text)["features"]


@cache
def sound_backup():
    with tempfile.TemporaryDirectory() as scratch:
        (data := Path(scratch, "data")).mkdir()
        with closing(Records(data / "turnout.db", Store())) as records:
            records.write(Batch(Checkpoint(State(), Stamp("boot", 0.0, NOW)), make_site()))
        manifest = back_up(data, Path(scratch, "backup.zip")).model_dump() | {"made_at": NOW.wall_s}
        with zipfile.ZipFile(Path(scratch, "backup.zip")) as packed:
            members = {name: packed.read(name) for name in packed.namelist()}
    return mutate.zipped(members | {MANIFEST: json.dumps(manifest)})


def backup(random):
    def spoil(name, content):
        if name == MANIFEST:
            return mutate.document(random, json.loads(content))
        at = random.randrange(random.choice([100, 4096, len(content)]))  # header, schema or rows
        return content[:at] + random.randbytes(1) + content[at + 1 :]

    return {"backup.zip": mutate.archive(random, sound_backup(), spoil)}


def unpack_backup(folder):
    unpack(folder / "backup.zip", folder / "unpacked")


TARGETS = {
    "site": (site, start_site),
    "site-key": (site_key, start_site),
    "device-profile": (device_profile, start_site),
    "soil-profile": (soil_profile, start_site),
    "weather": (weather, read_season),
    "workbook": (workbook, read_season),
    "forecast": (forecast, read_forecast),
    "flows": (flows, read_flows),
    "pump-log": (pump_log, read_runs),
    "district": (district, read_district),
    "geojson": (geojson, join_map),
    "backup": (backup, unpack_backup),
}
