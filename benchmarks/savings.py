"""Prints what look-ahead saves over channel-first in the reference district, as table rows."""

import argparse
from datetime import date, datetime
from pathlib import Path

from turnout.config.loader import SITES, load_site
from turnout.config.loopback import on_bench
from turnout.planning.season.least_groundwater import least_groundwater_m3
from turnout.planning.season.scenario import WhatIf, build_scenario
from turnout.planning.season.water_balance import balance_document, run_policy
from turnout.readers.weather import WeatherOptions, season_weather
from turnout.simulators.weather import Sky

SEASONS = {"first": (date(2015, 3, 1), 110), "second": (date(2015, 8, 10), 112)}


def supply(mean_m3_s, rotation):
    """Return a canal supply of this mean flow, either steady or for four days in ten."""
    if rotation:
        return WhatIf(canal_m3_s=2.5 * mean_m3_s, rotation_days=(4, 10))
    return WhatIf(canal_m3_s=mean_m3_s)


def both(scenario):
    """Return the water balances under channel-first and under look-ahead."""
    return [
        balance_document(run_policy(scenario, policy)) for policy in ("channel-first", "look-ahead")
    ]


def on_record(site, path):
    """Print the savings in the two seasons of 2015, on a weather record."""
    for crop, span in SEASONS.items():
        days = season_weather(path, WeatherOptions(), *span, site.weather.pan_mm_day).days
        for name, rotation in (("steady", False), ("4 days in 10", True)):
            scenario = build_scenario(site, days, supply(0.15, rotation))
            rule, plan = both(scenario)
            cells = [
                f"{rule['groundwater_m3'] / 1000:,.0f} → {plan['groundwater_m3'] / 1000:,.0f}",
                f"{1 - plan['groundwater_m3'] / rule['groundwater_m3']:.0%}",
                f"{least_groundwater_m3(scenario.season) / 1000:,.0f}",
                f"{rule['canal_m3'] / 1000:,.0f} → {plan['canal_m3'] / 1000:,.0f}",
                *(f"{rule[key]} → {plan[key]}" for key in ("stress_plot_days", "pump_starts")),
            ]
            print(f"| {crop}, {name} | {' | '.join(cells)} |")


def on_generated(site):
    """Print the range of the savings over 20 generated seasons, at each mean flow."""
    starts = [
        (seed, datetime.fromisoformat(day))
        for seed in range(10, 20)
        for day in ("2027-03-01", "2027-08-10")
    ]
    skies = [Sky(on_bench(site, seed=seed), start).days(110) for seed, start in starts]
    for mean_m3_s in (0.05, 0.1, 0.15, 0.25):
        cells = []
        for rotation in (False, True):
            runs = [both(build_scenario(site, days, supply(mean_m3_s, rotation))) for days in skies]
            saved = [1 - plan["groundwater_m3"] / rule["groundwater_m3"] for rule, plan in runs]
            worse = sum(plan["stress_plot_days"] > rule["stress_plot_days"] for rule, plan in runs)
            cells.append(f"{min(saved):.0%} to {max(saved):.0%} (more stress in {worse})")
        print(f"| {mean_m3_s} | {' | '.join(cells)} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--weather", type=Path, help="station 72G600 for 2015; else generated")
    record = parser.parse_args().weather
    district = load_site(SITES / "changhua.toml")
    on_record(district, record) if record else on_generated(district)
