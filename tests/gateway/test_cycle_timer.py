"""APScheduler itself, under a wall clock that steps."""

import time
from datetime import datetime, timedelta

import pytest
from apscheduler.schedulers import base

from turnout.gateway import cycle_timer
from turnout.gateway.tasks import Tasks, until


@pytest.mark.parametrize("step_s", [-3600, 57 * 365 * 86_400])
@pytest.mark.parametrize("noticed_at_once", [True, False])
async def test_a_step_neither_stops_the_cycle_nor_bursts_it(monkeypatch, step_s, noticed_at_once):
    class Stepped(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.now(tz) + timedelta(seconds=step_s)

    class SteppedTime:
        monotonic = time.monotonic

        def time():
            return time.time() + step_s

    runs_s = []
    timer = cycle_timer.CycleTimer(lambda: runs_s.append(time.monotonic()), 0.1)
    assert await until(lambda: runs_s, 30)
    monkeypatch.setattr(base, "datetime", Stepped)
    monkeypatch.setattr(cycle_timer, "time", SteppedTime)
    if not noticed_at_once:
        await until(lambda: len(runs_s) > 1, 0.2)
    timer.follow_clock()
    assert await until(lambda: len(runs_s) >= 5, 30)
    timer.stop()
    assert runs_s[4] - runs_s[0] > 0.2


async def test_a_task_that_raises_is_reported_and_started_again(monkeypatch):
    monkeypatch.setattr("turnout.gateway.tasks.RESTART_S", 0)
    failures, tries = [], []

    async def work():
        tries.append(1)
        if len(tries) < 3:
            raise KeyError("planted")

    tasks = Tasks(lambda name, error: failures.append((name, type(error))))
    tasks.start("a link", work)
    assert await until(lambda: len(tries) == 3, 30)
    await tasks.end()
    assert failures == [("a link", KeyError)] * 2
