"""The gateway under load, on its defaults: history and outbox on disk, QoS 1, mosquitto.

python -m benchmarks.load rate     # 500 devices: CPU, memory, poll intervals, and stops
python -m benchmarks.load silent   # 50 devices, with none and then with ten of them silent
python -m benchmarks.load soak     # 20 minutes, with broker outages and a small store
"""

import asyncio
import contextlib
import random
import resource
import sys
import tempfile
import time
from collections.abc import AsyncIterator
from itertools import pairwise
from pathlib import Path

from benchmarks import usage
from benchmarks.farm import REGISTERS, Farm
from tests.support.programs import LOOPBACK, Bench, free_port, query
from turnout.gateway.local_socket import ask
from turnout.gateway.tasks import until

WARM_UP_S = 8.0
SOAK_CAP_MB = 32
_BROKER = "allow_anonymous true\nset_tcp_nodelay true"


class Run:
    def __init__(self, bench: Bench, farm: Farm) -> None:
        self.bench, self.farm, self.port = bench, farm, free_port()

    async def start(self, more: str) -> None:
        uplink = f'[uplink]\nhost = "{LOOPBACK}"\nport = {self.port}\n{more}'
        self.bench.site.write_text(self.farm.site_text(uplink))
        await self.farm.start()
        self.start_broker()
        self.pid = (await asyncio.to_thread(self.bench.run)).pid
        await asyncio.sleep(WARM_UP_S)

    def start_broker(self) -> None:
        self.broker = self.bench.mosquitto(self.port, _BROKER)

    def waiting(self) -> int:
        return int(query(self.bench.data, "SELECT count(*) FROM outbox")[0][0])

    async def watch(self, length_s: float) -> str:
        start_s, cpu_s = time.monotonic(), usage.cpu_s(self.pid)
        await asyncio.sleep(length_s)
        cpu_s = usage.cpu_s(self.pid) - cpu_s
        polls_s = [[s for s in times_s if s >= start_s] for times_s in self.farm.polls_s.values()]
        points = REGISTERS * sum(map(len, polls_s))
        gaps_ms = [1000 * (b - a) for times_s in polls_s for a, b in pairwise(times_s)]
        assert self.waiting() < 3 * len(polls_s), "the uplink has not kept up, which spares CPU"
        return (
            f"{points / length_s:,.0f} points a second, {1e6 * cpu_s / points:.1f} ms of CPU per "
            f"1,000; peak {usage.memory_mib(self.pid, 'VmHWM'):.0f} MiB; poll interval p99 "
            f"{usage.percentile(gaps_ms, 0.99):.0f} ms, worst {max(gaps_ms):.0f} ms"
        )

    async def command(self, **body: object) -> float:
        """Returns when it was sent."""

        def send() -> float:
            sent_s = time.monotonic()
            answer = ask(self.bench.data, body)
            assert answer["accepted"], answer
            return sent_s

        return await asyncio.to_thread(send)


@contextlib.asynccontextmanager
async def running(farm: Farm, more: str = "") -> AsyncIterator[Run]:
    with tempfile.TemporaryDirectory(dir=Path.cwd()) as folder:  # /tmp may not be on a disk
        run = Run(Bench(Path(folder)), farm)
        try:
            await run.start(more)
            yield run
        finally:
            with contextlib.redirect_stdout(None):
                run.bench.close()


async def rate(length_s: str = "60", stops: str = "200") -> None:
    async with running(farm := Farm(500)) as run:
        print(await run.watch(float(length_s)))
        dice, delays_ms = random.Random(1), []
        for _ in range(int(stops)):
            await run.command(action="irrigate", plot="north", minutes=10)
            assert await until(lambda: farm.is_pumping, 30)
            await asyncio.sleep(dice.uniform(1.0, 2.0))  # at any point of the second
            sent_s = await run.command(action="stop", plot="north")
            assert await until(lambda: not farm.is_pumping, 30)
            delays_ms.append(1000 * (farm.stopped_s - sent_s))
            unfinished = "SELECT 1 FROM jobs WHERE phase != 'done'"
            assert await until(lambda sql=unfinished: not query(run.bench.data, sql), 30, 0.2)
        if delays_ms:
            p50, p99 = (usage.percentile(delays_ms, share) for share in (0.5, 0.99))
            worst = max(delays_ms)
            print(
                f"{stops} stops, to the wire: median {p50:.1f}, p99 {p99:.1f}, worst {worst:.1f} ms"
            )


async def silent(length_s: str = "60") -> None:
    for count in (0, 10):
        async with running(Farm(50, count)) as run:
            print(f"{count} silent: {await run.watch(float(length_s))}")


async def soak(minutes: str = "20") -> None:
    """The broker is away for two minutes in every five, but for the last five."""
    async with running(Farm(500), f"[store]\nmax_mb = {SOAK_CAP_MB}") as run:
        for minute in range(int(minutes)):
            if minute % 5 == 2 and minute < int(minutes) - 4:
                run.broker.stop()
            elif minute % 5 == 4 and minute < int(minutes) - 2:
                run.start_broker()
            sizes = []
            for _ in range(60):
                await asyncio.sleep(1)
                sizes.append(
                    sum(path.stat().st_size for path in run.bench.data.glob("turnout.db*"))
                )
            memory = f"{usage.memory_mib(run.pid):.1f} MiB, store {max(sizes) / 1e6:.1f} MB"
            print(
                f"minute {minute + 1}: {memory}, outbox {run.waiting():,}",
                flush=True,
            )


if __name__ == "__main__":
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 8192), most))
    name, *arguments = sys.argv[1:] or ["rate"]
    asyncio.run({"rate": rate, "silent": silent, "soak": soak}[name](*arguments))
