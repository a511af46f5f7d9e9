"""Runs a site's drivers, and nothing else of the gateway."""

import contextlib

from turnout.drivers.all_links import Drivers
from turnout.gateway.clock import Timeline
from turnout.gateway.tasks import Tasks, until

LOGGER = 'site = { name = "logger", timezone = "UTC" }'


@contextlib.asynccontextmanager
async def polling(site):
    samples, failures, clock = [], [], Timeline()
    drivers, tasks = Drivers(site, clock, samples.append), Tasks(lambda *f: failures.append(f))
    for name, link in drivers.links.items():
        tasks.start(name, link.run)
    drivers.samples = samples
    drivers.read = lambda point: drivers.latest.read(point, clock())
    try:
        yield drivers
    finally:
        await tasks.end()
        drivers.close()
    assert failures == []


async def eventually(condition):
    assert await until(condition, 30, every_s=0.005)
