"""Whether one coordinator keeps up with many sites, through mosquitto on loopback.

python -m benchmarks.coordinator [SITES [PERIOD_S [SECONDS]]]

Each site is an MQTT connection of its own that reports as a gateway does, with a need that comes
and goes. There is no control and no field behind it.
"""

import asyncio
import contextlib
import json
import random
import resource
import secrets
import statistics
import sys
import tempfile
import time
from pathlib import Path

import aiomqtt

from tests.support.programs import LOOPBACK, Bench, free_port

REPORT_S = 10.0
SITES_PER_LATERAL = 20
GATE_M3_S = 0.03
MEAN_SPELL_S = 300.0  # of need, or of none
RIVER_SHARE = 0.45  # of all gates together; half of them need water, so wells must run


def write_district(folder: Path, count: int) -> None:
    dice, laterals = random.Random(1), range(-(-count // SITES_PER_LATERAL))
    canals = ["canal,parent,offtake_km,loss_pct", "main,,,2"]
    canals += [f"l{n},main,{n},{dice.randint(3, 15)}" for n in laterals]
    blocks, wells = ["block,canal,offtake_km,site"], ["well,canal,flow_m3_s,cost_per_m3,site,pump"]
    for n in range(count):
        lateral = f"l{n // SITES_PER_LATERAL}"
        blocks.append(f"s{n},{lateral},{n % SITES_PER_LATERAL / 10},s{n}")
        if n % 4 == 0:
            flow_m3_s, cost = dice.uniform(0.025, 0.065), dice.uniform(1, 2)
            wells.append(f"w{n},{lateral},{flow_m3_s:.3f},{cost:.2f},s{n},well")
    for name, lines in (("canals", canals), ("blocks", blocks), ("wells", wells)):
        (folder / f"{name}.csv").write_text("\n".join(lines))


class Site:
    def __init__(self, number: int) -> None:
        self.prefix, self.dice = f"turnout/s{number}", random.Random(number)
        self.needs, self.is_pumping, self.has_well = (
            self.dice.random() < 0.5,
            False,
            number % 4 == 0,
        )
        self.sent_s: dict[str, float] = {}
        self.changed_s: float | None = None
        self.expires_s: float | None = None
        self.answers_s: list[float] = []
        self.margins_s: list[float] = []  # what was left of its orders when new ones came

    async def run(self, port: int) -> None:
        async with (
            aiomqtt.Client(LOOPBACK, port, timeout=120) as client,
            asyncio.TaskGroup() as tasks,
        ):
            await client.subscribe(f"{self.prefix}/orders", 1)
            await client.publish(f"{self.prefix}/status", "online", 1, True)
            tasks.create_task(self.report(client))
            async for message in client.messages:
                self.hear(json.loads(message.payload), time.monotonic())

    async def report(self, client: aiomqtt.Client) -> None:
        wait_s = self.dice.uniform(0, REPORT_S)
        while True:
            self.sent_s[token := secrets.token_hex(8)] = time.monotonic()
            flow_m3_s = GATE_M3_S * self.needs
            canal = {"need_m3_s": flow_m3_s, "least_m3_s": flow_m3_s, "wish_m3_s": GATE_M3_S}
            wells = {"well": {"running": self.is_pumping}} if self.has_well else {}
            body = {"token": token, "report_s": REPORT_S, "canals": {"c": canal}, "wells": wells}
            await client.publish(f"{self.prefix}/need", json.dumps(body), 1, True)
            await asyncio.sleep(wait_s)
            if self.expires_s and self.dice.random() < wait_s / MEAN_SPELL_S:
                self.needs, self.changed_s = not self.needs, time.monotonic()
            wait_s = REPORT_S

    def hear(self, orders: dict, now_s: float) -> None:
        reported_s = self.sent_s[orders["token"]]
        if self.changed_s and reported_s >= self.changed_s:
            self.answers_s.append(now_s - self.changed_s)
            self.changed_s = None
        if self.expires_s:
            self.margins_s.append(self.expires_s - now_s)
        self.expires_s, self.is_pumping = reported_s + orders["valid_s"], bool(orders["wells_on"])


async def measure(bench: Bench, count: int, period_s: float, length_s: float) -> None:
    bench.mosquitto(port := free_port())
    sites, views = [Site(number) for number in range(count)], []
    tasks = []
    for site in sites:
        tasks.append(asyncio.create_task(site.run(port)))
        await asyncio.sleep(0.005)
    inflow_m3_s = RIVER_SHARE * GATE_M3_S * count
    command = ("district", "run", bench.folder, "--inflow", inflow_m3_s, "--period", period_s)
    coordinator = bench.start(sys.executable, "-m", "turnout", *command, "--port", port)
    async with aiomqtt.Client(LOOPBACK, port) as watcher:
        await watcher.subscribe("turnout-district/district/view")
        ends_s = time.monotonic() + length_s
        async for message in watcher.messages:
            views.append(json.loads(message.payload))
            if time.monotonic() > ends_s:
                break
    margins_s = [s for site in sites for s in site.margins_s]
    margins_s += [(site.expires_s or 0) - time.monotonic() for site in sites]
    coordinator.stop()
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    for task in tasks:
        task.cancel()
    answers_s = [s for site in sites for s in site.answers_s]
    rounds_s = [view["round_s"] for view in views]
    online = sum(site["online"] for site in views[-1]["sites"].values())
    print(f"{count} sites, {len(sites[::4])} wells, a period of {period_s:g} s, for {length_s:g} s")
    print(f"at the end: {online} online, {len(views[-1]['wells_on'])} wells on")
    print(f"worst gap: {max(view['gap'] for view in views):.1%}")
    for name, times_s in (("rounds", rounds_s), ("changes of need answered", answers_s)):
        median_s = statistics.median(times_s)
        print(f"{len(times_s)} {name}: median {median_s:.2f} s, worst {max(times_s):.2f} s")
    print(f"lapsed orders: {sum(s < 0 for s in margins_s)}; least in hand {min(margins_s):.1f} s")
    load = (used.ru_utime + used.ru_stime) / length_s
    print(f"the coordinator: {load:.0%} of a core, {used.ru_maxrss / 1024:.0f} MiB at most")


def main(count: str = "1000", period_s: str = "10", length_s: str = "120") -> None:
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 8 * int(count) + 1024), most))
    with tempfile.TemporaryDirectory() as folder:
        write_district(Path(folder), int(count))
        bench = Bench(Path(folder))
        try:
            asyncio.run(measure(bench, int(count), float(period_s), float(length_s)))
        finally:
            with contextlib.redirect_stdout(None):
                bench.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
