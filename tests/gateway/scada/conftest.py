import asyncio
import contextlib
import time

import pytest

from tests.support.programs import free_port
from tests.support.sites import make_site, more_paddies, quick
from turnout.control.model.layout import Layout
from turnout.gateway.clock import Timeline
from turnout.gateway.core import Core
from turnout.gateway.service import Service
from turnout.gateway.store.recorder import Recorder
from turnout.gateway.tasks import until
from turnout.simulators.field import Field
from turnout.simulators.simulator import simulate

# Wet enough for the policy to do nothing, and with no noise.
CALM = {
    "simulation.noise": 0,
    "simulation.plots.north.level_mm": 15,
    "simulation.canals.main.flow_m3_s": 0.125,
}
# The field has these from the start, so that a reload can add them.
SPARE_PLOTS = more_paddies("east", "west") | {
    f"simulation.plots.{name}": {"level_mm": 50} for name in ("east", "west")
}


class Gateway:
    """The live service in this process, on a simulated field that stands still."""

    def __init__(self, folder):
        self.folder = folder
        self.field = self.service = None
        self._base = quick(free_port()) | CALM
        self._simulation = contextlib.AsyncExitStack()

    async def start(self, *changes, shadow=False):
        self.site = make_site(self._base, *changes)
        if self.field is None:
            wired = make_site(self._base, SPARE_PLOTS, *changes)
            self.field = Field(wired, time.time())
            await self.plug_in()
        timeline, layout = Timeline(), Layout(self.site, shadow=shadow)
        recorder = Recorder(self.folder / "turnout.db", timeline)
        memory = await recorder.open(self.site.store)
        self.events = []
        self.core = Core(layout, timeline, recorder, memory, self.events.append)
        self.service = Service(self.core, lambda: self.site)
        await self.service.start(layout)
        self._serving = asyncio.create_task(self.service.serve())

    async def reload(self, *changes):
        self.site = make_site(self._base, *changes)
        self.service.ask_to_reload()
        assert await until(lambda: self.core.engine.layout.site is self.site, 30)

    async def stop(self):
        service, self.service = self.service, None
        service.ask_to_stop()
        await self._serving
        await service.stop()
        await self.core.recorder.close()
        assert "software:site" not in self.alarms

    async def plug_in(self):
        await self._simulation.enter_async_context(simulate(self.field))

    async def unplug(self):
        await self._simulation.aclose()

    @property
    def alarms(self):
        return self.core.engine.state.alarms

    @property
    def results(self):
        return [event for event in self.events if event.type == "command"]

    @property
    def is_pumping(self):
        return bool(self.field.machines["pumps.well"].command)


@pytest.fixture
async def gateway(tmp_path, bench, monkeypatch):
    """It asks for `bench` so as to stop before any broker does."""
    monkeypatch.setattr("turnout.gateway.service.STOP_MARGIN_S", 0.2)
    started = Gateway(tmp_path)
    yield started
    try:
        if started.service:
            await started.stop()
    finally:
        await started.unplug()


@pytest.fixture
def port():
    return free_port()
