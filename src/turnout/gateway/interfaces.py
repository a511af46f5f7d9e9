"""Opens and closes the uplink, the console and the SCADA interfaces, to match the site file."""

import asyncio
from collections.abc import Awaitable, Callable
from importlib import import_module
from typing import Any, NamedTuple, Protocol

from turnout.config.credentials import require_extra
from turnout.config.schema.site import Site
from turnout.control.model.command_types import Envelope
from turnout.control.model.events import CommandResult
from turnout.gateway.core import Core, Interface
from turnout.gateway.tasks import Tasks
from turnout.gateway.uplink.client import UplinkClient
from turnout.messages import Message


class Commands(Protocol):
    """Where an interface sends its commands. See the methods of the same names in `Service`."""

    def command(self, envelope: Envelope) -> CommandResult: ...

    async def answer(self, envelope: Envelope) -> CommandResult: ...


class Kind(NamedTuple):
    """One kind of interface: its table in the site file, its name for people, and how to open it.

    `open` takes the table's settings, and raises OSError if the interface cannot start. The
    interface is opened again when those settings, or the result of `also_depends_on`, change.
    """

    table: str
    title: Message
    open: Callable[[Any, Core, Commands], Awaitable[Interface]]
    also_depends_on: Callable[[Site], object] = lambda site: None


class Interfaces:
    """The site's open interfaces. One that cannot start raises an alarm, and control goes on."""

    def __init__(self, core: Core, commands: Commands) -> None:
        self._core = core
        self._commands = commands
        self._tasks = {name: Tasks(core.engine.fail) for name in _KINDS}
        self._opened_for: dict[str, object] = {}

    async def follow(self, site: Site) -> None:
        """Open, reopen and close interfaces to match a site.

        An interface whose settings have not changed keeps its connections.
        """
        for name, kind in _KINDS.items():
            settings = getattr(site, kind.table)
            wanted = settings, kind.also_depends_on(site)
            if self._opened_for.get(name) != wanted:
                await self._close(name)
                if settings is None or await self._open(name, settings):
                    self._opened_for[name] = wanted

    async def close(self) -> None:
        """Close every interface."""
        await asyncio.gather(*map(self._close, _KINDS))

    async def _open(self, name: str, settings: object) -> bool:
        kind, core = _KINDS[name], self._core
        try:
            core.interfaces[name] = interface = await kind.open(settings, core, self._commands)
        except OSError as error:
            core.troubles[name] = cannot_start(name, error)
            return False
        self._tasks[name].start(kind.title, interface.run)
        return True

    async def _close(self, name: str) -> None:
        if interface := self._core.interfaces.get(name):
            await interface.finish()
            await self._tasks[name].end()
            del self._core.interfaces[name]
        self._core.troubles.pop(name, None)
        self._opened_for.pop(name, None)


def cannot_start(name: str, error: OSError) -> Message:
    """Return the alarm's text for an interface, such as `modbus-server`, that cannot start."""
    return Message(
        "interface.cannot-start",
        "{interface} cannot start ({detail}).",
        interface=_KINDS[name].title,
        detail=error,
    )


class _Console(NamedTuple):
    close: Callable[[], None]
    trouble: None = None

    async def run(self) -> None:
        """Do nothing, since the console runs on a thread of its own."""

    async def finish(self) -> None:
        await asyncio.to_thread(self.close)


async def _load(module: str) -> Any:
    """Import a module on another thread: on a small box it takes seconds, and scans must go on."""
    return await asyncio.to_thread(import_module, f"turnout.gateway.{module}")


async def _uplink(settings: Any, core: Core, commands: Commands) -> Interface:
    site = core.engine.layout.site
    district_exchange = core.district_exchange if site.district else None
    return UplinkClient(
        site.site.name, settings, core.recorder, commands.command, district_exchange
    )


async def _modbus_server(settings: Any, core: Core, commands: Commands) -> Interface:
    module = await _load("scada.modbus.server")
    server: Interface = module.ModbusInterface(settings, core, commands.command)
    return server


async def _sparkplug(settings: Any, core: Core, commands: Commands) -> Interface:
    require_extra("sparkplug", "google.protobuf")
    module = await _load("scada.sparkplug.node")
    node: Interface = module.EdgeNode(settings, core, commands.command)
    return node


async def _console(settings: Any, core: Core, commands: Commands) -> Interface:
    module = await _load("console.server")
    return _Console((await module.open_console(settings, core, commands.answer)).close)


# Each key is also the kind of alarm that the interface raises.
_KINDS = {
    "uplink": Kind(
        "uplink",
        Message("interface.uplink", "the uplink"),
        _uplink,
        lambda site: (site.site.name, bool(site.district)),
    ),
    "modbus-server": Kind(
        "modbus_server", Message("interface.modbus-server", "the Modbus server"), _modbus_server
    ),
    "sparkplug": Kind(
        "sparkplug",
        Message("interface.sparkplug", "the Sparkplug node"),
        _sparkplug,
        lambda site: site.site.name,
    ),
    "console": Kind("console", Message("interface.console", "the console"), _console),
}
