"""Finds the units on a Modbus link, by reading one register from each id. It writes nothing."""

from collections.abc import AsyncIterator, Iterable, Sequence
from typing import NamedTuple

from turnout.config.schema.devices import Device
from turnout.config.schema.links import SerialLink, TcpLink
from turnout.drivers.modbus.blocks import Block
from turnout.drivers.modbus.wire import NoReplyError, RejectedError, Wire, sending_s
from turnout.readers.problems import input_error

COMMON_BAUDS = (9600, 19200, 4800, 38400, 115200, 2400, 57600)
COMMON_PARITIES = ("N", "E")
EVERY_ID = range(1, 248)
LIKELY_IDS = (*range(1, 17), 247)
_FIRST_REGISTER = Block("holding", 0, 1, ())
_BYTES_BOTH_WAYS = 15

Bus = TcpLink | SerialLink


class Probe(NamedTuple):
    """One try: a unit id, at one setting of the link."""

    link: Bus
    unit_id: int


def id_limits(link: Bus) -> tuple[int, int]:
    """Return the lowest and the highest unit id that the link's protocol allows."""
    return (0, 255) if link.protocol == "modbus-tcp" else (1, 247)


def plan(
    link: Bus,
    named_ids: Iterable[int],
    ids: Sequence[int],
    bauds: Sequence[int],
    parities: Sequence[str],
) -> list[Probe]:
    """List the tries of a scan, in order.

    Unless ids or settings are given, it tries every id at the link's own settings, and then the
    likely ids at other common settings.
    """
    likely = sorted({*LIKELY_IDS, *named_ids})
    if isinstance(link, TcpLink):
        direct = (0, 255) if link.protocol == "modbus-tcp" else ()  # for a device that is no bridge
        return [Probe(link, unit_id) for unit_id in ids or (*EVERY_ID, *direct)]
    has_settings = bool(bauds or parities)
    settings = [
        link.model_copy(update={"baud": baud, "parity": parity})
        for parity in parities
        or dict.fromkeys((link.parity, *(() if has_settings else COMMON_PARITIES)))
        for baud in bauds or dict.fromkeys((link.baud, *(() if has_settings else COMMON_BAUDS)))
    ]
    return [
        Probe(setting, unit_id)
        for setting in settings
        for unit_id in ids or (EVERY_ID if has_settings or setting == link else likely)
    ]


async def probe(probes: Sequence[Probe], wait_s: float) -> AsyncIterator[tuple[Probe, bool]]:
    """Make each try, and yield it with whether a unit answered. A rejection is an answer too."""
    wire, setting = None, None
    try:
        for one in probes:
            if wire is None or one.link is not setting:
                if wire:
                    wire.close()
                setting = one.link
                timeout_s = wait_s + sending_s(setting, _BYTES_BOTH_WAYS)
                wire = Wire(setting.model_copy(update={"timeout_s": timeout_s}))
            has_answered = await _answers(wire, one.unit_id)
            if wire.fault and setting is probes[0].link:  # an adapter may refuse a later setting
                mend = f"stop any gateway that is using it. {wire.fault}"
                raise input_error("the link", "cannot be used", mend)
            yield one, has_answered
    finally:
        if wire:
            wire.close()


async def _answers(wire: Wire, unit_id: int) -> bool:
    try:
        await wire.read(Device(link="", unit_id=unit_id), _FIRST_REGISTER)
    except NoReplyError:
        return False
    except RejectedError:
        pass
    return True
