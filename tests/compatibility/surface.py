"""Lists the names that programs are written against.

python -m tests.compatibility.surface   # adds today's to promised.txt, and removes none
"""

import dataclasses
import inspect
import re
import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import Literal, get_args, get_origin

import typer

from tests.support.sites import make_site
from turnout import api, cli
from turnout.config.profile import read_profile, shipped_profiles
from turnout.config.schema.console import Console
from turnout.config.schema.sections import places
from turnout.config.schema.site import Store
from turnout.control.model import command_types as requests
from turnout.control.model import events
from turnout.gateway.console.access import Access
from turnout.gateway.console.app import make_app
from turnout.gateway.console.metrics import exposition
from turnout.gateway.scada import tags
from turnout.gateway.scada.sparkplug.metrics import catalogue
from turnout.gateway.store import exports
from turnout.gateway.store.database import Records
from turnout.gateway.uplink import district_payloads as messages
from turnout.gateway.uplink.payloads import event_message
from turnout.irrigation.district.model import Block, Canal, Well
from turnout.irrigation.policy_names import POLICIES

PROMISED = Path(__file__).with_name("promised.txt")
DISTRICT_FIELDS = {
    Canal: ("name", "parent", "offtake_km"),
    Block: ("name", "canal", "offtake_km", "area_ha", "demand_m3_s"),
    Well: ("name", "canal", "flow_m3_s", "cost_per_m3", "is_barred", "allowance_m3"),
}


def commands(command=None, path=()):
    """Every command, as its words and its click object."""
    command = command or typer.main.get_command(cli.app)
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, (*path, name))
    if not hasattr(command, "commands"):
        yield " ".join(path), command


def _cli():
    for name, command in commands():
        yield f"command {name}"
        flags = (flag for p in command.params for flag in p.opts if flag.startswith("-"))
        yield from (f"option {name} {flag}" for flag in flags)


def _words(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [word for inner in get_args(annotation) for word in _words(inner)]


def _site_file():
    for place in places():
        for name, field in place.table.model_fields.items():
            yield (key := f"key {'.'.join((*place.steps, name))}")
            yield from (f"{key} takes {word}" for word in _words(field.annotation))
            if isinstance(field.default, bool | int | float | str):
                yield f"{key} is by default {field.default!r}"
    for name in shipped_profiles():
        profile = read_profile(name)
        yield from (f"profile {name} point {point}" for point in profile.device["points"])
        yield from (f"profile {name} setting {setting}" for setting in profile.settings)
    yield from (f"policy {name}" for name in POLICIES)


def _http():
    document = make_app(SimpleNamespace(status=lambda: None), Access(Console(), None)).openapi()
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            yield f"route {method} {path}"
            yield from (
                f"route {method} {path} {p['name']}" for p in operation.get("parameters", ())
            )
    for name, schema in document["components"]["schemas"].items():
        if "Validation" not in name:
            yield from (f"reply {name}.{key}" for key in schema.get("properties", ()))


def _prometheus():
    tables = ("points", "outputs", "alarms", "allowance_left_m3", "devices", "dropped")
    text = exposition({"scanning": True} | {table: {} for table in tables}, {}).decode()
    yield from (f"prometheus {name}" for name in re.findall(r"# TYPE (.+)", text))


def _exports():
    with tempfile.TemporaryDirectory() as folder:
        Records(path := Path(folder, "turnout.db"), Store()).close()
        for table in exports.TABLES:
            yield f"export {table}"
            (header,) = exports.export(path, make_site(), table, None, None)
            columns = header.strip("\ufeff\r\n").split(",")
            yield from (f"export {table} {column}" for column in columns)


def _mqtt():
    yield from (f"action {action}" for action in get_args(requests.Action))
    for model in (
        requests.Command,
        messages.Report,
        messages.CanalReport,
        messages.WellReport,
        messages.SiteOrders,
    ):
        for name, field in model.model_fields.items():
            yield (key := f"message {model.__name__}.{name}")
            yield from (f"{key} takes {word}" for word in _words(field.annotation))
    kinds = events.Decision, events.JobReport, events.AlarmChange, events.HoldChange
    for kind in (*kinds, events.Settlement):
        blank = kind(**dict.fromkeys((field.name for field in dataclasses.fields(kind)), 0))
        yield from (f"event {kind.type} {key}" for key in event_message(make_site(), blank).body)


def _scada():
    numbered = {"job_phase": tags.PHASES, "job_source": tags.SOURCES}
    numbered |= {f"{table} alarm": kinds for table, kinds in tags.ALARM_BITS.items()}
    for name, words in numbered.items():
        yield from (f"scada {name} {number} {word}" for number, word in enumerate(words))
    yield from (f"scada metric {p.metric}" for p in catalogue(make_site()) if not p.device)
    yield from (f"scada quality {number} {word}" for word, number in tags.QUALITIES.items())


def _python():
    for name in dir(api):
        yield f"python {name}"
        if inspect.isfunction(thing := getattr(api, name)):
            for index, p in enumerate(inspect.signature(thing).parameters.values()):
                yield f"python {name} {p.name} {'keyword' if p.kind is p.KEYWORD_ONLY else index}"
                if p.default is not p.empty:
                    yield f"python {name} {p.name} is optional"
        elif dataclasses.is_dataclass(thing):
            yield from (f"python {name}.{field.name}" for field in dataclasses.fields(thing))
    for kind, names in DISTRICT_FIELDS.items():
        yield from (f"python {kind.__name__}.{n}" for n in names if n in kind.__annotations__)


def surface():
    parts = (_cli, _site_file, _http, _prometheus, _exports, _mqtt, _scada, _python)
    return {name for part in parts for name in part()}


def promised():
    return set(PROMISED.read_text().splitlines())


if __name__ == "__main__":
    PROMISED.write_text("".join(f"{line}\n" for line in sorted(surface() | promised())))
