"""Fills in the id and expiry of commands from the console, the local socket and Modbus masters.

Their sender is connected and waits for the answer, so they cannot have grown old in a queue.
"""

import uuid
from collections.abc import Mapping
from typing import Any

from turnout.control.model import lenient_stops
from turnout.control.model.command_types import NEVER


def with_defaults(body: Mapping[str, Any]) -> dict[str, Any]:
    """Return the command with a new id, and an expiry that never comes, unless it has its own."""
    given = dict(body)
    if is_stop(given) and given.get("id") in (None, ""):
        given.pop("id", None)
    return {"id": uuid.uuid4().hex, "expires": NEVER, **given}


def is_stop(body: object) -> bool:
    """Return whether a command is a stop, a stop-all or a lock, however it is written.

    These are obeyed even if a stalled gateway gets to them after their sender has given up.
    """
    return lenient_stops.action_of(body) is not None
