"""Puts a district's view into words, for `turnout district status` and the coordinator's log."""

from collections.abc import Iterator, Mapping
from typing import Any

from turnout.messages import quantities

MAX_NAMED_WELLS = 8


def headline(status: Mapping[str, Any]) -> str:
    """Sum up the district in one line: its inflow and need, its wells, and its sites."""
    sites = status["sites"].values()
    online = f"Sites online: {sum(site['online'] for site in sites)} of {len(sites)}."
    if status["inflow_m3_s"] is None:
        return f"The inflow is unknown, so no orders are given. {online}"
    inflow, need = quantities.flow(status["inflow_m3_s"]), quantities.flow(status["need_m3_s"])
    flows = f"The inflow is {inflow}, and the need is {need}."
    if status["regime"] != "full":
        short = quantities.flow(status["shortfall_m3_s"])
        flows += f" The district is {short} short (supply regime: {status['regime']})."
    on = status["wells_on"]
    wells = len(on) if len(on) > MAX_NAMED_WELLS else ", ".join(on) or "none"
    return f"{flows} Wells ordered on: {wells}. {online}"


def site_rows(status: Mapping[str, Any]) -> Iterator[tuple[str, ...]]:
    """Yield a table row for each site. Sites that need a look come first."""
    for name, site in sorted(status["sites"].items(), key=lambda item: _is_sound(item[1])):
        state = "online" if site["has_orders"] else "alone" if site["online"] else "OFFLINE"
        flows = (_total(site, key) for key in ("need_m3_s", "allotted_m3_s", "drawn_m3_s"))
        wells = "\n".join(f"{well} {_well(state)}" for well, state in site["wells"].items())
        yield name, state, *flows, wells, "\n".join(site["problems"] + site["alarms"])


def _is_sound(site: Mapping[str, Any]) -> bool:
    return bool(site["has_orders"] and not (site["alarms"] or site["problems"]))


def _total(site: Mapping[str, Any], key: str) -> str:
    known = [block[key] for block in site["blocks"].values() if block[key] is not None]
    return f"{sum(known):.3f}" if known else ""


def _well(state: Mapping[str, Any]) -> str:
    if state["running"] is None:
        return "unknown"
    doing = "on" if state["running"] else "ordered" if state["ordered"] else "off"
    return f"{doing}: {state['unavailable']}" if state["unavailable"] else doing
