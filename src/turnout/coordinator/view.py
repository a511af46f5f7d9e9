"""Builds the status of a whole district, which the coordinator publishes as its view."""

from typing import Any

from turnout.coordinator.roster import Roster
from turnout.coordinator.rounds import Round, canal_report, well_report
from turnout.irrigation.district.fairness import regime
from turnout.irrigation.district.model import District
from turnout.readers.problems import suggest


def status_of(
    district: District, roster: Roster, solved: Round | None, now_s: float
) -> dict[str, Any]:
    """Return the state of the district and of each site, as plain data.

    `solved` is None while the inflow is unknown.
    """
    online = roster.online(now_s)
    need, allotted = (solved.need_m3_s, solved.allotted_m3_s) if solved else ({}, {})
    short_m3_s = sum(max(0.0, flow - allotted[name]) for name, flow in need.items())
    sites: dict[str, dict[str, Any]] = {
        site: {
            "online": site in online,
            "heard_ago_s": now_s - roster.last[site][0] if site in roster.last else None,
            "has_orders": site in online and online[site].has_orders,
            "alarms": online[site].alarms if site in online else [],
            "problems": ["Its report cannot be read."] * (site in roster.unreadable),
            "blocks": {},
            "wells": {},
        }
        for site in roster.sites
    }
    gauge = roster.gauge
    if gauge and gauge.site in online and not online[gauge.site].canal_named(gauge.canal):
        problem = "It is not clear which of its canals is the gauge. Check --gauge-canal."
        sites[gauge.site]["problems"].append(problem)
    if gauge and gauge.site not in roster.last:
        mend = suggest(gauge.site, online, "check --gauge and its gateway.")
        sites[gauge.site]["problems"].append(f"It is the gauge, but has not reported; {mend}")
    for block in (block for block in district.blocks if block.site):
        site, canal = sites[block.site or ""], canal_report(block, online)
        site["blocks"][block.name] = {
            "need_m3_s": need.get(block.name),
            "allotted_m3_s": allotted.get(block.name),
            "drawn_m3_s": canal and canal.drawn_m3_s,
            "flow_m3_s": canal and canal.flow_m3_s,
        }
        if site["online"] and canal is None:
            problem = f"It is not clear which of its canals feeds block {block.name}."
            site["problems"].append(f"{problem} Check the column site_canal.")
    for well in (well for well in district.wells if well.site):
        site, state = sites[well.site or ""], well_report(well, online)
        site["wells"][well.name] = {
            "ordered": bool(solved and well.name in solved.solution.run_share),
            "running": state and state.running,
            "unavailable": state and state.unavailable,
            "flow_m3_s": state and state.flow_m3_s,
        }
        if site["online"] and state is None:
            site["problems"].append(
                f"It has no pump {well.pump or well.name} with feeds_canal set."
            )
    return {
        "need_m3_s": sum(need.values()) if solved else None,
        "shortfall_m3_s": short_m3_s if solved else None,
        "regime": regime(1 - short_m3_s / (sum(need.values()) or 1)) if solved else None,
        "wells_on": solved.solution.wells_on if solved else [],
        "pumped_m3_s": solved.solution.pumped_m3_s if solved else None,
        "gap": solved.solution.gap if solved else None,
        "sites": sites,
    }
