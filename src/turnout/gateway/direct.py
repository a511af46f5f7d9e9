"""Commands whose sender is connected, and waits for the answer: no queue can have held them."""

import uuid
from collections.abc import Mapping
from typing import Any

from turnout.gateway.control.requests import STOPS

_NEVER = "9999-01-01T00:00:00Z"


def completed(body: Mapping[str, Any]) -> dict[str, Any]:
    """With a new id, and no expiry, unless it has its own."""
    return {"id": uuid.uuid4().hex, "expires": _NEVER, **body}


def is_stop(body: object) -> bool:
    """A stop is obeyed even if a stalled gateway gets to it after its sender has given up."""
    return isinstance(body, dict) and body.get("action") in STOPS
