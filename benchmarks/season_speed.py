"""Times a 110-day season for the reference district, and for ten times as many plots."""

import time
from dataclasses import replace
from datetime import datetime

from turnout.config.loader import SITES, load_site
from turnout.irrigation.policy_names import POLICIES
from turnout.planning.season.scenario import WhatIf, build_scenario
from turnout.planning.season.water_balance import balance_document, run_policy
from turnout.simulators.weather import Sky


def times_over(scenario, copies):
    """Return the scenario with this many copies of each plot, and as much more canal water."""
    plots = [replace(p, name=f"{p.name} {n}") for p in scenario.season.plots for n in range(copies)]
    supplies = [
        {name: supply._replace(spare_m3=copies * supply.spare_m3) for name, supply in day.items()}
        for day in scenario.season.supplies
    ]
    return replace(scenario, season=replace(scenario.season, plots=plots, supplies=supplies))


def best_s(scenario, policy):
    """Return the least CPU time of five runs of the season."""
    times_s = []
    for _ in range(5):
        began_s = time.process_time()
        balance_document(run_policy(scenario, policy))
        times_s.append(time.process_time() - began_s)
    return min(times_s)


if __name__ == "__main__":
    site = load_site(SITES / "changhua.toml")
    weather = Sky(site, datetime.fromisoformat("2027-03-01")).days(110)
    one = build_scenario(site, weather, WhatIf())
    for policy in POLICIES:
        small_s, large_s = best_s(one, policy), best_s(times_over(one, 10), policy)
        print(f"{policy:<18} 62 plots {small_s:.3f} s, 620 plots {large_s:.2f} s")
