"""Encodes and decodes Sparkplug B payloads.

The part of the protobuf schema that Turnout uses is built here, so no protoc is needed.
"""

import math
from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import Any, NamedTuple

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from turnout.gateway.scada.tags import Value

# Field numbers are the specification's. A type in brackets is repeated.
_SCHEMA = {
    "PropertyValue": {1: "uint32 type", 3: "uint32 int_value", 8: "string string_value"},
    "PropertySet": {1: "[string] keys", 2: "[PropertyValue] values"},
    "Metric": {
        1: "string name",
        3: "uint64 timestamp",
        4: "uint32 datatype",
        5: "bool is_historical",
        7: "bool is_null",
        9: "PropertySet properties",
        10: "uint32 int_value",
        11: "uint64 long_value",
        12: "float float_value",
        13: "double double_value",
        14: "bool boolean_value",
        15: "string string_value",
    },
    "Payload": {1: "uint64 timestamp", 2: "[Metric] metrics", 3: "uint64 seq"},
}
_NUMBERS = ("boolean_value", "int_value", "long_value", "float_value", "double_value")


class DataType(IntEnum):
    """The Sparkplug data types that the node sends, by the specification's numbers."""

    INT32 = 3
    INT64 = 4
    DOUBLE = 10
    BOOLEAN = 11
    STRING = 12


# No integer that is sent is negative, so none needs the two's complement.
_CARRIERS = {
    DataType.INT32: ("int_value", int),
    DataType.INT64: ("long_value", int),
    DataType.DOUBLE: ("double_value", float),
    DataType.BOOLEAN: ("boolean_value", bool),
    DataType.STRING: ("string_value", str),
}


class Metric(NamedTuple):
    """One named value in a payload, with its time."""

    name: str
    datatype: DataType
    value: Value
    wall_s: float
    properties: Mapping[str, int | str] = {}
    is_historical: bool = False


class Writes(NamedTuple):
    """A command's payload: its timestamp, and the name and value of each metric that it writes.

    Text counts as 0 if it is empty, "0" or "false", and otherwise as NaN. Anything else that is not
    a number or a Boolean is None.
    """

    time_ms: int | None
    values: list[tuple[str, float | None]]


def encode(wall_s: float | None, seq: int | None, metrics: Iterable[Metric]) -> bytes:
    """Return the bytes of a payload. A timestamp or `seq` that is None is left out."""
    payload = _Payload(timestamp=None if wall_s is None else round(1000 * wall_s), seq=seq)
    for metric in metrics:
        entry = payload.metrics.add(
            name=metric.name,
            timestamp=round(1000 * metric.wall_s),
            datatype=metric.datatype,  # on data too: Eclipse Tahu's JavaScript decoder needs it
            is_historical=metric.is_historical or None,
            **_carried(metric.datatype, metric.value),
        )
        for key, value in metric.properties.items():
            datatype = DataType.STRING if isinstance(value, str) else DataType.INT32
            entry.properties.keys.append(key)
            entry.properties.values.add(type=datatype, **_carried(datatype, value))
    return bytes(payload.SerializeToString())


def decode(data: bytes) -> Writes:
    """Read a command's payload. Raises ValueError if it is not Sparkplug B."""
    try:
        payload = _Payload.FromString(data)
    except DecodeError:
        raise ValueError("the payload is not Sparkplug B") from None
    # protobuf hands over a name that is not UTF-8 as bytes.
    values = [(str(metric.name), _number(metric)) for metric in payload.metrics]
    return Writes(payload.timestamp if payload.HasField("timestamp") else None, values)


def _carried(datatype: DataType, value: Value) -> dict[str, object]:
    field, convert = _CARRIERS[datatype]
    return {"is_null": True} if value is None else {field: convert(value)}


def _number(metric: Any) -> float | None:
    if metric.is_null or metric.is_historical:
        return None
    if metric.HasField("string_value"):  # text is not a number, but it can still ask for a stop
        return 0 if str(metric.string_value).strip().lower() in ("", "0", "false") else math.nan
    return next((getattr(metric, field) for field in _NUMBERS if metric.HasField(field)), None)


def _payload_class() -> Any:
    field_proto = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto", syntax="proto2")
    for message_name, fields in _SCHEMA.items():
        message = file.message_type.add(name=message_name)
        for number, declaration in fields.items():
            declared, name = declaration.split()
            kind = declared.strip("[]")
            message.field.add(
                name=name,
                number=number,
                label="LABEL_OPTIONAL" if kind == declared else "LABEL_REPEATED",
                type=field_proto.TYPE_MESSAGE if kind in _SCHEMA else f"TYPE_{kind.upper()}",
                type_name=f".{kind}" if kind in _SCHEMA else None,
            )
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


_Payload = _payload_class()
