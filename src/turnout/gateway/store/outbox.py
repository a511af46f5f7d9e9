"""Keeps the uplink's messages on disk, in order, until the broker has taken them."""

from typing import NamedTuple

from sqlite_utils import Database

from turnout.gateway.store.batch import Publication

# Events and results overtake telemetry, so that an alarm never waits behind a backlog.
_LANES = ("topic NOT LIKE 'telemetry/%'", "topic LIKE 'telemetry/%'")
# Updates the row in place, since REPLACE would also write the index's page to the card.
_SET_COUNTER = """
INSERT INTO counters VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET value = excluded.value
"""


class Queued(NamedTuple):
    """A message in the outbox, ready to publish."""

    id: int
    topic: str
    payload: str


class Outbox:
    """The uplink's queue in the database. Each topic's messages are numbered in sequence."""

    def __init__(self, db: Database) -> None:
        self._db = db
        # Rows up to these ids are deleted by the next write. After a crash they are sent again.
        self._delivered_ids = dict.fromkeys(_LANES, 0)

    def add(self, messages: list[Publication]) -> None:
        """Number messages and queue them.

        Call this within a transaction, so that a number is used only if its message is kept.
        """
        if not messages:
            return
        numbers = dict(self._db.execute("SELECT name, value FROM counters").fetchall())
        rows, used = [], {}
        for message in messages:
            name = f"seq {message.topic}"
            used[name] = numbers[name] = numbers.get(name, 0) + 1
            rows.append((message.topic, message.payload(used[name])))
        self._db.conn.executemany("INSERT INTO outbox (topic, payload) VALUES (?, ?)", rows)
        self._db.conn.executemany(_SET_COUNTER, used.items())

    def waiting(self, limit: int) -> list[Queued]:
        """Return the next messages to send: events and results first, then telemetry."""
        queued: list[Queued] = []
        for lane, last_id in self._delivered_ids.items():
            query = (
                f"SELECT id, topic, payload FROM outbox WHERE {lane} AND id > ? ORDER BY id LIMIT ?"
            )
            queued += map(Queued._make, self._db.execute(query, [last_id, limit - len(queued)]))
        return queued

    def delivered(self, queued: list[Queued]) -> None:
        """Note that the broker has taken these messages. This does not touch the disk."""
        for entry in queued:
            self._delivered_ids[_LANES[entry.topic.startswith("telemetry/")]] = entry.id

    def forget_delivered(self) -> None:
        """Delete the messages that the broker has taken."""
        for lane, last_id in self._delivered_ids.items():
            self._db.execute(f"DELETE FROM outbox WHERE {lane} AND id <= ?", [last_id])
