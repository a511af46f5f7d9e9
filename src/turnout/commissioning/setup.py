"""Sends a device the settings that its profile needs."""

import asyncio

import aiomqtt

from turnout.config.schema.devices import Device
from turnout.config.schema.links import Link, MqttLink, SerialLink, TcpLink
from turnout.config.schema.writes import Step
from turnout.drivers.modbus.wire import NoReplyError, RejectedError, Wire
from turnout.drivers.mqtt.connection import new_client


def describe(step: Step) -> str:
    """Say what one step of a set-up does, in words that can follow "this will"."""
    if step.is_mqtt:
        return f"publish {step.payload!r} to {step.topic}"
    return f"write {step.value} to {step.table or 'holding'} {step.address}"


async def send_setup(device: Device, link: Link) -> None:
    """Send each step of a device's set-up. Raise OSError, saying what failed, if one does."""
    if not isinstance(link, MqttLink):
        await _write(device, link)
        return
    try:
        async with new_client(link) as client:
            for step in device.setup:
                await client.publish(step.topic or "", step.payload, qos=1)
    except aiomqtt.MqttError as error:
        raise OSError(
            f"Could not send to the broker at {link.host}:{link.tcp_port}: {error}"
        ) from None


async def _write(device: Device, link: TcpLink | SerialLink) -> None:
    wire = Wire(link)
    try:
        for step in device.setup:
            cells = [int(step.value or 0) & 0xFFFF]
            await wire.write(device, step.table or "holding", step.address or 0, cells)
            await asyncio.sleep(max(step.wait_s, device.pause_s))
    except (NoReplyError, RejectedError) as error:
        cause = wire.fault or str(error) or "The device did not answer."
        raise OSError(f"Could not {describe(step)}: {cause}") from None
    finally:
        wire.close()
