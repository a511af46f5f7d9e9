"""Publishes the edge node's messages on one connection: births, data, history and deaths.

In Sparkplug, a birth announces a node or a device with all its metrics, and a death says that it
has gone offline.
"""

import asyncio
import sqlite3
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

from turnout.drivers.mqtt.client import Client
from turnout.gateway.core import Core
from turnout.gateway.scada.sparkplug import metrics, payload
from turnout.gateway.scada.sparkplug.changes import Changes, place_of
from turnout.gateway.scada.sparkplug.metrics import NODE
from turnout.gateway.scada.sparkplug.payload import DataType, Metric
from turnout.gateway.store import backlog
from turnout.gateway.store.batch import Change
from turnout.gateway.uplink.payloads import topic_level

NAMESPACE = "spBv1.0"
REBIRTH = "Node Control/Rebirth"
SEQUENCE = 256  # both `seq` and `bdSeq` wrap here
BIRTH_GAP_S = 1.0  # so that a host which keeps asking cannot flood the link
BATCH_SIZE = 500  # historical metrics in flight
PARCEL_GAP_S = 0.02
RETRY_S = 5.0


class Address(NamedTuple):
    """The group id and node id by which hosts know this edge node."""

    group: str
    node: str

    def topic(self, verb: str, device: str = NODE) -> str:
        """Return the topic for a kind of message, such as `BIRTH`, of the node or of a device."""
        if device == NODE:
            return f"{NAMESPACE}/{self.group}/N{verb}/{self.node}"
        return f"{NAMESPACE}/{self.group}/D{verb}/{self.node}/{topic_level(device)}"


def death_certificate(bd_seq: int, wall_s: float) -> bytes:
    """Return the payload of an NDEATH. `bd_seq` tells a host which birth it ends."""
    return payload.encode(wall_s, None, [Metric("bdSeq", DataType.INT64, bd_seq, wall_s)])


class Session:
    """The publishing side of one Sparkplug session, from the node's birth until its death."""

    def __init__(
        self, client: Client, address: Address, bd_seq: int, changes: Changes, core: Core
    ) -> None:
        self.unconfirmed: list[Change] = []  # not yet known to have reached the broker
        self.is_confirmed = False  # the broker has had the births
        self._client = client
        self._address = address
        self._bd_seq = bd_seq
        self._changes = changes
        self._catalogue = changes.catalogue
        self._core = core
        self._seq = 0
        self._born: set[str] = set()
        self._owes_births = True
        self._publishing = asyncio.Lock()  # no data may come between the births
        self._news = asyncio.Event()
        self._history_waits = asyncio.Event()

    def tell(self, changes: Iterable[Change]) -> None:
        """Queue changes for publishing."""
        self.unconfirmed += changes
        self._news.set()

    def ask_for_rebirth(self) -> None:
        """Have the births published again, as a host may ask."""
        self._owes_births = True
        self._news.set()

    async def report(self) -> None:
        """Publish births, changes and deaths as they come.

        It returns when a reload has changed the site's set of metrics, which needs a new session.
        """
        loop, next_births_s = asyncio.get_running_loop(), 0.0
        while True:
            if self._owes_births:
                await asyncio.sleep(next_births_s - loop.time())
                next_births_s = loop.time() + BIRTH_GAP_S
            async with self._publishing:
                self._news.clear()
                if self._owes_births:
                    self.unconfirmed += self._changes.look()
                if self._changes.catalogue is not self._catalogue:
                    return
                count = len(self.unconfirmed)
                for topic, batch in self._messages():
                    await self._publish(topic, batch)
            if count or not self.is_confirmed:
                await self._client.receipt()
                del self.unconfirmed[:count]
                self.is_confirmed = True
            await self._news.wait()

    async def backfill(self) -> None:
        """After each birth, publish the stored backlog as history.

        This runs apart from `report`, so that a slow disk holds up no live value.
        """
        recorder = self._core.recorder
        while await self._history_waits.wait():
            self._history_waits.clear()
            self._changes.release()
            try:
                is_complete = await recorder.flush()
                while await self._send_batch():
                    pass
            except sqlite3.Error as error:
                recorder.failed(error)
                is_complete = False
            if not is_complete:
                await asyncio.sleep(RETRY_S)
                self._history_waits.set()

    def _messages(self) -> list[tuple[str, list[Metric]]]:
        """Return every message that is due, all worked out at one instant."""
        topic, alive = self._address.topic, self._changes.alive
        messages: list[tuple[str, list[Metric]]] = []
        if self._owes_births:
            self._owes_births, self._born, self._seq = False, set(), 0
        newborn, dead, staying = alive - self._born, self._born - alive, self._born & alive
        messages += [(topic("BIRTH", device), self._birth(device)) for device in sorted(newborn)]
        for device, changes in _by_device(self.unconfirmed).items():
            if device in staying:
                batch = [metrics.data_metric(self._catalogue[place_of(c)], c) for c in changes]
                messages.append((topic("DATA", device), sorted(batch, key=lambda m: m.wall_s)))
            else:  # a birth or death replaces DATA, so changes that no birth carries go to history
                born_with = self._changes.present if device in newborn else {}
                self._changes.keep(c for c in changes if born_with.get(place_of(c)) is not c)
        messages += [(topic("DEATH", device), []) for device in sorted(dead)]
        self._born = set(alive)
        if newborn:
            self._history_waits.set()
        return messages

    def _birth(self, device: str) -> list[Metric]:
        wall_s = self._core.wall_s
        own = [
            Metric("bdSeq", DataType.INT64, self._bd_seq, wall_s),
            Metric(REBIRTH, DataType.BOOLEAN, False, wall_s),
        ]
        return (own if device == NODE else []) + [
            metrics.birth_metric(self._catalogue[place], change, wall_s)
            for place, change in self._changes.present.items()
            if place.device == device
        ]

    async def _send_batch(self) -> bool:
        """Publish the oldest part of the backlog, and return whether there was any.

        A silent device's history waits for its birth. That of a removed metric is dropped.
        """
        recorder = self._core.recorder
        unborn = {place.device for place in self._catalogue} - self._born
        rows = await recorder.use(partial(backlog.oldest, but_for=unborn, limit=BATCH_SIZE))
        async with self._publishing:
            if self._owes_births:
                return False  # the births will ask for it again
            unborn = {place.device for place in self._catalogue} - self._born
            rows = {
                row_id: change for row_id, change in rows.items() if change.device not in unborn
            }
            for device, changes in _by_device(rows.values()).items():
                if batch := [m for change in changes if (m := self._historical(change))]:
                    await self._publish(self._address.topic("DATA", device), batch)
        if rows:
            await self._client.receipt()
            await recorder.use(partial(backlog.forget, ids=rows))
            await asyncio.sleep(PARCEL_GAP_S)
        return bool(rows)

    def _historical(self, change: Change) -> Metric | None:
        tag = self._catalogue.get(place_of(change))
        if tag is None or tag.unit != change.unit:
            return None
        return metrics.data_metric(tag, change, is_historical=True)

    async def _publish(self, topic: str, batch: list[Metric]) -> None:
        data = payload.encode(self._core.wall_s, self._seq, batch)
        self._seq = (self._seq + 1) % SEQUENCE
        await self._client.publish(topic, data, qos=0)


def _by_device(changes: Iterable[Change]) -> dict[str, list[Change]]:
    groups: dict[str, list[Change]] = {}
    for change in changes:
        groups.setdefault(change.device, []).append(change)
    return groups
