"""Keeps what the coordinator knows of its sites and of the river. It does no I/O."""

from typing import NamedTuple

from pydantic import ValidationError

from turnout.gateway.uplink.district_payloads import MAX_BYTES, Report
from turnout.gateway.uplink.payloads import topic_level
from turnout.irrigation.district.model import District

MISSED_REPORTS = 3
SLACK_S = 5.0
# The inflow that rounds go by follows the gauge only beyond these shares, so noise starts no well.
FALL, RISE = 0.02, 0.05


class Gauge(NamedTuple):
    """The canal, at one site, whose measured flow is the district's inflow."""

    site: str
    canal: str | None


class Roster:
    """Each site's latest report, which sites are online, and the inflow that the gauge measures."""

    def __init__(self, district: District, gauge: Gauge | None) -> None:
        named = [block.site for block in district.blocks] + [well.site for well in district.wells]
        self.sites = list(dict.fromkeys(filter(None, [*named, gauge.site if gauge else None])))
        self.last: dict[str, tuple[float, Report]] = {}
        self.unreadable: set[str] = set()
        self.gauge = gauge
        self._by_prefix = {f"turnout/{topic_level(site)}": site for site in self.sites}
        self._offline: set[str] = set()
        self._inflow: tuple[float, float] | None = None  # when it was last measured, and its flow

    def hear(self, topic: str, payload: bytes, now_s: float) -> None:
        """Take in a site's `status` or `need` message. Other topics and sites are ignored."""
        prefix, _, kind = topic.rpartition("/")
        if (site := self._by_prefix.get(prefix)) is None or kind not in ("status", "need"):
            return
        if kind == "status":
            (self._offline.add if payload == b"offline" else self._offline.discard)(site)
            return
        try:
            report = Report.model_validate_json(payload[:MAX_BYTES])
        except ValidationError:
            self.unreadable.add(site)
            return
        self.unreadable.discard(site)
        if site not in self.last or self.last[site][1].token != report.token:
            self.last[site] = now_s, report  # a retained copy of the same report is no news

    def online(self, now_s: float) -> dict[str, Report]:
        """Return the latest report of each site that has neither gone offline nor fallen silent."""
        return {
            site: report
            for site, (heard_s, report) in self.last.items()
            if site not in self._offline
            and now_s - heard_s < MISSED_REPORTS * report.report_s + SLACK_S
        }

    def inflow_m3_s(self, now_s: float, keep_s: float) -> float | None:
        """Return the inflow that a round should go by.

        The gauge's last good flow stands for `keep_s`. After that it is unknown (None), not zero.
        """
        if (flow_m3_s := self._measured_m3_s(now_s)) is not None:
            held = self._inflow[1] if self._inflow else None
            is_near = held is not None and held * (1 - FALL) <= flow_m3_s <= held * (1 + RISE)
            self._inflow = now_s, held if held is not None and is_near else flow_m3_s
        return self._inflow[1] if self._inflow and now_s - self._inflow[0] <= keep_s else None

    def _measured_m3_s(self, now_s: float) -> float | None:
        if self.gauge is None or (report := self.online(now_s).get(self.gauge.site)) is None:
            return None
        canal = report.canal_named(self.gauge.canal)
        return report.canals[canal].flow_m3_s if canal else None
