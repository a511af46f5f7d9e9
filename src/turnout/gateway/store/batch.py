"""The records that wait in memory, to be written to the store in one transaction."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from pydantic import TypeAdapter
from pydantic_core import to_json

from turnout.config.schema.site import Site
from turnout.control.model.events import Event
from turnout.control.model.layout import Layout
from turnout.control.model.state import State
from turnout.control.recovery import identity
from turnout.gateway.clock import Stamp

# What is kept in memory while the disk fails. Beyond these, the oldest are dropped and counted.
MAX_WAITING = {
    "telemetry": 20_000,
    "readings": 100_000,
    "events": 10_000,
    "notices": 10_000,
    "backlog": 20_000,
}


@dataclass(frozen=True)
class Checkpoint:
    """Control's state and the moment when it was saved. A restart carries on from this."""

    state: State
    stamp: Stamp

    def upgraded(self, site: Site | None) -> "Checkpoint":
        """Return the checkpoint with the site's identity filled in, if it has none.

        Version 1 stored no identity, so it is taken from the site that was stored with it.
        """
        if self.state.identity:
            return self
        return replace(self, state=identity.upgraded(self.state, Layout(site) if site else None))

    def to_json(self) -> str:
        """Return the checkpoint as it is kept in the store."""
        return _CHECKPOINT.dump_json(self).decode()

    @staticmethod
    def from_json(text: str) -> "Checkpoint":
        """Read a stored checkpoint. Raises ValueError if the text is not one."""
        return _CHECKPOINT.validate_json(text)


_CHECKPOINT = TypeAdapter(Checkpoint)


class Row(NamedTuple):
    """One reading of one point, as the history keeps it."""

    time: float
    point: str
    unit: str
    value: float | None
    quality: str


class Change(NamedTuple):
    """A Sparkplug metric's new value. The node's own metrics have an empty `device`."""

    time: float
    device: str
    metric: str
    unit: str
    value: float | str | None
    quality: int


class Publication(NamedTuple):
    """A message for the uplink. Its `topic` is the part after the site's own prefix."""

    topic: str
    body: dict[str, Any]

    def payload(self, seq: int | None) -> str:
        """Return the message as JSON, with the sequence number that the outbox gave it."""
        return to_json({**self.body, "seq": seq}).decode()


@dataclass
class Batch:
    """Everything that the next transaction will write."""

    checkpoint: Checkpoint | None = None
    site: Site | None = None
    events: list[Event] = field(default_factory=list)
    readings: list[Row] = field(default_factory=list)
    telemetry: list[Publication] = field(default_factory=list)
    notices: list[Publication] = field(default_factory=list)  # events and results, as messages
    backlog: list[Change] = field(default_factory=list)
    # What interfaces must never forget, such as the Modbus register map.
    notes: dict[str, str] = field(default_factory=dict)
    dropped: Counter[str] = field(default_factory=Counter)

    def put_back(self, older: "Batch") -> None:
        """Take in an older batch that could not be written, so that it is tried again."""
        self.checkpoint = self.checkpoint or older.checkpoint
        self.site = self.site or older.site
        self.notes = older.notes | self.notes
        self.dropped += older.dropped
        for name in MAX_WAITING:
            getattr(self, name)[:0] = getattr(older, name)
        self.trim()

    def trim(self) -> None:
        """Drop and count the oldest records of each kind that is over its limit."""
        for name, most in MAX_WAITING.items():
            waiting = getattr(self, name)
            if (excess := len(waiting) - most) > 0:
                del waiting[:excess]
                self.dropped[name] += excess
