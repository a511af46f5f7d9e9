"""Opens and closes the ways in which the outside sees a site, to match the site file."""

import asyncio
from collections.abc import Awaitable, Callable
from importlib import import_module
from typing import Any, NamedTuple, Protocol

from turnout.config.credentials import require_extra
from turnout.config.schema.site import Site
from turnout.control.model.command_types import Envelope
from turnout.control.model.events import CommandResult
from turnout.gateway.core import Outlet, Station
from turnout.gateway.scada.modbus.server import ModbusOutlet
from turnout.gateway.tasks import Tasks
from turnout.gateway.uplink.client import UplinkClient


class Commands(Protocol):
    def command(self, envelope: Envelope) -> CommandResult: ...

    async def answer(self, envelope: Envelope) -> CommandResult: ...


class Kind(NamedTuple):
    """`open` takes the table's settings, and raises OSError if the outlet cannot start."""

    table: str
    title: str
    open: Callable[[Any, Station, Commands], Awaitable[Outlet]]
    also_depends_on: Callable[[Site], object] = lambda site: None


class Outlets:
    """One that cannot start raises an alarm, and control goes on without it."""

    def __init__(self, station: Station, commands: Commands) -> None:
        self._station = station
        self._commands = commands
        self._tasks = {name: Tasks(station.engine.fail) for name in _KINDS}
        self._opened_for: dict[str, object] = {}

    async def follow(self, site: Site) -> None:
        """An outlet whose settings have not changed keeps its connections."""
        for name, kind in _KINDS.items():
            settings = getattr(site, kind.table)
            wanted = settings, kind.also_depends_on(site)
            if self._opened_for.get(name) != wanted:
                await self._close(name)
                if settings is None or await self._open(name, settings):
                    self._opened_for[name] = wanted

    async def close(self) -> None:
        await asyncio.gather(*map(self._close, _KINDS))

    async def _open(self, name: str, settings: object) -> bool:
        kind, station = _KINDS[name], self._station
        try:
            station.outlets[name] = outlet = await kind.open(settings, station, self._commands)
        except OSError as error:
            station.troubles[name] = f"{kind.title} cannot start: {error}"
            return False
        self._tasks[name].start(kind.title, outlet.run)
        return True

    async def _close(self, name: str) -> None:
        if outlet := self._station.outlets.get(name):
            await outlet.take_leave()
            await self._tasks[name].end()
            del self._station.outlets[name]
        self._station.troubles.pop(name, None)
        self._opened_for.pop(name, None)


class _Console(NamedTuple):
    close: Callable[[], None]
    trouble: None = None

    async def run(self) -> None:
        """It has a thread of its own."""

    async def take_leave(self) -> None:
        await asyncio.to_thread(self.close)


async def _load(module: str) -> Any:
    """An import can take seconds on a small box, during which the scan must go on."""
    return await asyncio.to_thread(import_module, f"turnout.gateway.{module}")


async def _uplink(settings: Any, station: Station, commands: Commands) -> Outlet:
    site = station.engine.layout.site
    member = station.member if site.district else None
    return UplinkClient(site.site.name, settings, station.recorder, commands.command, member)


async def _modbus_server(settings: Any, station: Station, commands: Commands) -> Outlet:
    return ModbusOutlet(settings, station, commands.command)


async def _sparkplug(settings: Any, station: Station, commands: Commands) -> Outlet:
    require_extra("sparkplug", "google.protobuf")
    module = await _load("scada.sparkplug.node")
    node: Outlet = module.EdgeNode(settings, station, commands.command)
    return node


async def _console(settings: Any, station: Station, commands: Commands) -> Outlet:
    module = await _load("console.server")
    return _Console((await module.open_console(settings, station, commands.answer)).close)


# By the kind of alarm that each raises.
_KINDS = {
    "uplink": Kind(
        "uplink", "the uplink", _uplink, lambda site: (site.site.name, bool(site.district))
    ),
    "modbus-server": Kind("modbus_server", "the Modbus server", _modbus_server),
    "sparkplug": Kind("sparkplug", "the Sparkplug node", _sparkplug, lambda site: site.site.name),
    "console": Kind("console", "the console", _console),
}
