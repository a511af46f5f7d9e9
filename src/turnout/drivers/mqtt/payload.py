"""Converts MQTT payloads to raw numbers and back, and parses JSON that comes from outside."""

import json
import re
from typing import Any

from turnout.config.schema.points import MqttPoint

MAX_PAYLOAD_BYTES = 65_536
MAX_NESTING = 16
_STRING = re.compile(r'"(?:[^"\\]|\\.)*+(?:"|\\?$)', re.DOTALL)
_WORDS = {"true": 1, "on": 1, "false": 0, "off": 0}


def text_of(payload: bytes, max_bytes: int = MAX_PAYLOAD_BYTES) -> str:
    """Return a payload as trimmed text. Raises ValueError if it is too large or is not text."""
    if len(payload) > max_bytes:
        raise ValueError(f"the payload is larger than {max_bytes:,} bytes")
    try:
        return payload.decode(json.detect_encoding(payload)).strip("\0 \t\r\n")
    except UnicodeDecodeError:
        raise ValueError("the payload is not UTF-8 text") from None


def parse_json(text: str) -> Any:
    """Parse JSON. Raises ValueError if it is not JSON, or is nested too deeply."""
    depth = 0
    for bracket in re.findall(r"[][{}]", _STRING.sub("", text)):
        depth += 1 if bracket in "[{" else -1
        if depth > MAX_NESTING:
            raise ValueError(f"the payload is nested more than {MAX_NESTING} deep")
    try:
        return json.loads(text)
    except ValueError as error:
        raise ValueError(f"the payload is not JSON ({error})") from None


def decode(point: MqttPoint, payload: bytes) -> float | None:
    """Return a point's raw number from a message, or None if it is not valid.

    Raises LookupError if the message does not hold this point, as when it is about others.
    """
    try:
        value: Any = text_of(payload)
        if point.path:
            *outer, last = point.steps
            parent = _follow(parse_json(value), outer)
            if point.omits_zero and isinstance(parent, dict) and last not in parent:
                return 0
            value = _follow(parent, [last])
        return _number(point, value)
    except (ValueError, TypeError, OverflowError):
        return None


def encode(point: MqttPoint, raw: float) -> str:
    """Return the payload for a raw number: the number itself, or the point's word for on or off."""
    if point.unit:
        return f"{raw:.12g}"
    return point.on if raw else point.off


def _follow(value: Any, steps: list[str]) -> Any:
    for step in steps:
        if not isinstance(value, list | dict):
            raise LookupError(step)
        value = value[int(step)] if isinstance(value, list) else value[step]
    return value


def _number(point: MqttPoint, value: Any) -> float:
    if isinstance(value, str) and value in point.states:
        return point.states[value]
    if not point.unit:
        words = {**_WORDS, point.on.lower(): 1, point.off.lower(): 0}
        if (word := str(value).lower()) in words:
            return words[word]
    if isinstance(value, bool):
        raise TypeError("on/off is no measurement")
    return float(value)
