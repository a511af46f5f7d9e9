"""Reads what is sent to the edge node: writes to its metrics, and its primary host's state."""

import hashlib
import math
from datetime import UTC, datetime
from typing import NamedTuple

from turnout.control.model.command_types import MAX_COMMAND_BYTES, Envelope
from turnout.drivers.mqtt import payload
from turnout.gateway.scada.tags import Tag
from turnout.messages import Message

WHO = "sparkplug"
_NO_TIMESTAMP = Message(
    "sparkplug.no-timestamp", "The command has no timestamp, so it may be stale."
)
_FROM_THE_FUTURE = Message(
    "sparkplug.future", "The command's timestamp is ahead of the gateway's clock."
)
_READ_AS_TRUE = Message("sparkplug.read-as-true", "The value was read as true.")


class HostState(NamedTuple):
    """Whether the primary host is online, and the timestamp of the message that said so."""

    online: bool = False
    time_ms: float = -math.inf

    def after(self, data: bytes) -> "HostState":
        """Return the state after a STATE message. One that cannot be read changes nothing.

        An older message is ignored too: it is an earlier session's last will, arriving late.
        """
        try:
            body = payload.parse_json(payload.text_of(data, MAX_COMMAND_BYTES))
            online, time_ms = body["online"], body["timestamp"]
            is_news = isinstance(online, bool) and self.time_ms <= time_ms < math.inf
        except (ValueError, KeyError, TypeError):
            return self
        return HostState(online, time_ms) if is_news else self


class Write(NamedTuple):
    """A host's write to one metric. `tag` is None if the node has no such metric."""

    metric: str
    tag: Tag | None
    value: float | None
    time_ms: int | None

    @property
    def is_stop(self) -> bool:
        return self.tag is not None and self.tag.is_stop

    def envelope(self, wall_s: float, life_s: float, refusal: Message | None) -> Envelope:
        """Return the write as a command, with a refusal attached if it must not be obeyed.

        Sparkplug has no command ids or expiry, so both are made from the timestamp.
        """
        digest = hashlib.sha256(repr((self.metric, self.value)).encode()).hexdigest()[:16]
        body: dict[str, object] = {"id": f"sparkplug-{self.time_ms}-{digest}"}
        if self.tag is None or not self.tag.request:
            why = Message(
                "sparkplug.not-a-command",
                "The metric {metric} is not a command.",
                metric=repr(self.metric),
            )
            return Envelope(body, WHO, refusal or why)
        if self.tag.is_stop and self.value is not None:
            return self._stop(body | self.tag.body(1), wall_s, life_s, refusal)
        if self.value is None or not self._fits(self.tag, self.value):
            return Envelope(body, WHO, refusal or self._wrong_value(self.tag))
        body |= self.tag.body(self.value)
        if self.time_ms is None:
            return Envelope(body, WHO, refusal or _NO_TIMESTAMP)
        sent_s = self.time_ms / 1000
        if sent_s > wall_s + life_s:
            return Envelope(body, WHO, refusal or _FROM_THE_FUTURE)
        expires = datetime.fromtimestamp(min(sent_s, wall_s) + life_s, UTC)
        return Envelope(body | {"expires": expires.isoformat()}, WHO, refusal)

    def _wrong_value(self, tag: Tag) -> Message:
        metric = repr(self.metric)
        if tag.kind == "command":
            return Message("sparkplug.takes-true", "The metric {metric} takes true.", metric=metric)
        return Message(
            "sparkplug.takes-minutes",
            "The metric {metric} takes a number of minutes.",
            metric=metric,
        )

    def _stop(
        self, body: dict[str, object], wall_s: float, life_s: float, refusal: Message | None
    ) -> Envelope:
        remarks = () if self.value == 1 else (_READ_AS_TRUE,)
        if self.time_ms is None:
            del body["id"]  # with no timestamp, every such stop would have the same id
        else:
            expires = datetime.fromtimestamp(min(self.time_ms / 1000, wall_s) + life_s, UTC)
            body["expires"] = expires.isoformat()
        return Envelope(body, WHO, refusal, remarks=remarks)

    @staticmethod
    def _fits(tag: Tag, value: float) -> bool:
        if tag.kind == "command":
            return value == 1
        return not isinstance(value, bool) and math.isfinite(value)
