"""The running coordinator, which hears the sites' reports over MQTT and sends them orders.

It keeps nothing on disk, because the broker retains each site's last report.
"""

import asyncio
import contextlib
import json
import logging
import math
import time
from collections.abc import Callable, Mapping
from datetime import UTC, date, datetime
from functools import partial
from typing import Any, NamedTuple

import aiomqtt

from turnout.config.schema.links import Broker
from turnout.coordinator import rounds, view, view_text
from turnout.coordinator.roster import Gauge, Roster
from turnout.coordinator.topics import district_topic
from turnout.drivers.mqtt.client import Client, DeniedError
from turnout.drivers.mqtt.connection import new_client, stay_connected
from turnout.gateway.tasks import until
from turnout.gateway.uplink.district_payloads import MAX_VALID_S, Report, SiteOrders
from turnout.gateway.uplink.payloads import topic_level
from turnout.irrigation.district.model import District

log = logging.getLogger(__name__)

VALID_PERIODS = 3  # two rounds may be missed
GATHER_S = 6.0  # after connecting, for sites that were cut off too to come back
MAX_LOOK_S = 1.0
MAX_SOLVE_S = 10.0


class Settings(NamedTuple):
    """The options of `turnout district run`. The inflow is a fixed flow in m3/s, or a gauge."""

    name: str
    inflow: float | Gauge
    reserve_m3_s: float
    period_s: float
    turn_s: float


class Coordinator:
    """Works out a round each period and on each change, and publishes the orders and the view."""

    def __init__(
        self,
        district: District,
        standing_m3_s: Callable[[date], Mapping[str, float]],
        broker: Broker,
        settings: Settings,
    ) -> None:
        self._district, self._standing_m3_s = district, standing_m3_s
        self._broker, self._settings = broker, settings
        self._roster = Roster(
            district, settings.inflow if isinstance(settings.inflow, Gauge) else None
        )
        self._turns: dict[str, rounds.Turn] = {}
        self._sent: dict[str, object] = {}
        self._logged: object = None

    async def run(self) -> None:
        """Coordinate until cancelled, and connect again whenever the broker is lost."""
        # Only MQTT 5 shows that the broker refuses a message. Not every broker speaks it.
        makers = [partial(self._new_client, version_5=version_5) for version_5 in (True, False)]
        await stay_connected(self._broker, self._serve, self._lost, makers)

    def _new_client(self, *, version_5: bool) -> Client:
        # One identifier, so that the broker never lets two coordinators of a district run at once.
        will = aiomqtt.Will(district_topic(self._settings.name, "status"), "offline", 1, True)
        return new_client(
            self._broker, f"turnout-district-{self._settings.name}", will, version_5=version_5
        )

    def _lost(self, cause: str) -> None:
        self._log_if_new("lost", f"No orders can be given: {cause}", logging.WARNING)

    async def _serve(self, client: Client) -> None:
        status = district_topic(self._settings.name, "status")
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._keep_solving(client))
                await client.publish(status, "online", qos=1, retain=True)
                # At QoS 1 a broker would queue only so many retained messages, and drop the rest.
                await client.subscribe([("turnout/+/status", 0), ("turnout/+/need", 0)])
                async for message in client.messages:
                    self._roster.hear(message.topic.value, message.payload, time.monotonic())
        finally:  # a clean disconnect suppresses the last will
            with contextlib.suppress(aiomqtt.MqttError):
                await client.publish(status, "offline", qos=1, retain=True, timeout=0.4)

    async def _keep_solving(self, client: Client) -> None:
        roster, period_s, connected_s = self._roster, self._settings.period_s, time.monotonic()

        def all_are_heard() -> bool:
            heard = (at_s for at_s, _ in roster.last.values() if at_s >= connected_s)
            return sum(1 for _ in heard) == len(roster.sites)

        await until(all_are_heard, GATHER_S, 0.1)
        due_s, known = -math.inf, None
        while True:
            now_s = time.monotonic()
            reports, inflow_m3_s = roster.online(now_s), self._inflow_m3_s(now_s)
            solver_inputs = (
                inflow_m3_s,
                {site: report.solver_inputs for site, report in reports.items()},
            )
            if now_s >= due_s:
                due_s, known = now_s + period_s, None
                self._sent.clear()  # everyone's orders are renewed
            if solver_inputs != known:
                known = solver_inputs
                await self._round(client, reports, inflow_m3_s, now_s)
            await asyncio.sleep(min(MAX_LOOK_S, period_s / 4))

    def _inflow_m3_s(self, now_s: float) -> float | None:
        inflow = self._settings.inflow
        keep_s = VALID_PERIODS * self._settings.period_s
        flow_m3_s = self._roster.inflow_m3_s(now_s, keep_s) if isinstance(inflow, Gauge) else inflow
        return None if flow_m3_s is None else max(0.0, flow_m3_s - self._settings.reserve_m3_s)

    async def _round(
        self,
        client: Client,
        reports: dict[str, Report],
        inflow_m3_s: float | None,
        now_s: float,
    ) -> None:
        settings, solved = self._settings, None
        if inflow_m3_s is not None:
            standing_m3_s = self._standing_m3_s(datetime.now().astimezone().date())
            seen = rounds.Situation(reports, inflow_m3_s, standing_m3_s, self._turns, now_s)
            limit_s = min(MAX_SOLVE_S, settings.period_s / 2)
            solved = await asyncio.to_thread(
                rounds.solve, self._district, seen, turn_s=settings.turn_s, time_limit_s=limit_s
            )
            self._turns = solved.turns
            await self._send_orders(client, self._orders(solved, reports), reports)
        status = {
            "time": _stamp(time.time()),
            "period_s": settings.period_s,
            "round_s": time.monotonic() - now_s,
            "inflow_m3_s": inflow_m3_s,
            **view.status_of(self._district, self._roster, solved, now_s),
        }
        await client.publish(
            district_topic(settings.name, "view"), json.dumps(status), 1, retain=True
        )
        self._log(status)

    def _orders(self, solved: rounds.Round, reports: dict[str, Report]) -> dict[str, SiteOrders]:
        allotments: dict[str, dict[str, float]] = {site: {} for site in reports}
        wells: dict[str, list[str]] = {site: [] for site in reports}
        for block in self._district.blocks:
            site = block.site or ""
            if site in reports and (canal := reports[site].canal_named(block.site_canal)):
                allotments[site][canal] = round(solved.allotted_m3_s[block.name], 7)
        for well in self._district.wells:
            if well.name in solved.solution.run_share:
                wells[well.site or ""].append(well.pump or well.name)
        orders = {}
        for site, report in reports.items():
            valid_s = min(MAX_VALID_S, VALID_PERIODS * self._settings.period_s + report.report_s)
            orders[site] = SiteOrders(
                token=report.token,
                valid_s=valid_s,
                expires=_stamp(
                    time.time() - time.monotonic() + self._roster.last[site][0] + valid_s
                ),
                allotments_m3_s=allotments[site],
                wells_on=wells[site],
            )
        return orders

    async def _send_orders(
        self, client: Client, orders: dict[str, SiteOrders], reports: dict[str, Report]
    ) -> None:
        """Publish the orders. Between periods, only sites whose orders or need changed get any."""
        gists = {
            site: (given.allotments_m3_s, given.wells_on, reports[site].solver_inputs)
            for site, given in orders.items()
        }
        news = [
            (f"turnout/{topic_level(site)}/orders", given.model_dump_json())
            for site, given in orders.items()
            if gists[site] != self._sent.get(site)
        ]
        if denial := next(filter(None, await client.publish_all(news, 1, retain=True)), None):
            raise DeniedError(denial)
        self._sent = dict(gists)

    def _log(self, status: dict[str, Any]) -> None:
        sites = status["sites"].items()
        problems = [f"{name}: {problem}" for name, site in sites for problem in site["problems"]]
        online = [site["online"] for _, site in sites]
        outline = status["wells_on"], status["regime"], online, problems
        self._log_if_new(outline, " ".join([view_text.headline(status), *problems[:5]]))

    def _log_if_new(self, outline: object, text: str, level: int = logging.INFO) -> None:
        if outline != self._logged:
            self._logged = outline
            log.log(level, "%s", text)


def _stamp(wall_s: float) -> str:
    return datetime.fromtimestamp(wall_s, UTC).astimezone().isoformat(timespec="seconds")
