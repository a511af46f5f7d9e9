"""The rig with a broker in it: the production MQTT driver, with only its client replaced."""

import types
from collections import deque
from types import SimpleNamespace

from tests.support.rig import Rig, VirtualWire
from tests.year.sites import SCAN_S
from turnout.drivers.mqtt.driver import MqttDriver
from turnout.simulators.mqtt import MqttDevices
from turnout.simulators.registers import UnitMemory

FALLOW_SCANS = 3  # in one step; a reading is not yet stale by then


@types.coroutine
def _pause():
    yield


class VirtualClient:
    """What the driver sees of a broker. The simulator's devices are at the other end."""

    def __init__(self, devices):
        self._devices = devices
        self._topics = set()
        self._inbox = deque()
        devices.attach(SimpleNamespace(publish=self._deliver))

    async def subscribe(self, topics):
        self._topics.update(topic for topic, _ in topics)
        return [qos for _, qos in topics]

    async def publish(self, topic, text, **_):
        await self._devices.hear(topic, text)

    @property
    async def messages(self):
        while True:
            while self._inbox:
                yield self._inbox.popleft()
            await _pause()

    async def _deliver(self, topic, text):
        if topic in self._topics:
            name = SimpleNamespace(value=topic)
            self._inbox.append(SimpleNamespace(topic=name, payload=text.encode(), retain=False))


class QuickMemory(UnitMemory):
    """Coils show only machines and faults, so they are worked out anew only when those change."""

    _shown = (None, None)

    def read(self, table, address, count):
        if table != "coil":
            return super().read(table, address, count)
        field = self._instruments.field
        machines = [(m.command, m.drive, m.position) for m in field.machines.values()]
        state = (address, count, machines, list(field.faults.active))
        if self._shown[0] != state:
            self._shown = (state, super().read(table, address, count))
        return self._shown[1]


class YearRig(Rig):
    def __init__(self, site, start):
        self._listener = None
        super().__init__(site, start, field_step_s=FALLOW_SCANS * SCAN_S)

    def command(self, action, **keys):
        """The store takes it at once, and not a coarse scan later."""
        result = super().command(action, **keys)
        self._flush()
        return result

    def is_at_rest(self):
        """With no job, no rain and no fault, so that a longer step can hide nothing."""
        field = self.field
        return (
            self.engine is not None
            and not (self.engine.state.jobs or field.rain_mm_h)
            and all(output.is_off for output in self.engine.state.outputs.values())
            and all(kind in ("floor", "drift") for kind, _ in field.faults.active)
        )

    def _plug(self, name, link):
        if not isinstance(link, MqttDriver):
            link.wire = VirtualWire(self, name, QuickMemory)
            return
        devices = MqttDevices(name, self.site.links[name], self.instruments)
        self._listener = link._serve(VirtualClient(devices))
        self._listener.send(None)

    def _work(self):
        super()._work()
        self._listener.send(None)
