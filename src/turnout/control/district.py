"""Makes the site's reports to the district's coordinator, and converts the flows it allots."""

from collections.abc import Mapping
from typing import Any

from turnout.config.schema.structures import Canal
from turnout.control.deciding import district_need, feeders
from turnout.control.model.frame import Frame
from turnout.control.sensing import canal_supply


def canal_report(frame: Frame, name: str) -> dict[str, Any]:
    """Return what the site asks for on one canal, and what flows there now."""
    canal = frame.site.canals[name]
    # In shadow mode the site takes no water, so the district must not run a well for it.
    wanted = (
        district_need.Demand(0, 0, 0) if frame.layout.shadow else district_need.demand(frame, name)
    )
    open_now = [job for job in frame.jobs_using(f"canals.{name}") if job.is_live]
    return {
        **{key: district_need.to_pass_m3_s(canal, flow) for key, flow in wanted._asdict().items()},
        "flow_m3_s": _measured_m3_s(frame, canal.flow),
        "drawn_m3_s": canal_supply.draw_m3_s(frame, open_now),
    }


def well_report(frame: Frame, name: str) -> dict[str, Any]:
    """Return whether a well that feeds a canal is running, and why it could not be counted on."""
    route = frame.layout.feeders[name]
    return {
        "running": frame.state.outputs[route.machine_key].on,
        "unavailable": feeders.unavailable(frame, route),
        "flow_m3_s": _measured_m3_s(frame, route.machine.flow),
    }


def to_draw_m3_s(
    canals: Mapping[str, Canal], passing_m3_s: Mapping[str, float]
) -> dict[str, float]:
    """Return what the gates may draw from each canal, if these flows reach the site."""
    return {
        name: district_need.to_draw_m3_s(canals[name], flow_m3_s)
        for name, flow_m3_s in passing_m3_s.items()
        if name in canals
    }


def _measured_m3_s(frame: Frame, point: str | None) -> float | None:
    flow_m3_s = frame.value(point)
    return None if flow_m3_s is None else min(1e6, max(0.0, flow_m3_s))
