"""Reads and clears the backlog: stored changes that a Sparkplug host has yet to get as history."""

import json
from collections.abc import Iterable

from turnout.gateway.store.batch import Change
from turnout.gateway.store.database import Records


def oldest(records: Records, *, but_for: Iterable[str], limit: int) -> dict[int, Change]:
    """Return the oldest changes by their ids, leaving out those of the devices in `but_for`."""
    query = (
        "SELECT id, time, device, metric, unit, value, quality FROM backlog "
        "WHERE device NOT IN (SELECT value FROM json_each(?)) ORDER BY id LIMIT ?"
    )
    rows = records.db.execute(query, [json.dumps(list(but_for)), limit])
    return {row_id: Change(*change) for row_id, *change in rows}


def forget(records: Records, *, ids: Iterable[int]) -> None:
    """Delete changes that have been delivered."""
    with records.db.atomic():
        records.db.conn.executemany("DELETE FROM backlog WHERE id = ?", zip(ids))
