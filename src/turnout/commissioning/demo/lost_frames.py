"""Makes the demo's Modbus faults fail at once, since waiting for real timeouts would stall it."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import TypeVar

from turnout.config.schema.devices import Device
from turnout.config.schema.links import MqttLink, SerialLink, TcpLink
from turnout.config.schema.points import ModbusTable
from turnout.config.schema.simulation import Fault
from turnout.config.schema.site import Site
from turnout.drivers.all_links import Drivers
from turnout.drivers.modbus.blocks import Block
from turnout.drivers.modbus.driver import ModbusDriver
from turnout.drivers.modbus.wire import NoReplyError, Wire
from turnout.simulators.faults import Faults
from turnout.simulators.field import Field

Reply = TypeVar("Reply")


def lose_frames_at_once(drivers: Drivers, field: Field, real: Site) -> None:
    """Move the faults of Modbus devices from the simulator's end of each wire to the gateway's.

    `real` is the site as its file has it, whose timeouts say how late is too late.
    """
    for name, driver in drivers.links.items():
        link, real_link = field.site.links[name], real.links[name]
        if isinstance(link, MqttLink) or isinstance(real_link, MqttLink):
            continue
        targets = {f"devices.{device}" for device in field.site.devices_on(name)}
        own = [fault for fault in field.faults.planned if fault.target in targets]
        if own and isinstance(driver, ModbusDriver):
            driver.wire = _LosingWire(link, name, field, own, real_link.timeout_s)
            for fault in own:
                if fault.kind in ("lossy", "late", "corrupt"):
                    field.faults.planned.remove(fault)
    field.faults.update(field.time_s)


class _LosingWire(Wire):
    def __init__(
        self,
        link: TcpLink | SerialLink,
        name: str,
        field: Field,
        faults: list[Fault],
        timeout_s: float,
    ) -> None:
        super().__init__(link)
        self._field = field
        self._devices = field.site.devices_on(name)
        self._faults = Faults(faults, field.site.simulation.seed)
        self._timeout_s = timeout_s

    async def read(self, device: Device, block: Block) -> list[int]:
        return await self._pass(device, partial(super().read, device, block))

    async def write(self, device: Device, table: ModbusTable, at: int, cells: list[int]) -> None:
        await self._pass(device, partial(super().write, device, table, at, cells))

    async def _pass(self, device: Device, request: Callable[[], Awaitable[Reply]]) -> Reply:
        self._faults.update(self._field.time_s)
        names = [name for name, other in self._devices.items() if other.unit_id == device.unit_id]
        if any(map(self._faults.loses_frame, names)):
            raise NoReplyError
        reply = await request()
        if any(map(self._loses_reply, names)):
            raise NoReplyError
        return reply

    def _loses_reply(self, device: str) -> bool:
        faults, target = self._faults, f"devices.{device}"
        is_late = faults.amount("late", target, self._timeout_s) >= self._timeout_s
        return is_late or faults.has("corrupt", target) or faults.loses_frame(device)
