"""Parses and answers Modbus requests to read and write registers (functions 3, 4, 6 and 16).

pymodbus's server is not used, since it cannot pace its masters or say which of them wrote.
"""

import struct
from collections.abc import Callable, Sequence
from enum import IntEnum

HEADER = struct.Struct(">HHHB")  # transaction, protocol, length with the unit, unit
MAX_PDU_BYTES = 253
MAX_READ, MAX_WRITE = 125, 123
READ_HOLDING, READ_INPUT, WRITE_ONE, WRITE_MANY = 3, 4, 6, 16
_PAIR = struct.Struct(">HH")


class Code(IntEnum):
    """The Modbus exception codes that this server answers with."""

    ILLEGAL_FUNCTION = 1
    ILLEGAL_ADDRESS = 2
    ILLEGAL_VALUE = 3
    FAILURE = 4
    BUSY = 6


class ModbusError(Exception):
    """Refuses a request. The master is answered with the exception `code`."""

    def __init__(self, code: Code) -> None:
        self.code = code


Read = Callable[[int, int], bytes]
Write = Callable[[int, Sequence[int]], None]


def respond(request: bytes, read: Read, write: Write | None) -> bytes:
    """Return the reply to one request. Both are without their TCP header.

    `read` and `write` may raise ModbusError. Without `write`, every write is refused as an illegal
    function.
    """
    function, data = request[0], request[1:]
    try:
        if function in (READ_HOLDING, READ_INPUT):
            return bytes([function]) + _read(data, read)
        if function in (WRITE_ONE, WRITE_MANY) and write:
            write(*(_one(data) if function == WRITE_ONE else _many(data)))
            return request[: 1 + _PAIR.size]
        raise ModbusError(Code.ILLEGAL_FUNCTION)
    except ModbusError as error:
        return bytes([function | 0x80, error.code])


def _read(data: bytes, read: Read) -> bytes:
    address, count = _pair(data)
    if not 1 <= count <= MAX_READ:
        raise ModbusError(Code.ILLEGAL_VALUE)
    return bytes([2 * count]) + read(address, count)


def _one(data: bytes) -> tuple[int, Sequence[int]]:
    address, value = _pair(data)
    return address, [value]


def _many(data: bytes) -> tuple[int, Sequence[int]]:
    (address, count), rest = _pair(data[: _PAIR.size]), data[_PAIR.size :]
    if not (1 <= count <= MAX_WRITE and len(rest) == 1 + 2 * count and rest[0] == 2 * count):
        raise ModbusError(Code.ILLEGAL_VALUE)
    return address, struct.unpack(f">{count}H", rest[1:])


def _pair(data: bytes) -> tuple[int, int]:
    if len(data) != _PAIR.size:
        raise ModbusError(Code.ILLEGAL_VALUE)
    first, second = _PAIR.unpack(data)
    return first, second
