"""A district's view, for a terminal or a log."""

from collections.abc import Iterator, Mapping
from typing import Any

from turnout.messages import quantities


def headline(status: Mapping[str, Any]) -> str:
    sites = status["sites"].values()
    online = f"{sum(site['online'] for site in sites)} of {len(sites)} sites online"
    if status["inflow_m3_s"] is None:
        return f"the inflow is unknown, so no orders are given; {online}"
    flows = f"inflow {quantities.flow(status['inflow_m3_s'])}, need {quantities.flow(status['need_m3_s'])}"
    if status["regime"] != "full":
        flows += f", short by {quantities.flow(status['shortfall_m3_s'])} ({status['regime']})"
    on = status["wells_on"]
    return f"{flows}; wells on: {len(on) if len(on) > 8 else ', '.join(on) or 'none'}; {online}"


def site_rows(status: Mapping[str, Any]) -> Iterator[tuple[str, ...]]:
    """Those that need a look come first."""
    for name, site in sorted(status["sites"].items(), key=lambda item: _is_sound(item[1])):
        state = "online" if site["has_orders"] else "alone" if site["online"] else "OFFLINE"
        flows = (_total(site, key) for key in ("need_m3_s", "allotted_m3_s", "drawn_m3_s"))
        wells = "; ".join(f"{well} {_well(state)}" for well, state in site["wells"].items())
        yield name, state, *flows, wells, "; ".join(site["problems"] + site["alarms"])


def _is_sound(site: Mapping[str, Any]) -> bool:
    return bool(site["has_orders"] and not (site["alarms"] or site["problems"]))


def _total(site: Mapping[str, Any], key: str) -> str:
    known = [block[key] for block in site["blocks"].values() if block[key] is not None]
    return f"{sum(known):.3f}" if known else ""


def _well(state: Mapping[str, Any]) -> str:
    if state["running"] is None:
        return "unknown"
    doing = "on" if state["running"] else "ordered" if state["ordered"] else "off"
    return f"{doing} ({state['unavailable']})" if state["unavailable"] else doing
