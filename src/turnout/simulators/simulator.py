"""Serves a whole site's devices on this machine."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from dataclasses import dataclass, field

from turnout.config.schema.devices import Device
from turnout.config.schema.links import Broker, MqttLink, SerialLink, TcpLink, is_loopback
from turnout.config.schema.site import Site
from turnout.simulators.field import Field
from turnout.simulators.instruments import Instruments
from turnout.simulators.modbus import serve_modbus
from turnout.simulators.mqtt import MqttDevices


@dataclass
class Simulator:
    """A running simulation: the field, its MQTT devices, and any brokers started for it."""

    truth: Field
    mqtt: dict[str, MqttDevices] = field(default_factory=dict)
    own_brokers: list[str] = field(default_factory=list)

    async def advance(self, span_s: float) -> None:
        """Move the field on by `span_s` seconds, and publish the reports that are due."""
        self.truth.advance(span_s)
        for devices in self.mqtt.values():
            await devices.report_due()


@contextlib.asynccontextmanager
async def simulate(truth: Field) -> AsyncIterator[Simulator]:
    """Serve all of a site's devices for the length of the block.

    The site must have been through `on_bench`. Raises OSError if a port cannot be opened.
    """
    site, instruments, simulator = truth.site, Instruments(truth), Simulator(truth)
    ends = [*site.links.values(), *filter(None, (site.uplink, site.sparkplug))]
    if remote := [
        e.host for e in ends if not isinstance(e, SerialLink) and not is_loopback(e.host)
    ]:
        raise ValueError(f"the simulator stays on loopback, which {remote[0]} is not")
    async with contextlib.AsyncExitStack() as stack:
        for link, devices in _modbus_buses(site):
            await stack.enter_async_context(serve_modbus(link, devices, instruments))
        for host, port in {(e.host, e.tcp_port) for e in ends if isinstance(e, Broker)}:
            if not await _is_listening(host, port):
                from turnout.simulators.broker import embedded_broker  # amqtt is slow to import

                await stack.enter_async_context(embedded_broker(host, port))
                simulator.own_brokers.append(f"{host}:{port}")
        for name, end in site.links.items():
            if isinstance(end, MqttLink):
                simulator.mqtt[name] = MqttDevices(name, end, instruments)
                stack.push_async_callback(_cancel, asyncio.create_task(simulator.mqtt[name].run()))
        yield simulator


def _modbus_buses(site: Site) -> list[tuple[TcpLink | SerialLink, dict[str, Device]]]:
    """Links to the same port are one bus."""
    buses: dict[object, tuple[TcpLink | SerialLink, dict[str, Device]]] = {}
    for name, link in site.links.items():
        if not isinstance(link, MqttLink):
            place = getattr(link, "host", None), link.port
            buses.setdefault(place, (link, {}))[1].update(site.devices_on(name))
    return list(buses.values())


async def _is_listening(host: str, port: int) -> bool:
    try:
        _, writer = await asyncio.open_connection(host, port)
    except OSError:
        return False
    writer.close()
    return True


async def _cancel(task: asyncio.Task[None]) -> None:
    while not task.done():  # on Python 3.11, wait_for can swallow a cancellation
        task.cancel()
        await asyncio.wait([task], timeout=1)
    if not task.cancelled():
        task.result()
