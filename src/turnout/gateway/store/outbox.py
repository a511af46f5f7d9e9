"""Messages that wait for the broker, in order, each with its topic's next sequence number."""

from typing import NamedTuple

from sqlite_utils import Database

from turnout.gateway.store.batch import Message


class Letter(NamedTuple):
    id: int
    topic: str
    payload: str


class Outbox:
    def __init__(self, db: Database) -> None:
        self._db = db
        # Rows up to here go with the next write. After a crash they are sent again.
        self.delivered_id = 0

    def add(self, messages: list[Message]) -> None:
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
        self._db.conn.executemany("REPLACE INTO counters VALUES (?, ?)", used.items())

    def forget_delivered(self) -> None:
        self._db.execute("DELETE FROM outbox WHERE id <= ?", [self.delivered_id])

    def waiting(self, limit: int) -> list[Letter]:
        query = "SELECT id, topic, payload FROM outbox WHERE id > ? ORDER BY id LIMIT ?"
        return [Letter(*row) for row in self._db.execute(query, [self.delivered_id, limit])]
