"""Reports the site's need for water to the district's coordinator, and takes its orders."""

import logging
import secrets
from collections.abc import Callable, Mapping
from typing import NamedTuple

from pydantic import ValidationError

from turnout.config.schema.structures import Canal
from turnout.control import district
from turnout.control.model.frame import Frame, Orders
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
    """Remembers the site's recent reports, and holds the latest orders that answer one.

    It is kept across reconnections and reloads, because the orders stay valid across them.
    """

    def __init__(self, get_frame: Callable[[], Frame]) -> None:
        self.orders: Orders | None = None
        self._get_frame = get_frame
        self._sent: dict[str, _Sent] = {}
        self._answered_s = float("-inf")
        self._has_complained = False

    def due_report(self, *, is_first: bool = False) -> tuple[str | None, float]:
        """Return a report as JSON, or None if none is due, and the seconds until the next check.

        One is due on each new connection (`is_first`), every `report_s`, and when anything that
        the coordinator plans with has changed.
        """
        frame = self._get_frame()
        if frame.site.district is None:
            return None, MAX_LOOK_S
        report_s = frame.site.district.report_s
        report, wait_s = report_of(frame, secrets.token_hex(8), report_s), min(report_s, MAX_LOOK_S)
        last = next(reversed(self._sent.values()), None)
        is_known = (
            last
            and last.report.solver_inputs == report.solver_inputs
            and frame.now_s < last.at_s + report_s
        )
        if is_known and not is_first:
            return None, wait_s
        self._sent[report.token] = _Sent(frame.now_s, report, frame.site.canals)
        if len(self._sent) > REMEMBERED_REPORTS:
            del self._sent[next(iter(self._sent))]
        return report.model_dump_json(), wait_s

    def take_orders(self, payload: bytes) -> None:
        """Take the orders in a message, if they answer a recent report.

        They are ignored if a later report has already been answered.
        """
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
        allotted = district.to_draw_m3_s(sent.canals, given.allotments_m3_s)
        asked = district.to_draw_m3_s(sent.canals, asked_m3_s)
        self.orders = Orders(allotted, asked, frozenset(given.wells_on), sent.at_s + given.valid_s)


def report_of(frame: Frame, token: str, report_s: float) -> Report:
    """Return the site's report on its canals, its wells and its alarms, as they are now."""
    return Report(
        token=token,
        time=frame.site.timestamp(frame.now.wall_s),
        report_s=report_s,
        has_orders=frame.orders is not None,
        canals={
            name: CanalReport(**district.canal_report(frame, name)) for name in frame.site.canals
        },
        wells={
            name: WellReport(**district.well_report(frame, name)) for name in frame.layout.feeders
        },
        alarms=list(frame.state.alarms)[:MAX_ALARMS],
    )
