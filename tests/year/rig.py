"""The rig with a broker in it: the production MQTT driver, with only its client replaced."""

import types
from collections import deque
from types import SimpleNamespace

from tests.support.rig import Rig
from tests.year.sites import SCAN_S
from turnout.drivers.mqtt.driver import MqttDriver
from turnout.simulators.mqtt import MqttDevices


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


class YearRig(Rig):
    def __init__(self, site, start):
        self._listener = None
        super().__init__(site, start, field_step_s=SCAN_S)

    def command(self, action, **keys):
        """The store takes it at once, and not a coarse scan later."""
        result = super().command(action, **keys)
        self._flush()
        return result

    def _plug(self, name, link):
        if not isinstance(link, MqttDriver):
            super()._plug(name, link)
            return
        devices = MqttDevices(name, self.site.links[name], self.instruments)
        self._listener = link._serve(VirtualClient(devices))
        self._listener.send(None)

    def _work(self):
        super()._work()
        self._listener.send(None)
