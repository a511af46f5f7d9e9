"""Messages that wait for the broker, in order, each with its topic's next sequence number."""

from typing import NamedTuple

from sqlite_utils import Database

from turnout.gateway.store.batch import Publication

# Events and results overtake telemetry, so that an alarm never waits behind a backlog.
_LANES = ("topic NOT LIKE 'telemetry/%'", "topic LIKE 'telemetry/%'")
# In place, since REPLACE would also write the index's page to the card.
_SET_COUNTER = """
INSERT INTO counters VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET value = excluded.value
"""


class Queued(NamedTuple):
    id: int
    topic: str
    payload: str


class Outbox:
    def __init__(self, db: Database) -> None:
        self._db = db
        # Rows up to these go with the next write. After a crash they are sent again.
        self._delivered_ids = dict.fromkeys(_LANES, 0)

    def add(self, messages: list[Publication]) -> None:
        """Within the caller's transaction, so that a number is used only if its message is kept."""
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
        letters: list[Queued] = []
        for lane, last_id in self._delivered_ids.items():
            query = (
                f"SELECT id, topic, payload FROM outbox WHERE {lane} AND id > ? ORDER BY id LIMIT ?"
            )
            letters += map(Queued._make, self._db.execute(query, [last_id, limit - len(letters)]))
        return letters

    def delivered(self, letters: list[Queued]) -> None:
        for letter in letters:
            self._delivered_ids[_LANES[letter.topic.startswith("telemetry/")]] = letter.id

    def forget_delivered(self) -> None:
        for lane, last_id in self._delivered_ids.items():
            self._db.execute(f"DELETE FROM outbox WHERE {lane} AND id <= ?", [last_id])
