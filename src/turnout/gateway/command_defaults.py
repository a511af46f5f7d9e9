"""Commands whose sender is connected, and waits for the answer: no queue can have held them."""

import uuid
from collections.abc import Mapping
from typing import Any

from turnout.control.model import sloppy_stops
from turnout.control.model.command_types import NEVER


def completed(body: Mapping[str, Any]) -> dict[str, Any]:
    """With a new id, and no expiry, unless it has its own."""
    given = dict(body)
    if is_stop(given) and given.get("id") in (None, ""):
        given.pop("id", None)
    return {"id": uuid.uuid4().hex, "expires": NEVER, **given}


def is_stop(body: object) -> bool:
    """A stop is obeyed even if a stalled gateway gets to it after its sender has given up."""
    return sloppy_stops.action_of(body) is not None
