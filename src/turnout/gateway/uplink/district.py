"""A site's end: it reports its need, and takes only orders that answer a recent report."""

import logging
import secrets
from collections.abc import Callable, Mapping
from typing import NamedTuple

from pydantic import ValidationError

from turnout.config.schema.structures import Canal
from turnout.control.deciding import district_need, feeders
from turnout.control.model.frame import Frame
from turnout.control.model.orders import Orders
from turnout.control.sensing import canal_supply
from turnout.gateway.uplink.district_payloads import (
    MAX_BYTES,
    CanalReport,
    Report,
    SiteOrders,
    WellReport,
)

log = logging.getLogger(__name__)

REMEMBERED_REPORTS = 200
MAX_ALARMS = 20
MAX_LOOK_S = 1.0


class _Sent(NamedTuple):
    at_s: float
    report: Report
    canals: Mapping[str, Canal]


class DistrictExchange:
    """It outlives connections and reloads, as its orders do."""

    def __init__(self, look: Callable[[], Frame]) -> None:
        self.orders: Orders | None = None
        self._look = look
        self._sent: dict[str, _Sent] = {}
        self._answered_s = float("-inf")
        self._has_complained = False

    def due_report(self, *, is_first: bool = False) -> tuple[str | None, float]:
        """A report, if one is due, and how long until it is worth asking again."""
        frame = self._look()
        if frame.site.district is None:
            return None, MAX_LOOK_S
        report_s = frame.site.district.report_s
        report, wait_s = report_of(frame, secrets.token_hex(8), report_s), min(report_s, MAX_LOOK_S)
        last = next(reversed(self._sent.values()), None)
        is_known = last and last.report.gist == report.gist and frame.now_s < last.at_s + report_s
        if is_known and not is_first:
            return None, wait_s
        self._sent[report.token] = _Sent(frame.now_s, report, frame.site.canals)
        if len(self._sent) > REMEMBERED_REPORTS:
            del self._sent[next(iter(self._sent))]
        return report.model_dump_json(), wait_s

    def hear(self, payload: bytes) -> None:
        try:
            given = SiteOrders.model_validate_json(payload[:MAX_BYTES])
        except ValidationError as error:
            if payload and not self._has_complained:
                log.warning("the district's orders cannot be read: %s", error.errors()[0]["msg"])
            self._has_complained = True
            return
        sent = self._sent.get(given.token)
        if sent is None or sent.at_s < self._answered_s:
            return
        self._answered_s, self._has_complained = sent.at_s, False
        asked_m3_s = {name: canal.need_m3_s for name, canal in sent.report.canals.items()}
        allotted, asked = (
            {
                n: district_need.to_draw_m3_s(sent.canals[n], q)
                for n, q in flows.items()
                if n in sent.canals
            }
            for flows in (given.allotments_m3_s, asked_m3_s)
        )
        self.orders = Orders(allotted, asked, frozenset(given.wells_on), sent.at_s + given.valid_s)


def report_of(frame: Frame, token: str, report_s: float) -> Report:
    return Report(
        token=token,
        time=frame.site.timestamp(frame.now.wall_s),
        report_s=report_s,
        has_orders=frame.orders is not None,
        canals={name: _canal(frame, name) for name in frame.site.canals},
        wells={
            name: WellReport(
                running=frame.state.outputs[route.machine_key].on,
                unavailable=feeders.unavailable(frame, route),
                flow_m3_s=_measured_m3_s(frame, route.machine.flow),
            )
            for name, route in frame.layout.feeders.items()
        },
        alarms=list(frame.state.alarms)[:MAX_ALARMS],
    )


def _canal(frame: Frame, name: str) -> CanalReport:
    """In shadow mode it would take nothing, so no well is to run for it."""
    wanted = (
        district_need.Demand(0, 0, 0) if frame.layout.shadow else district_need.demand(frame, name)
    )
    canal = frame.site.canals[name]
    open_now = [job for job in frame.jobs_using(f"canals.{name}") if job.is_live]
    return CanalReport(
        **{key: district_need.to_pass_m3_s(canal, flow) for key, flow in wanted._asdict().items()},
        flow_m3_s=_measured_m3_s(frame, canal.flow),
        drawn_m3_s=canal_supply.draw_m3_s(frame, open_now),
    )


def _measured_m3_s(frame: Frame, point: str | None) -> float | None:
    flow_m3_s = frame.value(point)
    return None if flow_m3_s is None else min(1e6, max(0.0, flow_m3_s))
